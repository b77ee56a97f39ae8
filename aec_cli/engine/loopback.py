"""Whether one track or channel of a file is a loopback: what a loudspeaker played, and nothing of the room.

Nobody has said that the file holds a far end, so the other readings must be ruled out. It may be ordinary
stereo, or two microphones in one room.
"""

import math
from dataclasses import replace

import numpy as np

from aec_cli.alignment.pair import RATE, TrackPair
from aec_cli.alignment.paths import Path, PathGraph
from aec_cli.alignment.timing.candidates import CLEAR_BLOCKS
from aec_cli.engine.filtering.aligned_mic import Reference
from aec_cli.engine.filtering.filter_run import FilterRun
from aec_cli.metrics.residual import faint_likeness
from aec_cli.wording import Wording, sentence

DEBLEED = Wording("gmee-aec debleed", "aec_cli.debleed")
CROSSTALK_DB = 20.0  # between two channels; a cable or a codec leaks less than this, and a mixer pans less
ACROSS_A_ROOM_S = 0.08  # with a radio microphone's own latency
FRAME_S, TRIED_FRAMES = 0.064, 600
SAME_VOICE_LIKENESS = 0.06  # a loopback gives up to half of this, and a second microphone from twice as much


def are_stereo(graph: PathGraph, path: Path) -> bool:
    """Whether the path's two channels have a sound at the same instant, which no loudspeaker gives."""
    return path.own.side_of_zero == 0 or any(
        each.side_of_zero == 0
        and each.blocks() >= CLEAR_BLOCKS
        and abs(each.gain_db + graph.levels_db(path)) < CROSSTALK_DB
        for each in path.candidates
    )


def why_no_loopback(graph: PathGraph, listener: int, run: FilterRun) -> Wording | None:
    """`run` has cleaned the listener. That must leave a voice, which none of its far ends has."""
    mic = run.aligned.mic.source.name
    for reference in run.aligned.references:
        far = reference.track.source.name
        if not run.own_energies().keeps_a_voice():
            return sentence(f"{mic} holds next to nothing but the sound of {far}, so it is left untouched")
        if reference.is_across_a_table or _is_in_the_room(graph, reference, listener, run):
            return sentence(
                f"{mic} and {far} hear each other, as two microphones in one room do, so {mic} is left "
                "untouched. If that is bleed, ",
                DEBLEED,
                " removes it",
            )
    return None


def _is_in_the_room(graph: PathGraph, far: Reference, listener: int, run: FilterRun) -> bool:
    """Whether the far end has the talker's voice too, at the same moment."""
    talks_s = run.own_energies().kept_s()
    if abs(far.time_map.delay_s(float(talks_s[0]))) > ACROSS_A_ROOM_S:
        return False
    there, back = graph.between(far.index, listener), graph.between(listener, far.index)
    if there and back and back.own.blocks() >= CLEAR_BLOCKS:  # only a call would return the voice later
        return there.own.later_than(back.own.mirrored()) <= 2 * ACROSS_A_ROOM_S
    pair = TrackPair.of(graph.tracks[far.index], replace(run.aligned.mic, source=run.cleaned))
    tried_s = talks_s[:: math.ceil(len(talks_s) / TRIED_FRAMES)].tolist()
    frames = [pair.read(far.time_map, at_s - FRAME_S / 2, round(FRAME_S * RATE)) for at_s in tried_s]
    played, kept = np.stack(frames, axis=1)
    return faint_likeness(played, kept) > SAME_VOICE_LIKENESS

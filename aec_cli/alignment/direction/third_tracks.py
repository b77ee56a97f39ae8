"""What a third track explains of the sound that two others share."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from aec_cli.alignment.direction.decision import Reason
from aec_cli.alignment.direction.links import Link, overhears
from aec_cli.alignment.timing.candidates import REFLECTION_S, Candidate, joined
from aec_cli.alignment.timing.estimates import in_blocks_of
from aec_cli.dsp.levels import SLICE_S, Survey


def has_a_common_cause(candidate: Candidate, source: int, listener: int, heard: Sequence[Link]) -> bool:
    """Whether it is one voice that both tracks hear, each from a loudspeaker, and neither from the other."""
    played = [each for each in heard if each.judgement.reason is not Reason.TABLE]
    here = [each for each in played if overhears(listener, source, each)]
    there = [each for each in played if overhears(source, listener, each)]
    here_s, there_s = candidate.clearest[0].time_s, candidate.clearest[0].mirrored().time_s
    return any(
        into_listener.source == into_source.source
        and abs(_source_time_s(into_listener, here_s) - _source_time_s(into_source, there_s)) < REFLECTION_S
        and in_blocks_of(candidate.times_s, into_listener.own.times_s).mean() > 0.5
        for into_listener, into_source in product(here, there)
    )


def first_hand_sound(track: Survey, source: int, listener: int, heard: Sequence[Link]) -> Survey:
    """The source's track, as if silent while it hears a third. A call need not send that on."""
    overheard = [each.own for each in heard if overhears(source, listener, each)]
    if not overheard:
        return track
    is_overheard = in_blocks_of(SLICE_S * np.arange(len(track.slice_powers)), joined(overheard).times_s)
    return replace(track, slice_powers=np.where(is_overheard, 0, track.slice_powers))


def _source_time_s(link: Link, time_s: float) -> float:
    return link.own.nearest(time_s).line().source_time_s(time_s)

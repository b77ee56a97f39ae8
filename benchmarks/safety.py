"""Whether the talker survives being in the far end too."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

import aec_cli
from benchmarks import acoustics
from benchmarks.levels import amplitude, ratio_db
from benchmarks.options import Options
from benchmarks.output import paragraph, table, with_progress
from benchmarks.situations import SCENE_RATE_HZ as RATE_HZ
from benchmarks.situations import Scene, double_talk
from benchmarks.tables import Seating, conversation

LENGTH_S = 30
FRAMES = LENGTH_S * RATE_HZ
RETURN_DB = (-25, -6)
APART_S = 2.0  # either way, between the starts of the two recorders


def _call(rng: Generator, way_back: np.ndarray, has_echo: bool) -> Scene:
    remote, talker = conversation(rng, FRAMES, RATE_HZ)
    far = remote + amplitude(rng.uniform(*RETURN_DB)) * acoustics.play(talker, way_back)
    echo = has_echo * acoustics.play(far, acoustics.room_response(0.02, RATE_HZ, rng))
    return Scene(far, echo, talker, acoustics.room_noise(FRAMES, RATE_HZ, rng), RATE_HZ, 0.02)


def _other_room(rng: Generator) -> np.ndarray:
    return acoustics.room_response(rng.uniform(0.2, 0.6), RATE_HZ, rng)


def _monitor(rng: Generator) -> np.ndarray:
    return np.pad([1.0], (round(rng.uniform(0.03, 0.12) * RATE_HZ), 0))


def _swapped(rng: Generator) -> Scene:
    scene = double_talk(rng, LENGTH_S)
    return replace(scene, far=scene.mic, echo=0 * scene.far, talker=scene.far, noise=0 * scene.far)


def _mixed_track(rng: Generator) -> Scene:
    scene = _call(rng, np.zeros(1), has_echo=True)
    return replace(scene, far=scene.far + scene.mic)


def _two_microphones(rng: Generator) -> Scene:
    recorded = Seating(rng, RATE_HZ, 2, -12).record(conversation(rng, FRAMES, RATE_HZ))
    return Scene(recorded.tracks[1], recorded.bleed[0], recorded.wanted[0], np.zeros(FRAMES), RATE_HZ, 0)


RECORDINGS: dict[str, Callable[[Generator], Scene]] = {
    "the other side is on loudspeakers": lambda rng: _call(rng, _other_room(rng), has_echo=False),
    "the app monitors the user's voice": lambda rng: _call(rng, _monitor(rng), has_echo=False),
    "the files are swapped": _swapped,
    "the far end is a mixed track": _mixed_track,
    "both sides are on loudspeakers": lambda rng: _call(rng, _other_room(rng), has_echo=True),
    "two microphones in one room": _two_microphones,
}


def run(options: Options) -> Iterator[str]:
    rows = []
    for number, name in enumerate(with_progress(list(RECORDINGS), "safety")):
        untouched, ratios_db = 0, []
        for draw in range(options.draws):
            rng = np.random.default_rng([options.seed, number, draw])
            scene = RECORDINGS[name](rng)
            # Either recorder may start first; the microphone's is cut to what both hold.
            late = round(rng.uniform(-APART_S, APART_S) * RATE_HZ) * (draw % 2)
            far, kept = scene.far[max(0, -late) :], slice(max(0, late), None)
            output, _ = aec_cli.cancel(far, scene.mic[kept], RATE_HZ)
            untouched += np.array_equal(output, scene.mic[kept])
            if scene.echo.any():
                both = slice(max(0, -late), None)
                ratios_db.append(ratio_db(scene.echo[kept][both], (output - scene.near[kept])[both]))
        removed = f"{np.mean(ratios_db):z.1f} ({min(ratios_db):z.1f})" if ratios_db else "no echo"
        rows.append([name, f"{untouched} of {options.draws}", removed])
    yield "## The talker's safety"
    yield paragraph(
        f"Simulated recordings of {LENGTH_S} s whose far end holds the talker too, with no options. In every "
        f"other one, the recorders start up to {APART_S:g} s apart. Damage to the talker counts against "
        "the echo removed."
    )
    yield table(["recording", "untouched", "echo removed, dB: mean (worst)"], rows)

"""An echo inside one mixed recording: how much is removed, and what that costs in time and memory.

`python -m benchmarks.self_echo MINUTES RATE_HZ` cleans one long recording, for the stopwatch to time.
"""

import json
import sys
import zlib
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import DTypeLike

from aec_cli import Settings
from aec_cli.dsp.levels import survey
from aec_cli.dsp.source import ArraySource, Source, zero_padded
from aec_cli.engine.filtering.self_cancellation import (
    SelfEchoRemoval,
    estimated_removal_db,
    find_self_echo,
    self_echo_removals,
)
from aec_cli.runtime.process_tuning import tune_for_speed
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from benchmarks.acoustics import play, room_noise, room_response
from benchmarks.command import Cost, run_python
from benchmarks.levels import amplitude, ratio_db
from benchmarks.options import Options
from benchmarks.output import paragraph, table, with_progress
from benchmarks.voices import speak

RATE_HZ, SCENE_S = 16_000, 60
TIMED = ((6, 16_000), (60, 16_000), (6, 48_000))  # minutes and rate

# The echo of a voice at some rate.
Echoing = Callable[[np.ndarray, int, np.random.Generator], np.ndarray]


def copy(level_db: float, delays_s: tuple[float, float], repeats: int = 1) -> Echoing:
    def echo(voice: np.ndarray, rate_hz: int, rng: np.random.Generator) -> np.ndarray:
        delay, turns = round(rng.uniform(*delays_s) * rate_hz), np.arange(1, repeats + 1)
        response = np.zeros(repeats * delay + 1)
        response[turns * delay] = amplitude(level_db) ** turns
        return play(voice, response)

    return echo


def loudspeaker(level_db: float, delays_s: tuple[float, float]) -> Echoing:
    return lambda voice, rate_hz, rng: (
        amplitude(level_db) * play(voice, room_response(rng.uniform(*delays_s), rate_hz, rng))
    )


# Each has a path, and whether a second person, who does not echo, talks too.
SCENES = {
    "a copy, 4 dB down": (copy(-4, (0.1, 0.4)), False),
    "a copy at full level, 30 to 80 ms late": (copy(0, (0.03, 0.08)), False),
    "feedback that fades by 6 dB a turn": (copy(-6, (0.1, 0.6), repeats=12), False),
    "one voice through a loudspeaker": (loudspeaker(-10, (0.08, 0.3)), False),
    "one of two voices, 50 to 150 ms late": (loudspeaker(-10, (0.05, 0.15)), True),
    "one of two voices, 0.25 to 2 s late": (loudspeaker(-8, (0.25, 2)), True),
}


class Repeated:
    """A scene over and over, so that a long recording takes no memory."""

    def __init__(self, samples: np.ndarray, rate_hz: int, minutes: float) -> None:
        self.name, self.rate, self.channels, self._samples = "repeated", rate_hz, 1, samples[:, None]
        self.frames = round(60 * minutes * rate_hz)

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        def inside(first: int, stop: int) -> np.ndarray:
            return self._samples[np.arange(first, stop) % len(self._samples)].astype(dtype)

        return zero_padded(self, start, count, dtype, inside)


def run(options: Options) -> Iterator[str]:
    yield "## One mixed recording"
    yield paragraph(
        f"Scenes of {SCENE_S} s, {options.draws} of each kind, in dB. Damage to the talker counts as echo. "
        "A second voice does not wait for its turn."
    )
    rows = [[name, *_figures(name, options)] for name in with_progress(list(SCENES), "one recording")]
    yield table(["scene", "echo removed", "worst scene", "own estimate"], rows)
    yield paragraph("The search and the removal on all cores, with no reading or writing of files:")
    _cost(1, RATE_HZ)  # compiling the kernels would add to the time and the peak memory
    rows = [[f"{minutes} min, {rate // 1000} kHz", *_cost(minutes, rate).cells()] for minutes, rate in TIMED]
    yield table(["recording", "wall, s", "CPU, s", "peak memory, MB"], rows)


def _figures(name: str, options: Options) -> list[str]:
    true_db, estimates_db = [], []
    for draw in range(options.draws):
        rng = np.random.default_rng([options.seed, zlib.crc32(name.encode()), draw])
        mixed, echo = _scene(name, RATE_HZ, rng)
        removals = list(_removals(ArraySource(mixed[:, None], RATE_HZ, name)))
        true_db.append(ratio_db(echo, echo - np.concatenate([each.removed[:, 0] for each in removals])))
        energies = np.sum([(each.echo_energy, each.residual_energy) for each in removals], axis=0)
        estimates_db.append(estimated_removal_db(*energies) or 0.0)
    return [f"{figure:.1f}" for figure in (np.mean(true_db), min(true_db), np.mean(estimates_db))]


def _scene(name: str, rate_hz: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The recording, and the echo in it."""
    (path, two_voices), frames = SCENES[name], SCENE_S * rate_hz
    voice = speak("far", frames, rate_hz, rng) + room_noise(frames, rate_hz, rng)
    echo = path(voice, rate_hz, rng)
    return voice + echo + (speak("near", frames, rate_hz, rng) if two_voices else 0), echo


def _removals(source: Source) -> Iterator[SelfEchoRemoval]:
    with ThreadPool() as pool:
        track = survey(source)
        yield from self_echo_removals(track, find_self_echo(track, pool, Progress()), Settings(), pool)


def _cost(minutes: int, rate_hz: int) -> Cost:
    program = sys.executable, "-m", "benchmarks.self_echo", str(minutes), str(rate_hz)
    return Cost(**json.loads(run_python("-m", "benchmarks.stopwatch", *program)))


def _clean_for(minutes: int, rate_hz: int) -> None:
    tune_for_speed()
    mixed, _ = _scene("one of two voices, 0.25 to 2 s late", rate_hz, np.random.default_rng(0))
    for removal in _removals(Repeated(mixed, rate_hz, minutes)):
        assert removal.removed.any(), "a segment with no echo would cost only the search"


if __name__ == "__main__":
    _clean_for(*map(int, sys.argv[1:]))

"""Time and memory beside the peers, and the time that starting takes."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.command import Cost, cancel_in, cost_of, save
from benchmarks.options import Options
from benchmarks.output import NO_FIGURE, paragraph, table, with_progress
from benchmarks.peers import Process, installed_peers, notes_on_missing_peers
from benchmarks.situations import double_talk

RATES_HZ = (16_000, 48_000)
REPEATS = 3  # the best counts, so a first run that compiles the kernels does not
CLIP_S = 10


def run(options: Options) -> Iterator[str]:
    rng, length_s = np.random.default_rng(options.seed), 60 * options.minutes
    yield "## Speed"
    yield paragraph(
        f"A call of {options.minutes:g} minutes, best of {REPEATS} runs. gmee-aec is timed as a whole "
        "process, with its start and its 16-bit WAV files. The peers are called from Python on arrays in "
        "memory, and can use one core; AEC3 is livekit's build at 16 kHz and pywebrtc-audio's at 48 kHz, "
        "where both are installed. The peers run live, while gmee-aec reads ahead."
    )
    with TemporaryDirectory(prefix="gmee-aec-speed-") as name:
        folder = Path(name)
        for rate_hz in RATES_HZ:
            yield _race(folder, length_s, rate_hz, rng)
        yield _start_up(folder, rng, options.baseline)
    yield from notes_on_missing_peers()


def _race(folder: Path, length_s: float, rate_hz: int, rng: np.random.Generator) -> str:
    scene = double_talk(rng, length_s, rate_hz)
    save(scene, folder)
    far, mic = scene.far, scene.mic
    runners = {
        "gmee-aec": partial(cancel_in, folder),
        "gmee-aec `--threads 1`": partial(cancel_in, folder, "--threads", "1"),
    } | {peer.name: partial(_peer_cost, peer.usual, far, mic, rate_hz) for peer in installed_peers(rate_hz)}
    title = f"{rate_hz // 1000} kHz"
    rows = (
        [
            name,
            f"{cost.wall_s:.2f}",
            f"{cost.cpu_s:.2f}",
            f"{length_s / cost.wall_s:.0f}×",
            f"{length_s / cost.cpu_s:.0f}×",
            NO_FIGURE if cost.peak_mb is None else f"{cost.peak_mb:.0f}",
        ]
        for name, cost in _best_costs(runners, title).items()
    )
    return table([title, "wall, s", "CPU, s", "real time", "real time per core", "peak memory, MB"], rows)


def _start_up(folder: Path, rng: np.random.Generator, baseline: str | None) -> str:
    scene = double_talk(rng, CLIP_S)
    save(scene, folder)
    runners = {
        f"`cancel`, {CLIP_S} s at {scene.rate_hz // 1000} kHz, kernels cached": partial(cancel_in, folder),
        "`--help`": partial(cost_of, "--help"),
    }
    costs = _best_costs(runners, "start-up")
    costs["that `cancel` as the first run, which compiles"] = _first_run(folder, None)
    if baseline:
        costs["the baseline's first run"] = _first_run(folder, baseline)
    rows = ([name, f"{cost.wall_s:.2f}", f"{cost.cpu_s:.2f}"] for name, cost in costs.items())
    return table(["start-up", "wall, s", "CPU, s"], rows)


def _first_run(folder: Path, command: str | None) -> Cost:
    with TemporaryDirectory(dir=folder) as empty_cache:
        return cancel_in(folder, command=command, kernel_cache=empty_cache)


def _best_costs(runners: dict[str, Callable[[], Cost]], label: str) -> dict[str, Cost]:
    """The runners take turns, so that a busy spell of the machine does not fall on one alone."""
    costs: dict[str, list[Cost]] = {name: [] for name in runners}
    for name in with_progress(list(runners) * REPEATS, label):
        costs[name].append(runners[name]())
    return {name: min(runs, key=lambda cost: cost.wall_s) for name, runs in costs.items()}


def _peer_cost(process: Process, far: np.ndarray, mic: np.ndarray, rate_hz: int) -> Cost:
    wall_start_s, cpu_start_s = time.perf_counter(), time.process_time()
    process(far, mic, rate_hz)
    return Cost(time.perf_counter() - wall_start_s, time.process_time() - cpu_start_s)

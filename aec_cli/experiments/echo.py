"""The paper's fourth experiment: speech through an echo path, with a talker and noise."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aec_cli.experiments import noises, speech
from aec_cli.experiments.ensemble import decibels
from aec_cli.experiments.outcome import Column, ExperimentResult, Line, Panel, curve
from aec_cli.experiments.parallel import in_parallel
from aec_cli.filters.time_domain.creation import create_filter
from aec_cli.runtime.progress import Progress
from aec_cli.settings import Settings

ALGORITHMS = ("gmee", "qgmee", "lms", "rls")
# The paper's scene is not published, so these are this project's choices.
PATH_TAPS = 128
PATH_DECAY_TAPS = 24
FAR_PITCH_HZ, TALKER_PITCH_HZ = 120, 210
TALKER_TURNS = ((0.3, 0.45), (0.65, 0.8))  # as shares of the run
CURVE_POINTS = 100
WAVEFORM_POINTS = 1_000

COLUMNS = [
    Column("algorithm", "filter"),
    Column("msd_db", "MSD dB", ".1f"),
    Column("erle_db", "ERLE dB", ".1f"),
    Column("paper_erle_db", "far-end ERLE dB", ".1f"),
]


@dataclass(frozen=True)
class Scene:
    path: np.ndarray
    far: np.ndarray
    talker: np.ndarray
    echo: np.ndarray
    mic: np.ndarray


@dataclass(frozen=True)
class Trial:
    """One filter in one scene. Each curve has a point for each block."""

    msd: np.ndarray
    energies: np.ndarray  # (3, blocks): the far end, the echo, and the echo left
    waveforms: dict[str, np.ndarray]  # outlines


def run(
    runs: int, samples: int, seed: int, far: Path | None, talker: Path | None, progress: Progress
) -> ExperimentResult:
    voices = [speech.read(path, samples) if path else None for path in (far, talker)]
    edges = np.linspace(0, samples, CURVE_POINTS + 1).astype(int)

    def job(cell: tuple[str, int]) -> Trial:
        algorithm, index = cell
        return _cancel(algorithm, make_scene(np.random.default_rng([seed, index]), samples, *voices), edges)

    trials = in_parallel(job, [(name, index) for name in ALGORITHMS for index in range(runs)], progress)
    rows, msd_lines, erle_lines = [], [], []
    times_s, later = edges[1:] / speech.RATE_HZ, slice(CURVE_POINTS // 2, None)
    for position, algorithm in enumerate(ALGORITHMS):
        own = trials[position * runs : (position + 1) * runs]
        msd = np.mean([trial.msd for trial in own], axis=0)
        far_energy, echo_energy, left_energy = np.sum([trial.energies for trial in own], axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):  # a file may hold digital silence
            rows.append(
                {
                    "algorithm": algorithm,
                    "msd_db": decibels(msd[later].mean()),
                    "erle_db": decibels(echo_energy[later].sum() / left_energy[later].sum()),
                    "paper_erle_db": decibels(far_energy[later].sum() / left_energy[later].sum()),
                }
            )
            erle_lines.append(curve(algorithm, times_s, decibels(echo_energy / left_energy)))
        msd_lines.append(curve(algorithm, times_s, decibels(msd)))
    return ExperimentResult(
        experiment="echo",
        title=f"Echo cancellation through double talk ({runs} runs of {times_s[-1]:.3g} s)",
        settings={"runs": runs, "samples": samples, "seed": seed}
        | {"far": far and str(far), "talker": talker and str(talker)},
        columns=COLUMNS,
        rows=rows,
        panels=[
            *_waveform_panels(trials[0].waveforms, times_s[-1]),
            Panel("Distance from the echo path", "seconds", "MSD, dB", msd_lines),
            Panel("Echo removed", "seconds", "ERLE, dB", erle_lines),
        ],
        notes=[
            "Measured over the second half, with every filter's automatic settings.",
            "ERLE is the echo's power over that of the echo left; the paper puts the far end's on top.",
        ],
    )


def make_scene(
    random: np.random.Generator, samples: int, far: np.ndarray | None, talker: np.ndarray | None
) -> Scene:
    path = random.standard_normal(PATH_TAPS) * np.exp(-np.arange(PATH_TAPS) / PATH_DECAY_TAPS)
    path /= np.linalg.norm(path)
    noise = noises.room(random, samples)
    far = speech.synthesise(random, samples, FAR_PITCH_HZ) if far is None else far
    talker = speech.synthesise(random, samples, TALKER_PITCH_HZ) if talker is None else talker
    share = np.arange(samples) / samples
    talker = talker * np.any([(start <= share) & (share < stop) for start, stop in TALKER_TURNS], axis=0)
    echo = np.convolve(far, path)[:samples]
    return Scene(path, far, talker, echo, echo + talker + noise)


def _cancel(algorithm: str, scene: Scene, edges: np.ndarray) -> Trial:
    far = scene.far[:, None]
    adaptive = create_filter(Settings(domain="time", algorithm=algorithm), PATH_TAPS, far, scene.mic)
    blocks, msd = [], []
    for block in zip(np.split(far, edges[1:-1]), np.split(scene.mic, edges[1:-1]), strict=True):
        blocks.append(adaptive.process_unchecked(*block))
        msd.append(np.sum((adaptive.weights[0] - scene.path) ** 2))
    output = np.concatenate(blocks)
    left = output - (scene.mic - scene.echo)
    waveforms = {
        "Far end": scene.far,
        "Talker": scene.talker,
        "Microphone": scene.mic,
        f"{adaptive.title}'s output": output,
    }
    return Trial(
        msd=np.array(msd),
        energies=np.add.reduceat(np.square([scene.far, scene.echo, left]), edges[:-1], axis=1),
        waveforms={title: _outline(signal) for title, signal in waveforms.items()},
    )


def _outline(signal: np.ndarray) -> np.ndarray:
    """Each stretch's lowest and highest sample in turn, which draws like the whole waveform."""
    starts = np.linspace(0, len(signal), WAVEFORM_POINTS, endpoint=False).astype(int)
    return np.column_stack((np.minimum.reduceat(signal, starts), np.maximum.reduceat(signal, starts))).ravel()


def _waveform_panels(waveforms: dict[str, np.ndarray], duration_s: float) -> list[Panel]:
    peak = max(np.abs(outline).max() for outline in waveforms.values())
    times_s = np.linspace(0, duration_s, 2 * WAVEFORM_POINTS)
    return [
        Panel(
            f"{title}, first run", "seconds", "amplitude", [Line("", times_s, outline)], y_range=(-peak, peak)
        )
        for title, outline in waveforms.items()
    ]

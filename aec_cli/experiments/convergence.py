"""The paper's first experiment: five filters at equal initial speed, under each noise."""

from collections.abc import Sequence

import numpy as np

from aec_cli.experiments.ensemble import SYSTEM_ENERGY, WINDOW, Design, Ensemble, decibels, learn
from aec_cli.experiments.outcome import Column, ExperimentResult, Line, Panel, Row, curve
from aec_cli.experiments.parallel import in_parallel
from aec_cli.experiments.speed_matching import MATCHED_DROP_DB, UNMATCHED_NOTE, match_speed
from aec_cli.runtime.progress import Progress

MATCH_SAMPLES = 200
CURVE_POINTS = 100
# Each filter's best (α, β) at that speed, from one grid search for both on other seeds.
GMEE_SHAPES = {"gaussian": (4, 20), "uniform": (19, 4), "mixed": (1.75, 4), "rayleigh": (1, 60)}
GMCC_SHAPES = {"gaussian": (4, 20), "uniform": (10, 3), "mixed": (2, 3), "rayleigh": (1.25, 60)}
GAMMA = 0.1  # about the spread of the mixed noise between its impulses, the finest detail of any noise

COLUMNS = [
    Column("noise", "noise"),
    Column("algorithm", "filter"),
    Column("alpha", "alpha", "g"),
    Column("beta", "beta", "g"),
    Column("step", "step", ".3g"),
    Column("matched", "matched"),
    Column("msd_db", "MSD dB", ".1f"),
]


def run(
    noises: Sequence[str], runs: int, samples: int, seed: int, match_samples: int | None, progress: Progress
) -> ExperimentResult:
    within = match_samples or MATCH_SAMPLES
    cells = [(Ensemble(noise, runs, samples, seed), design) for noise in noises for design in _designs(noise)]
    results = in_parallel(lambda cell: _measure(*cell, within), cells, progress)
    rows = [row for row, _ in results]
    panels = [_panel(noise, [line for row, line in results if row["noise"] == noise]) for noise in noises]
    return ExperimentResult(
        experiment="convergence",
        title=f"MSD of filters matched to fall {MATCHED_DROP_DB:g} dB in {within} samples ({runs} runs)",
        settings={"runs": runs, "samples": samples, "seed": seed, "match_samples": within},
        columns=COLUMNS,
        rows=rows,
        panels=panels,
        notes=[] if all(row["matched"] for row in rows) else [UNMATCHED_NOTE],
    )


def _designs(noise: str) -> list[Design]:
    entropy = dict(zip(("alpha", "beta"), GMEE_SHAPES[noise], strict=True), window=WINDOW)
    return [
        Design("gmee", {**entropy}),
        Design("qgmee", {**entropy, "gamma": GAMMA}),
        Design("lms", {}),
        Design("lmf", {}),
        Design("gmcc", dict(zip(("alpha", "beta"), GMCC_SHAPES[noise], strict=True))),
    ]


def _measure(ensemble: Ensemble, design: Design, within_samples: int) -> tuple[Row, Line]:
    match = match_speed(design, ensemble, within_samples)
    steady = ensemble.steady_checkpoints()
    checkpoints = np.union1d(np.linspace(0, ensemble.samples, CURVE_POINTS + 1).astype(int), steady)
    msd = learn(design, match.step, ensemble, checkpoints).msd
    row = {
        "noise": ensemble.noise,
        "algorithm": design.algorithm,
        "alpha": design.shape.get("alpha"),
        "beta": design.shape.get("beta"),
        "step": match.step,
        "matched": match.matched,
        "msd_db": decibels(msd[np.isin(checkpoints, steady)].mean()),
    }
    return row, curve(design.algorithm, checkpoints, decibels(msd))


def _panel(noise: str, lines: list[Line]) -> Panel:
    lowest_db = min(line.y.min() for line in lines)
    top_db = float(decibels(SYSTEM_ENERGY)) + 2  # a filter that diverges leaves the picture
    return Panel(f"{noise} noise", "samples", "MSD, dB", lines, y_range=(lowest_db - 2, top_db))

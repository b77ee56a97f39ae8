"""The paper's third experiment: theory beside simulation, for the excess error and for stability."""

from functools import partial

import numpy as np

from aec_cli.experiments.ensemble import SYSTEM_ENERGY, TAPS, WINDOW, Design, Ensemble, decibels, learn
from aec_cli.experiments.noises import NOISES
from aec_cli.experiments.outcome import Column, ExperimentResult, Panel, series
from aec_cli.experiments.parallel import in_parallel
from aec_cli.experiments.speed_matching import first_step_that
from aec_cli.experiments.theory import Theory
from aec_cli.runtime.progress import Progress

NOISE, ALPHA, BETA = "mixed", 2.0, 1.0
DESIGN = Design("gmee", {"alpha": ALPHA, "beta": BETA, "window": WINDOW})
STEPS = (0.005, 0.01, 0.02, 0.03, 0.04, 0.06, 0.08, 0.1)
STABILITY_SAMPLES = 4_000  # the length of the paper's other runs
STABILITY_SPAN = 4  # the real limit is sought within this factor of the bound

COLUMNS = [
    Column("step", "step", "g"),
    Column("theory_emse_db", "theory dB", ".2f"),
    Column("simulated_emse_db", "simulated dB", ".2f"),
    Column("gap_db", "gap dB", "+.2f"),
]


def run(runs: int, samples: int, seed: int, progress: Progress) -> ExperimentResult:
    theory, random = Theory(TAPS, WINDOW, ALPHA, BETA, NOISES[NOISE]), np.random.default_rng(seed)
    emse_per_step = theory.emse_per_step(random)
    bound = theory.stability_bound(SYSTEM_ENERGY, random)

    ensemble = Ensemble(NOISE, runs, samples, seed)
    jobs = [partial(_real_limit, Ensemble(NOISE, runs, STABILITY_SAMPLES, seed), bound)]
    jobs += [partial(_excess_error, ensemble, index, step) for step in STEPS for index in range(runs)]
    limit, *excesses = in_parallel(lambda job: job(), jobs, progress)

    theory_db = decibels(np.array(STEPS) * emse_per_step)
    simulated_db = decibels(np.reshape(excesses, (-1, runs)).mean(axis=1))
    rows = [
        {"step": step, "theory_emse_db": expected, "simulated_emse_db": found, "gap_db": found - expected}
        for step, expected, found in zip(STEPS, theory_db, simulated_db, strict=True)
    ]
    lines = [
        series("simulated", rows, "step", "simulated_emse_db"),
        series("theory", rows, "step", "theory_emse_db", "--"),
    ]
    return ExperimentResult(
        experiment="emse",
        title=f"GMEE's excess error, alpha {ALPHA:g}, beta {BETA:g} ({runs} runs of {samples} samples)",
        settings={"runs": runs, "samples": samples, "seed": seed},
        columns=COLUMNS,
        rows=rows,
        panels=[Panel(f"{NOISE} noise", "step η", "EMSE, dB", lines, log_x=True)],
        summary={"theory_step_limit": bound, "simulated_step_limit": limit},
        notes=[
            f"Stability bound on the step: {bound:.1f}.",
            f"The filter really stops converging at {limit:.1f}: after {STABILITY_SAMPLES} samples its MSD "
            "is no lower than at the start.",
        ],
    )


def _excess_error(ensemble: Ensemble, index: int, step: float) -> float:
    """E[(e − v)²] over the second half of one run."""
    trial = ensemble.draw(index)
    errors = DESIGN.build(step).process_unchecked(trial.inputs, trial.desired)
    return float(np.mean((errors - trial.noise)[ensemble.samples // 2 :] ** 2))


def _real_limit(ensemble: Ensemble, bound: float) -> float:
    def fails(step: float) -> bool:
        return bool(learn(DESIGN, step, ensemble, [ensemble.samples]).msd[0] >= SYSTEM_ENERGY)

    return first_step_that(fails, bound / STABILITY_SPAN, bound * STABILITY_SPAN)

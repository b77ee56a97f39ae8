"""The paper's second experiment: GMEE's steady state over α, β and L, and QGMEE's over γ."""

from collections.abc import Sequence

import numpy as np

from aec_cli.experiments import published
from aec_cli.experiments.ensemble import WINDOW, Design, Ensemble, decibels, learn
from aec_cli.experiments.outcome import Column, ExperimentResult, Panel, Row, series
from aec_cli.experiments.parallel import in_parallel
from aec_cli.experiments.speed_matching import MATCHED_DROP_DB, UNMATCHED_NOTE, match_speed
from aec_cli.runtime.progress import Progress

# The paper gives no speeds; these are fitted to its table of α.
MATCH_SAMPLES = {"gaussian": 60, "uniform": 60, "mixed": 100, "rayleigh": 130}
WINDOWS = (3, 5, 10, 20, 40)
GAMMAS = (0, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2)
GAMMA_WINDOW = 50
SYMBOLS = {"alpha": "α", "beta": "β", "window": "L", "gamma": "γ"}


def run(
    parameter: str,
    noises: Sequence[str],
    runs: int,
    samples: int,
    seed: int,
    match_samples: int | None,
    progress: Progress,
) -> ExperimentResult:
    within = {noise: match_samples or MATCH_SAMPLES[noise] for noise in noises}
    cells = [
        (Ensemble(noise, runs, samples, seed), design, within[noise])
        for noise in noises
        for design in _designs(parameter, noise)
    ]
    rows = in_parallel(lambda cell: _measure(parameter, *cell), cells, progress)
    by_noise = {noise: [row for row in rows if row["noise"] == noise] for noise in noises}
    speeds = ", ".join(f"{count} samples ({noise})" for noise, count in within.items())
    notes = [f"Steps are matched to lower the MSD by {MATCHED_DROP_DB:g} dB in {speeds}."]
    if not all(row["matched"] for row in rows):
        notes.append(UNMATCHED_NOTE)
    summary = {}
    if parameter in published.MSD_DB:
        gaps = {noise: _mean_gap_db(own) for noise, own in by_noise.items()}
        summary["mean_gap_db"] = gaps
        listed = ", ".join(f"{gap:.1f} dB ({noise})" for noise, gap in gaps.items() if gap is not None)
        notes.append(f"Mean distance from the published values, over matched rows: {listed or 'none'}.")
    return ExperimentResult(
        experiment="sweep",
        title=f"Steady-state MSD over {parameter} ({runs} runs)",
        settings={"runs": runs, "samples": samples, "seed": seed, "parameter": parameter},
        columns=_columns(parameter),
        rows=rows,
        panels=[panel for noise, own in by_noise.items() for panel in _panels(parameter, noise, own)],
        summary=summary,
        notes=notes,
    )


def _designs(parameter: str, noise: str) -> list[Design]:
    shape = {
        "alpha": published.ALPHA_OF_BETA_TABLE[noise],
        "beta": published.BETA_OF_ALPHA_TABLE[noise],
        "window": GAMMA_WINDOW if parameter == "gamma" else WINDOW,
    }
    if parameter == "gamma":
        return [Design("gmee", shape), *(Design("qgmee", shape | {"gamma": gamma}) for gamma in GAMMAS)]
    values = WINDOWS if parameter == "window" else published.TABLE_VALUES
    return [Design("gmee", shape | {parameter: value}) for value in values]


def _measure(parameter: str, ensemble: Ensemble, design: Design, within_samples: int) -> Row:
    match = match_speed(design, ensemble, within_samples)
    learning = learn(design, match.step, ensemble, ensemble.steady_checkpoints())
    return {
        "noise": ensemble.noise,
        "algorithm": design.algorithm,
        **{name: design.shape.get(name) for name in SYMBOLS},
        "match_samples": within_samples,
        "step": match.step,
        "matched": match.matched,
        "msd_db": decibels(learning.msd.mean()),
        "published_msd_db": published.msd_db(parameter, ensemble.noise, design.shape.get(parameter, 0)),
        "code_words": learning.code_words,
        "cpu_us_per_sample": 1e6 * learning.cpu_s_per_sample,
    }


def _mean_gap_db(rows: list[Row]) -> float | None:
    gaps = [abs(row["msd_db"] - row["published_msd_db"]) for row in rows if row["matched"]]
    return float(np.mean(gaps)) if gaps else None


def _columns(parameter: str) -> list[Column]:
    time = Column("cpu_us_per_sample", "us/sample", ".2f")
    extras = {"gamma": [Column("code_words", "code words", ".1f"), time], "window": [time]}
    return [
        Column("noise", "noise"),
        Column("algorithm", "filter"),
        *(Column(name, name, "g") for name in SYMBOLS if name != "gamma" or parameter == "gamma"),
        Column("step", "step", ".3g"),
        Column("matched", "matched"),
        Column("msd_db", "MSD dB", ".2f"),
        *extras.get(parameter, [Column("published_msd_db", "published", ".2f")]),
    ]


def _panels(parameter: str, noise: str, rows: list[Row]) -> list[Panel]:
    title = f"{noise} noise"
    if parameter == "gamma":
        gmee, *quantised = rows
        level = [gmee | {"gamma": gamma} for gamma in (GAMMAS[0], GAMMAS[-1])]
        panels = []
        for key, label in (("msd_db", "MSD, dB"), ("cpu_us_per_sample", "µs a sample")):
            lines = [series("GMEE", level, "gamma", key, "--"), series("QGMEE", quantised, "gamma", key)]
            panels.append(Panel(title, "γ", label, lines))
        return panels
    matched = [row if row["matched"] else row | {"msd_db": None} for row in rows]
    lines = [series("simulated", matched, parameter, "msd_db")]
    if parameter in published.MSD_DB:
        lines.append(series("published", rows, parameter, "published_msd_db", "s--"))
    if unmatched := [row for row in rows if not row["matched"]]:
        lines.append(series("simulated, too slow to match", unmatched, parameter, "msd_db", "x"))
    return [Panel(title, SYMBOLS[parameter], "MSD, dB", lines)]

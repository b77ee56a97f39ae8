"""Choosing a step size by trying a ladder of them on the calibration excerpt."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from aec_cli.errors import SettingsError
from aec_cli.filters.time_domain.base import Parameters, TimeDomainFilter
from aec_cli.filters.time_domain.calibration import Calibration
from aec_cli.wording import option, sentence

TRIAL_SAMPLES = 320_000  # longer delays the start; shorter favours steps too large for the whole recording
RUNG_RATIO = 2.0  # finer costs trials for a fraction of a dB; coarser can miss the best step by more than 1
RUNGS = 14  # fewer cannot reach the tiny step that loud noise calls for; more only cost trials
PATIENCE_RUNGS = 2  # at 1, chance in the cost ends the descent early; more only cost trials
UNJUDGED_RUNG = 4  # for a silent excerpt: higher risks a talker's disturbance; lower learns slowly
SCORED_BLOCKS = 16  # fewer hold the weights so long that tracking earns nothing; more hide a harmed talker


def with_best_step(
    kind: type[TimeDomainFilter], candidates: list[Parameters], given: Parameters, calibration: Calibration
) -> Parameters:
    """The candidate that does best on the excerpt, with its step lowered for as long as that helps.

    Each candidate holds the largest step that is safe for it, and the other values that `given` lacks.
    A step in `given` is never changed, and goes with the first candidate. A silent excerpt gets the last,
    which should be the one that depends least on the level.
    """
    candidates = [candidate | given for candidate in candidates]
    if "step" in given:
        return candidates[0]
    if not all(0 < candidate["step"] < math.inf for candidate in candidates):
        shape = sentence(option("alpha"), " and ", option("beta"))
        advice = " at these signals' level; try values nearer to the automatic ones."
        raise SettingsError(sentence("No step size suits this ", shape, advice))
    if calibration.is_silent:
        return _on_rung(candidates[-1], UNJUDGED_RUNG)
    far, mic = calibration.liveliest(TRIAL_SAMPLES)
    trials = [trial for candidate in candidates for trial in _descend(kind, candidate, far, mic)]
    return min(trials, key=lambda trial: trial[0])[1]


def _on_rung(candidate: Parameters, rung: int) -> Parameters:
    return candidate | {"step": candidate["step"] / RUNG_RATIO**rung}


def _descend(
    kind: type[TimeDomainFilter], candidate: Parameters, far: np.ndarray, mic: np.ndarray
) -> Iterator[tuple[float, Parameters]]:
    cost_of_no_filter = 2 * float(np.sum(mic[len(mic) // 2 :] ** 2))
    best, best_rung = math.inf, 0
    for rung in range(RUNGS):
        parameters = _on_rung(candidate, rung)
        cost = _cost(kind(parameters, far.shape[1]), far, mic)
        yield cost, parameters
        if cost < best:
            best, best_rung = cost, rung
        if best < cost_of_no_filter and rung - best_rung >= PATIENCE_RUNGS:
            return


def _cost(adaptive: TimeDomainFilter, far: np.ndarray, mic: np.ndarray) -> float:
    """The error energy over the second half, once as the filter runs and once with its weights held.

    A fast filter lowers its own errors by cancelling part of the talker. Weights that are held for
    a block cannot, so they show the harm.
    """
    edges = np.unique(np.linspace(len(mic) // 2, len(mic), SCORED_BLOCKS + 1).astype(int))
    adaptive.process_unchecked(far[: edges[0]], mic[: edges[0]])
    cost = 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        for start, stop in pairwise(edges):
            held = mic[start:stop] - _filtered(far, adaptive.weights, start, stop)
            running = adaptive.process_unchecked(far[start:stop], mic[start:stop])
            cost += float(np.sum(held**2) + np.sum(running**2))
    return cost if math.isfinite(cost) else math.inf


def _filtered(far: np.ndarray, weights: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Samples `start` to `stop` of the far end through fixed weights."""
    first = max(start - weights.shape[1] + 1, 0)
    size = 1 << int(stop - start + weights.shape[1]).bit_length()
    spectrum = np.sum(np.fft.rfft(far[first:stop].T, size) * np.fft.rfft(weights, size), axis=0)
    return np.fft.irfft(spectrum, size)[start - first : stop - first]

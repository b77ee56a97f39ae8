"""The residual echo power: how much the filter usually leaves in a cell, fitted for each band and segment.

residual power ≈ Σₖ wₖ·causeₖ + noise,  wₖ ≥ 0
"""

from collections.abc import Sequence

import numpy as np

BAND_COLUMNS = 16
FRAME_STEP, COLUMN_STEP = 3, 2  # between the cells that are fitted; neighbours add little
ROUNDS = 8  # fewer leaves the weights near where they started
OUTLIER = (
    2.3  # times the model, from which a cell hardly counts; higher lets the talker in, lower misses echo
)
START_SHARE = 0.01  # of the residual that each cause explains at first; from far above, it fits the talker


def residual_echo_powers(
    causes: Sequence[np.ndarray], left: np.ndarray, noise: np.ndarray
) -> list[np.ndarray]:
    """The part that each cause leaves. All maps are (frames, columns), and positive."""
    sampled = np.stack([_by_band(cause) for cause in causes], axis=1)
    weights = _fit(sampled, _by_band(left)[:, None], _by_band(noise)[:, None])
    return [cause * weight.repeat(BAND_COLUMNS) for cause, weight in zip(causes, weights.T, strict=True)]


def _fit(causes: np.ndarray, left: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Multiplicative Itakura-Saito updates with Cauchy weights. (bands, causes, cells) → (bands, causes)."""
    weights = START_SHARE * left.mean(axis=2) / causes.mean(axis=2)
    for _ in range(ROUNDS):
        model = weights[:, None] @ causes + noise
        ratio = np.minimum(left / model, 1e6)
        trust = 1 / (model * (1 + (ratio / OUTLIER) ** 2))
        weights *= np.vecdot(causes, trust * ratio) / np.vecdot(causes, trust)
        weights = np.maximum(weights, 1e-12)  # subnormals are slow
    return weights


def _by_band(values: np.ndarray) -> np.ndarray:
    """(bands, cells)"""
    sampled = values[::FRAME_STEP, ::COLUMN_STEP]
    bands = sampled.reshape(len(sampled), -1, BAND_COLUMNS // COLUMN_STEP).swapaxes(0, 1)
    return bands.reshape(len(bands), -1)

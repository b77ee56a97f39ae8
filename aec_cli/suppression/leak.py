"""How much echo is left in each cell: a non-negative mix of clues, fitted in each band.

leftover power ≈ Σₖ wₖ·clueₖ + noise
"""

from typing import Any

import numpy as np

from aec_cli.dsp.maps import decay, smooth
from aec_cli.runtime.kernels import inlined, kernel
from aec_cli.runtime.lanes import WIDTH, fill, load, real_scratch, store
from aec_cli.suppression.spectra import NOISE_BLOCK_FRAMES

BAND_EDGES = np.unique(np.geomspace(8, 512, 20).astype(int))  # in columns; one band above them
FIT_EVERY = 2  # frames; neighbours overlap too much to add anything
FIT_ROUNDS = 8  # fewer leaves the weights near where they started
CLUES = 5
ROOM_KEPT, DEVICE_KEPT = 0.81, 0.38  # at each frame: 150 ms of reverberation, and 30 ms of smear


class Leak:
    """All maps are (frames, columns); `noise` has a row for each block of frames."""

    def __init__(self, echo: np.ndarray, far: np.ndarray, left: np.ndarray, noise: np.ndarray) -> None:
        self._left, self._noise = left, noise
        self._clues = (
            smooth(echo, 1, 3),  # the filter's misfit
            decay(smooth(echo, 1, 9), ROOM_KEPT),  # reverberation beyond the tail
            decay(smooth(far, 1, 3), DEVICE_KEPT),  # echo that the filter missed altogether
        )
        # Distortion spreads a frame's power over every column.
        self._loudness = np.stack([echo.mean(axis=1), far.mean(axis=1)])
        self._starts = np.concatenate([[0], BAND_EDGES[left.shape[1] - 8 > BAND_EDGES]])
        self._widths = np.diff(self._starts, append=left.shape[1])
        means = [clue[::FIT_EVERY].mean(axis=0) for clue in self._clues]
        means += [np.full(left.shape[1], row.mean()) for row in self._loudness]
        typical = np.exp(np.log(left[:: 4 * FIT_EVERY]).mean(axis=0))
        start = 0.025 * typical + 0.0025 * left[::FIT_EVERY].mean(axis=0)
        self._start = self._band_sums(start[None]) / (self._band_sums(np.stack(means)) + 1e-12)

    def fit(self, frame_weights: np.ndarray, outlier: float, start: tuple[float, ...]) -> np.ndarray:
        """The leftover echo's power. A cell over `outlier` times the model is mostly ignored."""
        weights = (np.array(start)[:, None] * self._start).astype(np.float32)
        for _ in range(FIT_ROUNDS):
            pulls = _pulls(
                self._clues, self._loudness, weights, self._left, self._noise, frame_weights, outlier
            )
            up, down = np.split(self._band_sums(pulls), 2)
            weights *= up / (down + 1e-30)
            weights[weights < 1e-15] = 0  # subnormals are slow
        return _mix(self._clues, self._loudness, weights)

    def _band_sums(self, rows: np.ndarray) -> np.ndarray:
        return np.repeat(np.add.reduceat(rows, self._starts, axis=1), self._widths, axis=1)


@kernel
def _pulls(
    clues: Any,
    loudness: np.ndarray,
    weights: np.ndarray,
    left: np.ndarray,
    noise: np.ndarray,
    frame_weights: np.ndarray,
    outlier: float,
) -> np.ndarray:
    """The multiplicative Itakura-Saito update's numerators, then its denominators, with Cauchy weights."""
    pulls, values = np.zeros((2 * CLUES, left.shape[1]), np.float32), real_scratch(CLUES)
    for t in range(0, len(left), FIT_EVERY):
        for column in range(0, left.shape[1] if frame_weights[t] > 0 else 0, WIDTH):
            _gather(clues, loudness, t, column, values)
            model = load(noise, t // NOISE_BLOCK_FRAMES, column) + 1e-20
            for k in range(CLUES):
                model += load(weights, k, column) * values[k]
            ratio = load(left, t, column) / model
            trust = frame_weights[t] / (model * (1 + ratio * ratio * (1 / outlier**2)))
            for k in range(CLUES):
                store(pulls, k, column, load(pulls, k, column) + values[k] * trust * ratio)
                store(pulls, CLUES + k, column, load(pulls, CLUES + k, column) + values[k] * trust)
    return pulls


@kernel
def _mix(clues: Any, loudness: np.ndarray, weights: np.ndarray) -> np.ndarray:
    mixed, values = np.empty(clues[0].shape, np.float32), real_scratch(CLUES)
    for t in range(len(mixed)):
        for column in range(0, mixed.shape[1], WIDTH):
            _gather(clues, loudness, t, column, values)
            power = fill(0)
            for k in range(CLUES):
                power += load(weights, k, column) * values[k]
            store(mixed, t, column, power)
    return mixed


@inlined
def _gather(clues: Any, loudness: np.ndarray, t: int, column: int, values: Any) -> None:
    misfit, reverberation, missed = clues
    values[0], values[1] = load(misfit, t, column), load(reverberation, t, column)
    values[2], values[3], values[4] = load(missed, t, column), fill(loudness[0, t]), fill(loudness[1, t])

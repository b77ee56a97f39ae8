"""Operations on time-frequency maps: float32 or complex64 matrices of shape (frames, bins)."""

import numpy as np

from aec_cli.runtime import lanes
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import WIDTH, empty_matrix, fill, load, store


@kernel
def power(spectra: np.ndarray) -> np.ndarray:
    result = empty_matrix(spectra.shape, np.float32)
    for t in range(len(spectra)):
        for column in range(0, spectra.shape[1], WIDTH):
            store(result, t, column, lanes.power(load(spectra, t, column)))
    return result


def frame_powers(spectra: np.ndarray) -> np.ndarray:
    """Each frame's power, summed over its bins."""
    return np.vecdot(spectra, spectra).real


def smooth(values: np.ndarray, frames: int, bins: int) -> np.ndarray:
    """The mean over a box of odd size around each cell, with zeros outside the map."""
    result = np.empty(values.shape, np.float32)
    over_time = np.zeros((1, values.shape[1] + bins + 2 * WIDTH), np.float32)  # no load here meets an edge
    _smooth(values, frames, bins, over_time, result)
    return result


@kernel
def _smooth(values: np.ndarray, frames: int, bins: int, over_time: np.ndarray, result: np.ndarray) -> None:
    margin, share = bins // 2, 1 / (frames * bins)
    for t in range(len(values)):
        rows = range(t - frames // 2, t + frames // 2 + 1)
        # Two vectors a turn, since each sum is a chain in which the CPU would wait for every step.
        for column in range(0, values.shape[1], 2 * WIDTH):
            box, next_box = fill(0), fill(0)
            for row in rows:
                box += load(values, row, column)
                next_box += load(values, row, column + WIDTH)
            store(over_time, 0, margin + column, box * share)
            store(over_time, 0, margin + column + WIDTH, next_box * share)
        for column in range(0, values.shape[1], 2 * WIDTH):
            box, next_box = fill(0), fill(0)
            for first in range(column, column + bins):
                box += load(over_time, 0, first)
                next_box += load(over_time, 0, first + WIDTH)
            store(result, t, column, box)
            store(result, t, column + WIDTH, next_box)


@kernel
def decay(values: np.ndarray, kept: float) -> np.ndarray:
    """A running mean over time that keeps the share `kept` of its past at each frame."""
    result = empty_matrix(values.shape, np.float32)
    for t in range(len(values)):
        for column in range(0, values.shape[1], WIDTH):
            mean = kept * load(result, t - 1, column) + (1 - kept) * load(values, t, column)
            store(result, t, column, lanes.if_less(mean, 1e-30, 0, mean))  # subnormals are slow
    return result


@kernel
def geometric_mean_power(spectra: np.ndarray, floor: np.ndarray, skipped: np.ndarray) -> np.ndarray:
    """Each bin's typical power above `floor`, as (1, bins), over the frames that are not skipped."""
    result = empty_matrix(floor.shape, np.float32)
    for column in range(0, spectra.shape[1], WIDTH):
        least = load(floor, 0, column)
        logs, count = lanes.log2(least), 1
        for t in range(len(spectra)):
            if not skipped[t]:
                logs, count = logs + lanes.log2(lanes.power(load(spectra, t, column)) + least), count + 1
        store(result, 0, column, lanes.exp2(logs / count))
    return result

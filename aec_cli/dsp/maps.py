"""Operations on time-frequency maps: float32 or complex64 matrices of shape (frames, bins)."""

import numpy as np

from aec_cli.runtime import lanes
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import WIDTH, fill, load, store


@kernel
def power(spectra: np.ndarray) -> np.ndarray:
    result = np.empty(spectra.shape, np.float32)
    for t in range(len(spectra)):
        for column in range(0, spectra.shape[1], WIDTH):
            store(result, t, column, lanes.power(load(spectra, t, column)))
    return result


@kernel
def smooth(values: np.ndarray, frames: int, bins: int) -> np.ndarray:
    """The mean over a box of odd size around each cell, with zeros outside the map."""
    result = np.empty(values.shape, np.float32)
    over_time = np.empty((1, values.shape[1]), np.float32)
    for t in range(len(values)):
        for column in range(0, values.shape[1], WIDTH):
            box = fill(0)
            for row in range(t - frames // 2, t + frames // 2 + 1):
                box += load(values, row, column)
            store(over_time, 0, column, box * (1 / (frames * bins)))
        for column in range(0, values.shape[1], WIDTH):
            box = fill(0)
            for offset in range(-(bins // 2), bins // 2 + 1):
                box += load(over_time, 0, column + offset)
            store(result, t, column, box)
    return result


@kernel
def decay(values: np.ndarray, kept: float) -> np.ndarray:
    """A running mean over time that keeps the share `kept` of its past at each frame."""
    result = np.empty(values.shape, np.float32)
    for t in range(len(values)):
        for column in range(0, values.shape[1], WIDTH):
            mean = kept * load(result, t - 1, column) + (1 - kept) * load(values, t, column)
            store(result, t, column, lanes.if_less(mean, 1e-30, 0, mean))  # subnormals are slow
    return result


@kernel
def geometric_mean_power(spectra: np.ndarray, floor: np.ndarray, skipped: np.ndarray) -> np.ndarray:
    """Each bin's typical power above `floor`, as (1, bins), over the frames that are not skipped."""
    result = np.empty(floor.shape, np.float32)
    for column in range(0, spectra.shape[1], WIDTH):
        least = load(floor, 0, column)
        logs, count = lanes.log2(least), 1
        for t in range(len(spectra)):
            if not skipped[t]:
                logs, count = logs + lanes.log2(lanes.power(load(spectra, t, column)) + least), count + 1
        store(result, 0, column, lanes.exp2(logs / count))
    return result


@kernel
def mean_power(spectra: np.ndarray, frame_weights: np.ndarray) -> np.ndarray:
    """Each bin's mean of weight times power, as (1, bins)."""
    result = np.zeros((1, spectra.shape[1]), np.float32)
    for t in range(len(spectra)):
        for column in range(0, spectra.shape[1], WIDTH):
            share = lanes.power(load(spectra, t, column)) * (frame_weights[t] / len(spectra))
            store(result, 0, column, load(result, 0, column) + share)
    return result

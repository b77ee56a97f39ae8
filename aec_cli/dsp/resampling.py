"""Band-limited reading of a source between its samples: rate conversion, drift and fractional delay."""

import math
from functools import lru_cache

import numpy as np

from aec_cli.dsp.source import Source
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import WIDTH, fill, load, total

PHASE_BITS = 8
PHASES = 1 << PHASE_BITS  # tabulated positions between two samples; interpolating among them errs by −100 dB
KAISER_BETA = 8.0  # −80 dB in the stop band
EXACT_TAPS = 64  # flat to 92% of the band
ROUGH_TAPS = 16  # flat to 68%: enough to find a delay


def read_resampled(
    source: Source, start: float, step: float, count: int, taps: int = EXACT_TAPS
) -> np.ndarray:
    """The source at frames start, start + step, ..., as float32 of shape (channels, count)."""
    if step == 1 and abs(start - round(start)) < 1e-4:
        return np.ascontiguousarray(source.read(round(start), count).T)
    # Rounded, so that every small drift shares one table.
    table = _sinc_table(max(1.0, round(step, 2)), taps)
    half = table.shape[1] // 2
    first = math.floor(start) - half + 1
    spare = 4 * (half + math.ceil(step))  # two of `_decimate`'s rows
    block = np.ascontiguousarray(source.read(first, math.ceil(step * count) + spare).T)
    if step == round(step):  # every sample has the same weights
        position = (start - math.floor(start)) * PHASES
        phase = min(int(position), PHASES - 1)  # just under a whole frame, the position is rounded up to it
        weights = np.array([1 - (position - phase), position - phase], np.float32) @ table[phase:][:2]
        return np.ascontiguousarray(_decimate(block, round(step), weights)[:, :count])
    result = np.empty((source.channels, count), np.float32)
    _interpolate(block, start - math.floor(start), float(step), table, result)
    return result


@lru_cache(maxsize=16)
def _sinc_table(stretch: float, taps: int) -> np.ndarray:
    """Row p holds the weights for a position p / PHASES past a sample. Stretching lowers the cut-off."""
    half = WIDTH * math.ceil(taps * stretch / WIDTH - 0.1) // 2
    distance = np.arange(1 - half, half + 1) - np.arange(PHASES + 1)[:, None] / PHASES
    window = np.i0(KAISER_BETA * np.sqrt(1 - (distance / half) ** 2)) / np.i0(KAISER_BETA)
    weights = np.sinc(distance / stretch) * window
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)  # a constant stays constant


def _decimate(block: np.ndarray, step: int, weights: np.ndarray) -> np.ndarray:
    """As a matrix product: the samples in rows as long as the weights, and a column for each start."""
    starts = -(-len(weights) // step)
    row_length = starts * step
    shifted = np.zeros((2 * row_length, starts), np.float32)
    for k in range(starts):
        shifted[k * step :][: len(weights), k] = weights
    rows = block[:, : block.shape[1] // row_length * row_length].reshape(len(block), -1, row_length)
    sums = rows[:, :-1] @ shifted[:row_length]
    sums += rows[:, 1:] @ shifted[row_length:]
    return sums.reshape(len(block), -1)


@kernel
def _interpolate(block: np.ndarray, start: float, step: float, table: np.ndarray, result: np.ndarray) -> None:
    for channel in range(len(block)):
        for n in range(result.shape[1]):
            position = (start + n * step) * PHASES
            sample, phase = int(position) >> PHASE_BITS, int(position) & (PHASES - 1)
            before, after = fill(0), fill(0)
            for tap in range(0, table.shape[1], WIDTH):
                values = load(block, channel, sample + tap)
                before += values * load(table, phase, tap)
                after += values * load(table, phase + 1, tap)
            result[channel, n] = total(before + (after - before) * (position - int(position)))

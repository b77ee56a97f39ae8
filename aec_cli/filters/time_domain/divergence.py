"""Noticing that a filter's errors have become noise."""

import numpy as np

from aec_cli.dsp.slices import slice_products

FRAME_SAMPLES = 1024
# A frame's error energy over that of the microphone's loudest frame. Lower, and the overshoot after a
# change of room stops a sound run; higher, and a burst that would hurt the ears gets through.
BURST_RATIO = 16.0
# The same for all the errors so far over all the microphone so far. Filters with a bounded update never
# overflow: too large a step only makes them roar steadily.
SUSTAINED_RATIO = 4.0


class DivergenceWatch:
    """Compares the errors' energy with the microphone's, in frames that run on from block to block.

    `excerpt` tells it how loud the microphone will get, so that a hushed opening is no yardstick.
    """

    def __init__(self, excerpt: np.ndarray) -> None:
        frames = slice_products(excerpt, excerpt, FRAME_SAMPLES)
        self._loudest_frame, self._excerpt_energy = frames.max(initial=0), frames.sum()
        self._open_frame = np.zeros((2, 0))  # squares of the microphone and of the errors
        self._totals = np.zeros((2, 1))

    def sees_divergence(self, mic: np.ndarray, errors: np.ndarray) -> bool:
        if not len(errors):
            return False
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.hstack((self._open_frame, np.square([mic, errors])))
            frames = np.add.reduceat(squares, np.arange(0, squares.shape[1], FRAME_SAMPLES), axis=1)
            totals = self._totals + np.cumsum(frames, axis=1)
        loudest = np.maximum.accumulate(np.maximum(frames[0], self._loudest_frame))
        closed = squares.shape[1] // FRAME_SAMPLES
        self._open_frame = squares[:, closed * FRAME_SAMPLES :].copy()
        if closed:
            self._totals, self._loudest_frame = totals[:, [closed - 1]], loudest[closed - 1]
        no_burst = frames[1] <= BURST_RATIO * loudest
        no_roar = totals[1] <= SUSTAINED_RATIO * np.maximum(totals[0], self._excerpt_energy)
        return not (no_burst & no_roar).all()  # NaN fails both comparisons

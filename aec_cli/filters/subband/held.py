"""The errors of weights that are held as they are: e = y − hᵀx, with none of a recursion's work."""

import numpy as np

from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import WIDTH, complex_scratch, empty_matrix, load, multiply_add, store

TILE_FRAMES = 32  # so many frames of all bins stay in the cache while their columns are worked out


@kernel
def held_errors(far: np.ndarray, mic: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`far` and `mic` are a `Band`'s."""
    errors = empty_matrix(mic.shape, np.complex64)
    bins, n = mic.shape[1], len(weights)
    channels, taps = far.shape[1] // bins, len(far) - len(mic) + 1
    h, inputs = complex_scratch(n), complex_scratch((TILE_FRAMES + taps) * channels)
    for first in range(0, len(mic), TILE_FRAMES):
        newest = first + TILE_FRAMES + taps - 2
        for column in range(0, bins, WIDTH):
            for k in range(n):
                h[k] = 0 - load(weights, k, column)
            for k in range((TILE_FRAMES + taps - 1) * channels):
                inputs[k] = load(far, newest - k // channels, k % channels * bins + column)
            for t in range(first, first + TILE_FRAMES):
                error, start = load(mic, t, column), np.uint64((first + TILE_FRAMES - 1 - t) * channels)
                for k in range(np.uint64(n)):
                    error = multiply_add(error, h[k], inputs[start + k])
                store(errors, t, column, error)
    return errors

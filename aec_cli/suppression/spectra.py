"""The suppressor's view of a segment: power maps on 64 ms frames, 32 ms apart, and their noise floor.

A column is one bin up to 8 kHz. Above that no voice has harmonics, and a column is several bins.
"""

from functools import reduce

import numpy as np

from aec_cli.dsp.maps import smooth
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import WIDTH, fill, load, minimum, power, store, total

FINE_BINS = 512
NOISE_BLOCK_FRAMES = 8  # the noise floor has a row for each block
NOISE_BLOCKS = 25  # the least power in 6 s; less mistakes steady talk for noise, more lags a change
NOISE_BIAS, POOLED_NOISE_BIAS = 2.6, 1.5  # the mean of steady noise over that least power


@kernel
def column_powers(spectra: np.ndarray) -> np.ndarray:
    fine = min(spectra.shape[1], FINE_BINS)
    powers = np.empty((len(spectra), fine + (spectra.shape[1] - fine) // WIDTH), np.float32)
    for t in range(len(spectra)):
        for column in range(0, fine, WIDTH):
            store(powers, t, column, power(load(spectra, t, column)))
        for column in range(fine, powers.shape[1]):
            powers[t, column] = total(power(load(spectra, t, fine + (column - fine) * WIDTH))) / WIDTH
    return powers


def noise_floor(powers: np.ndarray) -> np.ndarray:
    """(blocks, columns). Each block takes the highest of the minima of the windows that hold it,
    so the floor stays up right beside a mute or the recording's end.
    """
    least = _block_minima(smooth(powers, 3, 3))
    half = NOISE_BLOCKS // 2
    for extreme, outside in (np.minimum, "edge"), (np.maximum, "constant"):
        around = np.pad(least, ((half, half), (0, 0)), outside)  # type: ignore[call-overload]
        least = reduce(extreme, (around[k : k + len(least)] for k in range(NOISE_BLOCKS)))
    floor = smooth(least, 3, 1)
    floor[:, :FINE_BINS] *= NOISE_BIAS
    floor[:, FINE_BINS:] *= POOLED_NOISE_BIAS
    return floor


@kernel
def _block_minima(powers: np.ndarray) -> np.ndarray:
    minima = np.empty(((len(powers) - 1) // NOISE_BLOCK_FRAMES + 1, powers.shape[1]), np.float32)
    for block in range(len(minima)):
        for column in range(0, powers.shape[1], WIDTH):
            least = fill(np.inf)
            for t in range(block * NOISE_BLOCK_FRAMES, min(len(powers), (block + 1) * NOISE_BLOCK_FRAMES)):
                least = minimum(load(powers, t, column), least)
            store(minima, block, column, least)
    return minima

"""Transforms of whole real signals. NumPy's, because importing SciPy's takes a fifth of a short job."""

from itertools import count

import numpy as np


def rfft(samples: np.ndarray, size: int | None = None) -> np.ndarray:
    # Unless it is asked to scale, NumPy works on float32 in double precision, at a third of the speed.
    spectra = np.fft.rfft(samples, size, norm="forward")
    spectra *= size or samples.shape[-1]
    return spectra


def irfft(spectra: np.ndarray, size: int | None = None) -> np.ndarray:
    bins = spectra.shape[-1] if size is None else size // 2 + 1
    # NumPy would pad too, but then transform one row at a time.
    padded = np.zeros((*spectra.shape[:-1], bins), spectra.dtype)
    padded[..., : spectra.shape[-1]] = spectra[..., :bins]
    return np.fft.irfft(padded, size)


def fast_size(least: int) -> int:
    """The first size from `least` on that has no prime factor above 5."""
    every_factor = (2 * 3 * 5) ** least.bit_length()
    return next(size for size in count(max(least, 1)) if every_factor % size == 0)

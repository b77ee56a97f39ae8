"""Transforms of whole real signals. NumPy's, because importing SciPy's takes a fifth of a short job."""

from itertools import count

import numpy as np

ROWS_AT_ONCE = 4  # NumPy transforms so many float32 rows in little more time than one


def rfft(samples: np.ndarray, size: int | None = None) -> np.ndarray:
    # Unless it is asked to scale, NumPy works on float32 in double precision, at a third of the speed.
    spectra = np.fft.rfft(samples if size is None else _padded(samples, size), norm="forward")
    spectra *= size or samples.shape[-1]
    return spectra


def irfft(spectra: np.ndarray, size: int | None = None) -> np.ndarray:
    bins = spectra.shape[-1] if size is None else size // 2 + 1
    return np.fft.irfft(_padded(spectra, bins), size)


def _padded(rows: np.ndarray, length: int) -> np.ndarray:
    """NumPy would pad too, but then transform one row at a time instead of ROWS_AT_ONCE."""
    padded = np.zeros((*rows.shape[:-1], length), rows.dtype)
    padded[..., : rows.shape[-1]] = rows[..., :length]
    return padded


def fast_size(least: int) -> int:
    """The first size from `least` on that has no prime factor above 5."""
    every_factor = (2 * 3 * 5) ** least.bit_length()
    return next(size for size in count(max(least, 1)) if every_factor % size == 0)

"""Sums over short slices of a signal."""

import numpy as np


def slice_products(first: np.ndarray, second: np.ndarray, size: int) -> np.ndarray:
    """Σ first·second over each `size` samples of the last axis. The last slice may be shorter."""
    whole = first.shape[-1] // size * size
    shape = (*first.shape[:-1], whole // size, size)
    sums = np.vecdot(first[..., :whole].reshape(shape), second[..., :whole].reshape(shape))
    if whole == first.shape[-1]:
        return sums
    rest = np.vecdot(first[..., whole:], second[..., whole:])
    return np.concatenate([sums, rest[..., None]], axis=-1)

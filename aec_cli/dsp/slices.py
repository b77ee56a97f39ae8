"""Sums, flags and gains over short slices of a signal."""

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


def widened(flags: np.ndarray, before: int, after: int) -> np.ndarray:
    """Each true flag, with so many slices before and after it."""
    return np.convolve(flags, np.ones(before + 1 + after))[before : before + len(flags)] > 0


def runs_of(flags: np.ndarray, shortest: int = 1) -> list[list[int]]:
    """The start and stop of each run of true flags that is long enough."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return edges[edges[:, 1] - edges[:, 0] >= shortest].tolist()


def scale_slices(samples: np.ndarray, at_edges: np.ndarray, size: int) -> None:
    """In place, by a gain that runs straight from each slice's edge to the next."""
    (changed,) = np.nonzero(np.minimum(at_edges[:-1], at_edges[1:]) < 1)
    steps = np.arange(size)
    gains = at_edges[changed, None] + np.diff(at_edges)[changed, None] * (steps / size).astype(np.float32)
    places = changed[:, None] * size + steps
    inside = places < len(samples)
    samples[places[inside]] *= gains[inside]

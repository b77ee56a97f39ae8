"""Audio that can be read at any position: all that the stages know of a recording."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

BLOCK_S = 5.0  # read at a time by whoever wants a whole source


class Source(Protocol):
    name: str  # what messages call it
    rate: int
    channels: int
    frames: int

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        """A new array of shape (count, channels): finite, full scale at ±1, zero outside the recording.

        `start` may be negative or past the end. Several threads may call this at once.
        """
        ...


def zero_padded(
    source: Source, start: int, count: int, dtype: DTypeLike, read_inside: Callable[[int, int], np.ndarray]
) -> np.ndarray:
    """Implement `Source.read` from `read_inside(start, stop)`, which returns a new array within bounds."""
    first, stop = max(start, 0), min(start + count, source.frames)
    if first < stop and stop - first == count:
        return read_inside(first, stop)
    block = np.zeros((count, source.channels), dtype)
    if first < stop:
        block[first - start : stop - start] = read_inside(first, stop)
    return block


class ArraySource:
    """Finite samples in memory, of shape (frames, channels)."""

    def __init__(self, samples: np.ndarray, rate: int, name: str) -> None:
        self.name, self.rate, self._samples = name, rate, samples
        (self.frames, self.channels), self.dtype = samples.shape, samples.dtype

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        return zero_padded(self, start, count, dtype, lambda a, b: self._samples[a:b].astype(dtype))


class Mix:
    """Weighted sums of another source's channels. `weights` has a row for each sum."""

    def __init__(self, source: Source, weights: np.ndarray) -> None:
        self.name, self.rate, self.frames = source.name, source.rate, source.frames
        self.channels, self._source, self._weights = len(weights), source, weights

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        block, weights = self._source.read(start, count, dtype), self._weights.astype(dtype)
        if weights.size == 1:
            block *= weights
            return block
        sums = np.zeros((self.channels, count), dtype)
        for row, channel in zip(*np.nonzero(weights), strict=True):
            sums[row] += weights[row, channel] * block[:, channel]
        return sums.T


class Stretch:
    """A part of a source, which must lie within it."""

    def __init__(self, source: Source, start_s: float, length_s: float) -> None:
        self.name, self.rate, self.channels = source.name, source.rate, source.channels
        self._source, self._first = source, round(start_s * self.rate)
        self.frames = round(length_s * self.rate)

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        def read_inside(first: int, stop: int) -> np.ndarray:
            return self._source.read(self._first + first, stop - first, dtype)

        return zero_padded(self, start, count, dtype, read_inside)


class Stack:
    """The channels of several sources that share a clock."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.name, self.rate, self.frames = sources[0].name, sources[0].rate, sources[0].frames
        self.channels, self._sources = sum(each.channels for each in sources), sources

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        blocks = [each.read(start, count, dtype) for each in self._sources]
        return blocks[0] if len(blocks) == 1 else np.concatenate([block.T for block in blocks]).T


class Difference:
    """One source less others, which have its clock and its channels."""

    def __init__(self, whole: Source, parts: Sequence[Source]) -> None:
        self.name, self.rate, self.frames = whole.name, whole.rate, whole.frames
        self.channels, self._whole, self._parts = whole.channels, whole, parts

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        def read_inside(first: int, stop: int) -> np.ndarray:
            block = self._whole.read(first, stop - first, dtype)
            for part in self._parts:
                block -= part.read(first, stop - first, dtype)
            return block

        return zero_padded(self, start, count, dtype, read_inside)


class Channel(Mix):
    """One of another source's, counted from 1."""

    def __init__(self, source: Source, channel: int) -> None:
        super().__init__(source, np.eye(source.channels)[[channel - 1]])
        self.name, self.channel = f"channel {channel} of {source.name}", channel


def channels_of(source: Source) -> list[Source]:
    return [Channel(source, index + 1) for index in range(source.channels)]


def duration_s(source: Source) -> float:
    return source.frames / source.rate


def blocks_of(source: Source) -> Iterator[np.ndarray]:
    """All of it in order, in double precision."""
    size = round(BLOCK_S * source.rate)
    for start in range(0, source.frames, size):
        yield source.read(start, min(size, source.frames - start), np.float64)


def have_equal_samples(one: Source, other: Source) -> bool:
    is_alike = (one.rate, one.frames) == (other.rate, other.frames)
    return is_alike and all(map(np.array_equal, blocks_of(one), blocks_of(other)))


def loudest_stretch(source: Source, start: int, stop: int, count: int) -> int:
    """Where, within start..stop, the `count` frames with the most energy begin, roughly."""
    if stop - start <= count + source.rate:
        return start
    # A long search samples less often, since a stretch that is nearly the loudest does as well.
    step = source.rate * max(1, min(count // source.rate // 4, (stop - start) // source.rate // 100))
    places = range(start, stop - step + 1, step)
    energies = [source.read(at, source.rate // 4).var(axis=0).sum() for at in places]
    totals = np.convolve(energies, np.ones(-(-count // step)), "valid")
    return start + step * int(np.argmax(totals))

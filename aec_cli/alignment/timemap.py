"""The map from microphone time to far-end time, and the far end moved along it."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike

from aec_cli.dsp.resampling import read_resampled
from aec_cli.dsp.source import Source
from aec_cli.result import Jump

REPORTED_JUMP_S = 0.001  # smaller steps are followed too, but are more likely a moved microphone


@dataclass(frozen=True)
class Piece:
    """Between `start_s` and `end_s`, the microphone hears at time t what the far end has at t − delay(t)."""

    start_s: float
    end_s: float
    delay_at_zero_s: float
    drift: float = 0.0  # seconds of delay gained each second

    def delay_s(self, time_s: float) -> float:
        return self.delay_at_zero_s + self.drift * time_s


@dataclass(frozen=True)
class TimeMap:
    """Pieces in order, from −∞ to ∞. In a gap between two, the far-end file has nothing."""

    pieces: tuple[Piece, ...]

    @classmethod
    def fixed(cls, delay_s: float) -> "TimeMap":
        return cls((Piece(-math.inf, math.inf, delay_s),))

    def piece_at(self, time_s: float) -> Piece:
        return self.pieces[bisect_right(self.pieces, time_s, key=lambda piece: piece.start_s) - 1]

    def delay_s(self, time_s: float) -> float:
        return self.piece_at(time_s).delay_s(time_s)

    def without(self, spans_s: Sequence[tuple[float, float]]) -> "TimeMap":
        """With gaps at those times, for reading only: it need not reach from −∞ to ∞."""
        edges_s = [-math.inf, *(edge for span in spans_s for edge in span), math.inf]
        pieces = []
        for start_s, end_s in zip(edges_s[::2], edges_s[1::2], strict=True):
            for piece in self.pieces:
                pieces.append(
                    replace(piece, start_s=max(start_s, piece.start_s), end_s=min(end_s, piece.end_s))
                )
        return TimeMap(tuple(piece for piece in pieces if piece.start_s < piece.end_s))

    def mean_drift(self, duration_s: float) -> float:
        spans_s = [max(0, min(piece.end_s, duration_s) - max(piece.start_s, 0)) for piece in self.pieces]
        return float(np.average([piece.drift for piece in self.pieces], weights=spans_s))

    def jumps(self) -> tuple[Jump, ...]:
        steps = [(a.end_s, b.delay_s(b.start_s) - a.delay_s(b.start_s)) for a, b in pairwise(self.pieces)]
        return tuple(Jump(at_s, 1000 * size_s) for at_s, size_s in steps if abs(size_s) >= REPORTED_JUMP_S)


class AlignedFar:
    """The far end on the microphone's clock: a source at its rate, and as long as anyone reads."""

    def __init__(self, far: Source, time_map: TimeMap, rate: int, frames: int) -> None:
        self.name, self.channels, self.rate, self.frames = far.name, far.channels, rate, frames
        self._far, self._pieces = far, time_map.pieces

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        block = np.zeros((self.channels, count), dtype)
        first_piece = bisect_right(self._pieces, start / self.rate, key=lambda piece: piece.end_s)
        for piece in self._pieces[first_piece:]:
            low = math.ceil(max(piece.start_s * self.rate, start))
            high = math.ceil(min(piece.end_s * self.rate, start + count))
            if low >= start + count:
                break
            if low < high:
                time_s = low / self.rate
                far_start = (time_s - piece.delay_s(time_s)) * self._far.rate
                step = (1 - piece.drift) * self._far.rate / self.rate
                block[:, low - start : high - start] = read_resampled(self._far, far_start, step, high - low)
        return block.T

"""The map from a listener's time to a source's, and the source moved along it."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike

from aec_cli.dsp.resampling import EXACT_TAPS, read_resampled
from aec_cli.dsp.source import Source
from aec_cli.result import Jump

REPORTED_JUMP_S = 0.001  # smaller steps are followed too, but are more likely a moved microphone


@dataclass(frozen=True)
class Piece:
    """Between `start_s` and `end_s`, the listener hears at t what the source has at speed·(t − delay(t))."""

    start_s: float
    end_s: float
    delay_at_zero_s: float
    drift: float = 0.0  # seconds of delay gained each second
    speed: float = 1.0  # the source's true sample rate over the one that its header states

    def delay_s(self, time_s: float) -> float:
        return self.delay_at_zero_s + self.drift * time_s

    def source_time_s(self, time_s: float) -> float:
        return self.speed * (time_s - self.delay_s(time_s))

    def listener_time_s(self, source_time_s: float) -> float:
        return (source_time_s / self.speed + self.delay_at_zero_s) / (1 - self.drift)

    def read(self, source: Source, start: float, count: int, rate: int, taps: int) -> np.ndarray:
        """(channels, count) from the listener's frame `start` on, at `rate`. The line is taken as endless."""
        step = round(self.speed * source.rate, 6) * (1 - self.drift) / rate
        return read_resampled(source, self.source_time_s(start / rate) * source.rate, step, count, taps)


@dataclass(frozen=True)
class TimeMap:
    """Pieces in order, from −∞ to ∞. In a gap between two, the source's file has nothing."""

    pieces: tuple[Piece, ...]

    @classmethod
    def fixed(cls, delay_s: float) -> "TimeMap":
        return cls((Piece(-math.inf, math.inf, delay_s),))

    def piece_at(self, time_s: float) -> Piece:
        return self.pieces[bisect_right(self.pieces, time_s, key=lambda piece: piece.start_s) - 1]

    def line_around(self, time_s: float, reach_s: float) -> Piece:
        return replace(self.piece_at(time_s), start_s=time_s - reach_s, end_s=time_s + reach_s)

    def source_time_s(self, time_s: float) -> float:
        return self.piece_at(time_s).source_time_s(time_s)

    def delay_s(self, time_s: float) -> float:
        """With the source at the rate that it starts with."""
        return time_s - self.source_time_s(time_s) / self.pieces[0].speed

    def without(self, spans_s: Sequence[tuple[float, float]]) -> "TimeMap":
        """With gaps at those times, for reading only: it need not reach from −∞ to ∞."""
        edges_s = [-math.inf, *(edge for span in spans_s for edge in span), math.inf]
        pieces = (
            replace(piece, start_s=max(start_s, piece.start_s), end_s=min(end_s, piece.end_s))
            for start_s, end_s in zip(edges_s[::2], edges_s[1::2], strict=True)
            for piece in self.pieces
        )
        return TimeMap(tuple(piece for piece in pieces if piece.start_s < piece.end_s))

    def mean_drift(self, duration_s: float) -> float:
        spans_s = [max(0, min(piece.end_s, duration_s) - max(piece.start_s, 0)) for piece in self.pieces]
        return float(np.average([piece.drift for piece in self.pieces], weights=spans_s))

    def gaps_s(self) -> list[tuple[float, float]]:
        between_s = ((before.end_s, after.start_s) for before, after in pairwise(self.pieces))
        return [(start_s, end_s) for start_s, end_s in between_s if end_s - start_s > REPORTED_JUMP_S]

    def jumps(self) -> tuple[Jump, ...]:
        """A change of rate is none."""
        jumps = []
        for before, after in pairwise(self.pieces):
            size_s = after.delay_s(after.start_s) - before.delay_s(after.start_s)
            if before.speed == after.speed and abs(size_s) >= REPORTED_JUMP_S:
                jumps.append(Jump(before.end_s, 1000 * size_s))
        return tuple(jumps)

    def read(self, source: Source, start: float, count: int, rate: int, taps: int) -> np.ndarray:
        """As `Piece.read`, along one piece after another."""
        block = np.zeros((source.channels, count), np.float32)
        first_piece = bisect_right(self.pieces, start / rate, key=lambda piece: piece.end_s)
        for piece in self.pieces[first_piece:]:
            low = math.ceil(max(piece.start_s * rate - start, 0))
            high = math.ceil(min(piece.end_s * rate - start, count))
            if low >= count:
                break
            if low < high:
                block[:, low:high] = piece.read(source, start + low, high - low, rate, taps)
        return block


class AlignedSource:
    """A source on the listener's clock: at its rate, and as long as anyone reads."""

    def __init__(self, source: Source, time_map: TimeMap, listener: Source, later: int = 0) -> None:
        """`later` delays it by so many of the listener's frames."""
        self.name, self.channels = source.name, source.channels
        self.rate, self.frames = listener.rate, listener.frames
        self._source, self._time_map, self._later = source, time_map, later

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        block = self._time_map.read(self._source, start - self._later, count, self.rate, EXACT_TAPS)
        return block.astype(dtype, copy=False).T

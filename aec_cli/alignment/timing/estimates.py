"""One observation of the delay. Every step of the search gives its findings in this form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aec_cli.alignment.timemap import Piece, TimeMap

BLOCK_S = 1.024  # of sound, behind each fine estimate
SURE_SCORE = 6.5  # for a fine estimate; the best of all lags reaches about 4 by chance
LONE_SCORE = 12.0  # for one that no other block confirms
SOLE_SCORE = 16.0  # where one is all there is; a voice and a song at one pitch reach 12
CHANCE_A_BLOCK = 0.005  # of evidence; over hours, two unrelated blocks may just pass for a match


@dataclass(frozen=True, slots=True)
class DelayEstimate:
    time_s: float
    delay_s: float
    score: float  # the correlation peak's height, in standard deviations of chance
    drift: float = 0.0  # these two as in `Piece`
    speed: float = 1.0
    gain_db: float = 0.0  # the listener's level over the source's; these two are measured with GCC-PHAT only
    post_peak_db: float = 0.0  # the correlation's energy after its peak over that before it

    def line(self, reach_s: float = math.inf) -> Piece:
        at_zero_s = self.delay_s - self.drift * self.time_s
        return Piece(self.time_s - reach_s, self.time_s + reach_s, at_zero_s, self.drift, self.speed)

    def block_s(self) -> tuple[float, float]:
        return self.time_s - BLOCK_S / 2, self.time_s + BLOCK_S / 2

    def later_than(self, other: Piece | TimeMap) -> float:
        """By how many seconds its delay is the larger."""
        return other.source_time_s(self.time_s) / self.speed - (self.time_s - self.delay_s)

    def mirrored(self) -> "DelayEstimate":
        """The same, with source and listener in each other's place."""
        return replace(
            self,
            time_s=self.speed * (self.time_s - self.delay_s),
            delay_s=-self.speed * self.delay_s,
            drift=-self.drift,
            speed=1 / self.speed,
            gain_db=-self.gain_db,
            post_peak_db=-self.post_peak_db,
        )


def evidence(estimates: Sequence[DelayEstimate]) -> float:
    return sum(each.score - SURE_SCORE for each in estimates)


def in_blocks_of(times_s: np.ndarray, other_times_s: np.ndarray) -> np.ndarray:
    """Which of the times lie in a block that is centred on one of the others, which are in order."""
    reach_s = 0.6 * BLOCK_S
    lows, highs = np.searchsorted(other_times_s, (times_s - reach_s, times_s + reach_s))
    return lows < highs


def row_medians(values: np.ndarray) -> np.ndarray:
    """For rows this short, a sort takes a fraction of the time of `np.median`."""
    return np.sort(values, axis=1)[:, values.shape[1] // 2]

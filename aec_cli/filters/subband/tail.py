"""How long a tail the room needs, read from what the filter has learnt of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aec_cli.dsp.maps import frame_powers, power
from aec_cli.filters.subband.band import Band

SHORTEST_TAPS = 8
LAST_TAPS = 2  # whose mean stands for what lies beyond the tail
# Of the error, from which the last taps show that the tail is what limits the filter. Real devices, whose
# error has other causes, stay 10 dB under it.
LIMITING_SHARE = 10 ** (-7 / 10)
# Of the echo. A room whose last taps hold less is cleaned well enough at the usual tail's cost.
HALL_SHARE = 10 ** (-28 / 10)
NEGLIGIBLE_SHARE = 0.08  # of the error, or of the above if that is less, which the dropped taps may hold
ECHO_FRAME_SHARE = 0.3  # of the echo's mean power, from which a frame shows the error
ERROR_QUANTILE = 0.3  # of those frames, which passes over the talker
RINGING_KEPT = 0.8  # of the echo's power at each frame, as a hall keeps it
LEAST_QUANTILE = 0.1  # a talker pauses for longer than this; a hall's ringing never does
# A third whose least error is this share of the echo, and this many times that of the best, may be a hall.
UPSET_SHARE, UPSET_RATIO = 10 ** (-21 / 10), 10.0
WORTHWHILE_RATIO = 2.5  # by which a longer tail must lower that error; a device that moved gains less


@dataclass(frozen=True)
class TailEvidence:
    """Powers, which add up over bands."""

    by_tap: np.ndarray  # (moments, taps): of the echo that each tap gives, at some moments of the segment
    echo: np.ndarray  # (frames,)
    error: np.ndarray

    @classmethod
    def of_band(
        cls, band: Band, echo: np.ndarray, weights: list[np.ndarray], far_powers: np.ndarray
    ) -> "TailEvidence":
        """`far_powers` is (loudspeakers, bins)."""
        by_weight = np.stack([power(each).reshape(-1, *far_powers.shape) for each in weights])
        by_tap = np.einsum("wtlb,lb->wt", by_weight, far_powers)
        return cls(by_tap, frame_powers(echo), frame_powers(band.mic - echo))

    def __add__(self, other: "TailEvidence") -> "TailEvidence":
        return TailEvidence(self.by_tap + other.by_tap, self.echo + other.echo, self.error + other.error)


class Tail:
    """The number of taps, revised after each try at a segment."""

    def __init__(self, usual_taps: int, most_taps: int) -> None:
        self.taps = self.usual_taps = usual_taps
        self._most_taps = most_taps
        self._least_taps = 0  # over any that proved too short, as each return to one costs a second try
        self._earlier_shares: list[float] = []

    def revise(self, evidence: TailEvidence, gain_of: Callable[[int], float]) -> bool:
        """Whether the segment is worth doing again. `gain_of` tries so many taps on a few bins."""
        tried_taps, shares = self.taps, error_shares(evidence.echo, evidence.error)
        self.taps = max(choose_taps(evidence, self.usual_taps, self._most_taps), self._least_taps)
        hall_taps = min(2 * self.usual_taps, self._most_taps)
        may_be_a_hall = max(tried_taps, self.taps) < hall_taps and is_upset(shares, self._earlier_shares)
        if may_be_a_hall and gain_of(hall_taps) > WORTHWHILE_RATIO:
            self.taps = hall_taps
        if self.taps > tried_taps:
            self._least_taps = min(tried_taps + 1, self.usual_taps)
            return True
        self._earlier_shares = shares
        return False


def choose_taps(evidence: TailEvidence, usual_taps: int, most_taps: int) -> int:
    """More where the last taps limit the filter, and fewer where they hold next to nothing."""
    by_tap, echo, error = evidence.by_tap.max(axis=0), evidence.echo, evidence.error
    taps, shows_error = len(by_tap), echo > ECHO_FRAME_SHARE * echo.mean()
    if not shows_error.any():
        return taps
    usual_error, last = np.quantile(error[shows_error], ERROR_QUANTILE), by_tap[-LAST_TAPS:].mean()
    rings_like_a_hall = last > HALL_SHARE * by_tap.sum()
    if taps < usual_taps and (last > LIMITING_SHARE * usual_error or rings_like_a_hall):
        return usual_taps
    if last > LIMITING_SHARE * usual_error:
        return min(2 * taps, most_taps) if rings_like_a_hall or taps > usual_taps else taps
    negligible = NEGLIGIBLE_SHARE * min(usual_error, HALL_SHARE * by_tap.sum())
    # The taps that become the last must be negligible too, or the next segment would ask for more again.
    for shorter in range(SHORTEST_TAPS, taps):
        if max(by_tap[shorter:].sum(), by_tap[shorter - LAST_TAPS : shorter].mean()) <= negligible:
            return shorter
    return taps


def error_shares(echo: np.ndarray, error: np.ndarray) -> list[float]:
    """The least error over the recent echo, in each third of the segment that has some."""
    recent = np.convolve(echo, (1 - RINGING_KEPT) * RINGING_KEPT ** np.arange(32))[: len(echo)]
    shares = []
    for third in np.array_split(np.arange(len(echo)), 3):
        frames = third[recent[third] > ECHO_FRAME_SHARE * echo.mean()]
        if len(frames) > len(third) / 4:
            shares.append(float(np.quantile(error[frames] / recent[frames], LEAST_QUANTILE)))
    return shares


def is_upset(shares: list[float], earlier: list[float]) -> bool:
    """A filter that is sure of a small room is too slow to learn a hall's late taps, or to ask for more."""
    return bool(shares) and max(shares) > max(UPSET_SHARE, UPSET_RATIO * min(shares + earlier[-1:]))


def gain_in_worst_third(mic: np.ndarray, echo: np.ndarray, better_echo: np.ndarray) -> float:
    """How many times lower the usual error is with `better_echo`, in the third where it was highest."""
    echo_powers = frame_powers(echo)
    before, after = (error_shares(echo_powers, frame_powers(mic - each)) for each in (echo, better_echo))
    return max(before) / (after[np.argmax(before)] + 1e-30) if before else 1.0

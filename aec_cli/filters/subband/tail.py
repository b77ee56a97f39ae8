"""How long a tail the room needs, read from what the filter has learnt of it."""

from dataclasses import dataclass

import numpy as np

from aec_cli.dsp.maps import power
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


@dataclass(frozen=True)
class TailEvidence:
    """Powers, which add up over bands."""

    by_tap: np.ndarray  # (2, taps): of the echo that each tap gives, at the segment's start and at its end
    echo: np.ndarray  # (frames,)
    error: np.ndarray

    @classmethod
    def of_band(
        cls, band: Band, echo: np.ndarray, weights: list[np.ndarray], far_powers: np.ndarray
    ) -> "TailEvidence":
        """`far_powers` is (loudspeakers, bins)."""
        by_weight = np.stack([power(each).reshape(-1, *far_powers.shape) for each in weights])
        by_tap = np.einsum("wtlb,lb->wt", by_weight, far_powers)
        return cls(by_tap, _frame_powers(echo), _frame_powers(band.mic - echo))


def choose_taps(evidence: list[TailEvidence], usual_taps: int, most_taps: int) -> int:
    """More taps than there were means that the segment is worth doing again."""
    by_tap = np.sum([each.by_tap for each in evidence], axis=0).max(axis=0)
    echo = np.sum([each.echo for each in evidence], axis=0)
    error = np.sum([each.error for each in evidence], axis=0)
    taps, shows_error = len(by_tap), echo > ECHO_FRAME_SHARE * echo.mean()
    if not shows_error.any():
        return taps
    usual_error, last = np.quantile(error[shows_error], ERROR_QUANTILE), by_tap[-LAST_TAPS:].mean()
    rings_like_a_hall = last > HALL_SHARE * by_tap.sum()
    if taps < usual_taps and (last > LIMITING_SHARE * usual_error or rings_like_a_hall):
        return usual_taps
    if last > LIMITING_SHARE * usual_error:
        return min(2 * taps, most_taps) if rings_like_a_hall or taps > usual_taps else taps
    beyond = np.cumsum(by_tap[::-1])[::-1]
    needed = np.count_nonzero(beyond > NEGLIGIBLE_SHARE * min(usual_error, HALL_SHARE * by_tap.sum()))
    return max(int(needed), min(SHORTEST_TAPS, taps))


def _frame_powers(spectra: np.ndarray) -> np.ndarray:
    parts = spectra.view(np.float32)
    return np.einsum("tb,tb->t", parts, parts)

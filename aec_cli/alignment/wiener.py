"""A rough echo path, for trials: a Wiener filter, truncated so that it is causal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aec_cli.alignment.pair import RATE, TrackPair
from aec_cli.alignment.timemap import Piece, TimeMap
from aec_cli.dsp.fourier import fast_size, irfft, rfft
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.stft import stft

TAPS = 1024  # 128 ms; the spectra that it is fitted to are four times as long
USUAL_LEAD = 64  # taps before the delay, for sound that arrives before the strongest
ROUNDS = 3  # of reweighting; one leaves too much of a second voice in the fit
FITTED_BLOCKS = 6  # of a path's clearest; more would bring in those that other sounds disturb
CLEAR_NATS = 300.0  # that a trial must gain or lose in a block; chance, or a very faint echo, moves less
HOP = 32  # 4 ms, between the frames of a trial
STRETCH = 4096 * HOP  # tried at a time, so that a long trial takes no memory


@dataclass(frozen=True)
class WienerFilter:
    taps: np.ndarray
    lead: int

    def predict(self, played: np.ndarray) -> np.ndarray:
        size = fast_size(len(played) + TAPS)
        return irfft(rfft(played, size) * rfft(self.taps, size), size)[self.lead :][: len(played)]

    def trial(self, pair: TrackPair, along: Piece | TimeMap, start_s: float, count: int) -> np.ndarray:
        """(2, count): the predicted echo, and the listener. Nothing is ever subtracted from a muted one."""
        played, heard = pair.read(along, start_s - TAPS / RATE, TAPS + count + self.lead)
        return np.stack([np.where(heard == 0, 0, self.predict(played)), heard])[:, TAPS : TAPS + count]


def fit_wiener(excerpts: Sequence[tuple[np.ndarray, np.ndarray]], lead: int = USUAL_LEAD) -> WienerFilter:
    """From the first signal of each excerpt to its second, by iteratively reweighted least squares."""
    played, heard = (np.concatenate([stft(each[side], TAPS) for each in excerpts]) for side in (0, 1))
    errors, played_power, cross = heard, power(played), heard * played.conj()
    floor = 1e-4 * power(heard).mean() + 1e-9
    for _ in range(ROUNDS):
        weights = 1 / (smooth(power(errors), 1, 17) + floor)
        normal = np.sum(weights * played_power, axis=0)
        response = irfft(np.sum(weights * cross, axis=0) / (normal + 0.02 * np.median(normal) + 1e-12))
        taps = np.roll(response, lead)[:TAPS].astype(np.float32)
        errors = heard - played * rfft(np.roll(np.pad(taps, (0, len(response) - TAPS)), -lead))
    return WienerFilter(taps, lead)


def fit_along(pair: TrackPair, lines: Sequence[Piece]) -> WienerFilter:
    return fit_wiener([pair.read_span(line) for line in lines])


def subtraction_gains(
    pair: TrackPair, along: Piece | TimeMap, wiener: WienerFilter, start_s: float, count: int
) -> np.ndarray:
    """By how many nats the listener gets quieter when the predicted echo is subtracted, a hop apart."""
    gains: list[np.ndarray] = []
    for first in range(0, count, STRETCH):
        length = min(STRETCH, count - first)
        predicted, heard = wiener.trial(pair, along, start_s + first / RATE, length)
        given, left = (
            smooth(power(stft(each, HOP)), 1, 5)[:, 4:] + 1e-3 for each in (heard, heard - predicted)
        )
        by_frame = np.log(given / left).sum(axis=1, dtype=np.float64)
        gains.append(by_frame if first + length == count else by_frame[:-1])  # which starts the next
    return np.concatenate(gains)


def best_stretch(gains: np.ndarray) -> tuple[int, int, float]:
    """The start and stop of the neighbouring values with the largest sum, and that sum."""
    gained = np.concatenate([[0], np.cumsum(gains)])
    stop = int(np.argmax(gained - np.minimum.accumulate(gained)))
    start = int(np.argmin(gained[: stop + 1]))
    return start, stop, float(gained[stop] - gained[start])

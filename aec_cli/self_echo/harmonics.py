"""Finds sound that is heard twice by the spectrogram's fine structure, which call software spares.

That is each cell's level less its surroundings' in frequency and in time: where the harmonics lie, and move.
"""

from typing import NamedTuple

import numpy as np

from aec_cli.dsp.fourier import fast_size, irfft, rfft
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.peaks import vertex
from aec_cli.dsp.stft import stft
from aec_cli.self_echo.behaviour import FRAME
from aec_cli.self_echo.reach import LONGEST_DELAY_S
from aec_cli.self_echo.repeats import RATE
from aec_cli.suppression.features import level

HOP, WINDOW = 50, 384  # 6 ms and 48 ms
VOICE_BINS = slice(5, 181)  # 100 Hz to 3.8 kHz
FAINT_SHARE = 1e-3  # of a bin's mean power
TREND_BINS, TREND_FRAMES = 21, 11
SHORTEST_S = 0.1  # nearer, a voice's own harmonics have not moved yet
TREND_LAGS, PEAK_LAGS = 21, 7  # the correlation's own slow trend, and the least distance of two peaks
OVERLAP_SHARE = 0.1  # a lag at which less of the sound meets its own past says nothing of chance
MAD_TO_DEVIATION = 1.4826
LEAST_SHARE, NEAR_S = 0.25, 2.0  # of the highest peak that is sooner, or that is as soon as most echoes


class Peak(NamedTuple):
    delay_s: float
    height: float


class Harmonics:
    """Of one channel, at the search's rate."""

    def __init__(self, samples: np.ndarray) -> None:
        powers = power(stft(samples, HOP, WINDOW, VOICE_BINS.stop))[:, VOICE_BINS]
        powers = powers / (powers.mean(axis=0) + np.float32(1e-12))
        levels = level(powers + np.float32(FAINT_SHARE))
        levels -= levels.mean(axis=0)  # or the zeros past the edges would stand out
        levels -= smooth(levels, 1, TREND_BINS)
        self._fine = levels - smooth(levels, TREND_FRAMES, 1)
        self._energies = np.vecdot(self._fine, self._fine)
        loudness = smooth(powers, TREND_FRAMES, TREND_BINS)
        self._audible = self._fine * loudness / (1 + loudness)  # a soft cell's echo is lost in the noise

    def peaks(self, least_height: float) -> list[Peak]:
        """Of the correlation with its own past, the highest first."""
        first, stop = round(SHORTEST_S * RATE / HOP), round(LONGEST_DELAY_S * RATE / HOP)
        now, earlier = self._fine, self._audible
        products = _correlation(now.T, earlier.T, stop + TREND_LAGS)
        chance_variances = _correlation(
            self._energies[None], np.vecdot(earlier, earlier)[None], stop + TREND_LAGS
        )
        around = np.lib.stride_tricks.sliding_window_view(np.pad(products, TREND_LAGS // 2), TREND_LAGS)
        least_variance = OVERLAP_SHARE * chance_variances[0] + 1e-20
        heights = (products - np.median(around, axis=1)) / np.sqrt(
            np.maximum(chance_variances, least_variance)
        )
        telling = heights[first:stop][chance_variances[first:stop] > least_variance]
        if len(telling) < first:
            return []
        heights /= MAD_TO_DEVIATION * np.median(np.abs(telling)) + 1e-20
        # A clip that is played again much later must not hide an echo.
        highest = np.maximum(
            np.maximum.accumulate(heights[first:stop]), heights[first : round(NEAR_S * RATE / HOP)].max()
        )
        least = np.maximum(least_height, LEAST_SHARE * highest)
        peaks = []
        for lag in first + np.flatnonzero(heights[first:stop] > least):
            if heights[lag] == heights[max(first, lag - PEAK_LAGS) : lag + PEAK_LAGS + 1].max():
                exact_lag = lag + vertex(heights, int(lag))
                peaks.append(Peak(float(exact_lag * HOP / RATE), float(heights[lag])))
        return sorted(peaks, key=lambda peak: -peak.height)

    def at(self, lags: np.ndarray) -> np.ndarray:
        """For each `FRAME`, its correlation coefficient with the sound that is so many samples earlier."""
        now = np.arange(len(lags) * FRAME // HOP)
        earlier = now - np.rint(lags / HOP).astype(int).repeat(FRAME // HOP)
        products = np.vecdot(self._fine[: len(now)], self._fine[np.maximum(earlier, 0)]) * (earlier >= 0)
        by_frame = np.stack([products, self._energies[now], self._energies[np.maximum(earlier, 0)]])
        shared, own, other = by_frame.reshape(3, len(lags), -1).mean(axis=2)
        floor = 0.3 * own.mean() + 1e-12
        return shared / np.sqrt((own + floor) * (other + floor))


def _correlation(now: np.ndarray, earlier: np.ndarray, lags: int) -> np.ndarray:
    """Summed over the rows."""
    size = fast_size(now.shape[1] + lags)
    return irfft(np.sum(rfft(now, size) * rfft(earlier, size).conj(), axis=0), size)[:lags]

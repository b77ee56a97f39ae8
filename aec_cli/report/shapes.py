"""Signals reduced to about as many points as a picture has pixels."""

from dataclasses import dataclass

import numpy as np

from aec_cli.dsp.fourier import fast_size, rfft
from aec_cli.engine.reporting.clips import Clip
from aec_cli.result import Curve

COLUMNS, ROWS, DECAY_POINTS = 800, 256, 120
WINDOW_S = 0.032  # resolves a voice's harmonics, and still its syllables
HIGHEST_HZ = 24_000
FLOOR_DB = -300.0
PATH_ENERGY_SHOWN = 0.9999
MIN_PATH_SPAN_S = 0.01


@dataclass(frozen=True)
class Spectrogram:
    levels_db: np.ndarray  # (ROWS, columns); a sine at full scale reads 0 dB
    top_hz: float

    def height(self, frequency_hz: float) -> float:
        """From 0 to 1. The square root gives speech room at any sample rate."""
        return float(np.sqrt(frequency_hz / self.top_hz))


def spectrogram(clip: Clip) -> Spectrogram:
    size = fast_size(round(WINDOW_S * clip.rate))
    window = np.hanning(size).astype(np.float32)
    padded = np.pad(clip.samples, (size // 2, size - size // 2))
    hop = int(np.clip(len(clip.samples) // COLUMNS, 1, size // 2))
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]
    columns = np.split(frames, _starts(len(frames), COLUMNS)[1:])
    power = np.array([np.square(np.abs(rfft(part * window)), dtype=float).mean(0) for part in columns])

    top_hz = min(clip.rate / 2, HIGHEST_HZ)
    edges = np.round(np.linspace(0, 1, ROWS + 1) ** 2 * top_hz * size / clip.rate).astype(int)
    edges = np.minimum(edges, power.shape[1] - 1)
    rows = np.maximum.reduceat(power[:, : edges[-1] + 1], edges[:-1], axis=1)
    return Spectrogram(_decibels(rows.T / (window.sum() / 2) ** 2).astype(np.float32), top_hz)


def outline(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each column starts, and its lowest and highest sample, so that no click is missed."""
    starts = _starts(len(samples), COLUMNS)
    return starts, np.minimum.reduceat(samples, starts), np.maximum.reduceat(samples, starts)


def decay(response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each short stretch, and its mean power in dB."""
    starts = _starts(len(response), DECAY_POINTS)
    lengths = np.diff(starts, append=len(response))
    power = np.add.reduceat(np.square(response, dtype=float), starts) / lengths
    return starts + lengths // 2, _decibels(power)


def path_span_s(paths: list[Curve]) -> tuple[float, float]:
    """From just before the earliest peak until every one of the responses has died away."""
    peaks_s, ends_s = [], []
    for path in [path for path in paths if path.values.any()] or paths:
        energy = np.cumsum(np.square(path.values, dtype=float))
        peaks_s.append(path.times_s[np.abs(path.values).argmax()])
        ends_s.append(path.times_s[np.searchsorted(energy, PATH_ENERGY_SHOWN * energy[-1])])
    length_s = max(max(ends_s) - min(peaks_s), MIN_PATH_SPAN_S)
    return min(peaks_s) - 0.08 * length_s, min(peaks_s) + length_s


def isolated(values: np.ndarray) -> np.ndarray:
    """Which points have a gap on both sides, and so would not show as a line."""
    known = np.pad(np.isfinite(values), 1)
    return known[1:-1] & ~known[:-2] & ~known[2:]


def _starts(length: int, parts: int) -> np.ndarray:
    return np.linspace(0, length, min(parts, length), endpoint=False).astype(int)


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10)))

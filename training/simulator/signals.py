"""Small tools that every part of the simulator uses."""

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

RATE_HZ = 16_000


def samples_in(seconds: float) -> int:
    return round(seconds * RATE_HZ)


def gain(level_db: float) -> float:
    return 10 ** (level_db / 20)


def rms(sound: np.ndarray) -> float:
    return float(np.sqrt(np.mean(sound**2))) + 1e-12


def at_level(sound: np.ndarray, level_db: float = 0) -> np.ndarray:
    return sound * (gain(level_db) / rms(sound))


def chance(rng: Generator, probability: float) -> bool:
    return rng.random() < probability


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def white_noise(rng: Generator, length: int) -> np.ndarray:
    return rng.standard_normal(length, np.float32)


def wander(rng: Generator, length: int, step_s: float) -> np.ndarray:
    """A random curve of about unit size, which takes a new direction every `step_s`."""
    step = max(1, samples_in(step_s))
    knots = rng.standard_normal(length // step + 2).astype(np.float32)
    ease = np.sin(np.linspace(0, np.pi / 2, step, endpoint=False, dtype=np.float32)) ** 2
    return (knots[:-1, None] + np.diff(knots)[:, None] * ease).ravel()[:length]


def delayed(sound: np.ndarray, delay_s: float) -> np.ndarray:
    return np.pad(sound, (samples_in(delay_s), 0))[: len(sound)]


def convolved(sound: np.ndarray, response: np.ndarray) -> np.ndarray:
    return signal.oaconvolve(sound.astype(np.float32), response.astype(np.float32))[: len(sound)]


def filtered(sound: np.ndarray, kind: str, edge_hz: float, order: int = 2) -> np.ndarray:
    """`kind` is "lowpass" or "highpass"."""
    sections = signal.butter(order, edge_hz, kind, fs=RATE_HZ, output="sos")
    # The offset keeps digital silence from decaying into subnormal numbers, which are slow.
    return signal.sosfilt(sections, sound + np.float64(1e-20)).astype(np.float32)


def coloured(
    rng: Generator, sound: np.ndarray, spread_db: float, tilt_db_per_octave: float = 0
) -> np.ndarray:
    """Through a random, smooth frequency response of minimum phase."""
    size = 512
    octaves = np.log2(np.maximum(fft.rfftfreq(size, 1 / RATE_HZ), 40) / 1000)
    knots = np.linspace(octaves[0], octaves[-1], 9)
    response_db = np.interp(octaves, knots, rng.normal(0, spread_db, len(knots)) + tilt_db_per_octave * knots)
    cepstrum = fft.irfft(response_db * np.log(10) / 20)
    cepstrum[1 : size // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    return convolved(sound, fft.irfft(np.exp(fft.rfft(cepstrum))))


def envelope(sound: np.ndarray, time_s: float) -> np.ndarray:
    """The running RMS."""
    kept = np.exp(-1 / (time_s * RATE_HZ))
    return np.sqrt(signal.lfilter([1 - kept], [1, -kept], sound**2 + 1e-18)).astype(np.float32)


def to_cells(sound: np.ndarray, hop: int) -> np.ndarray:
    """Spectra of shape (frames, hop + 1), as a device's own processing would see the sound."""
    padded = np.pad(sound.astype(np.float32), (hop, 2 * hop - len(sound) % hop))
    frames = np.lib.stride_tricks.sliding_window_view(padded, 2 * hop)[::hop]
    return fft.rfft(frames * _sine_window(hop))


def from_cells(cells: np.ndarray, length: int) -> np.ndarray:
    hop = cells.shape[1] - 1
    frames = fft.irfft(cells.astype(np.complex64)) * _sine_window(hop)
    return (frames[:-1, hop:] + frames[1:, :hop]).ravel()[:length]


def patches(rng: Generator, shape: tuple[int, ...], frames: float, bins: float) -> np.ndarray:
    """A random map of about unit size, which is smooth over so many frames and bins."""
    field = rng.standard_normal((int(shape[0] / frames) + 2, int(shape[1] / bins) + 2), np.float32)
    for count, step in (shape[1], bins), (shape[0], frames):
        share, before = np.modf(np.arange(count) / step)
        low, high = field[:, before.astype(int)], field[:, before.astype(int) + 1]
        field = (low + share.astype(np.float32) * (high - low)).T
    return 1.5 * field


def _sine_window(hop: int) -> np.ndarray:
    return np.sin(np.pi * np.arange(2 * hop, dtype=np.float32) / (2 * hop))

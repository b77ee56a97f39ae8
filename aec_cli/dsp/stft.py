"""Short-time Fourier transforms with a Hann window."""

from functools import cache

import numpy as np
from scipy import fft

from aec_cli.runtime.kernels import kernel

OVERLAP = 4  # frames over each sample; with 2, aliasing between frames costs the filter 12 dB
BATCH_SAMPLES = 1 << 16  # transformed at a time, so that the frames stay in the CPU's cache


def fast_hop(seconds: float, rate: int) -> int:
    """The even hop of about `seconds` whose frames transform quickly."""
    return 2 * int(fft.next_fast_len(round(seconds * rate / 2), real=True))


@cache
def hann(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1].astype(np.float32)


def stft(samples: np.ndarray, hop: int, size: int | None = None, bins: int | None = None) -> np.ndarray:
    """Spectra of shape (frames, bins). Frame t is centred on sample t·hop, with zeros past both ends."""
    size = size or OVERLAP * hop
    samples = np.ascontiguousarray(samples, np.float32)
    spectra = np.empty((len(samples) // hop + 1, bins or size // 2 + 1), np.complex64)
    frames = np.empty((max(8, BATCH_SAMPLES // size), size), np.float32)
    for first in range(0, len(spectra), len(frames)):
        batch = frames[: len(spectra) - first]
        _cut_frames(samples, first * hop - size // 2, hop, hann(size), batch)
        spectra[first : first + len(batch)] = fft.rfft(batch)[:, : spectra.shape[1]]
    return spectra


def istft(spectra: np.ndarray, hop: int, length: int) -> np.ndarray:
    """Invert `stft(samples, hop)`. The two hops at each end lack frames, and fade."""
    size = OVERLAP * hop
    window = hann(size) * np.float32(hop / np.sum(hann(size) ** 2))
    samples, batch = np.zeros(length, np.float32), max(8, BATCH_SAMPLES // size)
    for first in range(0, len(spectra), batch):
        _overlap_add(
            fft.irfft(spectra[first : first + batch], size), first * hop - size // 2, hop, window, samples
        )
    return samples


@kernel
def _cut_frames(samples: np.ndarray, start: int, hop: int, window: np.ndarray, frames: np.ndarray) -> None:
    for t in range(len(frames)):
        at = start + t * hop
        low, high = max(0, -at), min(len(window), len(samples) - at)
        if high - low < len(window):
            frames[t] = 0
        part, taper, frame = samples[at + low : at + high], window[low:high], frames[t, low:high]
        for n in range(high - low):
            frame[n] = part[n] * taper[n]


@kernel
def _overlap_add(frames: np.ndarray, start: int, hop: int, window: np.ndarray, samples: np.ndarray) -> None:
    for t in range(len(frames)):
        at = start + t * hop
        low, high = max(0, -at), min(len(window), len(samples) - at)
        part, taper, frame = samples[at + low : at + high], window[low:high], frames[t, low:high]
        for n in range(high - low):
            part[n] += frame[n] * taper[n]

"""Short-time Fourier transforms with a Hann window."""

from functools import cache

import numpy as np
from scipy import fft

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
    padded = np.pad(samples, (size // 2, size - size // 2))
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]
    batch = max(8, BATCH_SAMPLES // size)
    for first in range(0, len(spectra), batch):
        spectra[first : first + batch] = fft.rfft(frames[first : first + batch] * hann(size))[
            :, : spectra.shape[1]
        ]
    return spectra


def istft(spectra: np.ndarray, hop: int, length: int) -> np.ndarray:
    """Invert `stft(samples, hop)`. The two hops at each end lack frames, and fade."""
    size = OVERLAP * hop
    window = hann(size) * np.float32(hop / np.sum(hann(size) ** 2))
    hops, batch = np.zeros((len(spectra) + OVERLAP, hop), np.float32), max(8, BATCH_SAMPLES // size)
    for first in range(0, len(spectra), batch):
        frames = fft.irfft(spectra[first : first + batch], size)
        frames *= window
        for part in range(OVERLAP):
            hops[first + part :][: len(frames)] += frames[:, part * hop : (part + 1) * hop]
    return hops.ravel()[size // 2 :][:length]

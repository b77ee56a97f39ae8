"""Short-time Fourier transforms with a Hann window."""

from functools import cache

import numpy as np

from aec_cli.dsp.fourier import fast_size
from aec_cli.dsp.frame_transform import to_samples, to_spectra

OVERLAP = 4  # frames over each sample; with 2, aliasing between frames costs the filter 12 dB


def fast_hop(seconds: float, rate: int) -> int:
    """The even hop of about `seconds` whose frames transform quickly."""
    return 2 * fast_size(round(seconds * rate / 2))


@cache
def hann(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1].astype(np.float32)


def stft(samples: np.ndarray, hop: int, size: int | None = None, bins: int | None = None) -> np.ndarray:
    """Spectra of shape (frames, bins). Frame t is centred on sample t·hop, with zeros past both ends."""
    size = size or OVERLAP * hop
    return to_spectra(samples, hop, hann(size), bins or size // 2 + 1)


def istft(spectra: np.ndarray, hop: int, length: int) -> np.ndarray:
    """Invert `stft(samples, hop)`. The two hops at each end lack frames, and fade."""
    window = hann(OVERLAP * hop)
    return to_samples(spectra, hop, window * hop / np.sum(window**2), length)

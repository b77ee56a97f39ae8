"""The impulse response of a frozen subband filter."""

import numpy as np

from aec_cli.dsp.fourier import irfft, rfft
from aec_cli.dsp.stft import OVERLAP, hann
from aec_cli.filters.subband.band import LEAD_FRAMES


def impulse_response(weights: np.ndarray, hop: int) -> tuple[np.ndarray, int]:
    """The response to an impulse, averaged over its positions within a hop, and its samples before time zero.

    weights: (..., taps, bins). Each tap is a circular convolution between two windows, so on average
    it acts as its inverse transform, repeated to either side, times the window's autocorrelation.
    """
    size, taps = OVERLAP * hop, weights.shape[-2]
    overlap = np.fft.fftshift(irfft(np.abs(rfft(hann(size), 2 * size)) ** 2))
    parts = np.tile(irfft(weights, size), 2) * (overlap / overlap.max())
    response = np.zeros((*weights.shape[:-2], (taps - 1) * hop + 2 * size), np.float32)
    for tap in range(taps):
        response[..., tap * hop :][..., : 2 * size] += parts[..., tap, :]
    return response, size + LEAD_FRAMES * hop

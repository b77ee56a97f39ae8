"""Mean-square deviation between the estimated echo path and the true one."""

import numpy as np

from aec_cli.dsp.fourier import fast_size, irfft, rfft
from aec_cli.metrics.erle import CEILING_DB


def delayed(responses: np.ndarray, delay: float, length: int) -> np.ndarray:
    """The first `length` samples of `responses` once moved later by `delay` samples, whole or not."""
    whole = round(delay)
    if abs(delay - whole) > 1e-3:
        size = fast_size(responses.shape[-1] + 64)
        turn = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * (delay - whole))
        responses = irfft(rfft(responses, size) * turn, size)
    placed = np.zeros((*responses.shape[:-1], length))
    part = responses[..., max(0, -whole) : max(0, length - whole)]
    placed[..., max(0, whole) :][..., : part.shape[-1]] = part
    return placed


def msd_db(true: np.ndarray, estimated: np.ndarray, delay: float) -> float:
    """‖h − ĥ‖² / ‖h‖² in dB, where ĥ is `estimated` moved later by `delay` samples.

    Whatever of ĥ falls outside the true response counts as error too.
    """
    placed = delayed(estimated, delay, true.shape[-1])
    outside = max(0.0, np.sum(np.square(estimated, dtype=np.float64)) - np.sum(placed**2))
    deviation = (np.sum((true - placed) ** 2) + outside) / np.sum(true**2)
    return float(10 * np.log10(max(deviation, 10 ** (-CEILING_DB / 10))))

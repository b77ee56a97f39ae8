"""Each block's strongest arrival, by GCC-PHAT (Knapp and Carter, IEEE Trans. ASSP 24(4), 1976)."""

import numpy as np

from aec_cli.alignment.pair import RATE
from aec_cli.alignment.timing.cross_spectra import SIZE, CrossSpectra
from aec_cli.alignment.timing.estimates import SURE_SCORE, DelayEstimate, row_medians
from aec_cli.dsp.fourier import irfft
from aec_cli.dsp.peaks import vertex

REACH = round(0.085 * RATE)  # searched either side of the coarse delay
# Lags from the peak. Nearer, a loudspeaker's own phase counts too; further, a source's own repeats do.
DECAY_LAGS = range(round(0.002 * RATE), round(0.02 * RATE))
ROOM_DB = 1.0  # of post- over pre-peak energy; real rooms give more, and plain copies under half of it


def correlation_peaks(span: CrossSpectra, blocks: np.ndarray, drift: float) -> list[DelayEstimate]:
    """One for each of the span's `blocks` that has a clear peak."""
    energies = np.fft.fftshift(np.sum(irfft(blocks, SIZE) ** 2, axis=1), axes=1)
    first_lag = SIZE // 2 - REACH
    searched = energies[:, first_lag : first_lag + 2 * REACH]
    chance = 1.48**2 * row_medians(searched[:, ::4]) + 1e-12
    peaks = []
    for block, time_s in enumerate(span.block_times_s().tolist()):
        energy, peak = energies[block], first_lag + int(np.argmax(searched[block]))
        score = float(np.sqrt(energy[peak] / chance[block]))
        if score > SURE_SCORE:
            lag = peak - SIZE // 2 + vertex(np.sqrt(energy[peak - 1 : peak + 2]), 1)
            delay_s, gain_db = span.line.delay_s(time_s) + lag / RATE, float(span.gains_db[block])
            decay_db = post_peak_db(energy, peak)
            peaks.append(DelayEstimate(time_s, delay_s, score, drift, span.line.speed, gain_db, decay_db))
    return peaks


def post_peak_db(energy: np.ndarray, peak: int) -> float:
    """A room rings after a sound, not before it. So this is positive where the listener holds the echo."""
    after = energy[peak + DECAY_LAGS.start : peak + DECAY_LAGS.stop].sum()
    before = energy[peak - DECAY_LAGS.stop + 1 : peak - DECAY_LAGS.start + 1].sum()
    return float(10 * np.log10((after + 1e-12) / (before + 1e-12)))

"""What each second says by itself about the sound that both recordings share, whichever way it went."""

from dataclasses import dataclass

import numpy as np

from aec_cli.alignment.drift import SIZE, Span
from aec_cli.alignment.narrowband import RATE
from aec_cli.alignment.tracking import SURE_SCORE, row_medians
from aec_cli.dsp.fourier import irfft

REACH = round(0.085 * RATE)  # searched either side of the coarse delay
# Ringing is measured between these distances from the peak. Nearer, a loudspeaker's own phase counts too.
RINGING = range(round(0.002 * RATE), round(0.04 * RATE))


@dataclass(frozen=True, slots=True)
class Sounding:
    time_s: float
    delay_s: float  # of the strongest arrival
    drift: float
    score: float  # standard deviations
    ringing_db: float  # the energy after that arrival over the energy before it
    ratio_db: float  # the microphone's level over the far end's

    def mirrored(self) -> "Sounding":
        """The same, with the two recordings in each other's place."""
        time_s = self.time_s - self.delay_s
        return Sounding(time_s, -self.delay_s, -self.drift, self.score, -self.ringing_db, -self.ratio_db)


def take_soundings(span: Span, blocks: np.ndarray, drift: float) -> list[Sounding]:
    """One for each of the span's `blocks` that has a clear peak."""
    energies = np.sum(irfft(blocks, SIZE) ** 2, axis=1)
    energies = np.fft.fftshift(energies, axes=1)
    searched = energies[:, SIZE // 2 - REACH : SIZE // 2 + REACH]
    chance = 1.48**2 * row_medians(searched[:, ::4]) + 1e-12
    soundings = []
    for block, time_s in enumerate(span.block_times_s().tolist()):
        lag = int(np.argmax(searched[block])) - REACH
        score = float(np.sqrt(searched[block, REACH + lag] / chance[block]))
        if score > SURE_SCORE:
            delay_s = span.line.delay_s(time_s) + lag / RATE
            ringing = ringing_db(energies[block], SIZE // 2 + lag)
            soundings.append(Sounding(time_s, delay_s, drift, score, ringing, float(span.ratios_db[block])))
    return soundings


def ringing_db(energy: np.ndarray, peak: int) -> float:
    """A room rings after a sound. So this is positive where the microphone holds the echo."""
    after = energy[peak + RINGING.start : peak + RINGING.stop].sum()
    before = energy[peak - RINGING.stop + 1 : peak - RINGING.start + 1].sum()
    return float(10 * np.log10((after + 1e-12) / (before + 1e-12)))

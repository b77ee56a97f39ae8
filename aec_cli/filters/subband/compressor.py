"""A loudspeaker's compressor: in each of three bands, a gain that falls as the band gets louder.

A device's own bands and thresholds are not known. The gain is therefore a weighted sum of limiters with
fixed thresholds, in which the weights are a linear least-squares problem.
"""

from dataclasses import dataclass

import numpy as np

from aec_cli.dsp.maps import decay, power
from aec_cli.dsp.stft import OVERLAP, fast_hop, istft, stft

CENTRES_HZ = (200, 1000, 4000)  # each band fades out toward its neighbours' centres
THRESHOLDS = np.array([0.1, 0.4, 1.5], np.float32)  # in a band's usual power
LIMITERS = len(CENTRES_HZ) * len(THRESHOLDS)
HOP_S = 0.004
ENVELOPE_S = 0.05  # half or twice this fits a phone about 0.5 dB worse


@dataclass(frozen=True)
class Compressor:
    rate: int
    usual_powers: np.ndarray  # (bands,)

    @classmethod
    def for_level_of(cls, samples: np.ndarray, rate: int) -> "Compressor":
        """`samples` is (channels, samples), here and below."""
        powers = [_envelopes(stft(channel, fast_hop(HOP_S, rate)), rate).mean(axis=0) for channel in samples]
        return cls(rate, np.max(powers, axis=0) + np.float32(1e-9))

    def changes(self, samples: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each row of `weights` (rows, LIMITERS): what the limiters, so weighted, add to the samples."""
        hop = fast_hop(HOP_S, self.rate)
        changes = np.empty((len(weights), *samples.shape), np.float32)
        for channel, sound in enumerate(samples):
            spectra = stft(sound, hop)
            excess = (_envelopes(spectra, self.rate) / self.usual_powers)[..., None] / THRESHOLDS
            reductions = (np.maximum(excess, 1) ** -0.5 - 1).reshape(len(spectra), LIMITERS)
            shares = _band_shares(self.rate).repeat(len(THRESHOLDS), axis=0)
            for row, each in enumerate(weights.astype(np.float32)):
                changes[row, channel] = istft(spectra * ((reductions * each) @ shares), hop, len(sound))
        return changes


def _band_shares(rate: int) -> np.ndarray:
    """(bands, bins), which add up to 1 in each bin."""
    bins_hz = np.fft.rfftfreq(OVERLAP * fast_hop(HOP_S, rate), 1 / rate)
    octaves, centres = np.log2(np.maximum(bins_hz, 1)), np.log2(CENTRES_HZ)
    return np.array([np.interp(octaves, centres, own) for own in np.eye(len(centres))], np.float32)


def _envelopes(spectra: np.ndarray, rate: int) -> np.ndarray:
    """(frames, bands): the running mean of each band's power."""
    return decay(power(spectra) @ _band_shares(rate).T, float(np.exp(-HOP_S / ENVELOPE_S)))

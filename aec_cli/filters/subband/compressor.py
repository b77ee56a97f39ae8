"""A loudspeaker's compressor: in each of three bands, a gain that falls as the band gets louder.

A device's own bands and thresholds are not known. The gain is therefore a weighted sum of limiters with
fixed thresholds, in which the weights are a linear least-squares problem.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from aec_cli.dsp.maps import decay, power
from aec_cli.dsp.stft import OVERLAP, fast_hop, istft, stft

CENTRES_HZ = (200, 1000, 4000)  # each band fades out toward its neighbours' centres
THRESHOLDS = np.array([0.1, 0.4, 1.5], np.float32)  # times a band's mean power where the weights were fitted
LIMITERS = len(CENTRES_HZ) * len(THRESHOLDS)
GAIN_STEP_S = 0.004
ENVELOPE_S = 0.05  # half or twice this fits a phone about 0.5 dB worse


@dataclass(frozen=True)
class Compressor:
    rate: int
    mean_powers: np.ndarray  # (bands,)

    @classmethod
    def for_level_of(cls, samples: np.ndarray, rate: int) -> "Compressor":
        """`samples` is (channels, samples), here and below."""
        hop = fast_hop(GAIN_STEP_S, rate)
        powers = [_envelopes(stft(channel, hop), rate).mean(axis=0) for channel in samples]
        return cls(rate, np.max(powers, axis=0) + np.float32(1e-9))

    def changes(self, samples: np.ndarray, weights: np.ndarray) -> Iterator[np.ndarray]:
        """For each row of `weights` (rows, LIMITERS): what the limiters, so weighted, add to the samples."""
        hop = fast_hop(GAIN_STEP_S, self.rate)
        shares = _band_shares(self.rate).repeat(len(THRESHOLDS), axis=0)
        channels = [(spectra, self._reductions(spectra)) for spectra in (stft(each, hop) for each in samples)]
        for row in weights.astype(np.float32):
            changed = (spectra * ((reductions * row) @ shares) for spectra, reductions in channels)
            yield np.stack([istft(each, hop, samples.shape[1]) for each in changed])

    def _reductions(self, spectra: np.ndarray) -> np.ndarray:
        """(frames, LIMITERS): the gain of each, less 1."""
        excess = (_envelopes(spectra, self.rate) / self.mean_powers)[..., None] / THRESHOLDS
        return (np.maximum(excess, 1) ** -0.5 - 1).reshape(len(spectra), LIMITERS)


@cache
def _band_shares(rate: int) -> np.ndarray:
    """(bands, bins), which add up to 1 in each bin."""
    bins_hz = np.fft.rfftfreq(OVERLAP * fast_hop(GAIN_STEP_S, rate), 1 / rate)
    octaves, centres = np.log2(np.maximum(bins_hz, 1)), np.log2(CENTRES_HZ)
    return np.array([np.interp(octaves, centres, own) for own in np.eye(len(centres))], np.float32)


def _envelopes(spectra: np.ndarray, rate: int) -> np.ndarray:
    """(frames, bands): the running mean of each band's power."""
    return decay(power(spectra) @ _band_shares(rate).T, float(np.exp(-GAIN_STEP_S / ENVELOPE_S)))

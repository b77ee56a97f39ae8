"""A loudspeaker's compressor: in each of three bands, a gain that falls as the band gets louder.

A device's own bands and thresholds are not known. The gain is therefore a weighted sum of limiters with
fixed thresholds, in which the weights are a linear least-squares problem. Crossover filters overlap and
shift the phase, so a limiter that listens to one band has a complex weight in every band.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from aec_cli.dsp.maps import decay, power
from aec_cli.dsp.stft import OVERLAP, fast_hop, istft, stft

CENTRES_HZ = (200, 1000, 4000)  # each band fades out toward its neighbours' centres
THRESHOLDS = np.array([0.1, 0.4, 1.5], np.float32)  # times a band's mean power where the weights were fitted
LIMITERS = len(CENTRES_HZ) * len(THRESHOLDS)
WEIGHTS_A_LIMITER = 2 * len(CENTRES_HZ)  # the real parts, and then the imaginary ones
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

    def change(self, samples: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """What the limiters add to the samples, with `weights` (LIMITERS, WEIGHTS_A_LIMITER)."""
        responses = weights.astype(np.float32) @ weight_responses(_bins_hz(self.rate))
        return next(self._changes(samples, responses[None]))

    def shapes(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """What each limiter would add, if it turned all bands down alike."""
        return self._changes(samples, np.eye(LIMITERS, dtype=np.float32)[..., None])

    def _changes(self, samples: np.ndarray, responses: np.ndarray) -> Iterator[np.ndarray]:
        """One for each of `responses`, which is (changes, LIMITERS, bins)."""
        hop = fast_hop(GAIN_STEP_S, self.rate)
        channels = [(spectra, self._reductions(spectra)) for spectra in (stft(each, hop) for each in samples)]
        for response in responses:
            changed = (spectra * (reductions @ response) for spectra, reductions in channels)
            yield np.stack([istft(each, hop, samples.shape[1]) for each in changed])

    def _reductions(self, spectra: np.ndarray) -> np.ndarray:
        """(frames, LIMITERS): the gain of each, less 1."""
        excess = (_envelopes(spectra, self.rate) / self.mean_powers)[..., None] / THRESHOLDS
        return (np.maximum(excess, 1) ** -0.5 - 1).reshape(len(spectra), LIMITERS)


def weight_responses(bins_hz: np.ndarray) -> np.ndarray:
    """(WEIGHTS_A_LIMITER, bins): the frequency response that each weight of a limiter multiplies."""
    shares = _band_shares(bins_hz)
    return np.concatenate([shares, 1j * shares])


def _bins_hz(rate: int) -> np.ndarray:
    return np.fft.rfftfreq(OVERLAP * fast_hop(GAIN_STEP_S, rate), 1 / rate)


def _band_shares(bins_hz: np.ndarray) -> np.ndarray:
    """(bands, bins), which add up to 1 in each bin."""
    octaves, centres = np.log2(np.maximum(bins_hz, 1)), np.log2(CENTRES_HZ)
    return np.array([np.interp(octaves, centres, own) for own in np.eye(len(centres))], np.float32)


def _envelopes(spectra: np.ndarray, rate: int) -> np.ndarray:
    """(frames, bands): the running mean of each band's power."""
    return decay(power(spectra) @ _band_shares(_bins_hz(rate)).T, float(np.exp(-GAIN_STEP_S / ENVELOPE_S)))

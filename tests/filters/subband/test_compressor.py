import numpy as np
import pytest

from aec_cli.filters.subband.compressor import CENTRES_HZ, LIMITERS, THRESHOLDS, Compressor


def tone(hz, rate):
    return np.sin(2 * np.pi * hz * np.arange(rate) / rate).astype(np.float32)[None]


@pytest.mark.parametrize("rate", [16000, 44100])
@pytest.mark.parametrize("amplitude", [0.2, 0.8, 3])
def test_each_limiter_holds_a_tone_in_its_band_to_its_threshold(rate, amplitude):
    usual = tone(6000, rate)
    changes = Compressor.for_level_of(usual, rate).changes(amplitude * usual, np.eye(LIMITERS))
    limited = amplitude * usual + np.stack(list(changes))
    amplitudes = np.sqrt(2) * limited[:, 0, rate // 2 : -rate // 10].std(axis=1)
    by_band = amplitudes.reshape(len(CENTRES_HZ), len(THRESHOLDS))
    np.testing.assert_allclose(by_band[-1], np.minimum(amplitude, np.sqrt(THRESHOLDS)), rtol=0.04)
    np.testing.assert_allclose(by_band[:-1], amplitude, rtol=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_limiters_add_up_by_their_weights(seed):
    rng = np.random.default_rng(seed)
    sound = (rng.normal(size=(2, 4000)) * rng.uniform(0, 2, 10).repeat(400)).astype(np.float32)
    compressor, weights = Compressor.for_level_of(sound, 8000), rng.normal(size=(1, LIMITERS))
    expected = np.tensordot(weights, list(compressor.changes(sound, np.eye(LIMITERS))), 1)
    np.testing.assert_allclose(list(compressor.changes(sound, weights)), expected, atol=1e-4)

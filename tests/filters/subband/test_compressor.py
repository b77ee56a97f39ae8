import numpy as np
import pytest

from aec_cli.filters.subband.compressor import CENTRES_HZ, LIMITERS, THRESHOLDS, WEIGHTS_A_LIMITER, Compressor


def tone(hz, rate):
    return np.sin(2 * np.pi * hz * np.arange(rate) / rate).astype(np.float32)[None]


@pytest.mark.parametrize("rate", [16000, 44100])
@pytest.mark.parametrize("amplitude", [0.2, 0.8, 3])
def test_each_limiter_holds_a_tone_in_its_band_to_its_threshold(rate, amplitude):
    usual = tone(6000, rate)
    changes = Compressor.for_level_of(usual, rate).shapes(amplitude * usual)
    limited = amplitude * usual + np.stack(list(changes))
    amplitudes = np.sqrt(2) * limited[:, 0, rate // 2 : -rate // 10].std(axis=1)
    by_band = amplitudes.reshape(len(CENTRES_HZ), len(THRESHOLDS))
    np.testing.assert_allclose(by_band[-1], np.minimum(amplitude, np.sqrt(THRESHOLDS)), rtol=0.04)
    np.testing.assert_allclose(by_band[:-1], amplitude, rtol=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_limiters_add_up_by_their_weights(seed):
    rng = np.random.default_rng(seed)
    sound = (rng.normal(size=(2, 4000)) * rng.uniform(0, 2, 10).repeat(400)).astype(np.float32)
    compressor, weights = Compressor.for_level_of(sound, 8000), rng.normal(size=LIMITERS)
    alike_in_all_bands = np.outer(weights, np.repeat([1, 0], len(CENTRES_HZ)))
    expected = np.tensordot(weights, list(compressor.shapes(sound)), 1)
    np.testing.assert_allclose(compressor.change(sound, alike_in_all_bands), expected, atol=1e-4)


def test_an_imaginary_weight_shifts_the_phase_by_a_quarter():
    rate, weights = 16000, np.zeros((LIMITERS, WEIGHTS_A_LIMITER))
    sine, steady = tone(6000, rate), slice(rate // 2, -rate // 10)
    weights[-len(THRESHOLDS), -1] = 1  # the top band's lowest threshold, in that band
    change = Compressor.for_level_of(sine, rate).change(sine, weights)
    expected = (np.sqrt(THRESHOLDS[0]) - 1) * np.cos(2 * np.pi * 6000 * np.arange(rate) / rate)
    np.testing.assert_allclose(change[0, steady], expected[steady], atol=0.02)

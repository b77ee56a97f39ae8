from itertools import groupby

import numpy as np
import pytest
from scipy.ndimage import uniform_filter
from scipy.signal import lfilter

from aec_cli.dsp.maps import decay, geometric_mean_power, power, smooth
from aec_cli.dsp.resampling import read_resampled
from aec_cli.dsp.silence import still_samples
from aec_cli.dsp.slices import slice_products
from aec_cli.dsp.source import ArraySource
from aec_cli.dsp.stft import istft, stft


@pytest.mark.parametrize(("hop", "length"), [(64, 1), (90, 1000), (512, 40_000)])
def test_stft_is_the_windowed_transform_and_inverts(hop, length):
    samples = np.random.default_rng(hop).normal(size=length)
    padded, window = np.pad(samples, 2 * hop), np.sin(np.pi * np.arange(4 * hop) / (4 * hop)) ** 2
    expected = [np.fft.rfft(padded[at : at + 4 * hop] * window) for at in range(0, length + 1, hop)]
    np.testing.assert_allclose(stft(samples, hop), expected, atol=1e-4)
    restored = istft(stft(padded, hop), hop, len(padded))
    np.testing.assert_allclose(restored[2 * hop : -2 * hop], samples, atol=1e-5)


@pytest.mark.parametrize("shape", [(1, 1), (3, 17), (40, 129)])
def test_maps_match_scipy(shape):
    rng = np.random.default_rng(0)
    spectra = (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)
    powers, floor = np.abs(spectra) ** 2, np.full((1, shape[1]), 0.1, np.float32)
    np.testing.assert_allclose(power(spectra), powers, rtol=1e-5)
    np.testing.assert_allclose(
        smooth(powers, 5, 7), uniform_filter(powers, (5, 7), mode="constant"), rtol=1e-4
    )
    np.testing.assert_allclose(decay(powers, 0.9), lfilter([0.1], [1, -0.9], powers, axis=0), rtol=1e-4)
    skipped = np.arange(shape[0]) % 3 == 1
    expected = np.exp(np.log(np.vstack([floor, powers[~skipped] + floor])).mean(axis=0))
    np.testing.assert_allclose(geometric_mean_power(spectra, floor, skipped)[0], expected, rtol=2e-3)


@pytest.mark.parametrize("step", [1, 0.9901, 1.0001, 1 / 3, 44100 / 48000, 3, 24])
def test_resampling_reads_a_tone_between_its_samples(step):
    radians = 0.8 * np.pi / max(1, step)
    source = ArraySource(np.sin(radians * np.arange(60_000))[:, None], 16000, "tone")
    expected = np.sin(radians * (2000.37 + step * np.arange(2000)))
    np.testing.assert_allclose(read_resampled(source, 2000.37, step, 2000)[0], expected, atol=3e-4)


@pytest.mark.parametrize("step", [1, 1.001, 3])
def test_resampling_from_a_hair_before_a_sample_is_as_from_that_sample(step):
    source = ArraySource(np.random.default_rng(0).normal(size=(900, 1)), 16000, "noise")
    np.testing.assert_allclose(
        read_resampled(source, -1e-18, step, 200), read_resampled(source, 0, step, 200), atol=1e-5
    )


def test_resampling_down_removes_what_would_alias():
    source = ArraySource(np.sin(0.45 * np.pi * np.arange(9000))[:, None], 48000, "tone")
    assert np.abs(read_resampled(source, 1000, 3, 2000)).max() < 3e-4


@pytest.mark.parametrize("seed", range(20))
def test_still_samples_are_exactly_the_long_runs(seed):
    rng = np.random.default_rng(seed)
    samples, shortest = np.repeat(rng.integers(3, size=60), rng.integers(1, 20, 60)), int(rng.integers(2, 24))
    lengths = [len(list(run)) for _, run in groupby(samples)]
    expected = np.repeat(np.array(lengths) >= shortest, lengths)
    np.testing.assert_array_equal(still_samples(samples.astype(np.float32), shortest), expected)


@pytest.mark.parametrize("length", [1, 7, 8, 30])
def test_slice_products_cover_every_sample_once(length):
    first, second = np.random.default_rng(length).normal(size=(2, 3, length))
    expected = np.add.reduceat(first * second, np.arange(0, length, 8), axis=1)
    np.testing.assert_allclose(slice_products(first, second, 8), expected)

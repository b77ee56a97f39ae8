import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft

from aec_cli.dsp.fourier import fast_size, irfft, rfft
from aec_cli.dsp.frame_transform import to_samples, to_spectra

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
halves = st.integers(2, 100) | st.sampled_from([512, 720, 1536])
hops = st.integers(1, 200)


@quick
@given(half=halves, hop=hops, length=st.integers(0, 3000), bins=st.integers(1, 600))
def test_each_frame_is_its_windowed_transform_with_zeros_above_half_the_rate(half, hop, length, bins):
    rng = np.random.default_rng(length)
    samples, window = rng.normal(size=length), rng.random(2 * half)
    padded = np.pad(samples, half)
    expected = [np.fft.rfft(padded[at : at + 2 * half] * window) for at in range(0, length + 1, hop)]
    expected = np.pad(expected, ((0, 0), (0, bins)))[:, :bins]
    np.testing.assert_allclose(to_spectra(samples, hop, window, bins), expected, atol=1e-4)


@quick
@given(half=halves, hop=hops, frames=st.integers(1, 40), bins=st.integers(1, 600))
def test_frames_are_inverted_windowed_and_added_up(half, hop, frames, bins):
    rng = np.random.default_rng(frames)
    spectra, window = rng.normal(size=(frames, 2 * bins)).view(complex), rng.random(2 * half)
    length = frames * hop
    expected = np.zeros(length + 2 * half)
    for t, spectrum in enumerate(spectra):
        expected[t * hop : t * hop + 2 * half] += np.fft.irfft(spectrum, 2 * half) * window
    np.testing.assert_allclose(to_samples(spectra, hop, window, length), expected[half:-half], atol=1e-4)


@pytest.mark.parametrize("size", [None, 20, 45, 64])
def test_whole_transforms_match_scipy_and_stay_in_single_precision(size):
    samples = np.random.default_rng(0).normal(size=(3, 30)).astype(np.float32)
    spectra = fft.rfft(samples)
    np.testing.assert_allclose(rfft(samples, size), fft.rfft(samples, size), atol=1e-5, strict=True)
    np.testing.assert_allclose(irfft(spectra, size), fft.irfft(spectra, size), atol=1e-5, strict=True)


def test_fast_sizes_are_scipys():
    sizes = [*range(1, 600), 65_537, 1_000_001]
    assert [fast_size(size) for size in sizes] == [fft.next_fast_len(size, real=True) for size in sizes]

"""The search's kernels and its rough echo path, against their equations in plain NumPy."""

import numpy as np
import pytest

from aec_cli.alignment.timing.cross_spectra import BINS, _add_powers, _whitened_cross
from aec_cli.alignment.wiener import best_stretch, fit_wiener


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).astype(np.float32).view(np.complex64)[..., 0]


def test_the_cross_spectrum_has_the_paths_phase_at_any_level_and_nothing_of_a_steady_tone():
    far, path, steady = 50 * noise(0, 9, BINS), noise(1, 1, BINS), np.zeros((1, BINS), np.float32)
    far[:, 7], steady[0, 7] = 50, 50**2
    soft, loud = (_whitened_cross(far, gain * path * far, steady) for gain in (1, 100))
    np.testing.assert_allclose(soft, loud, atol=0.01)
    np.testing.assert_allclose(np.delete(np.angle(loud * path.conj()), 7, axis=1), 0, atol=1e-3)
    assert not loud[:, 7].any() and 0.8 < np.median(np.abs(loud)) <= 1


def test_frames_are_summed_along_each_turn():
    cross, turns = noise(0, 11, BINS), np.exp(1j * noise(1, 5, 256).real)
    summed = np.sum(cross[:, :256] * turns[:, None] ** np.arange(11)[:, None], axis=1)
    powers = np.zeros(len(turns))
    _add_powers(cross, turns, powers)
    np.testing.assert_allclose(powers, np.sum(np.abs(summed) ** 2, axis=1), rtol=1e-3)


def test_the_wiener_filter_finds_a_path_under_a_second_sound():
    rng = np.random.default_rng(0)
    played, path = rng.normal(size=64_000).astype(np.float32), rng.normal(size=40) * 0.9 ** np.arange(40)
    echo = np.convolve(played, path)[: len(played)]
    burst = 20 * rng.normal(size=len(played)) * (np.arange(len(played)) < 16_000)
    predicted = fit_wiener([(played, (echo + burst).astype(np.float32))]).predict(played)
    assert np.std(predicted - echo) < 0.15 * np.std(echo)


@pytest.mark.parametrize("seed", range(20))
def test_the_best_stretch_has_the_largest_sum_of_all(seed):
    gains = np.random.default_rng(seed).normal(size=seed + 1)
    start, stop, total = best_stretch(gains)
    sums = [gains[low:high].sum() for low in range(len(gains)) for high in range(low, len(gains) + 1)]
    assert total == pytest.approx(max(sums)) == pytest.approx(gains[start:stop].sum())

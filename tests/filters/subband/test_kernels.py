"""Each kernel against its equation in plain NumPy."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter

from aec_cli.dsp.stft import istft, stft
from aec_cli.filters.subband.compressor import Compressor
from aec_cli.filters.subband.gain import follow_gain
from aec_cli.filters.subband.gmee import error_variances
from aec_cli.filters.subband.held import held_errors
from aec_cli.filters.subband.kalman import kalman_pass
from aec_cli.filters.subband.lms import lms_pass
from aec_cli.filters.subband.nonlinearity import KNEES, TERMS, Nonlinearity
from aec_cli.filters.subband.passes import blend
from aec_cli.filters.subband.response import impulse_response

FRAMES, TAPS, BINS = 40, 3, 19
NO_HISTORY = np.empty((0, 0), np.complex64)


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


def problem(channels, frames=FRAMES):
    rng = np.random.default_rng(channels)
    far, mic = noise(rng, frames + TAPS - 1, channels, BINS), noise(rng, frames, BINS)
    variance, prior = (
        rng.uniform(0.5, 2, (rows, BINS)).astype(np.float32) for rows in (frames, TAPS * channels)
    )
    return far, mic, variance, prior


def run_kalman(far, mic, variance, prior, order, change_rate, least_information=0.0):
    rows, columns = np.tril_indices(len(prior))
    covariance = np.where((rows == columns)[:, None], prior[rows], 0).astype(np.complex64)
    weights, errors = np.zeros(prior.shape, np.complex64), np.empty_like(mic)
    state = (weights, covariance, errors, NO_HISTORY)
    kalman_pass(
        far.reshape(len(far), -1), mic, variance, prior, *state, order, change_rate, 0.0, least_information
    )
    return weights, errors, covariance[rows == columns].real


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("order", [(0, FRAMES, 1), (FRAMES - 1, -1, -1)])
def test_kalman_pass_is_the_recursion(channels, order):
    far, mic, variance, prior = problem(channels)
    weights, errors, _ = run_kalman(far, mic, variance, prior, order, 0.02)
    for b in range(BINS):
        h, p = np.zeros(len(prior), complex), np.diag(prior[:, b]).astype(complex)
        for t in range(*order):
            x, size = far[t : t + TAPS, :, b][::-1].ravel(), np.abs(h) ** 2
            headroom = np.maximum(prior[:, b] + size - p.diagonal().real, 0)
            p += np.diag(np.minimum(0.02 * (size + 0.005 * prior[:, b]), headroom))
            g, e = p @ x.conj(), mic[t, b] - h @ x
            denominator = 1.001 * (x @ g).real + variance[t, b]
            h, p = h + g * e / denominator, p - np.outer(g, g.conj()) / denominator
            assert errors[t, b] == pytest.approx(e, abs=1e-4)
        np.testing.assert_allclose(weights[:, b], h, atol=1e-4)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("frames", [1, 32, 75])
def test_held_weights_leave_the_microphone_less_their_convolution_with_the_far_end(channels, frames):
    far, mic, _, prior = problem(channels, frames)
    weights = noise(np.random.default_rng(frames), *prior.shape)
    echo = [np.sum(weights * far[t : t + TAPS][::-1].reshape(-1, BINS), axis=0) for t in range(frames)]
    np.testing.assert_allclose(held_errors(far.reshape(len(far), -1), mic, weights), mic - echo, atol=1e-4)


def test_covariance_stays_bounded_through_an_hour_of_silence():
    far, mic, variance, prior = problem(1, frames=112_500)
    far[50:-50] = 0
    _, errors, diagonal = run_kalman(far, mic, variance, prior, (0, len(mic) - 60, 1), 0.04, 0.06)
    assert np.isfinite(errors[:-60]).all()
    assert (diagonal > 0).all()
    assert (diagonal < prior + 1).all()


def test_lms_pass_is_normalised_lms():
    far, mic, brake, prior = problem(2)
    weights, errors, steps = (
        np.zeros(prior.shape, np.complex64),
        np.empty_like(mic),
        np.full(FRAMES, 0.5, "f4"),
    )
    lms_pass(far.reshape(len(far), -1), mic, brake, prior, steps, weights, errors, NO_HISTORY, (0, FRAMES, 1))
    h = np.zeros(prior.shape, complex)
    for t in range(FRAMES):
        x = far[t : t + TAPS][::-1].reshape(-1, BINS)
        e = mic[t] - np.sum(h * x, axis=0)
        h += 0.5 * prior * x.conj() * e / (np.sum(prior * np.abs(x) ** 2, axis=0) + brake[t])
        np.testing.assert_allclose(errors[t], e, atol=1e-4)
    np.testing.assert_allclose(weights, h, atol=1e-4)


def codebook(errors, threshold):
    words = []
    for error in errors:
        nearest = min(words, key=lambda word: abs(word[0] - error), default=None)
        if nearest is not None and abs(nearest[0] - error) < threshold:
            nearest[1] += 1
        else:
            words.append([error, 1])
    return words


@pytest.mark.parametrize(("alpha", "beta", "gamma"), [(0.4, 30, 0), (2, 3, 0), (1, 5, 0.7), (0.4, 30, 2)])
def test_error_variances_invert_the_entropy_weights(alpha, beta, gamma):
    errors, floor, scale = noise(np.random.default_rng(0), 6, BINS), 0.01, 1.5
    rows = (np.full((1, BINS), value, np.float32) for value in (floor, scale))
    variances, around = (
        error_variances(errors, *rows, float(alpha), float(beta), float(gamma) or None),
        np.pad(errors, 1),
    )
    for t, b in np.ndindex(errors.shape):
        phi, e = 0, errors[t, b]
        for word, count in codebook(np.delete(around[t : t + 3, b : b + 3], 4), gamma * np.sqrt(scale)):
            d = np.sqrt((abs(e - word) ** 2 + 0.5 * abs(e) ** 2 + floor) / scale)
            phi += count * np.exp(-((d / beta) ** alpha)) * d ** (alpha - 2) / 8
        assert variances[t, b] == pytest.approx(scale / phi, rel=0.01)


def test_impulse_response_is_the_frozen_filters_mean_response():
    hop, rng = 8, np.random.default_rng(0)
    weights = np.fft.rfft(rng.normal(size=(TAPS, 4 * hop)))
    response, lead = impulse_response(weights, hop)
    measured = np.zeros(len(response))
    for position in range(20 * hop, 21 * hop):
        far = stft(np.arange(50 * hop) == position, hop)
        echo = sum(weights[k] * np.roll(far, k - 1, axis=0) for k in range(TAPS)).astype(np.complex64)
        measured += istft(echo, hop, 50 * hop)[position - lead :][: len(response)] / hop
    np.testing.assert_allclose(response, measured, atol=1e-5)


def local_power(errors, frames, bins):
    return uniform_filter(np.abs(errors) ** 2, (frames, bins), mode="constant")


def test_errors_are_blended_by_the_inverse_fourth_power_of_their_local_power():
    rng, floor = np.random.default_rng(0), np.full((1, BINS), 0.1, np.float32)
    errors = noise(rng, FRAMES, BINS), noise(rng, FRAMES, BINS) * np.float32(1.2)
    weights = [(local_power(each, 5, 7) + floor) ** -4 for each in errors]
    np.testing.assert_allclose(blend(*errors, floor), np.average(errors, 0, weights), atol=1e-4)


@pytest.mark.parametrize("gain", [0.5, 1, 2])
def test_a_change_of_volume_is_followed_and_a_talker_is_not(gain):
    rng, floor = np.random.default_rng(0), np.full((1, BINS), 0.01, np.float32)
    estimate, talker = noise(rng, FRAMES, BINS), 0.3 * noise(rng, FRAMES, BINS)
    mic = gain * estimate + talker
    followed = follow_gain(mic, mic - estimate, floor, np.zeros(FRAMES, bool))
    assert np.std(followed - gain * estimate) <= 0.5 * np.std(estimate - gain * estimate) + 1e-6


def test_the_nonlinearity_is_straight_between_its_knees():
    rng, knees = np.random.default_rng(0), np.array(KNEES, np.float32)
    samples, terms = rng.normal(0, 3, (2, 500)).astype(np.float32), rng.normal(size=len(knees) + 2)
    beyond = np.maximum(np.abs(samples)[..., None] - knees, 0)
    expected = terms[0] * samples + np.sign(samples) * (beyond @ terms[1:-1]) + terms[-1] * beyond[..., 0]
    all_terms = np.pad(terms, (0, TERMS - len(terms)))
    uncompressed = Nonlinearity(knees, Compressor.for_level_of(samples, 16000), all_terms)
    np.testing.assert_allclose(uncompressed.apply(samples), expected, atol=1e-4)


def test_a_codebook_with_a_threshold_of_zero_changes_no_variance():
    errors = noise(np.random.default_rng(0), 6, BINS)
    floor, scale = (np.full((1, BINS), value, np.float32) for value in (0.01, 1.5))
    quantised, plain = (error_variances(errors, floor, scale, 0.4, 30.0, gamma) for gamma in (0.0, None))
    np.testing.assert_allclose(quantised, plain, rtol=1e-5)

"""Each kernel against its equation in plain NumPy, and the frames against the signal that they hold."""

from itertools import product

import numpy as np
import pytest

from aec_cli.dsp.peaks import vertex
from aec_cli.self_echo import recursion, steps
from aec_cli.self_echo.close_copy import close_copy
from aec_cli.self_echo.frames import EchoFrames
from aec_cli.self_echo.path import weighted_products
from aec_cli.self_echo.repeats import RATE, Delay

FRAMES, BINS, FIRST, TAPS = 301, 21, 5, 4  # more frames than the recursion remembers; not whole vectors


def spectra(rng, frames=FRAMES):
    return (rng.normal(size=(frames, BINS)) + 1j * rng.normal(size=(frames, BINS))).astype(np.complex64)


def shares(rng):
    return rng.uniform(0.1, 1, (FRAMES, BINS)).astype(np.float32)


def test_the_normal_equations():
    rng = np.random.default_rng(0)
    played, mixed, weights = spectra(rng), spectra(rng), shares(rng)
    inputs = [np.pad(played, ((FIRST + k, 0), (0, 0)))[:FRAMES] for k in range(TAPS)]
    v = np.stack([*inputs, mixed])[:, ::2]
    expected = np.triu(np.einsum("tb,itb,jtb->bij", weights[::2], v.conj(), v))
    products = weighted_products(played, mixed, weights, FIRST, TAPS)
    np.testing.assert_allclose(products.T.reshape(expected.shape), expected, atol=1e-3)


@pytest.mark.parametrize("feedback", [0.0, 1.0])
def test_the_recursion(feedback):
    rng = np.random.default_rng(1)
    y, h, turn = spectra(rng), 0.1 * spectra(rng, TAPS), np.sign(spectra(rng))
    m, s, ceilings = shares(rng), shares(rng), shares(rng)
    sources = np.arange(FRAMES) - FIRST - rng.integers(3, size=FRAMES)
    sent, sent_variances = np.zeros_like(y), np.zeros_like(m)
    errors, v = sent.copy(), sent_variances.copy()
    for t in range(FRAMES):
        past = [(tap, at) for k, tap in enumerate(h) if 0 < (at := t + recursion.LEAD_TAPS - k) < FRAMES]
        past = [(tap * turn[at], sources[at]) for tap, at in past if sources[at] >= 0]
        echo = sum(tap * sent[at] for tap, at in past)
        v[t] = (
            sum(abs(tap) ** 2 * sent_variances[at] for tap, at in past)
            + recursion.PATH_ERROR * abs(echo) ** 2
        )
        errors[t], kept = y[t] - echo, s[t] / (s[t] + v[t])
        size = np.minimum(kept * abs(errors[t]), np.sqrt(ceilings[t]))
        sent[t] = (m[t] - feedback) * size * np.sign(errors[t]) + feedback * y[t]
        sent_variances[t] = m[t] * ((1 - m[t]) * size**2 + kept * v[t])
    x = sent[sources] * turn * (sources >= 0)[:, None]
    results = recursion.subtract_in_order(y, h, sources, m, turn, feedback, s, ceilings)
    for result, expected in zip(results, (x, errors, v), strict=True):
        np.testing.assert_allclose(result, expected, atol=1e-4)


def test_feedback_through_a_path_that_is_too_loud_stays_bounded():
    rng = np.random.default_rng(1)
    y, ones = spectra(rng), np.ones((FRAMES, BINS), np.float32)
    given = 3 * spectra(rng, TAPS), np.arange(FRAMES) - FIRST, ones / 2, np.sign(y), 1.0, ones, ones
    played = recursion.subtract_in_order(y, *given)[0]
    assert abs(played).max() < abs(y).max() + 1


@pytest.mark.parametrize("seed", range(8))
def test_the_likeliest_lags_are_the_best_of_every_sequence(seed):
    evidence, home = steps.STEP_COST * np.random.default_rng(seed).uniform(size=(6, 3)) ** 2 * 1.5, 1

    def total(places):
        cost = np.count_nonzero(np.diff(places)) + np.mean([places[0] != home, places[-1] != home])
        return evidence[range(6), places].sum() - steps.STEP_COST * cost

    assert total(steps.likeliest(evidence, home)) == pytest.approx(
        max(map(total, product(range(3), repeat=6)))
    )


def test_the_steps_of_a_faint_echo_in_noise_are_found():
    noise, true_steps = np.random.default_rng(4).normal(size=12 * RATE), np.repeat([0, 130, -45], 16)
    echo = noise[np.arange(len(noise)) - 3000 - true_steps.repeat(steps.BLOCK)]
    scores = steps.block_scores((noise + 0.15 * echo).astype(np.float32), np.full(48, 3000))
    np.testing.assert_allclose(steps.followed(scores, (-400, 400)), true_steps, atol=0.3)


def test_a_parabolas_vertex():
    assert vertex(5 - (np.array([-1, 0, 1]) - 0.3) ** 2, 1) == pytest.approx(0.3)


@pytest.mark.parametrize(("lag", "gain"), [(64, 0.8), (101, -0.5), (220, 0.4)])
def test_a_close_copys_delay_and_gain(lag, gain):
    noise = np.random.default_rng(5).normal(size=10 * RATE).astype(np.float32)
    assert close_copy(noise + gain * np.roll(noise, lag)) == pytest.approx((lag / RATE, gain), rel=0.04)


@pytest.mark.parametrize(("delay_s", "drift"), [(0.031, 0), (0.4567, 3e-4), (2.0, -3e-4)])
def test_frames_give_the_signal_back_and_lie_a_delay_apart(delay_s, drift):
    samples = np.random.default_rng(3).normal(size=80_000).astype(np.float32)
    frames = EchoFrames(Delay(0, delay_s, drift), 0, len(samples), 8000)
    cells = frames.analyse(samples)
    np.testing.assert_allclose(frames.synthesise(cells), samples, atol=1e-4)
    later_s = frames.times_s[frames.delay_hops :]
    np.testing.assert_allclose(later_s - frames.times_s[: len(later_s)], delay_s + drift * later_s, atol=5e-4)

"""Each kernel against its equation in plain NumPy, and the frames against the signal that they hold."""

from itertools import product

import numpy as np
import pytest

from aec_cli.self_echo import presence, recursion
from aec_cli.self_echo.behaviour import Behaviour
from aec_cli.self_echo.frames import EchoFrames
from aec_cli.self_echo.path import weighted_products
from aec_cli.self_echo.search import SelfEcho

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
    m, s, mixed_power = shares(rng), shares(rng), shares(rng)
    x, p = np.zeros_like(y), np.zeros_like(m)
    errors, v = x.copy(), p.copy()
    for t in range(FRAMES):
        past = [(h[k], t - FIRST - k) for k in range(TAPS) if t - FIRST - k >= 0]
        echo = sum(tap * x[at] for tap, at in past)
        v[t] = sum(abs(tap) ** 2 * p[at] for tap, at in past) + recursion.PATH_ERROR * abs(echo) ** 2
        errors[t], kept = y[t] - echo, s[t] / (s[t] + v[t])
        size = np.minimum(kept * abs(errors[t]), np.sqrt(recursion.CEILING * mixed_power[t]))
        x[t] = (m[t] * size * np.sign(errors[t]) + feedback * echo) * turn[t]
        p[t] = m[t] * ((1 - m[t]) * size**2 + kept * v[t])
    results = recursion.subtract_in_order(y, h, FIRST, m, turn, feedback, s, mixed_power)
    for result, expected in zip(results, (x, errors, v), strict=True):
        np.testing.assert_allclose(result, expected, atol=1e-4)


def test_the_states_chances_are_sums_over_every_sequence():
    frames, states = 5, 3
    likelihoods = np.random.default_rng(2).uniform(size=(frames, states)) ** 8
    moves = (1 - presence.SWITCH_CHANCE) * np.eye(states) + presence.SWITCH_CHANCE / states
    expected = np.zeros((frames, states))
    for sequence in product(range(states), repeat=frames):
        cells = range(frames), sequence
        expected[cells] += likelihoods[cells].prod() * moves[sequence[:-1], sequence[1:]].prod()
    chances = presence.forward_backward(likelihoods)
    np.testing.assert_allclose(
        chances / chances.sum(axis=1)[:, None], expected / expected.sum(axis=1)[:, None]
    )


@pytest.mark.parametrize(("delay_s", "drift"), [(0.031, 0), (0.4567, 3e-4), (2.0, -3e-4)])
def test_frames_give_the_signal_back_and_lie_a_delay_apart(delay_s, drift):
    samples = np.random.default_rng(3).normal(size=80_000).astype(np.float32)
    frames = EchoFrames(
        SelfEcho(0, delay_s, drift, 99, np.ones(10, bool), Behaviour(1, False)), len(samples), 8000
    )
    cells = frames.analyse(samples)
    np.testing.assert_allclose(frames.synthesise(cells), samples, atol=1e-4)
    assert frames.energy_scale * np.sum(abs(cells) ** 2) == pytest.approx(samples @ samples, rel=0.03)
    later_s = frames.times_s[frames.delay_hops :]
    np.testing.assert_allclose(later_s - frames.times_s[: len(later_s)], delay_s + drift * later_s, atol=5e-4)

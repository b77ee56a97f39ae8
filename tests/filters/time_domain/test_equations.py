"""Each compiled filter against its equation, written out in plain NumPy."""

import math

import numpy as np
import pytest

from aec_cli.filters.time_domain.creation import create_filter
from aec_cli.settings import Settings

CASES = [
    ("lms", {"step": 0.05}),
    ("lmf", {"step": 0.05}),
    ("gmcc", {"step": 0.02, "alpha": 1.0, "beta": 0.7}),
    ("gmcc", {"step": 0.1, "alpha": 3.5, "beta": 1.2}),
    ("rls", {"forgetting": 0.99}),
    ("rls", {"forgetting": 1.0}),
    ("gmee", {"step": 0.02, "alpha": 1.0, "beta": 0.8, "window": 10}),
    ("gmee", {"step": 0.05, "alpha": 2.0, "beta": 1.0, "window": 2}),
    ("gmee", {"step": 0.2, "alpha": 4.5, "beta": 1.5, "window": 13}),
    ("qgmee", {"step": 0.02, "alpha": 1.0, "beta": 0.8, "window": 10, "gamma": 0.05}),
    ("qgmee", {"step": 0.1, "alpha": 2.0, "beta": 1.0, "window": 7, "gamma": 0.3}),
]


def f(x, alpha, beta):
    density = alpha / (2 * beta * math.gamma(1 / alpha)) * np.exp(-(np.abs(x / beta) ** alpha))
    return density * np.abs(np.where(x == 0, 1, x)) ** (alpha - 1) * np.sign(x)


def codebook(errors, gamma):
    words, counts = [], []
    for error in errors:
        distances = np.abs(error - np.array(words))
        if words and distances.min() <= gamma:
            counts[distances.argmin()] += 1
        else:
            words.append(error)
            counts.append(1)
    return np.array(words), np.array(counts)


def by_the_equations(name, far, mic, taps, step=0, alpha=0, beta=0, window=1, gamma=0, forgetting=0):
    padded = np.vstack((np.zeros((taps + window - 2, far.shape[1])), far))
    inputs = np.array([padded[n : n + taps][::-1].T.ravel() for n in range(len(mic) + window - 1)])
    targets = np.concatenate((np.zeros(window - 1), mic))
    w = np.zeros(inputs.shape[1])
    p = np.eye(len(w)) / (0.01 * taps * np.mean(np.sum(far**2, axis=1)))
    errors = []
    for n in range(len(mic)):
        rows = inputs[n : n + window]
        recent = targets[n : n + window] - rows @ w
        u, e = rows[-1], recent[-1]
        errors.append(e)
        if name == "lms":
            w += step * e * u
        elif name == "lmf":
            w += step * e**3 * u
        elif name == "gmcc":
            w += step * np.exp(-(abs(e / beta) ** alpha)) * abs(e) ** (alpha - 1) * np.sign(e) * u
        elif name == "rls":
            gain = p @ u / (forgetting + u @ p @ u)
            w += gain * e
            p = (p - np.outer(gain, u @ p)) / forgetting
        else:
            if name == "gmee":
                psi = 2 * f(recent[:, None] - recent, alpha, beta).sum(axis=1)
            else:
                words, counts = codebook(recent, gamma)
                psi = f(recent[:, None] - words, alpha, beta) @ counts
            w += step * alpha / (window**2 * beta**alpha) * psi @ rows
    return np.array(errors), w.reshape(-1, taps)


def scene(seed, channels, samples=700):
    """Coloured input with a stretch of digital silence, in which errors tie exactly."""
    random = np.random.default_rng(seed)
    white = random.uniform(-0.5, 0.5, (samples + 1, channels))
    far = white[1:] + 0.6 * white[:-1]
    far[300:380] = 0
    mic = sum(np.convolve(column, random.normal(0, 0.2, 5))[:samples] for column in far.T)
    mic += random.normal(0, 0.03, samples)
    mic[310:380] = 0
    return far, mic


def build(name, taps, far, mic, **options):
    return create_filter(Settings(domain="time", algorithm=name, **options), taps, far, mic)


@pytest.mark.parametrize(("taps", "channels"), [(1, 1), (19, 1), (6, 3)])
@pytest.mark.parametrize(("name", "options"), CASES)
def test_errors_and_weights_equal_the_equations(name, options, taps, channels):
    far, mic = scene(taps, channels)
    adaptive = build(name, taps, far, mic, **options)
    errors, weights = by_the_equations(name, far, mic, taps, **options)
    np.testing.assert_allclose(adaptive.process(far, mic), errors, rtol=0, atol=1e-10)
    np.testing.assert_allclose(adaptive.weights, weights, rtol=0, atol=1e-10)
    assert adaptive.parameters == {"taps": taps, **options}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("name", "options"), CASES)
def test_any_split_into_blocks_gives_the_same_bits(name, options, seed):
    random = np.random.default_rng(seed)
    far, mic = scene(seed, channels=random.integers(1, 4))
    taps = int(random.integers(1, 30))
    whole, split = (build(name, taps, far, mic, **options) for _ in range(2))
    cuts = np.sort([0, 1, 2, 2, *random.integers(0, len(mic), 20)])
    blocks = [split.process(*block) for block in zip(np.split(far, cuts), np.split(mic, cuts), strict=True)]
    np.testing.assert_array_equal(np.concatenate(blocks), whole.process(far, mic))
    np.testing.assert_array_equal(split.weights, whole.weights)


def test_qgmee_without_quantising_is_gmee_at_half_the_step():
    far, mic = scene(0, 1)
    shape = {"alpha": 1.5, "beta": 1.0, "window": 8}
    gmee = build("gmee", 8, far, mic, step=0.03, **shape)
    qgmee = build("qgmee", 8, far, mic, step=0.06, gamma=0, **shape)
    np.testing.assert_allclose(qgmee.process(far, mic), gmee.process(far, mic), rtol=0, atol=1e-12)


def test_sliding_sums_carry_nothing_over_from_a_far_louder_past():
    far, mic = scene(1, 1, samples=1500)
    far[:100] *= 1e7
    mic[:100] = 0
    mic[100:130] = 0  # nothing is learnt until the loud part has left the window
    options = {"step": 0.05, "alpha": 2.0, "beta": 1.0, "window": 5}
    errors, _ = by_the_equations("gmee", far, mic, 12, **options)
    np.testing.assert_allclose(build("gmee", 12, far, mic, **options).process(far, mic), errors, atol=1e-10)

"""The loop of GMEE and QGMEE, whose cost grows with the filter's length no faster than that of LMS.

Both recompute the window's L errors with the current weights and add all L inputs to the weights,
which done literally costs 2·M·L a sample. As in the fast affine projection algorithm, the weights are
instead held as w = settled + Σᵢ pendingᵢ·uᵢ over the window. The errors follow each update through the
Gram matrix uᵢᵀuⱼ, and an input joins `settled` once, as it leaves. Sample n lives in slot n mod L.
"""

import math

import numpy as np

from aec_cli.runtime.kernels import inlined, kernel

# Sliding sums gather rounding error, so they are summed afresh once a filter length, but no more often
# than this, and whenever the input's energy has fallen so far that the error would stand out.
MIN_REFRESH_SAMPLES = 256
REFRESH_ENERGY_FALL = 1e-6
UNDERFLOW_EXPONENT = 700.0  # exp(−x) is as good as zero from here on
UNQUANTISED = -1.0


@inlined
def _score(z: float, alpha: float) -> float:
    """exp(−|z|^α)·|z|^(α−1)·sign(z), and 0 at 0."""
    size = abs(z)
    if size == 0.0:
        return 0.0
    if alpha == 1.0:
        slope = 1.0
    elif alpha == 2.0:
        slope = size
    else:
        slope = size ** (alpha - 1.0)
    if slope * size > UNDERFLOW_EXPONENT:
        return 0.0
    return math.copysign(slope * math.exp(-slope * size), z)


@inlined
def _pair_scores(errors: np.ndarray, alpha: float, beta: float, scores: np.ndarray) -> None:
    # ψᵢ = 2Σⱼ f(eᵢ − eⱼ); f is odd, so each pair is evaluated once
    scores[:] = 0.0
    for i in range(len(errors)):
        for j in range(i):
            pull = 2.0 * _score((errors[i] - errors[j]) / beta, alpha)
            scores[i] += pull
            scores[j] -= pull


@inlined
def _quantise(errors: np.ndarray, oldest: int, gamma: float, words: np.ndarray, counts: np.ndarray) -> int:
    """Fill the codebook, oldest error first, and return its size."""
    size = 0
    slot = oldest
    for _ in range(len(errors)):
        nearest, least = 0, math.inf
        for word in range(size):
            distance = abs(errors[slot] - words[word])
            if distance < least:
                nearest, least = word, distance
        if least <= gamma:
            counts[nearest] += 1.0
        else:
            words[size], counts[size] = errors[slot], 1.0
            size += 1
        slot = slot + 1 if slot + 1 < len(errors) else 0
    return size


@inlined
def _codebook_scores(
    errors: np.ndarray, words: np.ndarray, counts: np.ndarray, alpha: float, beta: float, scores: np.ndarray
) -> None:
    # ψᵢ = Σₕ Hₕ·f(eᵢ − cₕ)
    scores[:] = 0.0
    for word in range(len(words)):
        for i in range(len(errors)):
            scores[i] += counts[word] * _score((errors[i] - words[word]) / beta, alpha)


@inlined
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@inlined
def _add_scaled(target: np.ndarray, scale: float, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += scale * source[i]


@inlined
def _slide_correlations(
    correlations: np.ndarray, inputs: np.ndarray, start: int, size: int, channels: int, refresh: bool
) -> None:
    """Move uₙᵀuₙ₋ₖ on by one sample, to uₙ = inputs[start : start + size]."""
    lags = len(correlations) - 1
    for channel in range(channels):
        entering, leaving = start + size - channels + channel, start - channels + channel
        for lag in range(lags):
            back = lag * channels
            correlations[lag] += (
                inputs[entering] * inputs[entering - back] - inputs[leaving] * inputs[leaving - back]
            )
    correlations[lags] = max(correlations[lags], correlations[0])
    if refresh or correlations[0] < REFRESH_ENERGY_FALL * correlations[lags]:
        for lag in range(lags):
            correlations[lag] = _dot(inputs[start : start + size], inputs[start - lag * channels :])
        correlations[lags] = correlations[0]


@kernel
def adapt(
    inputs: np.ndarray,
    signal: np.ndarray,
    channels: int,
    samples_seen: int,
    state: tuple[np.ndarray, ...],
    gain: float,
    alpha: float,
    beta: float,
    gamma: float,
) -> int:
    """Returns the number of code words used, summed over the block."""
    settled, pending, errors, correlations, gram = state
    size, window = len(settled), len(errors)
    refresh_samples = max(size // channels, MIN_REFRESH_SAMPLES)
    scores, words, counts = np.empty(window), np.empty(window), np.empty(window)
    words_used = 0
    for n in range(len(signal)):
        start = (n + window) * channels
        slot = (samples_seen + n) % window
        _add_scaled(settled, pending[slot], inputs[n * channels :])  # uₙ₋L leaves
        pending[slot] = 0.0

        _slide_correlations(
            correlations, inputs, start, size, channels, (samples_seen + n) % refresh_samples == 0
        )
        for lag in range(window):
            other = slot - lag if lag <= slot else slot - lag + window
            gram[slot, other] = gram[other, slot] = correlations[lag]

        # eₙ = dₙ − settledᵀuₙ − Σᵢ pendingᵢ·uᵢᵀuₙ
        signal[n] -= _dot(settled, inputs[start:]) + _dot(pending, gram[slot])
        errors[slot] = signal[n]

        if gamma == UNQUANTISED:
            _pair_scores(errors, alpha, beta, scores)
        else:
            used = _quantise(errors, (slot + 1) % window, gamma, words, counts)
            _codebook_scores(errors, words[:used], counts, alpha, beta, scores)
            words_used += used

        # w += μ·Σᵢ ψᵢ·uᵢ, and so eᵢ −= μ·Σⱼ uᵢᵀuⱼ·ψⱼ
        for i in range(window):
            pending[i] += gain * scores[i]
            change = 0.0
            for j in range(window):
                change += gram[i, j] * scores[j]
            errors[i] -= gain * change
    return words_used


@kernel
def with_pending(
    settled: np.ndarray, pending: np.ndarray, history: np.ndarray, channels: int, samples_seen: int
) -> np.ndarray:
    weights = settled.copy()
    for age in range(len(pending)):  # oldest first
        _add_scaled(weights, pending[(samples_seen + age) % len(pending)], history[age * channels :])
    return weights

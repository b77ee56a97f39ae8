"""What a loudspeaker does to the far end before the room gets it: a bent curve, and a compressor."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from aec_cli.filters.subband.compressor import LIMITERS, WEIGHTS_A_LIMITER, Compressor, weight_responses
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import empty_matrix

KNEES = (0.5, 1.0, 1.6, 2.4, 3.5, 5.0)  # in RMS of the far end; the curve is straight between them
CURVE_TERMS = len(KNEES) + 2
TERMS = CURVE_TERMS + LIMITERS * WEIGHTS_A_LIMITER
# A term multiplies one of the shapes, filtered by the term's response.
SHAPE_OF_TERM = np.arange(CURVE_TERMS + LIMITERS).repeat(CURVE_TERMS * [1] + LIMITERS * [WEIGHTS_A_LIMITER])


@dataclass(frozen=True)
class Nonlinearity:
    """f(x) = slope·x + Σ odd[k]·sign(x)·max(|x| − knees[k], 0) + even·max(|x| − knees[0], 0) + limiters."""

    knees: np.ndarray
    compressor: Compressor
    terms: np.ndarray  # slope, each odd term, the even term, the weights of each limiter

    @classmethod
    def linear(cls, samples: np.ndarray, rate: int) -> "Nonlinearity":
        """One that changes nothing yet, with knees and thresholds for the level of (channels, samples)."""
        knees = (samples.std(axis=1).max() * np.array(KNEES)).astype(np.float32)
        return cls(knees, Compressor.for_level_of(samples, rate), np.eye(TERMS)[0])

    def apply(self, samples: np.ndarray) -> np.ndarray:
        bent = _bend(samples, self.knees, self.terms[:CURVE_TERMS].astype(np.float32))
        if self.terms[CURVE_TERMS:].any():
            bent += self.compressor.change(samples, self.terms[CURVE_TERMS:].reshape(LIMITERS, -1))
        return bent

    def shapes(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """What each term of the curve adds, and then each limiter."""
        for terms in np.eye(CURVE_TERMS, dtype=np.float32):
            yield _bend(samples, self.knees, terms)
        yield from self.compressor.shapes(samples)


def term_responses(bins_hz: np.ndarray) -> np.ndarray:
    """(TERMS, bins)"""
    flat = np.ones((CURVE_TERMS, len(bins_hz)), np.complex64)
    return np.concatenate([flat, *LIMITERS * [weight_responses(bins_hz)]])


@kernel
def _bend(samples: np.ndarray, knees: np.ndarray, terms: np.ndarray) -> np.ndarray:
    bent, zero = empty_matrix(samples.shape, np.float32), np.float32(0)
    for channel in range(len(samples)):
        for n in range(samples.shape[1]):
            x = samples[channel, n]
            odd = zero
            for k in range(len(KNEES)):
                odd += terms[1 + k] * max(abs(x) - knees[k], zero)
            even = terms[-1] * max(abs(x) - knees[0], zero)
            bent[channel, n] = terms[0] * x + (odd if x > 0 else -odd) + even
    return bent

"""Recursive least squares with a forgetting factor."""

import math

import numpy as np

from aec_cli.filters.time_domain.base import Parameters, TimeDomainFilter
from aec_cli.filters.time_domain.calibration import Calibration
from aec_cli.runtime.kernels import inlined, kernel
from aec_cli.wording import option, sentence

# P starts at I / (REGULARISATION · taps · far-end power). Less, and the first samples fit the talker
# with a loud burst; more, and the quiet bands of speech are learnt late.
REGULARISATION = 0.01
# The automatic memory, 1 / (1 − λ), in filter lengths. Shorter lets a talker disturb the weights; longer
# is slow to follow a change of room.
MEMORY_LENGTHS = 25
MIN_MEMORY_SAMPLES = 10_000  # a short filter hears as long a talker as a long one does
# With the automatic λ, a diagonal entry of P that passes this multiple of its start is brought back.
# Nearer 1, that doubles the work in silence; far above, the first sound after a silence is overfitted.
WINDUP_LIMIT = 4.0


class Rls(TimeDomainFilter):
    """g = P·u / (λ + uᵀP·u),  w += g·e,  P = (P − g·uᵀP) / λ"""

    title = "RLS"

    def __init__(self, parameters: Parameters, channels: int = 1) -> None:
        super().__init__(parameters, channels)
        size = len(self._weights)
        self._initial_p, self._largest_p = 1.0, math.inf
        # P is symmetric. Keeping only its lower triangle, row after row, halves the work and removes the
        # asymmetric rounding error that makes the textbook recursion blow up.
        # Each update of P waits for the next sample's pass: P = (triangle − owed·owedᵀ) / λ.
        self._triangle = np.zeros(size * (size + 1) // 2)
        self._triangle[np.cumsum(np.arange(1, size + 1)) - 1] = parameters["forgetting"]
        self._owed = np.zeros(size)

    @classmethod
    def choose_parameters(cls, given: Parameters, calibration: Calibration) -> Parameters:
        memory_samples = max(MEMORY_LENGTHS * calibration.taps * calibration.channels, MIN_MEMORY_SAMPLES)
        return {"forgetting": 1 - 1 / memory_samples} | given

    def calibrate(self, given: Parameters, calibration: Calibration) -> None:
        super().calibrate(given, calibration)
        self._initial_p = 1 / (REGULARISATION * calibration.taps * calibration.far_power)
        self._triangle *= self._initial_p
        if "forgetting" not in given:
            self._largest_p = WINDUP_LIMIT * self._initial_p

    def _adapt(self, inputs: np.ndarray, signal: np.ndarray) -> None:
        state = self._weights, self._triangle, self._owed
        tuning = float(self.parameters["forgetting"]), self._initial_p, self._largest_p
        _adapt(inputs, signal, self._channels, self._samples_seen, state, *tuning)

    def _divergence_advice(self) -> str:
        return sentence(
            f"with a forgetting factor of {self.parameters['forgetting']:.10g}; try a ",
            option("forgetting"),
            " nearer to 1, or leave it out to have one chosen",
        )


@inlined
def _update_and_multiply(
    triangle: np.ndarray, owed: np.ndarray, scale: float, vector: np.ndarray, product: np.ndarray
) -> None:
    # P = (P − owed·owedᵀ)·scale and product = P·vector, in one pass over P
    start = 0
    for i in range(len(owed)):
        row = triangle[start : start + i + 1]
        owed_i, vector_i, total = owed[i], vector[i], 0.0
        for j in range(i):
            entry = (row[j] - owed_i * owed[j]) * scale
            row[j] = entry
            total += entry * vector[j]
            product[j] += entry * vector_i
        row[i] = (row[i] - owed_i * owed_i) * scale
        product[i] = total + row[i] * vector_i
        start += i + 1


@kernel
def _adapt(
    inputs: np.ndarray,
    signal: np.ndarray,
    channels: int,
    samples_seen: int,
    state: tuple[np.ndarray, ...],
    forgetting: float,
    initial_p: float,
    largest_p: float,
) -> None:
    weights, triangle, owed = state
    size = len(weights)
    product, unit = np.zeros(size), np.zeros(size)
    for n in range(len(signal)):
        # Forgetting inflates P without end in directions that the input leaves unexcited. Each tap is
        # looked at in turn, and if need be "observed" to be what it is: P shrinks and w stays.
        tap = (samples_seen + n) % size
        if triangle[tap * (tap + 3) // 2] - owed[tap] ** 2 > largest_p:
            unit[tap] = 1.0
            _update_and_multiply(triangle, owed, 1.0, unit, product)
            unit[tap] = 0.0
            shrink = math.sqrt(product[tap] - initial_p) / product[tap]
            for i in range(size):
                owed[i] = shrink * product[i]

        recent = inputs[n * channels :]
        _update_and_multiply(triangle, owed, 1.0 / forgetting, recent, product)
        estimate, denominator = 0.0, forgetting
        for i in range(size):
            estimate += weights[i] * recent[i]
            denominator += product[i] * recent[i]
        signal[n] -= estimate
        correction, root = signal[n] / denominator, math.sqrt(denominator)
        for i in range(size):
            weights[i] += correction * product[i]
            owed[i] = product[i] / root

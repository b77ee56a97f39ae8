"""The paper's baselines that follow the gradient of one error at a time: LMS, LMF and GMCC."""

import math
from typing import ClassVar

import numpy as np

from aec_cli.filters.time_domain.base import Parameters, TimeDomainFilter
from aec_cli.filters.time_domain.calibration import Calibration
from aec_cli.filters.time_domain.step_search import with_best_step
from aec_cli.runtime.kernels import kernel

# The share of an error that one update may remove where the far end is loudest. From 2 on, LMS is
# unstable; well below, it learns little from the rest of the speech.
LARGEST_REACH = 1.8
# The same for LMF, for an error as large as the microphone's peak, which seldom meets the far end's.
# More, and every shout throws the weights off; less, and it all but stops once the errors are small.
LARGEST_LMF_REACH = 4.0
GMCC_ALPHAS = (1.0, 2.0)  # both are tried: 1 shrugs off a talker, and 2 settles deeper where there is none
GMCC_WIDTH_IN_MIC_RMS = 4.0  # β: narrower takes a loud echo for an outlier; wider lets a loud talker in


class _Gradient(TimeDomainFilter):
    """All three are w += η·exp(−|e/β|^α)·|e|^(α−1)·sign(e)·u; an infinite β removes the exponential."""

    _fixed_shape: ClassVar[Parameters] = {}  # α and β, where they are no options
    _limit_overshoot = False

    def calibrate(self, given: Parameters, calibration: Calibration) -> None:
        super().calibrate(given, calibration)
        # No excerpt foretells every peak, and a step that the user never chose must not run away.
        self._limit_overshoot = "step" not in given

    def _adapt(self, inputs: np.ndarray, signal: np.ndarray) -> None:
        values = self.parameters | self._fixed_shape
        step, alpha, beta = float(values["step"]), float(values["alpha"]), float(values["beta"])
        _adapt(inputs, signal, self._channels, self._weights, step, alpha, beta, self._limit_overshoot)


class Lms(_Gradient):
    """w += η·e·u"""

    title = "LMS"
    _fixed_shape: ClassVar[Parameters] = {"alpha": 2.0, "beta": math.inf}

    @classmethod
    def choose_parameters(cls, given: Parameters, calibration: Calibration) -> Parameters:
        step = LARGEST_REACH / calibration.peak_input_energy
        return with_best_step(cls, [{"step": step}], given, calibration)


class Lmf(_Gradient):
    """w += η·e³·u"""

    title = "LMF"
    _fixed_shape: ClassVar[Parameters] = {"alpha": 4.0, "beta": math.inf}

    @classmethod
    def choose_parameters(cls, given: Parameters, calibration: Calibration) -> Parameters:
        largest_squared_error = calibration.mic_peak**2 * calibration.headroom
        step = LARGEST_LMF_REACH / (calibration.peak_input_energy * largest_squared_error)
        return with_best_step(cls, [{"step": step}], given, calibration)


class Gmcc(_Gradient):
    """w += η·exp(−|e/β|^α)·|e|^(α−1)·sign(e)·u"""

    title = "GMCC"

    @classmethod
    def choose_parameters(cls, given: Parameters, calibration: Calibration) -> Parameters:
        beta = given.get("beta", GMCC_WIDTH_IN_MIC_RMS * calibration.mic_rms)
        candidates = []
        for alpha in [given["alpha"]] if "alpha" in given else GMCC_ALPHAS:
            with np.errstate(over="ignore"):
                step = float(LARGEST_REACH / calibration.peak_input_energy * np.float64(beta) ** (2 - alpha))
            candidates.append({"step": step, "alpha": alpha, "beta": beta})
        return with_best_step(cls, candidates, given, calibration)


@kernel
def _adapt(
    inputs: np.ndarray,
    signal: np.ndarray,
    channels: int,
    weights: np.ndarray,
    step: float,
    alpha: float,
    beta: float,
    limit_overshoot: bool,
) -> None:
    for n in range(len(signal)):
        recent = inputs[n * channels :]
        estimate, energy = 0.0, 0.0
        for i in range(len(weights)):
            estimate += weights[i] * recent[i]
            energy += recent[i] * recent[i]
        signal[n] -= estimate
        size = abs(signal[n])
        if size == 0.0:
            continue
        if beta == math.inf:
            pull = size if alpha == 2.0 else size ** (alpha - 1.0)
            if limit_overshoot and step * pull * energy > 2.0 * size:  # the error would grow: just cancel it
                pull = size / (step * energy)
        else:  # one exponential, because with a large α the two factors are 0 and ∞
            pull = math.exp((alpha - 1.0) * math.log(size) - (size / beta) ** alpha)
        scale = step * math.copysign(pull, signal[n])
        for i in range(len(weights)):
            weights[i] += scale * recent[i]

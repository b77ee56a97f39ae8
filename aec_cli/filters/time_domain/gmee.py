"""The paper's GMEE and QGMEE: their state and their automatic settings."""

import math

import numpy as np

from aec_cli.filters.time_domain import gmee_kernel
from aec_cli.filters.time_domain.base import Parameters, TimeDomainFilter
from aec_cli.filters.time_domain.calibration import Calibration
from aec_cli.filters.time_domain.step_search import with_best_step

WINDOW = 10  # the paper's; longer costs its square and gains nothing on speech, shorter is deaf to bass
ALPHAS = (1.0, 2.0)  # both are tried: 1 shrugs off a talker, and 2 settles deeper where there is none
WIDTH_IN_MIC_RMS = 2.0  # β: narrower takes a loud echo for an outlier; wider lets a loud talker in
THRESHOLD_IN_MIC_RMS = 0.02  # γ: less saves no work; more makes one code word of errors that differ


class Gmee(TimeDomainFilter):
    """w += μ·Σᵢ uᵢ·2Σⱼ f(eᵢ − eⱼ)"""

    title = "GMEE"
    # About how far one update may move an error, in units of β, where the far end is loudest. Less is
    # slow on speech; more makes the errors rattle at the kernel's width.
    _LARGEST_REACH = 4.0

    def __init__(self, parameters: Parameters, channels: int = 1) -> None:
        window = int(parameters["window"])
        super().__init__(parameters, channels, extra_history=window)
        self._gain = parameters["step"] * gain_per_step(parameters["alpha"], parameters["beta"], window)
        self._window_errors = np.zeros(window)
        self._pending = np.zeros(window)
        self._gram = np.zeros((window, window))
        self._correlations = np.zeros(window + 1)  # uₙᵀuₙ₋ₖ for each lag k, then the recent peak of uₙᵀuₙ
        self._code_words_used = 0

    @classmethod
    def choose_parameters(cls, given: Parameters, calibration: Calibration) -> Parameters:
        window = given.get("window", WINDOW)
        beta = given.get("beta", WIDTH_IN_MIC_RMS * calibration.mic_rms)
        largest_gain = cls._LARGEST_REACH * beta / (window**2 * calibration.peak_input_energy)
        candidates = []
        for alpha in [given["alpha"]] if "alpha" in given else ALPHAS:
            unit_gain = gain_per_step(alpha, beta, window)
            step = largest_gain / unit_gain if unit_gain else math.inf
            candidates.append({"step": step, "alpha": alpha, "beta": beta, "window": window})
        return with_best_step(cls, candidates, given, calibration)

    def _adapt(self, inputs: np.ndarray, signal: np.ndarray) -> None:
        state = self._weights, self._pending, self._window_errors, self._correlations, self._gram
        alpha, beta = float(self.parameters["alpha"]), float(self.parameters["beta"])
        gamma = float(self.parameters.get("gamma", gmee_kernel.UNQUANTISED))
        self._code_words_used += gmee_kernel.adapt(
            inputs, signal, self._channels, self._samples_seen, state, self._gain, alpha, beta, gamma
        )

    def _current_weights(self) -> np.ndarray:
        return gmee_kernel.with_pending(
            self._weights, self._pending, self._history, self._channels, self._samples_seen
        )


class Qgmee(Gmee):
    """w += μ·Σᵢ uᵢ·Σₕ Hₕ·f(eᵢ − cₕ)"""

    title = "QGMEE"
    _LARGEST_REACH = 2 * Gmee._LARGEST_REACH  # its update lacks GMEE's factor of 2

    @classmethod
    def choose_parameters(cls, given: Parameters, calibration: Calibration) -> Parameters:
        gamma = THRESHOLD_IN_MIC_RMS * calibration.mic_rms
        return super().choose_parameters({"gamma": gamma} | given, calibration)

    @property
    def mean_code_words(self) -> float:
        """The codebook's size, averaged over the samples so far."""
        return self._code_words_used / max(self._samples_seen, 1)


def gain_per_step(alpha: float, beta: float, window: float) -> float:
    """μ·f(x) = η·gain_per_step·score(x/β). Gathering the powers of β keeps a large α from overflowing."""
    return alpha**2 / (2 * window**2) * math.exp(-math.lgamma(1 / alpha)) / beta / beta

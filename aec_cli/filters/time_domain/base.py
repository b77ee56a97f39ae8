"""What the sample-by-sample filters share: the input history, the weights and the check on the errors."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from aec_cli.errors import DivergenceError
from aec_cli.filters.time_domain.calibration import Calibration
from aec_cli.filters.time_domain.divergence import DivergenceWatch
from aec_cli.wording import option, sentence

Parameters = dict[str, float]


class TimeDomainFilter(ABC):
    """An adaptive FIR filter that keeps its state between blocks, so any split gives the same errors.

    Kernels see the far end interleaved and oldest first. The taps of every channel are then one
    contiguous slice of it, and the weights are stored in that same order.
    """

    title: ClassVar[str]

    def __init__(self, parameters: Parameters, channels: int = 1, extra_history: int = 0) -> None:
        self.parameters = parameters
        self._channels = channels
        self._taps = int(parameters["taps"])
        self._weights = np.zeros(self._taps * channels)
        self._history = np.zeros((self._taps - 1 + extra_history) * channels)
        self._samples_seen = 0
        self._watch = DivergenceWatch(np.zeros(0))

    @classmethod
    @abstractmethod
    def choose_parameters(cls, given: Parameters, calibration: Calibration) -> Parameters:
        """`given`, with every value that it lacks chosen from the calibration excerpt."""

    def calibrate(self, given: Parameters, calibration: Calibration) -> None:
        """Ready a fresh filter for the recording that the excerpt comes from."""
        self._watch = DivergenceWatch(calibration.mic)

    @property
    def weights(self) -> np.ndarray:
        """The impulse response learnt so far: (channels, taps), newest input first."""
        return self._current_weights().reshape(self._taps, self._channels)[::-1].T.copy()

    def process(self, far_block: np.ndarray, mic_block: np.ndarray) -> np.ndarray:
        """The error before each update, (n,), for far (n, channels) and mic (n,). Raises if it diverges."""
        errors = self.process_unchecked(far_block, mic_block)
        if self._watch.sees_divergence(mic_block, errors) or not np.isfinite(self._weights).all():
            raise DivergenceError(sentence(f"{self.title} diverged ", self._divergence_advice(), "."))
        return errors

    def process_unchecked(self, far_block: np.ndarray, mic_block: np.ndarray) -> np.ndarray:
        """`process` for callers to whom divergence is a result: the errors may be huge, or not finite."""
        count = len(mic_block)
        if far_block.shape != (count, self._channels) or mic_block.ndim != 1:  # kernels check no bounds
            shapes = f"{far_block.shape} and {mic_block.shape}"
            raise ValueError(f"Expected blocks of (n, {self._channels}) and (n,), not {shapes}.")
        inputs = np.concatenate((self._history, far_block.ravel()), dtype=np.float64)
        errors = np.array(mic_block, dtype=np.float64)
        self._adapt(inputs, errors)
        self._history = inputs[count * self._channels :].copy()
        self._samples_seen += count
        return errors

    @abstractmethod
    def _adapt(self, inputs: np.ndarray, signal: np.ndarray) -> None:
        """Turn `signal` from targets into errors, in place. `inputs` is the history, then the block."""

    def _current_weights(self) -> np.ndarray:
        return self._weights

    def _divergence_advice(self) -> str:
        fault = f"with a step size of {self.parameters['step']:.6g}"
        return sentence(fault, "; try a smaller ", option("step"), ", or leave it out to have one chosen")

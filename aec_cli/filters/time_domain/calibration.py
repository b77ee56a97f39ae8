"""The stretch of a recording from which automatic settings are chosen, and its levels."""

import numpy as np

SILENT_POWER = 1e-60  # counts as silence: a step size can depend on the inverse square of a power


class Calibration:
    """Aligned far (n, channels) and mic (n,), for a filter of `taps` taps a channel.

    `peak_far_power` is the far end's largest short-term mean square in the whole recording, if known.
    Every level is positive: silence borrows the other signal's level, or full scale.
    """

    def __init__(
        self, far: np.ndarray, mic: np.ndarray, taps: int, peak_far_power: float | None = None
    ) -> None:
        self.far = np.asarray(far, dtype=np.float64)
        self.mic = np.asarray(mic, dtype=np.float64)
        self.taps = taps
        self.channels = self.far.shape[1]

        self._far_squares = far_squares = np.sum(self.far**2, axis=1)
        far_power, mic_power = _mean(far_squares), _mean(self.mic**2)
        self.is_silent = min(far_power, mic_power) < SILENT_POWER
        self.far_power = _first_audible(far_power, peak_far_power or 0.0, mic_power)  # all channels
        self.mic_rms = _first_audible(mic_power, self.far_power) ** 0.5
        self.mic_peak = max(float(np.abs(self.mic).max(initial=0)), self.mic_rms)

        own_peak = max(float(_sliding_sums(far_squares, taps).max(initial=0)), taps * self.far_power)
        # The largest ‖u‖² to expect anywhere in the recording, and its ratio to the largest seen here.
        self.peak_input_energy = max(own_peak, taps * (peak_far_power or 0.0))
        self.headroom = self.peak_input_energy / own_peak

    def liveliest(self, samples: int) -> tuple[np.ndarray, np.ndarray]:
        """The `samples` of far and mic in which the far end has most energy, or all that there are."""
        stop = int(np.argmax(_sliding_sums(self._far_squares, samples))) + 1
        start = max(stop - samples, 0)
        return self.far[start : start + samples], self.mic[start : start + samples]


def _mean(values: np.ndarray) -> float:
    return float(values.sum()) / max(len(values), 1)


def _first_audible(*powers: float) -> float:
    return next((float(power) for power in powers if power >= SILENT_POWER), 1.0)


def _sliding_sums(values: np.ndarray, length: int) -> np.ndarray:
    """The sum of the `length` values that end at each index."""
    running = np.concatenate((np.zeros(length), np.cumsum(values)))
    return running[length:] - running[:-length]

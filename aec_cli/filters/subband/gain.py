"""Automatic gain and volume changes: one factor a frame, which moves faster than the weights can."""

import numpy as np

from aec_cli.dsp.maps import power, smooth
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import WIDTH, conj, empty_matrix, fill, load, real, total
from aec_cli.runtime.lanes import power as lane_power

GAIN_FRAMES = 3
GAIN_SCORE = 4.0  # standard errors that a change must pass; fewer takes a little of the talker
MAX_GAIN = 4.0


def follow_gain(mic: np.ndarray, errors: np.ndarray, floor: np.ndarray, frozen: np.ndarray) -> np.ndarray:
    """The echo estimate mic − errors, scaled in each frame by the weighted least-squares gain.

    The `frozen` frames tell nothing: in one that a mute cuts, the echo stops, but its gain has not changed.
    """
    echo = mic - errors
    sums = _sums(echo, errors, smooth(power(errors), 3, 5), floor)
    pull, precision = smooth(sums * ~frozen, 1, GAIN_FRAMES)
    # The share of the pull that chance cannot explain.
    real_share = np.maximum(1 - GAIN_SCORE**2 * precision / (GAIN_FRAMES * pull**2 + 1e-12), 0)
    gains = np.clip(1 + real_share * pull / (precision + 1e-12), 0, MAX_GAIN)
    changed = np.flatnonzero(gains != 1)
    echo[changed] *= gains[changed, None]
    return echo


@kernel
def _sums(echo: np.ndarray, errors: np.ndarray, error_power: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """For each frame, Σ Re(error·conj(echo)) / R and Σ |echo|² / R, with R the local error power."""
    sums = empty_matrix((2, len(echo)), np.float32)
    for t in range(len(echo)):
        pull, precision = fill(0), fill(0)
        for column in range(0, echo.shape[1], WIDTH):
            error, estimate = load(errors, t, column), load(echo, t, column)
            trust = 1 / (load(error_power, t, column) + load(floor, 0, column) + 1e-20)
            pull += real(error * conj(estimate)) * trust
            precision += lane_power(estimate) * trust
        sums[0, t], sums[1, t] = total(pull), total(precision)
    return sums

"""Recursive least squares: every cell of a bin is trusted alike."""

import numpy as np

from aec_cli.dsp.maps import power
from aec_cli.filters.subband.band import Band
from aec_cli.filters.subband.kalman import kalman_pass
from aec_cli.filters.subband.passes import FilterState, Pass, SubbandFilter

SHADOW_CHANGE_RATE = 4e-2
SHADOW_RECENT_WEIGHT = 3.0  # the shadow filter's R, in running error powers
CAUTION = 60.0  # R, in mean error powers; less lets the talker in, more is slow after a change of room
LEAST_INFORMATION = 0.06  # higher skips more frames, and slows the recovery from a change of room
FROZEN_VARIANCE = 1e25


class SubbandRls(SubbandFilter):
    # q: the share of a weight's power that may change in a frame. More follows movement, and the talker.
    change_rate = 2e-2

    def run_shadow(self, band: Band, state: FilterState, run: Pass) -> None:
        variances = np.repeat(band.floor, len(band.mic), axis=0)
        _recurse(band, state, variances, run, SHADOW_CHANGE_RATE, SHADOW_RECENT_WEIGHT)

    def variances(self, band: Band, errors: np.ndarray) -> np.ndarray:
        return np.repeat(CAUTION * power(errors).mean(axis=0) + band.floor, len(errors), axis=0)

    def adapt(self, band: Band, state: FilterState, variances: np.ndarray, run: Pass) -> None:
        _recurse(band, state, variances, run, run.pace * self.change_rate, 0.0)


def _recurse(
    band: Band, state: FilterState, variances: np.ndarray, run: Pass, change_rate: float, recent_weight: float
) -> None:
    if state.covariance is None:
        rows = np.arange(len(band.prior))
        state.covariance = np.zeros((len(rows) * (len(rows) + 1) // 2, band.prior.shape[1]), np.complex64)
        state.covariance[rows * (rows + 3) // 2] = band.prior
    variances[band.frozen] = FROZEN_VARIANCE
    given = band.far, band.mic, variances, band.prior
    written = state.weights, state.covariance, run.errors, run.history
    kalman_pass(*given, *written, run.frames, change_rate, recent_weight, LEAST_INFORMATION)

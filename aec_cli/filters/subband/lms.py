"""Normalised LMS, with each weight's step in proportion to its expected size."""

import numpy as np

from aec_cli.dsp.maps import power
from aec_cli.filters.subband.band import Band, gather_inputs, record_weights
from aec_cli.filters.subband.passes import FilterState, Pass, SubbandFilter
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import WIDTH, complex_scratch, conj, load, real_scratch, store
from aec_cli.runtime.lanes import power as lane_power

BRAKE = 30.0  # error powers added to the normalisation; less lets the talker in where the far end is weak


class SubbandLms(SubbandFilter):
    defaults = {"step": 0.5}  # noqa: RUF012

    def run_shadow(self, band: Band, state: FilterState, run: Pass) -> None:
        self.adapt(band, state, self.variances(band, band.mic), run)

    def variances(self, band: Band, errors: np.ndarray) -> np.ndarray:
        return np.repeat(BRAKE * power(errors).mean(axis=0) + band.floor, len(errors), axis=0)

    def adapt(self, band: Band, state: FilterState, variances: np.ndarray, run: Pass) -> None:
        steps = np.where(band.frozen, 0, self.parameters["step"]).astype(np.float32)
        written = state.weights, run.errors, run.history
        lms_pass(band.far, band.mic, variances, band.prior, steps, *written, run.frames)


@kernel
def lms_pass(
    far: np.ndarray,
    mic: np.ndarray,
    brake: np.ndarray,
    prior: np.ndarray,
    steps: np.ndarray,
    weights: np.ndarray,
    errors: np.ndarray,
    history: np.ndarray,
    frames: tuple[int, int, int],
) -> None:
    """e = y − hᵀx;  h += step · prior · conj(x) · e / (Σ prior·|x|² + brake)."""
    channels, n = far.shape[1] // mic.shape[1], len(weights)
    inputs, h, shape = complex_scratch(len(far) * channels), complex_scratch(n), real_scratch(n)
    for column in range(0, mic.shape[1], WIDTH):
        gather_inputs(far, channels, column, inputs)
        for k in range(n):
            h[k], shape[k] = load(weights, k, column), load(prior, k, column)
        for t in range(*frames):
            x = inputs[(len(mic) - 1 - t) * channels :]
            error, norm = load(mic, t, column), load(brake, t, column)
            for k in range(n):
                error -= h[k] * x[k]
                norm += shape[k] * lane_power(x[k])
            correction = error * (steps[t] / norm)
            for k in range(n):
                h[k] += shape[k] * conj(x[k]) * correction
            store(errors, t, column, error)
            record_weights(history, t, column, h)
        for k in range(n):
            store(weights, k, column, h[k])

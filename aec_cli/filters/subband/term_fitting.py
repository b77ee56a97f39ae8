"""With the room held still, the terms of a nonlinearity are a weighted least-squares problem."""

import numpy as np

from aec_cli.dsp.maps import power, smooth
from aec_cli.filters.subband.nonlinearity import CURVE_TERMS, SHAPE_OF_TERM, TERMS, term_responses

VOLUME_FRAMES = 31  # 1 s; a much shorter gain would hide a compressor
PRIOR_PRECISION = 300.0  # of a step in each term, so that a probe with little echo in it moves them little
RIDGE = 1e-7  # of the normal matrix's trace; a hundred times this cannot fit a narrow-band far end


class ShapeEchoes:
    """What the microphone would hear of each of a nonlinearity's shapes, given as (shapes, frames, bins).

    A term's response is smooth, so it may as well come after the room. Terms then share their shape's echo.
    """

    def __init__(self, spectra: np.ndarray, bins_hz: np.ndarray) -> None:
        self._by_bin = np.ascontiguousarray(spectra.transpose(2, 0, 1))
        self._responses = term_responses(bins_hz)

    def echo(self, terms: np.ndarray) -> np.ndarray:
        """(frames, bins)"""
        bins, shapes, _ = self._by_bin.shape
        weights = np.zeros((TERMS, shapes), np.float32)
        weights[np.arange(TERMS), SHAPE_OF_TERM] = terms
        filters = (self._responses.T @ weights).reshape(bins, 1, shapes)
        return np.ascontiguousarray((filters @ self._by_bin)[:, 0].T)

    def follow_volume(self, mic: np.ndarray, terms: np.ndarray) -> None:
        """Scale each frame by the least-squares gain around it, or a change would pass for a compressor."""
        echo = self.echo(terms)
        weighted = echo / _local_power(mic - echo)
        sums = np.stack([np.vecdot(weighted, mic).real, np.vecdot(weighted, echo).real])
        shared, own = smooth(sums, 1, VOLUME_FRAMES)
        self._by_bin *= (shared + 1e-3) / (own + 1e-3)

    def normal_equations(self, errors: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A and b, where A·change = b gives the least Σ weights·|errors − echo(change)|²."""
        weighted = self._by_bin.conj()
        weighted *= np.ascontiguousarray(weights.T)[:, None]
        between_shapes = (weighted @ self._by_bin.swapaxes(1, 2)).transpose(1, 2, 0)
        with_errors = (weighted @ np.ascontiguousarray(errors.T)[:, :, None])[:, :, 0].T
        responses, normal = self._responses.astype(complex), np.empty((TERMS, TERMS))
        for shape, with_shapes in enumerate(between_shapes):
            own = shape == SHAPE_OF_TERM
            normal[own] = (responses[own].conj() @ (with_shapes[SHAPE_OF_TERM] * responses).T).real
        return normal, np.vecdot(responses, with_errors[SHAPE_OF_TERM]).real


def next_terms(echoes: ShapeEchoes, mic: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, float]:
    """One step from `terms`, and its lead over a plain gain in dB."""
    echoes.follow_volume(mic, terms)
    errors = mic - echoes.echo(terms)
    normal, pull = echoes.normal_equations(errors, 1 / _local_power(errors))
    plain_gain = terms * (terms @ pull) / (terms @ normal @ terms + 1e-9)
    plain_db = typical_db(errors - echoes.echo(plain_gain))

    def step_in_the_first(count: int) -> tuple[np.ndarray, float]:
        corner, change = normal[:count, :count], np.zeros(TERMS)
        ridge = (RIDGE * np.trace(corner) + PRIOR_PRECISION) * np.eye(count)
        change[:count] = np.linalg.solve(corner + ridge, pull[:count])
        return terms + change, plain_db - typical_db(errors - echoes.echo(change))

    all_terms, promised_db = step_in_the_first(TERMS)
    # The limiters come in only where the curve falls well short, as they err at other levels.
    if not terms[CURVE_TERMS:].any():
        curve, curve_db = step_in_the_first(CURVE_TERMS)
        if curve_db > promised_db / 2:
            return curve, curve_db
    return all_terms, promised_db


def typical_db(errors: np.ndarray) -> float:
    return float(np.mean(10 * np.log10(_local_power(errors))))


def _local_power(errors: np.ndarray) -> np.ndarray:
    error_power = power(errors)
    return smooth(error_power, 3, 5) + (1e-6 * error_power.mean() + 1e-12)

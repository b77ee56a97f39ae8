"""GMEE and QGMEE: the RLS recursion, with each cell trusted as the generalized error entropy says.

Setting the gradient of the information potential to zero gives weighted least squares, with

    φᵢ = Σⱼ G(dᵢⱼ)·dᵢⱼ^(α−2)        G(d) = exp(−(d/β)^α)        dᵢⱼ² = (|eᵢ − eⱼ|² + ½|eᵢ|²) / scale

over the eight neighbours j of cell i in time and frequency. An error far from its neighbours, a talker
or a click, gets almost no weight. `scale` is the bin's typical error power: the variable kernel width.
"""

import math
from typing import Any

import numpy as np

from aec_cli.dsp.maps import geometric_mean_power
from aec_cli.filters.subband.band import Band
from aec_cli.filters.subband.rls import SubbandRls
from aec_cli.runtime.kernels import inlined, kernel
from aec_cli.runtime.lanes import (
    WIDTH,
    complex_scratch,
    empty_matrix,
    exp2,
    fill,
    if_less,
    load,
    log2,
    maximum,
    minimum,
    power,
    real_scratch,
    store,
)

NEIGHBOURS = 8
OWN_SHARE = 0.5  # entropy alone cannot see an offset that all neighbours share; this term does
OVERLAP_FACTOR = 6.0  # overlapping frames repeat each other's information, so each is trusted this much less


class SubbandGmee(SubbandRls):
    change_rate = 2e-3
    can_settle = True
    # α near 2 lets the talker in; near 0 it is slow after a change of room. β is in typical errors.
    defaults = {"alpha": 0.4, "beta": 30.0}  # noqa: RUF012

    def variances(self, band: Band, errors: np.ndarray) -> np.ndarray:
        scale = geometric_mean_power(errors, band.floor, band.frozen)
        alpha, beta, gamma = self.parameters["alpha"], self.parameters["beta"], self.parameters.get("gamma")
        variances = error_variances(errors, band.floor, scale, alpha, beta, gamma)
        variances *= OVERLAP_FACTOR
        return variances


class SubbandQgmee(SubbandGmee):
    defaults = SubbandGmee.defaults | {"gamma": 1.0}  # γ is in typical errors too


@kernel
def error_variances(
    errors: np.ndarray, floor: np.ndarray, scale: np.ndarray, alpha: float, beta: float, gamma: float | None
) -> np.ndarray:
    """scale / φ for each cell of `errors` (frames, bins). `floor` and `scale` are (1, bins) powers.

    Unless gamma is None, the neighbours are first quantised to a codebook, and each word counts for all
    the errors that it stands for.
    """
    variances = empty_matrix(errors.shape, np.float32)
    words, counts, logs = complex_scratch(NEIGHBOURS), real_scratch(NEIGHBOURS), real_scratch(NEIGHBOURS)
    width = math.log2(math.log2(math.e)) - alpha * math.log2(beta)  # G = 2^−2^(width + α·log₂d)
    for j in range(NEIGHBOURS):
        counts[j] = fill(1)
    for column in range(0, errors.shape[1], WIDTH):
        least, typical = load(floor, 0, column), maximum(load(scale, 0, column), 1e-30)
        error, log_typical = words[0], log2(typical)
        for t in range(-2, len(errors)):
            error = _move_on(errors, t, column, error, words)
            if t < 0:  # the neighbourhood is still filling
                continue
            if gamma is not None:  # so that GMEE does not wait for this branch to be compiled
                _quantise(words, counts, gamma**2 * typical)
            own = OWN_SHARE * power(error) + least
            # Three short loops, because the CPU overlaps their turns better than one long loop's.
            for j in range(NEIGHBOURS):
                logs[j] = log2(power(error - words[j]) + own) - log_typical
            for j in range(NEIGHBOURS):
                logs[j] = (alpha / 2 - 1) * logs[j] - exp2(width + alpha / 2 * logs[j])
            phi = fill(1e-12)
            for j in range(NEIGHBOURS):
                phi += counts[j] * exp2(logs[j])
            store(variances, t, column, NEIGHBOURS * typical / phi)
    return variances


@inlined
def _move_on(errors: np.ndarray, t: int, column: int, last_error: Any, words: Any) -> Any:
    """Frame t's errors. `words`, row by row, become their neighbours instead of frame t − 1's."""
    words[0], words[1], words[2] = words[3], last_error, words[4]
    words[3], error, words[4] = words[5], words[6], words[7]
    for k in range(3):
        words[5 + k] = load(errors, t + 1, column + k - 1)
    return error


@inlined
def _quantise(words: Any, counts: Any, threshold_power: Any) -> None:
    """An error within the threshold of its nearest earlier word gives its count to that word."""
    counts[0] = fill(1)
    for j in range(1, NEIGHBOURS):
        least, nearest = threshold_power, fill(j)
        for h in range(j):
            distance = if_less(0, counts[h], power(words[j] - words[h]), threshold_power)
            least, nearest = minimum(distance, least), if_less(distance, least, h, nearest)
        counts[j] = fill(0)
        for h in range(j + 1):
            counts[h] += if_less((nearest - h) * (nearest - h), 0.5, 1, 0)

"""GMEE and QGMEE: the RLS recursion, with each cell trusted as the error entropy says."""

import numpy as np

from aec_cli.dsp.maps import geometric_mean_power
from aec_cli.filters.subband.band import Band
from aec_cli.filters.subband.entropy import error_variances
from aec_cli.filters.subband.rls import SubbandRls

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

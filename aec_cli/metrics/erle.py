"""Echo return loss enhancement: how much quieter the echo got, overall and over time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aec_cli.dsp.slices import slice_products

CEILING_DB = 120.0  # a perfect result still gets a finite figure
ACTIVE_SHARE = 0.03  # of the far end's mean power, from which it counts as active
MIN_MEASURED_S = 0.5
CURVE_WINDOW_S, CURVE_POINTS = 1.0, 2000
NOISE_QUANTILE, NOISE_RATIO = 0.1, 4.0  # a room's noise varies by so much over its quietest slices
CONVERGED_DB = 3.0
NOTHING_SHARE = 0.1  # of a recording's energy; someone who takes part in a talk has more of their own


@dataclass(frozen=True)
class Energies:
    """Each slice's energy of what came in and of what is left, and whether the slice counts.

    With the truth, those are the echo and output − near, and every slice counts. Without it, they
    are the microphone and the output, where the far end is active and the talker is not.
    """

    slice_s: float
    given: np.ndarray
    left: np.ndarray
    counted: np.ndarray
    far_active: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Energies"]) -> "Energies":
        columns = zip(
            *((each.given, each.left, each.counted, each.far_active) for each in parts), strict=True
        )
        return cls(parts[0].slice_s, *map(np.concatenate, columns))

    def counting(self, spans_s: Sequence[tuple[float, float]]) -> "Energies":
        """With those spans counted too."""
        counted = self.counted.copy()
        for start_s, end_s in spans_s:
            counted[round(start_s / self.slice_s) : round(end_s / self.slice_s)] = True
        return replace(self, counted=counted)

    def down_to_the_noise(self) -> "Energies":
        """Counting the slices in which the far end plays and only noise is left."""
        sounding = self.left[self.given > 0]
        is_noise = self.left <= NOISE_RATIO * (np.quantile(sounding, NOISE_QUANTILE) if len(sounding) else 0)
        return replace(self, counted=self.far_active & is_noise & (self.given > 0))

    def seconds(self) -> float:
        return float(self.counted.sum() * self.slice_s)

    def erle_db(self) -> float | None:
        given, left = (float(each[self.counted].sum(dtype=np.float64)) for each in (self.given, self.left))
        if given == 0 or (self.seconds() < MIN_MEASURED_S and not self.counted.all()):
            return None
        return float(_ratio_db(given, left))

    def leaves_nothing(self) -> bool:
        """Whether nearly all of the recording was removed. This and the next need the estimated energies."""
        return bool(self.left.sum() < NOTHING_SHARE * self.given.sum())

    def keeps_a_voice(self) -> bool:
        """Whether there is some loud sound that the far end does not explain."""
        return len(self.kept_s()) * self.slice_s > MIN_MEASURED_S

    def kept_s(self) -> np.ndarray:
        """The times of the slices that hold such a sound."""
        is_kept = self.left > np.maximum(self.given / 2, ACTIVE_SHARE * self.given.mean())
        return (np.flatnonzero(is_kept) + 0.5) * self.slice_s

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the ERLE around each; NaN where too little of the window can be measured."""
        stride = -(-len(self.given) // CURVE_POINTS)
        width = max(round(CURVE_WINDOW_S / self.slice_s), stride)
        times_s = (np.arange(len(self.given)) + 0.5) * self.slice_s
        return times_s[::stride], self._windows(width, width // 2)[::stride]

    def convergence_s(self) -> float | None:
        """The seconds of echo measured until the next quarter second and second near the later ERLE."""
        (measurable,) = np.nonzero(self.counted & self.far_active & (self.given > 0))
        if len(measurable) * self.slice_s < 2 * CURVE_WINDOW_S:
            return None
        late = measurable[len(measurable) // 2 :]
        settled_db = _ratio_db(self.given[late].sum(dtype=np.float64), self.left[late].sum(dtype=np.float64))
        width = round(CURVE_WINDOW_S / self.slice_s)
        ahead_db = np.minimum(self._windows(width // 4, 0), self._windows(width, 0))
        (converged,) = np.nonzero(ahead_db[measurable] >= settled_db - CONVERGED_DB)
        if settled_db < CONVERGED_DB or not len(converged):
            return None
        return float(converged[0] * self.slice_s)

    def _windows(self, width: int, back: int) -> np.ndarray:
        measurable = self.counted & self.far_active
        given, left, count = (
            np.convolve(each * measurable, np.ones(width))[width - 1 - back :][: len(measurable)]
            for each in (self.given, self.left, 1.0)
        )
        enough = (count * self.slice_s >= min(width * self.slice_s, CURVE_WINDOW_S) / 4) & (given > 0)
        return np.where(enough, _ratio_db(given + 1e-300, left), np.nan)


class EnergyMeter:
    """Takes the `Energies` of a segment. `exact` says that it is given the true echo."""

    def __init__(self, hop: int, rate: int, levels: np.ndarray, exact: bool) -> None:
        self._hop, self._rate, self._exact = hop, rate, exact
        self._weights = (levels / levels.max()).astype(np.float32)[:, None]

    def measure(
        self, given: np.ndarray, removed: np.ndarray, far_active: np.ndarray, talking: np.ndarray
    ) -> Energies:
        """`given` and `removed` are (channels, samples) at unit level; the others have a value a hop."""
        counted = np.ones_like(talking) if self._exact else far_active & ~talking
        left = self._slices(given - removed)
        return Energies(self._hop / self._rate, self._slices(given), left, counted, far_active)

    def _slices(self, samples: np.ndarray) -> np.ndarray:
        return slice_energies(np.ascontiguousarray(samples * self._weights, np.float32), self._hop)


def _ratio_db(given: np.ndarray | float, left: np.ndarray | float) -> np.ndarray:
    return 10 * np.log10(given / np.maximum(left, given * 10 ** (-CEILING_DB / 10)))


def slice_energies(samples: np.ndarray, size: int) -> np.ndarray:
    """Σ x² over each `size` samples of (channels, samples), the channels together."""
    return slice_products(samples, samples, size).sum(axis=0, dtype=np.float64)

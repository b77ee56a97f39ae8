"""One path's linear fit, band by band, given which cells echo.

The recording is y = r + h∗r + t, where r is what echoes, the path h starts a delay late, and t is all else.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from aec_cli.self_echo.band import MixedBand, SharedDecisions, Variances
from aec_cli.self_echo.frames import EchoFrames
from aec_cli.self_echo.path import PlainCopy, SelfEchoPath
from aec_cli.self_echo.repeats import SelfEcho
from aec_cli.suppression.spectra import BINS, FINE_BINS, POOLED_BINS

HEARD_BANDS = 2  # of about 4 kHz. The first finds the timing, a plain copy and feedback; the others follow it
LEAST_BAND_SHARE = 0.2  # of their width; a narrower rest joins the last
TAPS, TREBLE_TAPS = 20, 12  # in those, and above; the work grows with the square
TREBLE_FLOORS = (100, 3, 0.1, 3e-3, 1e-4)


class PathFit:
    """Maps are the network's, of (frames `hop` apart, columns). The last column stands for all above it."""

    def __init__(
        self, echo: SelfEcho, start_s: float, length: int, rate: int, hop: int, variances: Variances
    ) -> None:
        self._frames, self._variances = EchoFrames(echo.delay, start_s, length, rate), variances
        known = None if echo.copy_gain is None else PlainCopy(echo.copy_gain, 0)
        self.decisions = SharedDecisions(self._frames.lateness_s, copy=known)
        bins_hz = self._frames.frequencies_hz
        # The network's own band is split in two, and what lies above it into parts as wide.
        width = BINS * rate / (2 * hop) / HEARD_BANDS / bins_hz[1]
        edges = [round(width * k) for k in range(math.ceil(len(bins_hz) / width - LEAST_BAND_SHARE))]
        edges.append(len(bins_hz))
        self._bands = [slice(first, stop) for first, stop in pairwise(edges)]
        self._paths = [
            SelfEchoPath(TAPS if number < HEARD_BANDS else TREBLE_TAPS, bins_hz[bins], known)
            for number, bins in enumerate(self._bands)
        ]
        self._local_powers: dict[int, np.ndarray] = {}  # to start each band's recursion from
        self._rows = np.rint(self._frames.times_s * rate / hop).astype(int)
        bins = np.rint(bins_hz * 2 * hop / rate).astype(int)
        self._columns = np.minimum(bins, FINE_BINS + (bins - FINE_BINS) // POOLED_BINS)

    def refit(
        self,
        mixed: np.ndarray,
        share: np.ndarray,
        trust: np.ndarray,
        floors: Sequence[float],
        test_feedback: bool,
    ) -> None:
        """Improve the bands that the network hears. `trust` weighs each cell, beside its error."""
        spectra = self._frames.analyse(mixed)
        first = self._band(0, spectra, share)
        for floor in floors:
            first.fit_path(self._variances, floor, self._cells(trust, 0))
            first.subtract()
        self.decisions.copy, self._local_powers[0] = first.path.copy, first.local_power
        first.refine_timing()
        if test_feedback:
            self.decisions.feedback = first.feeds_back()
        for number in range(1, min(HEARD_BANDS, len(self._bands))):
            self._band(number, spectra, share).fit_path(
                self._variances, floors[0], self._cells(trust, number)
            )

    def predict(self, mixed: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The echo's samples in the bands that the network hears, and the same if all sound echoed."""
        spectra = self._frames.analyse(mixed)
        heard = self._bands[:HEARD_BANDS]
        echoes = np.empty((2, len(spectra), heard[-1].stop), np.complex64)
        for number, bins in enumerate(heard):
            band = self._band(number, spectra, share)
            echoes[0, :, bins], echoes[1, :, bins] = band.echo(), band.echo_if_all_echoed()
            self._local_powers[number] = band.local_power
        return self._frames.synthesise(echoes[0]), self._frames.synthesise(echoes[1])

    def treble_echo(self, mixed: np.ndarray, share: np.ndarray) -> np.ndarray:
        """The echo's samples in the other bands."""
        spectra = self._frames.analyse(mixed)
        for number in range(HEARD_BANDS, len(self._bands)):
            self._paths[number].take_copy(self.decisions.copy)
            band = self._band(number, spectra, share)
            for floor in TREBLE_FLOORS:
                band.fit_path(self._variances, floor)
                band.subtract()
            spectra[:, self._bands[number]] = band.echo()
        spectra[:, : self._bands[:HEARD_BANDS][-1].stop] = 0
        return self._frames.synthesise(spectra)

    def _band(self, number: int, spectra: np.ndarray, share: np.ndarray) -> MixedBand:
        mixed = np.ascontiguousarray(spectra[:, self._bands[number]])
        mask, local_power = self._cells(share, number), self._local_powers.get(number)
        return MixedBand(mixed, mask, self._paths[number], self._frames, self.decisions, local_power)

    def _cells(self, values: np.ndarray, number: int) -> np.ndarray:
        columns = values.take(self._columns[self._bands[number]], axis=1, mode="clip")
        return columns.take(self._rows, axis=0, mode="clip")

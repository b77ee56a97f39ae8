"""Some neighbouring bins of a mixed recording, and the steps that improve the estimate of their echo."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aec_cli.dsp.maps import power, smooth
from aec_cli.self_echo.frames import EchoFrames
from aec_cli.self_echo.path import PlainCopy, SelfEchoPath
from aec_cli.self_echo.recursion import subtract_in_order

# From errors (frames, bins) and a floor (1, bins), each cell's variance, up to a factor for each bin.
Variances = Callable[[np.ndarray, np.ndarray], np.ndarray]

EVIDENCE_FLOOR = 1e-3  # in a bin's mean power; lower listens to noise, higher misses quiet syllables
CAUTION = 2.0  # on the variances, as frames overlap; less fits noise, and more takes a faint path for none
# On the cleaned power, in the mixture's. It bounds a wrong path, but an echo can cancel part of a voice.
CEILING, COPY_CEILING = 4.0, 40.0
TIMING_S, TIMING_SPREAD_S = 3.0, 15e-6  # of the delay's corrections; shorter or wider ones follow chance


@dataclass
class SharedDecisions:
    """What the first band finds for all."""

    lateness_s: np.ndarray  # for each frame
    feedback: bool = False  # the echo is played again too
    copy: PlainCopy | None = None


class MixedBand:
    """Every map is (frames, bins). `mask` has each cell's chance that it echoes.

    `local_power` is the output's, as the last band of these bins left it.
    """

    def __init__(
        self,
        mixed: np.ndarray,
        mask: np.ndarray,
        path: SelfEchoPath,
        frames: EchoFrames,
        shared: SharedDecisions,
        local_power: np.ndarray | None,
    ) -> None:
        self._mixed, self._mask, self.path, self._frames, self._shared = mixed, mask, path, frames, shared
        self._radians_per_s = 2 * np.pi * path.frequencies_hz
        self._turn = self._phase_turn()
        self._mixed_power = smooth(power(mixed), 3, 3) + 1e-12
        self._mean_power = self._mixed_power.mean(axis=0)[None]
        self.local_power = self._mixed_power if local_power is None else local_power
        self.subtract()

    def echo(self) -> np.ndarray:
        return self._mixed - self._errors

    def echo_if_all_echoed(self) -> np.ndarray:
        return self._mixed - self._recursion(np.ones_like(self._mask))[1]

    def fit_path(self, variances: Variances, floor: float, trust: np.ndarray | float = 1) -> None:
        """The echo and the errors stay as they were until `subtract`."""
        cell_variances = variances(self._errors, floor * self._mean_power)
        cell_variances *= (power(self._errors) / cell_variances).mean(axis=0) + 1e-6
        self.path.fit(self._played, self._mixed, trust / (CAUTION * (cell_variances + self._residual)))

    def feeds_back(self) -> bool:
        """Whether the echo has an echo of its own: its least-squares gain is nearer to 1 than to 0."""
        once = self.path.first_echo_of(self._played, self._frames.delay_hops)
        twice = self.path.first_echo_of(self._frames.earlier(once) * self._turn, self._frames.delay_hops)
        weighted = twice / (self.local_power + power(twice))
        return bool(np.vdot(weighted, self._mixed - once - twice / 2).real > 0)

    def refine_timing(self) -> None:
        """A Gauss-Newton step on the delay around each frame, which follows a clock that wanders."""
        echo, weights = self.echo(), 1 / (self.local_power + EVIDENCE_FLOOR * self._mean_power)
        slope = ((self._errors * echo.conj()).imag * weights) @ self._radians_per_s
        curvature = (power(echo) * weights) @ self._radians_per_s**2
        span = round(TIMING_S / self._frames.hop_s / 2) | 1
        slope, curvature = smooth(smooth(np.stack([slope, curvature]), 1, span), 1, span) * span
        self._shared.lateness_s = self._shared.lateness_s - slope / (curvature + TIMING_SPREAD_S**-2)

    def subtract(self) -> None:
        self._played, self._errors, self._residual = self._recursion(self._mask)
        self.local_power = smooth(power(self._errors), 3, 3) + 1e-6 * self._mean_power

    def _recursion(self, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        path, feedback = self.path, float(self._shared.feedback)
        powers = self.local_power, (COPY_CEILING if path.copy else CEILING) * self._mixed_power
        return subtract_in_order(
            self._mixed, path.taps, self._frames.sources, mask, self._turn, feedback, *powers
        )

    def _phase_turn(self) -> np.ndarray:
        angles = np.outer(self._shared.lateness_s.astype(np.float32), self._radians_per_s)
        turn = np.empty(angles.shape, np.complex64)
        turn.real, turn.imag = np.cos(angles), -np.sin(angles)
        return turn

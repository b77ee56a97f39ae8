"""The passes that every subband filter makes over a band, and the blend of their errors.

A recording can be read in both directions. After a change of room, each side of the change is served
by the pass that has already converged there. A room that has not changed since the last segment needs
neither, and its weights are only refined.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from aec_cli.dsp.maps import geometric_mean_power, power, smooth
from aec_cli.filters.subband.band import HISTORY_FRAMES, Band
from aec_cli.filters.subband.gain import follow_gain
from aec_cli.filters.subband.held import held_errors
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import WIDTH, empty_matrix, load, minimum, store
from aec_cli.settings import Settings

SHADOW_TAIL_SHARE = 0.6  # of the taps; fewer is faster, and slower to see a change of room
BEHIND_RATIO = 1.6  # in typical error power; less starts afresh by chance, and loses what was learnt
PRIOR_GROWTH = 10.0  # since the last segment, from which the filter is too sure of what it has learnt
SAMPLED_BINS = slice(4, 8 * WIDTH, 8)  # of a band, in which a change of room is looked for
# Of error power over 2 s, from which held weights lag a shadow filter. A still room reaches 1.1, and a new
# reflection 20 dB down 1.3.
SETTLED_RATIO, SETTLED_FRAMES = 1.2, 63
SETTLED_PACE = 0.03  # lower gains little more, and locks in what a slowly moving room has left behind
REFINED_EVERY = 3  # segments, in a settled room; in the others the weights are held
SNAPSHOTS = 3  # that a backward pass leaves
BLEND_FRAMES, BLEND_BINS = 5, 7  # a larger box is late at a change; a smaller one picks by chance


@dataclass
class FilterState:
    """What a filter has learnt of a band."""

    weights: np.ndarray
    covariance: np.ndarray | None = None

    def copy(self) -> "FilterState":
        return FilterState(self.weights.copy(), None if self.covariance is None else self.covariance.copy())

    def shortened(self, count: int) -> "FilterState":
        """For a filter with only the first `count` weights."""
        covariance = None if self.covariance is None else self.covariance[: count * (count + 1) // 2]
        return FilterState(self.weights[:count], covariance)


@dataclass
class Pass:
    """One run over some of a band's frames, and what it writes."""

    frames: tuple[int, int, int]  # as the arguments of a range, which a kernel cannot be given
    errors: np.ndarray
    history: np.ndarray = field(default_factory=lambda: np.empty((0, 0), np.complex64))
    pace: float = 1.0  # of the rule's usual readiness to follow a change


class SubbandFilter(ABC):
    """Follows one band of one microphone through the segments. A subclass supplies the learning rule."""

    defaults: dict[str, float] = {}  # noqa: RUF012 (never changed)
    can_settle = False  # a rule that the talker disturbs would keep that disturbance

    def __init__(self, settings: Settings) -> None:
        given = {name: getattr(settings, name) for name in self.defaults}
        self.parameters = {name: self.defaults[name] if v is None else float(v) for name, v in given.items()}
        self.weights: np.ndarray | None = None  # the forward pass's, at the end of the latest segment
        self.snapshots: list[np.ndarray] = []  # of the weights, from all over that segment
        self.history = np.empty((0, 0), np.complex64)
        self._carried: FilterState | None = None
        self._last_prior = 0.0
        self._settled_segments = 0

    @abstractmethod
    def run_shadow(self, band: Band, state: FilterState, run: Pass) -> None:
        """Adapt fast, knowing nothing of the errors yet."""

    @abstractmethod
    def variances(self, band: Band, errors: np.ndarray) -> np.ndarray:
        """From an earlier pass's errors, how little to trust each cell: (frames, bins)."""

    @abstractmethod
    def adapt(self, band: Band, state: FilterState, variances: np.ndarray, run: Pass) -> None:
        """Adapt slowly."""

    def estimate_echo(self, band: Band, redoing: bool = False) -> np.ndarray:
        """`redoing` is for a second try at the same segment, which starts afresh."""
        state = None if redoing else self._carried_into(band)
        if state is not None and self.can_settle and self._has_settled(band, state):
            errors = self._refine(band, state)
            self._settled_segments += 1
        else:
            errors = self._learn(band, state, redoing)
            self._settled_segments = 0
        echo = follow_gain(band.mic, errors, band.floor, band.frozen)
        if not np.isfinite(echo.view(np.float32).sum()):  # a last resort: start afresh, harming nothing
            self._carried, self.weights, self.snapshots = None, None, []
            self.history[:], echo[:] = 0, 0
        return echo

    def _learn(self, band: Band, state: FilterState | None, redoing: bool) -> np.ndarray:
        """The errors of a pass in each direction, blended."""
        forward, backward, afresh = np.empty_like(band.mic), _backward_over(band), True
        if state is not None:  # the room is known, and a short shadow filter is enough to show the outliers
            short = band.shortened(SHADOW_TAIL_SHARE)
            self.run_shadow(short, FilterState(state.weights[: len(short.prior)].copy()), backward)
            variances = self.variances(band, backward.errors)
            self._forward(band, state, variances, forward)
            afresh = _has_fallen_behind(band, forward, backward.errors)
        if state is None or afresh:
            state = FilterState(np.zeros_like(band.prior, np.complex64))
            self.run_shadow(band, state, backward)
            state.covariance = None
            variances = self.variances(band, backward.errors)
            self._forward(band, state, variances, forward)
        if afresh or not band.faint:
            variances = self.variances(band, blend(forward, backward.errors, band.floor))
        if redoing:  # the forward pass may have ended still sure of a room that has changed
            state.covariance = None
        self._backward(band, state, variances, backward.errors)
        if afresh:  # now the room is known from the first frame, as it is in other segments
            self._forward(band, state, variances, forward)
        return blend(forward, backward.errors, band.floor)

    def _refine(self, band: Band, state: FilterState) -> np.ndarray:
        """The errors in a room that stands still, where one slow pass beats two that expect a change."""
        errors = held_errors(band.far, band.mic, state.weights)
        if self._settled_segments % REFINED_EVERY == 0:
            self._forward(band, state, self.variances(band, errors), errors, SETTLED_PACE)
        else:
            self.weights = state.weights
            self.history = np.tile(state.weights, (_history_length(band), 1))
        self.snapshots = SNAPSHOTS * [state.weights.copy()]
        return errors

    def _has_settled(self, band: Band, state: FilterState) -> bool:
        """Whether, in a sample of the bins, the carried weights are nowhere worse than a shadow filter."""
        sample, weights = band.thinned(SAMPLED_BINS), state.weights[:, SAMPLED_BINS].copy()
        held, shadow = held_errors(sample.far, sample.mic, weights), _backward_over(sample)
        self.run_shadow(sample, FilterState(weights), shadow)
        held_power, shadow_power = (
            smooth(power(errors), BLEND_FRAMES, 1) + sample.floor for errors in (held, shadow.errors)
        )
        log_ratios = np.log(held_power / shadow_power).mean(axis=1) * ~band.frozen
        return bool(smooth(log_ratios[None], 1, SETTLED_FRAMES).max() < np.log(SETTLED_RATIO))

    def _carried_into(self, band: Band) -> FilterState | None:
        """What was learnt serves a tail or a prior that has shrunk, but not one that has grown."""
        last_prior, self._last_prior = self._last_prior, float(band.prior[0].sum())
        has_grown = self._last_prior > PRIOR_GROWTH * last_prior
        if self._carried is None or has_grown or len(self._carried.weights) < len(band.prior):
            return None
        return self._carried.shortened(len(band.prior))

    def _backward(self, band: Band, state: FilterState, variances: np.ndarray, errors: np.ndarray) -> None:
        self.snapshots, late = [state.weights.copy()], 2 * len(band.mic) // 3
        for frames in (len(band.mic) - 1, late, -1), (late, -1, -1):
            self.adapt(band, state, variances, Pass(frames, errors))
            self.snapshots.append(state.weights.copy())

    def _forward(
        self, band: Band, state: FilterState, variances: np.ndarray, errors: np.ndarray, pace: float = 1.0
    ) -> None:
        rows = _history_length(band) * len(band.prior)
        self.history = np.zeros((rows, band.mic.shape[1]), np.complex64)
        before, after = (0, band.handover, 1), (band.handover, len(band.mic), 1)
        self.adapt(band, state, variances, Pass(before, errors, self.history, pace))
        self._carried = state.copy()
        self.adapt(band, state, variances, Pass(after, errors, self.history, pace))
        self.weights = state.weights.copy()


def _history_length(band: Band) -> int:
    return -(-len(band.mic) // HISTORY_FRAMES) if band.is_traced else 0


def _backward_over(band: Band) -> Pass:
    return Pass((len(band.mic) - 1, -1, -1), np.empty_like(band.mic))


def _has_fallen_behind(band: Band, forward: np.ndarray, shadow_errors: np.ndarray) -> bool:
    """Whether the slow pass ends far worse than the shadow filter, as when a muted loudspeaker comes back.

    It is then sure of weights that are wrong, and takes every frame of echo for an outlier.
    """
    late = slice(2 * len(forward) // 3, None)
    slow, fast = (
        geometric_mean_power(each[late], band.floor, band.frozen[late]) for each in (forward, shadow_errors)
    )
    return bool(np.mean(slow / fast) > BEHIND_RATIO)


def blend(first: np.ndarray, second: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Two passes' errors, weighted by the inverse fourth power of their local error power."""
    return _blend(first, second, _local_power(first), _local_power(second), floor)


def _local_power(errors: np.ndarray) -> np.ndarray:
    return smooth(power(errors), BLEND_FRAMES, BLEND_BINS)


@kernel
def _blend(
    first: np.ndarray,
    second: np.ndarray,
    first_power: np.ndarray,
    second_power: np.ndarray,
    floor: np.ndarray,
) -> np.ndarray:
    blended = empty_matrix(first.shape, np.complex64)
    for t in range(len(first)):
        for column in range(0, first.shape[1], WIDTH):
            least, a, b = load(floor, 0, column), load(first, t, column), load(second, t, column)
            a_power, b_power = load(first_power, t, column) + least, load(second_power, t, column) + least
            ratio = minimum(a_power / b_power, 1e3)
            store(blended, t, column, b + (a - b) / (1 + ratio * ratio * ratio * ratio))
    return blended

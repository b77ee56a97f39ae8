"""What a run reports. Text, JSON and HTML are all drawn from this."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import numpy as np

UntouchedReason = Literal["no_echo", "reversed", "far_is_mix", "unclear", "far_silent", "mic_silent"]


@dataclass(frozen=True)
class Jump:
    """At `time_s` in the microphone's recording, the delay changed by `size_ms`."""

    time_s: float
    size_ms: float


@dataclass(frozen=True)
class Span:
    """A stretch of the microphone's recording."""

    start_s: float
    end_s: float


@dataclass(frozen=True)
class Side:
    """A recording, or the part of one, that was taken for a far end or a microphone."""

    name: str  # what messages call it
    track: int | None = None  # counted from 1; None for an array
    channel: int | None = None  # likewise; None for all of them
    title: str | None = None  # of the track


@dataclass(frozen=True, kw_only=True)
class Echo:
    """One far end, as one microphone hears it."""

    far: Side
    mic: Side
    delay_ms: float
    drift_ppm: float
    gain_db: float | None = None
    heard: tuple[Span, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Report:
    """The figures of one run; None where one is unknown. docs/reference.md defines each."""

    algorithm: str
    domain: str
    parameters: dict[str, float]
    echo_found: bool
    untouched_reason: UntouchedReason | None = None
    echoes: tuple[Echo, ...] = ()
    echo_left: tuple[Span, ...] = ()
    delay_ms: float | None
    drift_ppm: float | None
    jumps: tuple[Jump, ...]
    tail_s: float | None = None
    erle_db: float | None
    erle_kind: str
    erle_seconds: float
    erle_down_to_noise: bool = False
    all_removed: bool = False
    msd_db: float | None
    convergence_s: float | None
    duration_s: float
    speed: float
    warnings: tuple[str, ...]
    error: str | None = None
    far: str | None = None
    mic: str | None = None
    output: str | None = None
    tracks: tuple["TrackReport", ...] = ()

    def warning_of(self, warnings: Iterable[str]) -> "Report":
        return replace(self, warnings=(*self.warnings, *warnings))

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return _as_json(self)


@dataclass(frozen=True, kw_only=True)
class Neighbour:
    """Another track, which a track hears."""

    microphone: int  # counted from 1
    name: str
    delay_ms: float
    drift_ppm: float


@dataclass(frozen=True, kw_only=True)
class TrackReport:
    """What was done to one track. docs/reference.md defines each field."""

    microphone: int
    name: str
    output: str | None = None
    bleed_found: bool
    untouched_reason: UntouchedReason | None = None
    hears: tuple[Neighbour, ...]
    removed_db: float | None
    bleed_left: tuple[Span, ...] = ()
    duration_s: float
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """One of the objects that `--json` prints."""
        return _as_json(self)


def _as_json(report: Any) -> dict[str, Any]:
    def with_lists(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        return {key: list(value) if isinstance(value, tuple) else value for key, value in pairs}

    return asdict(report, dict_factory=with_lists)


@dataclass(frozen=True)
class Curve:
    times_s: "np.ndarray"
    values: "np.ndarray"  # NaN where there is none


@dataclass(frozen=True)
class Details:
    """What the HTML page draws beside the figures; None where there is nothing to draw."""

    erle_db: Curve
    msd_db: Curve | None
    delay_ms: Curve | None
    echo_path: Curve | None  # from the first loudspeaker to the first microphone, delay included
    true_echo_path: Curve | None

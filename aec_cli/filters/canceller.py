"""What the pipeline asks of a filter in either domain."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from aec_cli.dsp.segments import Excerpt, Segment
from aec_cli.dsp.source import Source

Analysed = TypeVar("Analysed")
Adapted = TypeVar("Adapted")


class Gap(NamedTuple):
    """In the microphone's time, a span for which a far end's file has nothing."""

    start_s: float
    end_s: float
    is_spliced: bool  # the file shows that sound is missing there


@dataclass(frozen=True)
class Signals:
    """What a canceller works on. The far end is aligned with the microphone."""

    far: Source  # at the files' own levels
    mic: Source
    unit_far: Source  # divided by the levels below
    unit_mic: Source
    far_level: float
    mic_levels: np.ndarray  # (microphones,)
    peak_far_power: float
    tail_s: float  # that the segments are cut for
    segments: list[Segment]
    gaps: list[Gap]
    talk_states: np.ndarray | None = None  # a `TalkState` for each hop, where the far end holds the talker


@dataclass(frozen=True)
class EchoPath:
    """The filter at one moment, as impulse responses from the aligned far end, in the files' own levels."""

    time_s: float
    responses: np.ndarray  # (microphones, loudspeakers, samples)
    lead: int  # samples before the aligned far end's time zero

    def folded(self, arrivals: tuple[int, ...]) -> "EchoPath":
        """One response for each loudspeaker, where the far end was given once for each of `arrivals`."""
        parts, length = np.split(self.responses, len(arrivals), axis=1), self.responses.shape[-1]
        whole = np.zeros((*parts[0].shape[:2], length + max(arrivals) - min(arrivals)), self.responses.dtype)
        for part, later in zip(parts, arrivals, strict=True):
            whole[..., later - min(arrivals) :][..., :length] += part
        return EchoPath(self.time_s, whole, self.lead - min(arrivals))


@dataclass(frozen=True)
class Tracing:
    """Asks for the echo path about every `every_s` seconds."""

    every_s: float
    receive: Callable[[EchoPath], None]


class Canceller(Protocol[Analysed, Adapted]):
    """Segments pass through `adapt` in order. The steps on either side may run in any thread."""

    parameters: dict[str, float]  # the tuning values in use
    tail_s: float  # the longest in use so far
    literal: bool  # its estimate is a published equation's, which no guard may change

    def analyse(self, excerpt: Excerpt) -> Analysed: ...

    def adapt(self, analysed: Analysed) -> Adapted: ...

    def synthesise(self, adapted: Adapted) -> np.ndarray:
        """The estimated echo, with the shape and level of the excerpt's `mic`."""
        ...

    def echo_path(self) -> EchoPath:
        """The filter as it stands after the latest segment."""
        ...

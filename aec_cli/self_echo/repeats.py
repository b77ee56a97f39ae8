"""What the search says of a stretch of sound."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

RATE = 8000  # of the search
STEP_S = 0.25  # for which a delay holds at least
SAME_REPEAT_S = 0.03  # wider lets unrelated repeats vouch for each other; narrower splits a drifting delay


def is_near(delays_s: np.ndarray | float, given_s: float) -> np.ndarray:
    """Whether they are what a user means by the delay that they give."""
    return np.abs(np.subtract(delays_s, given_s)) < min(SAME_REPEAT_S, given_s / 2)


def delayed(samples: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """By a lag for each sample, to the nearest one."""
    sources = np.arange(len(samples)) - np.rint(lags).astype(int)
    return samples.take(sources, mode="clip") * (sources >= 0)


class Repetition(IntEnum):
    """What a stretch holds of its own past. The highest speaks for a recording."""

    NONE = 0
    REVERBERATION = 1
    LOOP = 2
    BRIEF = 3  # too little of it to tell
    REPLAY = 4
    MUSIC = 5
    ECHO = 6


@dataclass(frozen=True)
class Behaviour:
    overlap: float  # the share of it that lands on new sound which is echoed in its turn; 0 for a replay
    is_music: bool


@dataclass(frozen=True, eq=False)
class Delay:
    """A delay that drifts with a clock, and steps with a jitter buffer."""

    start_s: float  # of the stretch in which it was found
    first_s: float  # at `start_s`, without the steps
    drift: float = 0.0  # in seconds of delay per second
    steps_s: np.ndarray = field(default_factory=lambda: np.zeros(1))  # added in each `STEP_S`

    def steady_at(self, times_s: np.ndarray | float) -> np.ndarray | float:
        return self.first_s + self.drift * (times_s - self.start_s)

    def at(self, times_s: np.ndarray) -> np.ndarray:
        """Of the echo that is heard at those times."""
        steps = ((times_s - self.start_s) / STEP_S).astype(int)
        return self.steady_at(times_s) + self.steps_s.take(steps, mode="clip")


@dataclass(frozen=True, eq=False)
class SelfEcho:
    delay: Delay
    heard: np.ndarray  # for each second from the delay's `start_s` on, whether it stands out there
    behaviour: Behaviour
    gain_db: float = 0.0  # roughly, over the sound that it repeats
    is_plain: bool = True  # its waveform stands out, and not only its harmonics
    copy_gain: float | None = None  # where it is known to be a plain copy, which is too close to be fitted

    @property
    def delay_s(self) -> float:
        return self.delay.first_s

    def heard_s(self) -> np.ndarray:
        """The middle of each second in which it is heard."""
        return self.delay.start_s + 0.5 + np.flatnonzero(self.heard)

    def usual_delay_s(self) -> float:
        """With its usual step, but before any drift."""
        heard_s = self.heard_s()
        return self.delay_s + float(np.median(self.delay.at(heard_s) - self.delay.steady_at(heard_s)))

    def is_heard_at(self, times_s: np.ndarray) -> np.ndarray:
        return self.heard.take((times_s - self.delay.start_s).astype(int), mode="clip")

"""Everything that a user can choose, validated once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from aec_cli import limits
from aec_cli.algorithms import ALGORITHMS, TUNING_OPTIONS
from aec_cli.errors import SettingsError
from aec_cli.wording import option, sentence

SUPPRESSION_LEVELS = ("off", "light", "normal", "strong")
DEFAULT_TAIL_S = 0.4
DEFAULT_MAX_DELAY_S = 120.0
STABLE_NORMALISED_STEP = 2.0


@dataclass(frozen=True)
class Range:
    """The values that a numeric setting may take."""

    low: float
    high: float = math.inf
    whole: bool = False
    low_allowed: bool = True

    def check(self, name: str, value: object) -> None:
        kind = Integral if self.whole else Real
        if isinstance(value, kind) and not isinstance(value, bool):
            number = float(value) if abs(value) < 1e308 else math.nan  # type: ignore[operator, arg-type]
            if self.low <= number <= self.high and (self.low_allowed or number > self.low):
                return
        bounds = f"{'at least' if self.low_allowed else 'above'} {self.low:.10g}"
        if self.high < math.inf:
            bounds += f" and at most {self.high:.10g}"
        noun = "whole number" if self.whole else "number"
        raise SettingsError(sentence(option(name), f" must be a {noun} that is {bounds}, not {value!r}."))


RANGES = {
    "delay_ms": Range(-1000 * limits.MAX_DELAY_S, 1000 * limits.MAX_DELAY_S),
    "max_delay_s": Range(0, limits.MAX_DELAY_S, low_allowed=False),
    "tail_s": Range(0, limits.MAX_TAIL_S, low_allowed=False),
    "far_track": Range(1, whole=True),
    "mic_track": Range(1, whole=True),
    "far_channel": Range(1, limits.MAX_CHANNELS, whole=True),
    "mic_channel": Range(1, limits.MAX_CHANNELS, whole=True),
    "threads": Range(1, limits.MAX_THREADS, whole=True),
    "alpha": Range(0, 100, low_allowed=False),
    "beta": Range(0, low_allowed=False),
    "gamma": Range(0),
    "step": Range(0, low_allowed=False),
    "taps": Range(1, limits.MAX_TAPS, whole=True),
    "window": Range(2, limits.MAX_WINDOW, whole=True),
    "forgetting": Range(0, 1, low_allowed=False),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to cancel. `None` leaves a value to be chosen automatically.

    The fields mirror the options of `gmee-aec cancel`; docs/reference.md describes each.
    A wrong value, or one that the chosen filter would not use, raises `SettingsError`.
    """

    algorithm: str = "gmee"
    domain: str = "subband"
    suppress: str = "normal"
    delay_ms: float | None = None
    max_delay_s: float | None = None
    tail_s: float | None = None
    far_track: int | Sequence[int] | None = None
    mic_track: int | None = None
    far_channel: int | None = None
    mic_channel: int | None = None
    mix: bool = False
    threads: int | None = None
    alpha: float | None = None
    beta: float | None = None
    gamma: float | None = None
    step: float | None = None
    taps: int | None = None
    window: int | None = None
    forgetting: float | None = None

    def __post_init__(self) -> None:
        _check_choice("domain", self.domain, tuple(ALGORITHMS))
        _check_choice("suppress", self.suppress, SUPPRESSION_LEVELS)
        if not isinstance(self.mix, bool):
            raise SettingsError(sentence(option("mix"), f" must be True or False, not {self.mix!r}."))
        self._check_algorithm()
        if isinstance(self.far_track, list | tuple):  # as a tuple, so that settings can still be hashed
            object.__setattr__(self, "far_track", tuple(self.far_track) or None)
        for name, allowed in RANGES.items():
            for value in listed_values(getattr(self, name), may_be_several=name == "far_track"):
                allowed.check(name, value)
        self._check_combinations()

    def _check_algorithm(self) -> None:
        domains = [domain for domain, table in ALGORITHMS.items() if self.algorithm in table]
        if domains and self.domain not in domains:
            raise SettingsError(
                sentence(f"{self.algorithm} exists only with ", option("domain", domains[0]), ".")
            )
        _check_choice("algorithm", self.algorithm, tuple(ALGORITHMS[self.domain]))
        used = ALGORITHMS[self.domain][self.algorithm].options
        for name in TUNING_OPTIONS:
            if getattr(self, name) is not None and name not in used:
                takes = [part for each in used for part in (", ", option(each))][1:] or ["no tuning options"]
                if "time" in domains and name in ALGORITHMS["time"][self.algorithm].options:
                    takes += ["; it is with ", option("domain", "time")]
                unused = f" is not used by {self.algorithm} in the {self.domain} domain, which takes "
                raise SettingsError(sentence(option(name), unused, *takes, "."))

    def _check_combinations(self) -> None:
        if self.delay_ms is not None and self.max_delay_s is not None:
            clash = option("max_delay_s"), " bounds a search that ", option("delay_ms"), " turns off"
            raise SettingsError(sentence(*clash, "; give one of them."))
        if self.taps is not None and self.tail_s is not None:
            clash = option("taps"), " and ", option("tail_s"), " both set the filter's length"
            raise SettingsError(sentence(*clash, "; give one of them."))
        if self.domain == "subband" and (self.step or 0) >= STABLE_NORMALISED_STEP:
            raise SettingsError(
                f"lms diverges with a step size of {self.step:g}; in subbands, keep it under 2."
            )
        if self.algorithm == "rls" and (self.taps or 0) > limits.MAX_RLS_TAPS:
            raise SettingsError(
                sentence(option("taps"), f" must be at most {limits.MAX_RLS_TAPS} for rls, not {self.taps}.")
            )


def listed_values(value: Any, may_be_several: bool = True) -> list[Any]:
    if value is None:
        return []
    return list(value) if may_be_several and isinstance(value, tuple) else [value]


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise SettingsError(sentence(option(name), f" must be one of {', '.join(choices)}, not {value!r}."))

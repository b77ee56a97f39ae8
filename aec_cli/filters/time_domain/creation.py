"""From the user's settings to a filter that is ready to run."""

import numpy as np

from aec_cli import limits
from aec_cli.algorithms import ALGORITHMS, implementation
from aec_cli.errors import SettingsError
from aec_cli.filters.time_domain.base import TimeDomainFilter
from aec_cli.filters.time_domain.calibration import Calibration
from aec_cli.settings import Settings
from aec_cli.wording import option, sentence

DEFAULT_LENGTH_S = 0.064  # longer converges too slowly on speech to gain; shorter misses early reflections
DEFAULT_MAX_RLS_TAPS = 1_024  # over all channels; twice as many cost four times the time


def choose_taps(settings: Settings, rate: int, channels: int) -> int:
    """The filter's length for each of the far end's `channels`."""
    if settings.taps is not None:
        taps = int(settings.taps)
    elif settings.tail_s is not None:
        taps = max(round(settings.tail_s * rate), 1)
    else:
        most = DEFAULT_MAX_RLS_TAPS if settings.algorithm == "rls" else limits.MAX_TAPS
        taps = min(round(DEFAULT_LENGTH_S * rate), most // channels)
    check_length(settings, taps, channels)
    return taps


def check_length(settings: Settings, taps: int, channels: int) -> None:
    most = limits.MAX_RLS_TAPS if settings.algorithm == "rls" else limits.MAX_TAPS
    if taps * channels > most:
        asked = f"{taps}" if channels == 1 else f"{taps} for each of {channels} channels"
        remedy = ("fewer ", option("taps")) if settings.tail_s is None else ("a shorter ", option("tail_s"))
        limit = f"Time-domain {settings.algorithm} takes at most {most} taps in all, not {asked}"
        raise SettingsError(sentence(limit, "; give ", *remedy, "."))


def create_filter(
    settings: Settings, taps: int, far: np.ndarray, mic: np.ndarray, peak_far_power: float | None = None
) -> TimeDomainFilter:
    """A fresh filter. What `settings` gives is used literally; the rest is chosen from the excerpt.

    `far` (n, channels) and `mic` (n,) are an aligned excerpt in which the far end is active.
    `peak_far_power` is the largest mean square, summed over channels, of any 64 ms of the whole far end;
    it keeps a chosen step stable where the recording is louder than the excerpt.
    """
    check_length(settings, taps, far.shape[1])
    given = {
        name: int(value) if name == "window" else float(value)
        for name in ALGORITHMS["time"][settings.algorithm].options
        if (value := getattr(settings, name)) is not None
    }
    kind: type[TimeDomainFilter] = implementation("time", settings.algorithm)
    calibration = Calibration(far, mic, taps, peak_far_power)
    adaptive = kind(kind.choose_parameters(given | {"taps": int(taps)}, calibration), calibration.channels)
    adaptive.calibrate(given, calibration)
    return adaptive

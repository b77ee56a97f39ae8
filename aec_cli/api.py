"""The canceller for Python programs, on arrays and on files."""

import os
from collections.abc import Callable, Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from aec_cli.audio.recording import check_limits
from aec_cli.dsp.source import ArraySource, Source, one_channel
from aec_cli.engine.cancellation import Request
from aec_cli.engine.debleeding import debleeding
from aec_cli.engine.file_cancellation import FileRequest, cancel_named_files
from aec_cli.engine.file_debleeding import debleed_named_files
from aec_cli.engine.input_files import FileName, InputNames
from aec_cli.engine.mixing import cancel_then_mix
from aec_cli.errors import AecError, SettingsError
from aec_cli.metrics.truth import Truth
from aec_cli.result import Report, TrackReport
from aec_cli.runtime.progress import Progress
from aec_cli.settings import Settings


def cancel_files(
    far: FileName,
    mic: FileName,
    output: FileName,
    settings: Settings | None = None,
    *,
    near: FileName | None = None,
    echo_path: FileName | None = None,
    progress: Callable[[float], None] | None = None,
) -> Report:
    """Write `mic` less the echo of `far` to `output`, exactly as `gmee-aec cancel` does.

    `near` is the microphone without its echo, for the exact ERLE; `echo_path` is the true impulse
    response, for the MSD. `progress` is told the share done, from 0 to 1. Failures raise `AecError`.
    """
    names = InputNames(far, mic, near, echo_path)
    request = FileRequest(settings or Settings(), output)
    (report,) = cancel_named_files(names, [request], Progress(progress)).reports
    return report


def cancel(
    far: ArrayLike,
    mic: ArrayLike,
    rate: int,
    settings: Settings | None = None,
    *,
    far_rate: int | None = None,
    near: ArrayLike | None = None,
    echo_path: ArrayLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[np.ndarray, Report]:
    """Return `mic` less the echo of `far`, as float64 of the same shape and scale, and the report.

    Arrays have shape (frames,) or (frames, channels). `rate` is in Hz, and is the far end's too unless
    `far_rate` is given. The other arguments are as for `cancel_files`.
    """
    settings = settings or Settings()
    if settings.far_track is not None or settings.mic_track is not None:
        raise SettingsError("far_track and mic_track pick from files, and an array has no tracks.")
    played = _source(far, rate if far_rate is None else far_rate, "far", settings.far_channel)
    heard = _source(mic, rate, "mic", settings.mic_channel)
    near_channel = settings.mic_channel if np.shape(near) == np.shape(mic) else None  # type: ignore[arg-type]
    truth = Truth.checked(
        played,
        heard,
        None if near is None else _source(near, rate, "near", near_channel),
        None if echo_path is None else _source(echo_path, rate, "echo_path"),
    )
    blocks: list[np.ndarray] = []
    request = Request(settings, sinks=(blocks.append,))
    (report,) = cancel_then_mix(played, heard, truth, [request], Progress(progress)).reports
    cleaned = np.concatenate(blocks)
    is_mono = cleaned.shape[1] == 1 and (np.ndim(mic) == 1 or settings.mic_channel is not None)
    return (cleaned[:, 0] if is_mono else cleaned), report


def debleed_files(
    inputs: FileName | Sequence[FileName],
    out_dir: FileName,
    settings: Settings | None = None,
    *,
    progress: Callable[[float], None] | None = None,
) -> list[TrackReport]:
    """Clean microphones that hear each other, exactly as `gmee-aec debleed` does. A report for each.

    Of the settings, it takes `suppress`, `max_delay_s` and `threads`.
    """
    names = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    return debleed_named_files(names, out_dir, settings or Settings(), Progress(progress)).reports


def debleed(
    microphones: Sequence[ArrayLike] | np.ndarray,
    rate: int | Sequence[int],
    settings: Settings | None = None,
    *,
    progress: Callable[[float], None] | None = None,
) -> tuple[list[np.ndarray] | np.ndarray, list[TrackReport]]:
    """Return each microphone less the others' voices, as float64 in the shape given, and a report for each.

    `microphones` is a list of arrays, or one array of shape (frames, microphones). `rate` is in Hz: one for
    all, or one for each array of the list.
    """
    arrays = [microphones] if isinstance(microphones, np.ndarray) else list(microphones)
    rates = list(rate) if isinstance(rate, Sequence) else [rate] * len(arrays)
    if not arrays or len(rates) != len(arrays):
        raise AecError(f"microphones has {len(arrays)} arrays, and rate has {len(rates)}; give one for each.")
    sources: list[Source] = [_source(arrays[k], rates[k], f"microphones[{k}]") for k in range(len(arrays))]
    if isinstance(microphones, np.ndarray):
        sources[0].name = "microphones"
        sources = [one_channel(sources[0], channel) for channel in range(sources[0].channels)]
    with debleeding(sources, settings or Settings(), Progress(progress)) as debled:
        cleaned = [each.cleaned.read(0, each.cleaned.frames, np.float64) for each in debled]
    reports = [each.report for each in debled]
    if isinstance(microphones, np.ndarray):
        return np.hstack(cleaned), reports
    return [samples.reshape(np.shape(given)) for samples, given in zip(cleaned, arrays, strict=True)], reports


def _source(values: ArrayLike, rate: int, name: str, channel: int | None = None) -> ArraySource:
    samples = np.asarray(values)
    if samples.dtype.kind not in "fi" or samples.ndim not in (1, 2) or samples.size == 0:
        raise AecError(f"{name} must hold signed real samples, in the shape (frames,) or (frames, channels).")
    if not isinstance(rate, Integral):
        raise AecError(f"The rate of {name} must be a whole number of Hz, not {rate!r}.")
    samples = samples.reshape(len(samples), -1)
    check_limits(name, rate, samples.shape[1])
    if not max(-float(samples.min()), float(samples.max())) <= float(np.finfo(np.float32).max):
        raise AecError(f"{name} holds NaN or infinity.")
    if channel is not None and channel > samples.shape[1]:
        raise AecError(f"{name} has no channel {channel}, only {samples.shape[1]}.")
    return ArraySource(samples if channel is None else samples[:, channel - 1 : channel], int(rate), name)

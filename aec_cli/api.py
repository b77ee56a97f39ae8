"""The canceller for Python programs, on arrays and on files."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aec_cli.algorithms import USUALLY_COMPARED
from aec_cli.dsp.source import Source, Stack
from aec_cli.engine.algorithm_specs import parse_algorithm_specs
from aec_cli.engine.cleaning import cleaning
from aec_cli.engine.files.checking import check_named_files
from aec_cli.engine.files.inputs import FileName, InputNames
from aec_cli.engine.files.to_files import FileRequest, cancel_named_files
from aec_cli.engine.files.to_folder import clean_open_files, open_with_outputs
from aec_cli.engine.input_arrays import array_job, several_tracks
from aec_cli.engine.job import Job, OneFile, check_settings_for_each
from aec_cli.engine.mixing import finished_mix
from aec_cli.engine.reporting.reports import report_of
from aec_cli.engine.timeline import on_one_timeline
from aec_cli.errors import AecError, SettingsError
from aec_cli.result import Report, TrackReport
from aec_cli.runtime.progress import Progress
from aec_cli.settings import Settings
from aec_cli.wording import in_python_terms


def cancel_files(
    far: FileName | Sequence[FileName] | None,
    mic: FileName,
    output: FileName,
    settings: Settings | None = None,
    *,
    near: FileName | None = None,
    echo_path: FileName | None = None,
    progress: Callable[[float], None] | None = None,
) -> Report:
    """Write `mic` less the echo of `far` to `output`, exactly as `gmee-aec cancel` does.

    `far` may be a list of several far ends, or None where `mic` holds both sides.
    `near` is the microphone without its echo, for the exact ERLE; `echo_path` is the true impulse
    response, for the MSD. `progress` is told the share done, from 0 to 1, and may raise to stop the work.
    Failures raise `AecError`.
    """
    names = _input_names(far, mic, near, echo_path)
    _check_file_names([output])
    request = FileRequest(_checked(settings), output)
    (report,) = cancel_named_files(names, [request], Progress(progress)).reports
    return _reworded(report)


def cancel(
    far: ArrayLike | Sequence[np.ndarray] | None,
    mic: ArrayLike,
    rate: int,
    settings: Settings | None = None,
    *,
    far_rate: int | Sequence[int] | None = None,
    near: ArrayLike | None = None,
    echo_path: ArrayLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[np.ndarray, Report]:
    """Return `mic` less the echo of `far`, in the same shape and scale, and the report.

    Integers come back in their own type, rounded and clipped, and floats as float64.
    Arrays have shape (frames,) or (frames, channels). `rate` is in Hz, and is the far end's too unless
    `far_rate` is given. `far` may be a list of NumPy arrays, with a `far_rate` for each or for all, or None
    where the channels of `mic` hold both sides. The other arguments are as for `cancel_files`.
    """
    settings = _checked(settings)
    job = array_job(far, mic, rate, settings, far_rate, near, echo_path)
    ((result, report),) = _cancel_arrays(job, np.asarray(mic), [settings], Progress(progress))
    assert result is not None  # one filter that diverges raises
    return result, report


def check_files(
    far: FileName | Sequence[FileName] | None,
    mic: FileName,
    settings: Settings | None = None,
    *,
    each: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Report:
    """Say who hears whom and write nothing, exactly as `gmee-aec check` does.

    The arguments are as for `cancel_files`. With `each`, any of the files may hear any other.
    """
    return _reworded(check_named_files(_input_names(far, mic), _checked(settings), Progress(progress), each))


def check(
    far: ArrayLike | Sequence[np.ndarray] | None,
    mic: ArrayLike,
    rate: int,
    settings: Settings | None = None,
    *,
    far_rate: int | Sequence[int] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Report:
    """Say who hears whom in the arrays that `cancel` takes."""
    settings = _checked(settings)
    job = replace(array_job(far, mic, rate, settings, far_rate), is_check=True, expects_echo=False)
    with cleaning(job, [settings], Progress(progress)) as (result,):
        return _reworded(report_of(result))


def compare(
    far: ArrayLike | Sequence[np.ndarray] | None,
    mic: ArrayLike,
    rate: int,
    settings: Settings | None = None,
    *,
    algorithms: Sequence[str] = USUALLY_COMPARED,
    far_rate: int | Sequence[int] | None = None,
    near: ArrayLike | None = None,
    echo_path: ArrayLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, tuple[np.ndarray | None, Report]]:
    """Run several filters on one alignment with the suppressor off, as `gmee-aec compare` does.

    `algorithms` are labels such as "rls" or "lms:step=0.3", and `settings` is for all of them. Returns what
    `cancel` would for each label. Among several, one that diverges has no array; its report has an `error`.
    """
    settings = _checked(settings)
    by_label = parse_algorithm_specs(_labels(algorithms), _choices_for_all(settings))
    job = array_job(far, mic, rate, settings, far_rate, near, echo_path)
    results = _cancel_arrays(job, np.asarray(mic), list(by_label.values()), Progress(progress))
    return dict(zip(by_label, results, strict=True))


def cancel_each_file(
    inputs: FileName | Sequence[FileName],
    out_dir: FileName,
    settings: Settings | None = None,
    *,
    align: bool = False,
    progress: Callable[[float], None] | None = None,
) -> list[TrackReport]:
    """Clean each file of all the others, exactly as `gmee-aec cancel --out-dir` does. A report for each.

    With `align`, the outputs share one start, one length and one clock.
    """
    return _clean_into(inputs, out_dir, _checked(settings), Progress(progress), is_bleed=False, align=align)


def cancel_each(
    tracks: Sequence[ArrayLike] | np.ndarray,
    rate: int | Sequence[int],
    settings: Settings | None = None,
    *,
    align: bool = False,
    progress: Callable[[float], None] | None = None,
) -> tuple[list[np.ndarray] | np.ndarray, list[TrackReport]]:
    """Return each track less its echo of the others, in the shape given, and a report for each.

    The arguments are as for `debleed`. With `align`, the results share one start, one length and one clock.
    """
    one_file = OneFile("tracks", are_channels=True) if isinstance(tracks, np.ndarray) else None
    job = Job(several_tracks(tracks, rate, "tracks"), one_file)
    return _clean_each(job, tracks, _checked(settings), Progress(progress), align and not one_file)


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
    return _clean_into(inputs, out_dir, _checked(settings), Progress(progress), is_bleed=True)


def debleed(
    microphones: Sequence[ArrayLike] | np.ndarray,
    rate: int | Sequence[int],
    settings: Settings | None = None,
    *,
    progress: Callable[[float], None] | None = None,
) -> tuple[list[np.ndarray] | np.ndarray, list[TrackReport]]:
    """Return each microphone less the others' voices, in the shape given, and a report for each.

    `microphones` is a list of arrays, or one array of shape (frames, microphones). `rate` is in Hz: one for
    all, or one for each array of the list.
    """
    job = Job(several_tracks(microphones, rate, "microphones"), is_bleed=True)
    return _clean_each(job, microphones, _checked(settings), Progress(progress))


def _clean_into(
    inputs: FileName | Sequence[FileName],
    out_dir: FileName,
    settings: Settings,
    progress: Progress,
    is_bleed: bool,
    align: bool = False,
) -> list[TrackReport]:
    names = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    _check_file_names([*names, out_dir])
    with open_with_outputs(names, out_dir, align) as files:
        (report,) = clean_open_files(files, settings, progress, is_bleed=is_bleed, align=align).reports
    return list(_reworded(report).tracks)


def _clean_each(
    job: Job,
    given: Sequence[ArrayLike] | np.ndarray,
    settings: Settings,
    progress: Progress,
    align: bool = False,
) -> tuple[list[np.ndarray] | np.ndarray, list[TrackReport]]:
    check_settings_for_each(settings, job.is_bleed)
    with cleaning(job, [settings], progress) as (result,):
        sounds = [result.result(index) for index in range(len(job.tracks))]
        reports = list(_reworded(report_of(result)).tracks)
        for k, placed in enumerate(on_one_timeline(job, result.plan.ties(), sounds) if align else ()):
            sounds[k] = placed.sound
            reports[k] = replace(reports[k], warnings=(*reports[k].warnings, *placed.warnings))
        if isinstance(given, np.ndarray):
            return _samples_like(given, Stack(sounds)), reports
        return list(map(_samples_like, map(np.asarray, given), sounds)), reports


def _cancel_arrays(
    job: Job, mic: np.ndarray, requests: list[Settings], progress: Progress
) -> list[tuple[np.ndarray | None, Report]]:
    picks_one = mic.ndim == 2 and requests[0].mic_channel is not None and not job.one_file
    arrays: list[tuple[np.ndarray | None, Report]] = []
    with cleaning(job, requests, progress) as results:
        for result in results:
            report, sound = report_of(result), result.tracks[0].result
            if report.error:
                arrays.append((None, _reworded(report)))
                continue
            if result.is_to_be_mixed():
                sound = finished_mix(
                    result, full_scale=np.iinfo(mic.dtype).max if mic.dtype.kind == "i" else 1
                )
                report = report.warning_of(sound.warnings)
            elif job.one_file:
                sound = Stack([result.result(index) for index in range(len(job.tracks))])
            samples = _samples_like(mic, sound)
            is_flat = picks_one and sound.channels == 1
            arrays.append((samples[:, 0] if is_flat else samples, _reworded(report)))
    return arrays


def _samples_like(given: np.ndarray, sound: Source) -> np.ndarray:
    samples = sound.read(0, sound.frames, np.float64)
    if given.ndim == 1 and sound.channels == 1:
        samples = samples[:, 0]
    if given.dtype.kind != "i":
        return samples
    return np.clip(samples.round(), np.iinfo(given.dtype).min, np.iinfo(given.dtype).max).astype(given.dtype)


def _input_names(
    far: Any, mic: FileName, near: FileName | None = None, echo_path: FileName | None = None
) -> InputNames:
    fars = () if far is None else tuple(far) if isinstance(far, list | tuple) else (far,)
    names = InputNames(fars, mic, near, echo_path)
    _check_file_names([*fars, mic, *names.given()])
    return names


def _checked(settings: object) -> Settings:
    if isinstance(settings, Settings):
        return settings
    if not settings:
        return Settings()
    if isinstance(settings, dict):
        remedy = "Settings(**settings)"
    elif isinstance(settings, list | tuple):
        remedy = "a list of filters to compare by keyword, as algorithms"
    else:
        remedy = 'one such as Settings(suppress="light")'
    raise SettingsError(f"settings must be a Settings, not a {type(settings).__name__}; give {remedy}.")


def _labels(algorithms: Sequence[str]) -> list[str]:
    labels = list(algorithms) if isinstance(algorithms, Iterable) and not isinstance(algorithms, str) else []
    if not labels or not all(isinstance(label, str) for label in labels):
        raise SettingsError(
            f'algorithms must be a list such as ["gmee", "lms:step=0.3"], not {algorithms!r}.'
        )
    return labels


def _choices_for_all(settings: Settings) -> dict[str, object]:
    choices = dict(vars(settings))
    if choices.pop("algorithm") != Settings.algorithm:
        raise SettingsError("compare does not use settings.algorithm; list the filters in algorithms.")
    if choices.pop("suppress") not in ("off", Settings.suppress):
        raise SettingsError("compare runs with the suppressor off; leave suppress out of settings.")
    return choices


def _check_file_names(names: Iterable[object]) -> None:
    for name in names:
        if not isinstance(name, str | bytes | os.PathLike):
            raise AecError(
                f"A file's name must be text or a path, not {type(name).__name__}; "
                "for arrays, use cancel or debleed."
            )


def _reworded(report: Report) -> Report:
    tracks = tuple(
        replace(each, warnings=tuple(map(in_python_terms, each.warnings))) for each in report.tracks
    )
    warnings = tuple(map(in_python_terms, report.warnings))
    return replace(
        report, warnings=warnings, tracks=tracks, error=report.error and in_python_terms(report.error)
    )

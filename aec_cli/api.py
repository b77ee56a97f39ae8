"""The canceller for Python programs, on arrays and on files."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from aec_cli.algorithms import USUALLY_COMPARED
from aec_cli.dsp.source import Source, Stack, channels_of
from aec_cli.engine.algorithm_specs import parse_algorithm_specs
from aec_cli.engine.cancellation import cancelling
from aec_cli.engine.debleeding import debleeding
from aec_cli.engine.file_cancellation import FileRequest, cancel_named_files
from aec_cli.engine.file_debleeding import debleed_open_files, open_with_outputs
from aec_cli.engine.input_arrays import InputArrays, array_parts, array_source
from aec_cli.engine.input_files import FileName, InputNames
from aec_cli.engine.sides import Parts, cancelling_sides
from aec_cli.errors import AecError, SettingsError
from aec_cli.result import Report, TrackReport
from aec_cli.runtime.progress import Progress
from aec_cli.settings import Settings
from aec_cli.wording import in_python_terms

AnyReport = TypeVar("AnyReport", Report, TrackReport)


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
    response, for the MSD. `progress` is told the share done, from 0 to 1. Failures raise `AecError`.
    """
    fars: Any = () if far is None else tuple(far) if isinstance(far, list | tuple) else (far,)
    names = InputNames(fars, mic, near, echo_path)
    _check_file_names([*fars, mic, *names.given(), output])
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
    """Return `mic` less the echo of `far`, as float64 of the same shape and scale, and the report.

    Arrays have shape (frames,) or (frames, channels). `rate` is in Hz, and is the far end's too unless
    `far_rate` is given. `far` may be a list of NumPy arrays, with a `far_rate` for each or for all, or None
    where the channels of `mic` hold both sides. The other arguments are as for `cancel_files`.
    """
    settings = _checked(settings)
    if far is None and far_rate is not None:
        raise SettingsError("far_rate is given, but there is no far end.")
    if far is None:
        cleaned, report = _cancel_channels(
            array_parts(mic, rate, settings, near, echo_path), settings, Progress(progress)
        )
        return cleaned[:, 0] if np.ndim(mic) == 1 else cleaned, _reworded(report)
    inputs = InputArrays.checked(far, mic, rate, settings, far_rate, near, echo_path)
    ((result, report),) = _cancel_arrays(inputs, [settings], Progress(progress))
    assert result is not None  # one filter that diverges raises
    return result, report


def compare(
    far: ArrayLike,
    mic: ArrayLike,
    rate: int,
    settings: Settings | None = None,
    *,
    algorithms: Sequence[str] = USUALLY_COMPARED,
    far_rate: int | None = None,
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
    inputs = InputArrays.checked(far, mic, rate, settings, far_rate, near, echo_path)
    results = _cancel_arrays(inputs, list(by_label.values()), Progress(progress))
    return dict(zip(by_label, results, strict=True))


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
    _check_file_names([*names, out_dir])
    settings = _checked(settings)
    with open_with_outputs(names, out_dir) as files:
        outcome = debleed_open_files(files, settings, Progress(progress))
    return [_reworded(report) for report in outcome.reports]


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
    sources: list[Source]
    if isinstance(microphones, np.ndarray):
        together = array_source(microphones, rates[0], "microphones")
        sources = channels_of(together)
    else:
        sources = [array_source(arrays[k], rates[k], f"microphones[{k}]") for k in range(len(arrays))]
    with debleeding(sources, _checked(settings), Progress(progress)) as debled:
        cleaned = [each.cleaned.read(0, each.cleaned.frames, np.float64) for each in debled]
    reports = [_reworded(each.report) for each in debled]
    if isinstance(microphones, np.ndarray):
        return np.hstack(cleaned), reports
    return [samples.reshape(np.shape(given)) for samples, given in zip(cleaned, arrays, strict=True)], reports


def _cancel_arrays(
    inputs: InputArrays, requests: list[Settings], progress: Progress
) -> list[tuple[np.ndarray | None, Report]]:
    arrays: list[tuple[np.ndarray | None, Report]] = []
    with cancelling(inputs.fars, inputs.mic, inputs.truth, requests, progress) as cancellation:
        for each in cancellation.mixed([0.0] * len(inputs.fars)) if requests[0].mix else cancellation.results:
            report = replace(
                _reworded(each.report), error=each.report.error and in_python_terms(each.report.error)
            )
            arrays.append((inputs.shaped(each.cleaned) if each.cleaned else None, report))
    return arrays


def _cancel_channels(parts: Parts, settings: Settings, progress: Progress) -> tuple[np.ndarray, Report]:
    with cancelling_sides(parts, settings, progress) as sides:
        result: Source = Stack([sides.cleaned(part) for part in range(len(parts.sources))])
        report = sides.report
        if settings.mix and sides.cancellations:
            _, result = sides.mixdown([0.0] * len(parts.sources))
            report = replace(report, warnings=(*report.warnings, *result.warnings))
        return result.read(0, result.frames, np.float64), report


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


def _reworded(report: AnyReport) -> AnyReport:
    return replace(report, warnings=tuple(map(in_python_terms, report.warnings)))

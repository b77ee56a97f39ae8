"""Files in, and one output for each filter: check the names, open both ends, add what the files warn of."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Literal

from aec_cli.audio.formats import format_of
from aec_cli.audio.writing import check_destination, check_output, written
from aec_cli.engine.cleaning import cleaning
from aec_cli.engine.files.inputs import FileName, InputFiles, InputNames, open_input_files
from aec_cli.engine.files.parts import Finished, open_parts, same_file_again
from aec_cli.engine.mixing import finished_mix, mix_channels
from aec_cli.engine.reporting.clips import TrackClips, track_clips
from aec_cli.engine.reporting.reports import report_of
from aec_cli.engine.result import Cleaning
from aec_cli.result import Report
from aec_cli.runtime.progress import Progress
from aec_cli.settings import Settings

WRITING_WORK = 0.05  # of the cleaning's, for the progress bar


@dataclass(frozen=True)
class FileRequest:
    """One filter to run, and the file for its output if that is wanted."""

    settings: Settings
    output: FileName | None = None


@dataclass(frozen=True)
class Outcome:
    reports: list[Report]  # one for each request
    clips: list[TrackClips]  # for each track, if they were asked for
    settings: Settings  # the first request's, which chose what all share
    each_loses: Literal["echo", "bleed"] | None = None  # if each track has an output of its own


def cancel_named_files(
    names: InputNames,
    wanted: Sequence[FileRequest],
    progress: Progress,
    *,
    with_clips: bool = False,
    is_check: bool = False,
    expects_echo: bool = True,
) -> Outcome:
    """The first request's settings choose the tracks, the channels and whether to mix, for all."""
    paths = [each.output for each in wanted if each.output is not None]
    for path in paths:
        check_destination(path, names.given())
    shared = wanted[0].settings
    working, writing = progress.split([1, WRITING_WORK])
    # No output takes its final name until all are written.
    with ExitStack() as files:
        inputs = open_input_files(names, shared, files) if names.fars else open_parts(names, shared, files)
        like = inputs.file.recording(inputs.recordings[0].track) if inputs.file else inputs.recordings[-1]
        for path in paths:
            check_output(path, like, mix_channels(inputs.recordings) if shared.mix else None)
        job = replace(inputs.job, is_traced=with_clips, is_check=is_check, expects_echo=expects_echo)
        with cleaning(job, [each.settings for each in wanted], working) as results:
            reports, clips = list(map(report_of, results)), track_clips(results) if with_clips else []
            for k, step in enumerate(writing.split([1] * len(wanted))):
                if (output := wanted[k].output) is not None and not reports[k].error:
                    tracks, remarks = _finished(inputs, results[k], output)
                    file = written(output, tracks, step, is_mix=results[k].is_to_be_mixed())
                    warnings = (*files.enter_context(file), *reports[k].warnings, *remarks)
                    reports[k] = _with_output(replace(reports[k], warnings=warnings), os.fsdecode(output))
            progress.reach(1)
    for k, report in enumerate(reports):
        warnings = tuple(dict.fromkeys([*inputs.warnings(), *report.warnings]))
        reports[k] = replace(report, warnings=warnings, far=names.first_far(), mic=os.fsdecode(names.mic))
    return Outcome(reports, clips, shared)


def _with_output(report: Report, name: str) -> Report:
    return replace(report, output=name, tracks=tuple(replace(each, output=name) for each in report.tracks))


def _finished(inputs: InputFiles, result: Cleaning, path: FileName) -> Finished:
    if result.is_to_be_mixed():
        holds_video = format_of(path).holds_video
        mix = finished_mix(result, lambda index: holds_video and inputs.recordings[index].origin.has_picture)
        like = inputs.recordings[mix.base]
        if mix.frames > like.frames:
            like = like.moved(mix.lead_s, mix.frames)
        return {like: mix}, mix.warnings
    if inputs.file:
        return same_file_again(inputs.file, inputs.recordings, result, path)
    return {inputs.recordings[-1]: result.tracks[0].result}, []

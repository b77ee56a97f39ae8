"""Debleeding from files to files: which microphones the inputs hold, and where each result goes."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from aec_cli.audio.destination import check_writable
from aec_cli.audio.formats import FORMATS, obstacle
from aec_cli.audio.reading import Recording, open_file
from aec_cli.audio.sound import Sound
from aec_cli.audio.writing import Output, open_tracks_output
from aec_cli.dsp.source import Stack, channels_of
from aec_cli.engine.debleeding import debleeding
from aec_cli.engine.file_writing import WRITING_WORK, write_tracks
from aec_cli.engine.input_files import FileName
from aec_cli.engine.output_folder import output_folder
from aec_cli.engine.report_clips import TrackClips, track_clips
from aec_cli.errors import AecError, SettingsError
from aec_cli.result import TrackReport
from aec_cli.runtime.progress import Progress
from aec_cli.settings import Settings

STDIN_NAME = "stdin.wav"


@dataclass(frozen=True)
class OpenFile:
    tracks: list[Recording]
    output: Output


@dataclass(frozen=True)
class DebleedOutcome:
    reports: list[TrackReport]  # one for each microphone
    clips: list[TrackClips]  # likewise, if they were asked for


@contextmanager
def open_with_outputs(names: Sequence[FileName], out_dir: FileName) -> Iterator[list[OpenFile]]:
    """The inputs, each with the output that it will get. Nothing is written yet."""
    if not names:
        raise SettingsError("There are no files to clean; give one for each microphone.")
    _check_names_differ(names, [_own_name(name) for name in names])
    with ExitStack() as resources:
        inputs = [resources.enter_context(open_file(name)).recordings() for name in names]
        resources.enter_context(output_folder(out_dir))
        yield _plan_outputs(names, inputs, out_dir)


def debleed_open_files(
    files: Sequence[OpenFile], settings: Settings, progress: Progress, with_clips: bool = False
) -> DebleedOutcome:
    """Each audio track is a microphone. Where there is only one track, each of its channels is."""
    cleaning, writing = progress.split([1, WRITING_WORK])
    tracks = [track for file in files for track in file.tracks]
    by_channel = len(tracks) == 1 and tracks[0].channels > 1
    microphones = channels_of(tracks[0]) if by_channel else tracks
    # No output takes its final name until all are written.
    with ExitStack() as outputs:
        for file in files:
            outputs.enter_context(file.output)
        with debleeding(microphones, settings, cleaning) as debled:
            cleaned = [each.cleaned for each in debled]
            remaining = iter([Stack(cleaned)] if by_channel else cleaned)
            for file, step in zip(files, writing.split([1] * len(files)), strict=True):
                write_tracks(file.output, [next(remaining) for _ in file.tracks], step)
            clips = [track_clips(each) for each in debled] if with_clips else []
    homes = [(file, track) for file in files for track in file.tracks] * (len(debled) if by_channel else 1)
    reports = []
    for each, (file, track) in zip(debled, homes, strict=True):
        warnings = (*track.warnings, *file.output.warnings, *each.report.warnings)
        reports.append(replace(each.report, output=file.output.name, warnings=warnings))
    return DebleedOutcome(reports, clips)


def _own_name(name: FileName) -> str:
    return STDIN_NAME if os.fspath(name) == "-" else Path(name).name


def _check_names_differ(names: Sequence[FileName], output_names: list[str]) -> None:
    first_with: dict[str, FileName] = {}
    for name, output_name in zip(names, output_names, strict=True):
        folded = output_name.casefold()  # as most disks on Windows and macOS do
        if folded in first_with:
            raise AecError(
                f"{first_with[folded]} and {name} would both be written as {output_name}; rename one of them."
            )
        first_with[folded] = name


def _plan_outputs(
    names: Sequence[FileName], inputs: list[list[Recording]], out_dir: FileName
) -> list[OpenFile]:
    output_names = [
        _writable_name(_own_name(name), tracks) for name, tracks in zip(names, inputs, strict=True)
    ]
    _check_names_differ(names, output_names)
    files = []
    for tracks, output_name in zip(inputs, output_names, strict=True):
        path = Path(out_dir, output_name)
        check_writable(path, names)
        files.append(OpenFile(tracks, open_tracks_output(path, tracks)))
    return files


def _writable_name(name: str, tracks: list[Recording]) -> str:
    """The input's own, unless its format cannot be written, or cannot hold what it is said to."""
    form = FORMATS.get(Path(name).suffix.lower())
    if form is not None and (len(tracks) == 1 or form.holds_tracks):
        sounds = [
            Sound(like, like.channels, form.nearest_sample_format(like.sample_format)) for like in tracks
        ]
        if not any(obstacle(form, sound) for sound in sounds):
            return name
    return Path(name).stem + (".wav" if len(tracks) == 1 else ".mka")

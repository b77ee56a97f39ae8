"""Files in, and a folder out: each track cleaned of all the others, under its input's name."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from aec_cli.audio.destination import check_writable
from aec_cli.audio.formats import FORMATS, obstacle
from aec_cli.audio.reading import Recording, open_file
from aec_cli.audio.writing import check_output, written
from aec_cli.engine.cleaning import cleaning
from aec_cli.engine.files.inputs import FileName
from aec_cli.engine.files.output_folder import output_folder
from aec_cli.engine.files.parts import each_for_itself, echoing_mix_warnings, reassembled
from aec_cli.engine.files.to_files import WRITING_WORK, Outcome
from aec_cli.engine.job import check_settings_for_each
from aec_cli.engine.reporting.clips import track_clips
from aec_cli.engine.reporting.reports import report_of
from aec_cli.engine.timeline import on_one_timeline
from aec_cli.errors import AecError, SettingsError
from aec_cli.runtime.progress import Progress
from aec_cli.settings import Settings
from aec_cli.wording import option, sentence

STDIN_NAME = "stdin.wav"


@dataclass(frozen=True)
class PlannedFile:
    path: Path
    tracks: list[Recording]


@contextmanager
def open_with_outputs(
    names: Sequence[FileName], out_dir: FileName, align: bool = False
) -> Iterator[list[PlannedFile]]:
    """Each output, with the inputs' tracks that it will hold. Nothing is written yet."""
    if not names:
        raise SettingsError("There are no files to clean; give one for each microphone.")
    if align and len(names) == 1:
        raise SettingsError(
            sentence(option("align"), " needs two files or more; the tracks of one are in step.")
        )
    _check_names_differ(names, [_own_name(name) for name in names])
    with ExitStack() as resources:
        inputs = [resources.enter_context(open_file(name)).recordings() for name in names]
        resources.enter_context(output_folder(out_dir))
        files = [
            (name, PlannedFile(Path(out_dir, output_name), held))
            for name, tracks in zip(names, inputs, strict=True)
            for output_name, held in _output_names(_own_name(name), tracks, align).items()
        ]
        _check_names_differ([name for name, _ in files], [file.path.name for _, file in files])
        for _, file in files:
            check_writable(file.path, names)
            check_output(file.path, file.tracks[0])
        yield [file for _, file in files]


def clean_open_files(
    files: Sequence[PlannedFile],
    settings: Settings,
    progress: Progress,
    *,
    is_bleed: bool,
    align: bool = False,
    with_clips: bool = False,
) -> Outcome:
    """Each audio track is cleaned. Where there is only one track, each of its channels is."""
    check_settings_for_each(settings, is_bleed)
    working, writing = progress.split([1, WRITING_WORK])
    wholes = [track for file in files for track in file.tracks]
    job, parts = each_for_itself(wholes, is_bleed)
    outputs: dict[Recording, tuple[Path, list[str]]] = {}  # with its warnings
    # No output takes its final name until all are written.
    with ExitStack() as unfinished, cleaning(job, [settings], working) as (result,):
        results = {part: result.result(index) for index, part in enumerate(parts)}
        sounds = {whole: reassembled(whole, results) for whole in wholes}
        likes, remarks = {whole: whole for whole in wholes}, {}
        if align:
            on_timeline = on_one_timeline(job, result.plan.ties(), [*sounds.values()])
            for whole, placed in zip(wholes, on_timeline, strict=True):
                sounds[whole], remarks[whole] = placed.sound, placed.warnings
                likes[whole] = whole.moved(placed.lead_s, placed.sound.frames)
        for file, step in zip(files, writing.split([1] * len(files)), strict=True):
            held = {likes[each]: sounds[each] for each in file.tracks}
            of_output = unfinished.enter_context(written(file.path, held, step))
            outputs |= dict.fromkeys(file.tracks, (file.path, of_output))
        report, clips = report_of(result), track_clips([result]) if with_clips else []
    tracks, of_mixes = [], echoing_mix_warnings(result)
    for track in report.tracks:
        whole = wholes[min(track.microphone, len(wholes)) - 1]
        path, of_output = outputs[whole]
        warnings = (*whole.warnings, *of_output, *track.warnings, *of_mixes, *remarks.get(whole, ()))
        tracks.append(replace(track, output=str(path), warnings=warnings))
    warnings = tuple(dict.fromkeys(warning for track in tracks for warning in track.warnings))
    report = replace(report, tracks=tuple(tracks), warnings=warnings)
    return Outcome([report], clips, settings, "bleed" if is_bleed else "echo")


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


def _output_names(name: str, tracks: list[Recording], align: bool) -> dict[str, list[Recording]]:
    """Sound that is moved in time cannot stay beside a picture, so each such track gets a file of its own."""
    if align and len(tracks) > 1:
        return {f"{Path(name).stem}-{each.track}.wav": [each] for each in tracks}
    if align and tracks[0].origin.has_picture:
        return {f"{Path(name).stem}.wav": tracks}
    return {_writable_name(name, tracks): tracks}


def _writable_name(name: str, tracks: list[Recording]) -> str:
    """The input's own, unless its format cannot be written, or cannot hold what it is said to."""
    form = FORMATS.get(Path(name).suffix.lower())
    if form is not None and not obstacle(form, tracks):
        return name
    return Path(name).stem + (".wav" if len(tracks) == 1 else ".mka")

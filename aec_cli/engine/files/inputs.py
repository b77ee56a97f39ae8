"""The files that one cancellation reads, opened together and checked against each other."""

import os
from collections.abc import Hashable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import product
from typing import TypeVar

from aec_cli import limits
from aec_cli.audio.destination import input_identity
from aec_cli.audio.reading import AudioFile, Recording, open_file
from aec_cli.audio.tracks import listed
from aec_cli.engine.job import GivenTrack, Job, Role
from aec_cli.errors import SettingsError
from aec_cli.settings import Settings, listed_values
from aec_cli.wording import Wording, option, sentence

FileName = str | os.PathLike[str]
Name = TypeVar("Name")


@dataclass(frozen=True)
class InputNames:
    fars: tuple[FileName, ...]  # none, where `mic` holds both sides
    mic: FileName
    near: FileName | None = None
    echo_path: FileName | None = None

    def given(self) -> list[FileName]:
        return [name for name in (*self.fars, self.mic, self.near, self.echo_path) if name is not None]

    def first_far(self) -> str | None:
        return os.fsdecode(self.fars[0]) if self.fars else None


@dataclass(frozen=True)
class InputFiles:
    job: Job
    recordings: list[Recording]  # those of the job's tracks
    truths: Sequence[Recording | None] = ()
    own_warnings: tuple[str, ...] = ()
    file: AudioFile | None = None  # if the tracks are the parts of one

    def warnings(self) -> list[str]:
        """Complete only once the recordings have been read through."""
        recordings = [*self.recordings, *filter(None, self.truths)]
        return [*self.own_warnings, *(warning for each in recordings for warning in each.warnings)]


def track_of(recording: Recording, role: Role = Role.EITHER, near: Recording | None = None) -> GivenTrack:
    return GivenTrack(recording, role, near, id(recording.origin), recording.start_s)


def open_input_files(names: InputNames, settings: Settings, resources: ExitStack) -> InputFiles:
    far_picks = far_files_and_tracks(names.fars, settings)
    opened: dict[Hashable, AudioFile] = {}

    def file_at(name: FileName) -> AudioFile:
        # A file given twice is opened once: a pipe can hold both sides, but be read only once.
        if (identity := input_identity(name)) not in opened:
            opened[identity] = resources.enter_context(open_file(name))
        return opened[identity]

    fars = list(dict.fromkeys(file_at(name).recording(track) for name, track in far_picks))
    mic = file_at(names.mic).recording(settings.mic_track)
    near, echo_path = (None if n is None else file_at(n).recording() for n in (names.near, names.echo_path))
    if near is not None and near.channels == mic.channels:
        near = near.select(settings.mic_channel)
    picks_two_channels = len({settings.far_channel, settings.mic_channel} - {None}) == 2
    warnings = (_own_far_end_warning(mic),) if mic in fars and not picks_two_channels else ()
    fars, mic = [far.select(settings.far_channel) for far in fars], mic.select(settings.mic_channel)
    tracks = [GivenTrack(far, Role.FAR_END, start_s=far.start_s) for far in fars]
    tracks.append(GivenTrack(mic, Role.MICROPHONE, near, start_s=mic.start_s))
    return InputFiles(Job(tracks, None, echo_path), [*fars, mic], (near, echo_path), warnings)


def far_files_and_tracks(fars: Sequence[Name], settings: Settings) -> list[tuple[Name, int | None]]:
    """One file serves every track that is picked, and one track every file."""
    tracks: list[int | None] = listed_values(settings.far_track) or [None]
    if len(fars) > 1 and len(tracks) not in (1, len(fars)):
        raise SettingsError(
            sentence(
                option("far_track"),
                f" is given {len(tracks)} times for {len(fars)} far-end files; "
                "give it once, or once for each.",
            )
        )
    picks = list(zip(fars, tracks, strict=True) if len(fars) == len(tracks) else product(fars, tracks))
    check_far_count(len(picks))
    return picks


def check_far_count(count: int) -> None:
    if count > limits.MAX_FAR_ENDS:
        raise SettingsError(
            f"{count} far ends are over the limit of {limits.MAX_FAR_ENDS}; mix some of them first."
        )


def _own_far_end_warning(mic: Recording) -> str:
    once = Wording("name it only once", "give None as the far end")
    if len(mic.origin.tracks) > 1:  # the user meant two of them, and would get silence
        tracks = f"its file's audio tracks are {listed(mic.origin.tracks)}, so pick two with "
        picks = option("mic_track"), " and ", option("far_track")
        twice = f"{mic.name} cannot be both the microphone and the far end; "
        raise SettingsError(sentence(twice, tracks, *picks, ", or ", once, " to have them found."))
    return sentence(f"{mic.name} is its own far end; ", once, " to have the echo within it found.")

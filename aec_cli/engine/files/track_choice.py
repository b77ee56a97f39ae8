"""Refuse to cancel a track against itself, which would write silence, and say what to type instead."""

import os
import re

from aec_cli.audio.quoting import shell_path
from aec_cli.audio.reading import AudioFile
from aec_cli.audio.tracks import Track, default_track, listed
from aec_cli.errors import SettingsError
from aec_cli.settings import Settings
from aec_cli.wording import Wording, sentence

_MIC_TITLE = re.compile(r"\bmi[ck]", re.IGNORECASE)
_FAR_TITLE = re.compile(r"desktop|system|speaker", re.IGNORECASE)


def picks_two_channels(settings: Settings) -> bool:
    return (
        None not in (settings.far_channel, settings.mic_channel)
        and settings.far_channel != settings.mic_channel
    )


def check_tracks_differ(
    file: AudioFile, path: str | os.PathLike[str], output: str | os.PathLike[str] | None, settings: Settings
) -> None:
    """`file`, at `path`, is both the far end and the microphone."""
    tracks = file.tracks
    default = default_track(tracks).number
    number = settings.mic_track or default
    is_twice = number == (settings.far_track or default) and number <= len(tracks)
    if len(tracks) == 1 or not is_twice or picks_two_channels(settings):
        return
    mic, far = _likely_sides(tracks)
    name = shell_path(os.fspath(path))
    if output is None:
        remedy = sentence(
            "pick the two, as in: ",
            f"gmee-aec compare {name} {name} --mic-track {mic.number} --far-track {far.number}",
        )
    else:
        command = (
            f"gmee-aec cancel {name}{' --mix' if settings.mix else ''} -o {shell_path(os.fspath(output))}"
        )
        remedy = Wording(
            "pick two with --mic-track and --far-track, "
            f"or name the file once to have them found, as in: {command}",
            "give None as the far end to have them found.",
        )
    raise SettingsError(
        sentence(
            f"Track {number} of {file.name} cannot be both the microphone and the far end; "
            f"its audio tracks are {listed(tracks)}, so ",
            remedy,
        )
    )


def _likely_sides(tracks: tuple[Track, ...]) -> tuple[Track, Track]:
    """By their titles, or else the last two: a screen recorder puts its mix first."""
    far = next((track for track in tracks if _FAR_TITLE.search(track.title)), None)
    others = [track for track in tracks if track is not far]
    mic = next(
        (track for track in others if _MIC_TITLE.search(track.title)), others[-1] if far else others[-2]
    )
    return mic, far or [track for track in tracks if track is not mic][-1]

"""One file as a job: its tracks or channels, and the same file again with the cleaned ones in place."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from itertools import product

from aec_cli.audio.formats import format_of
from aec_cli.audio.reading import AudioFile, Recording, open_file, open_recording
from aec_cli.audio.tracks import default_track
from aec_cli.dsp.source import Source, Stack
from aec_cli.engine.files.inputs import FileName, InputFiles, InputNames, track_of
from aec_cli.engine.job import Job, OneFile, Role
from aec_cli.engine.result import Cleaning
from aec_cli.errors import AecError, SettingsError
from aec_cli.settings import Settings, listed_values

Pick = tuple[int, int | None]  # a track, and one of its channels or all of them; counted from 1
Finished = tuple[dict[Recording, Source], list[str]]  # the sound for each track of an output, and warnings


def open_parts(names: InputNames, settings: Settings, resources: ExitStack) -> InputFiles:
    file = resources.enter_context(open_file(names.mic))
    roles, one_file = _parts(file, settings)
    recordings = [part_of(file.recording(track), channel) for track, channel in roles]
    near, echo_path = (
        None if name is None else resources.enter_context(open_recording(name))
        for name in (names.near, names.echo_path)
    )
    channels = file.tracks[recordings[0].track - 1].channels
    if near and one_file.are_channels and near.channels not in (1, channels):
        raise AecError(f"{near.name} has {near.channels} channels, but must match {file.name}.")
    tracks = [
        track_of(each, role, near.select(each.channel if near.channels > 1 else None) if near else None)
        for each, role in zip(recordings, roles.values(), strict=True)
    ]
    return InputFiles(Job(tracks, one_file, echo_path), recordings, (near, echo_path), file=file)


def _parts(file: AudioFile, settings: Settings) -> tuple[dict[Pick, Role], OneFile]:
    """The picked parts, and unless both sides are picked, all the others of the same kind."""
    tracks = file.tracks
    if not (settings.mic_track and settings.far_track):
        tracks = tuple(file.tracks[each.track - 1] for each in file.recordings())
    usual = settings.mic_track or default_track(tracks).number
    mics: list[Pick] = [(usual, settings.mic_channel)] if settings.mic_track or settings.mic_channel else []
    usual_far = [usual] if settings.far_channel else []
    far_tracks = list(dict.fromkeys(listed_values(settings.far_track))) or usual_far
    fars: list[Pick] = [(track, settings.far_channel) for track in far_tracks]
    are_channels = len(tracks) == 1 or (settings.far_channel is not None and far_tracks == [usual])
    if are_channels:
        # To pick the one track says nothing of its channels.
        mics, fars = ([pick for pick in picks if pick != (usual, None)] for picks in (mics, fars))
        others: list[Pick] = [(usual, channel + 1) for channel in range(file.recording(usual).channels)]
    else:
        others = [(each.number, None) for each in tracks if each.number not in dict([*mics, *fars])]
    if any(mic == far or (mic[0] == far[0] and None in (mic[1], far[1])) for mic, far in product(mics, fars)):
        raise SettingsError(f"The same part of {file.name} cannot be both the microphone and the far end.")
    unpicked = [] if mics and fars else others
    picks = sorted({*mics, *fars, *unpicked}, key=lambda pick: (pick[0], pick[1] or 0))
    roles = dict.fromkeys(fars, Role.FAR_END) | dict.fromkeys(mics, Role.MICROPHONE)
    played = next((part for part, (track, _) in enumerate(picks) if track == usual), 0)
    return {pick: roles.get(pick, Role.EITHER) for pick in picks}, OneFile(file.name, are_channels, played)


def each_for_itself(wholes: list[Recording], is_bleed: bool) -> tuple[Job, list[Recording]]:
    """The job for those tracks, and its parts. Where there is only one track, they are its channels."""
    parts, origin, one_file = wholes, wholes[0].origin, None
    if len(wholes) == 1:
        parts = [part_of(wholes[0], channel + 1) for channel in range(wholes[0].channels)]
    if not is_bleed and all(each.origin is origin for each in wholes):
        tracks = [origin.tracks[each.track - 1] for each in wholes]
        one_file = OneFile(origin.name, len(wholes) == 1, tracks.index(default_track(tracks)))
    return Job(list(map(track_of, parts)), one_file, is_bleed=is_bleed), parts


def part_of(track: Recording, channel: int | None) -> Recording:
    part = track.select(channel)
    if part is not track:
        part.name = f"channel {channel} of {track.name}"
    return part


def reassembled(whole: Recording, results: Mapping[Recording, Source]) -> Source:
    """A track of a file, from the results for it or for some of its channels. Untouched, it is itself."""
    by_channel = {
        part.channel: result
        for part, result in results.items()
        if part.origin is whole.origin and part.track == whole.track and result is not part
    }
    if not by_channel:
        return whole
    return by_channel.get(None) or Stack(
        [by_channel.get(k + 1) or whole.select(k + 1) for k in range(whole.channels)]
    )


def same_file_again(
    file: AudioFile, recordings: list[Recording], cleaning: Cleaning, path: FileName
) -> Finished:
    plan, holds_tracks = cleaning.plan, format_of(path).holds_tracks
    twins = [twin for twin, first in plan.twins.items() if holds_tracks and first in cleaning.results]
    numbers = sorted({recordings[part].track for part in (*cleaning.results, *twins)})
    warnings = echoing_mix_warnings(cleaning)
    if len(file.tracks) > 1 and not holds_tracks:
        numbers = numbers[:1]
        warnings = [
            f"{os.fsdecode(path)} holds only track {numbers[0]} of {file.name}; an .mkv would hold them all."
        ]
    results = {each: cleaning.result(part) for part, each in enumerate(recordings)}
    return {whole: reassembled(whole, results) for whole in map(file.recording, numbers)}, warnings


def echoing_mix_warnings(cleaning: Cleaning) -> list[str]:
    plan = cleaning.plan
    echoing = [mix for mix in plan.mixes if mix not in cleaning.results and cleaning.tracks[0].references]
    return [
        f"{plan.job.tracks[mix].source.name} is a mix of the others, which still holds the echo."
        for mix in echoing
    ]

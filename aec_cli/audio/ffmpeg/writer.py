"""Write MP3, Opus, M4A and the video containers through PyAV, with all that the input holds beside."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from aec_cli.audio.ffmpeg.clock import Clock
from aec_cli.audio.ffmpeg.encoder import Encoder
from aec_cli.audio.ffmpeg.losses import missing_from_file, stream_name
from aec_cli.audio.ffmpeg.metadata_io import muxer_options, start_with_metadata
from aec_cli.audio.ffmpeg.opening import (
    Disposition,
    as_os_error,
    codec_name,
    family_of,
    new_container,
    open_container,
    runs_throughout,
    start_s,
)
from aec_cli.audio.ffmpeg.passthrough import PassthroughStreams, choose_copiers
from aec_cli.audio.ffmpeg.stream_copiers import StreamCopier
from aec_cli.audio.metadata import tag_value, users_tags
from aec_cli.audio.plan import Notes, OutputPlan
from aec_cli.audio.tracks import counted
from aec_cli.wording import option

MUX_STEP_S = 0.5  # sound and picture take turns this often, so that the muxer need not hold either back


class FfmpegWriter:
    def __init__(self, path: Path, plan: OutputPlan, notes: Notes) -> None:
        self._path, self._plan, self._notes = path, plan, notes
        self._encoders: dict[int, Encoder] = {}  # by the index of their sound
        self._passthrough: PassthroughStreams | None = None
        self._old_streams: list[Any] = []  # what each of the output's streams should be like
        self._zero_s = min(sound.like.start_s for sound in plan.sounds)  # from the input's beginning
        metadata = plan.metadata()
        with ExitStack() as resources, as_os_error():
            options = muxer_options(plan.form, metadata)
            self._output = resources.enter_context(new_container(path, plan.form.container, options))
            if plan.follows_tracks or plan.sounds[0].is_copied:
                self._add_streams_of(resources.enter_context(open_container(plan.origin.first_part())))
            else:
                self._add_encoder(0)
            self._metadata = metadata.starting_at(self._zero_s)
            start_with_metadata(self._output, self._metadata, plan.form)
            self._resources = resources.pop_all()

    def write(self, block: np.ndarray, index: int, /) -> None:
        step_frames = round(MUX_STEP_S * self._plan.sounds[index].like.rate)
        with as_os_error():
            for start in range(0, len(block), step_frames):
                self._encoders[index].write(block[start : start + step_frames])
                times_s = [encoder.time_s for encoder in self._encoders.values() if not encoder.is_done]
                if self._passthrough and times_s:
                    self._passthrough.copy_until(min(times_s))

    def finish(self) -> None:
        with as_os_error():
            if self._passthrough:
                self._passthrough.finish()
                self._notes.losses.extend(self._passthrough.losses())
                self._check_hidden_pictures(self._passthrough.hidden_pictures_s)
            self._output.close()
        if self._metadata or self._old_streams:
            self._notes.losses.extend(missing_from_file(self._path, self._metadata, self._old_streams))

    def close(self) -> None:
        self._resources.close()

    def _add_encoder(self, index: int) -> Any:
        sound = self._plan.sounds[index]
        self._encoders[index] = Encoder(
            self._output, sound, self._plan.form, sound.like.start_s - self._zero_s
        )
        return self._encoders[index].stream

    def _add_streams_of(self, source: Any) -> None:
        """In the input's order, each cleaned track in the place of its original."""
        plan = self._plan
        replaced = {
            source.streams.audio[sound.like.track - 1].index: index
            for index, sound in enumerate(plan.sounds)
            if not sound.is_copied
        }
        chosen = choose_copiers(source, plan)
        for old in source.streams:
            if chosen.get(old.index) and runs_throughout(old) and (old_start_s := start_s(old)) is not None:
                self._zero_s = min(self._zero_s, old_start_s - plan.origin.beginning_s)

        copiers: list[StreamCopier] = []
        for old in source.streams:
            if old.index in replaced:
                self._describe(self._add_encoder(replaced[old.index]), old)
            elif kind := chosen.get(old.index):
                copiers.append(copier := kind(old, self._output, plan.form))
                self._describe(copier.new, old)
                if copier.converts:
                    change = f"from {codec_name(old)} to {codec_name(copier.new)}"
                    self._notes.remark(
                        f"cannot hold {stream_name(old)} as it is, so it was converted {change}"
                    )
            elif old.index in chosen and old.type == "audio" and not old.codec_context:
                reason = "which cannot be cleaned, as a phone's spatial audio cannot; players may prefer it"
                self._notes.remark(f"leaves out {stream_name(old)}, {reason}")
            elif old.index in chosen:
                self._notes.losses.append(stream_name(old))
        clock = Clock(source, plan.origin.parts()[1:])
        self._passthrough = PassthroughStreams(clock, copiers, plan.origin.beginning_s + self._zero_s)
        self._check_default_track()

    def _describe(self, new: Any, old: Any) -> None:
        if old.type == "attachment" or not self._plan.follows_tracks:  # its tags are there, or are the file's
            return
        tags = users_tags(old.metadata)
        if old.type == "audio" and self._plan.is_mix:  # the microphone's title would be false
            tags = {key: value for key, value in tags.items() if key.lower() == "language"}
            new.disposition = Disposition.default
            self._old_streams.append(None)
        else:
            new.disposition = old.disposition
            self._old_streams.append(old)
        if "name" in tags and not tag_value(tags, "title"):  # MP4's title is read as a name
            tags["title"] = tags.pop("name")
        new.metadata.update(tags)

    def _check_hidden_pictures(self, times_s: list[float]) -> None:
        """Only MP4 and MOV can hide them, and FFmpeg's muxer only those before the start."""
        if family_of(self._output) != "mov" and any(time_s < 0 for time_s in times_s):
            self._notes.remark("shows the frames that the input hides before its cut; .mp4 hides them too")
        if count := sum(time_s >= 0 for time_s in times_s):
            self._notes.remark(
                f"shows {counted(count, 'frame')} past the input's trim, to decode those before"
            )

    def _check_default_track(self) -> None:
        tracks = list(self._output.streams.audio)
        played = next((each for each in tracks if each.disposition & Disposition.default), tracks[0])
        cleaned = [sound.like.track for sound in self._plan.sounds]
        if len(tracks) > len(cleaned) and tracks.index(played) + 1 not in cleaned:
            self._notes.remark(
                f"has {len(tracks)} audio tracks, and a player plays only track {tracks.index(played) + 1}, "
                "which is not the cleaned one; ",
                option("mix"),
                " writes one finished track instead",
            )

"""Write MP3, Opus, M4A and the video containers through PyAV, with all that the input holds beside."""

from contextlib import ExitStack
from typing import Any

from aec_cli.audio.ffmpeg.clock import Clock
from aec_cli.audio.ffmpeg.encoder import Encoder
from aec_cli.audio.ffmpeg.losses import missing_from_file, stream_name
from aec_cli.audio.ffmpeg.metadata_io import muxer_options, start_with_metadata
from aec_cli.audio.ffmpeg.opening import (
    Disposition,
    as_os_error,
    codec_name,
    new_container,
    open_container,
    runs_throughout,
    start_s,
)
from aec_cli.audio.ffmpeg.passthrough import PassthroughStreams, choose_copiers
from aec_cli.audio.ffmpeg.stream_copiers import StreamCopier
from aec_cli.audio.metadata import tag_value, users_tags
from aec_cli.audio.output import Blocks, Output
from aec_cli.wording import option

MUX_STEP_S = 0.5  # sound and picture take turns this often, so that the muxer need not hold either back


class FfmpegWriter:
    @as_os_error()
    def __init__(self, target: Any, output: Output, resources: ExitStack) -> None:
        """Choose the streams, and write the header. `target` is a path, or a file for a trial."""
        self._target, self._output = target, output
        self._encoders: dict[int, Encoder] = {}  # by the index of their sound
        self._passthrough: PassthroughStreams | None = None
        self._old_streams: list[Any] = []  # what each of the output's streams should be like
        self._zero_s = min(sound.like.start_s for sound in output.sounds)  # from the input's beginning
        metadata = output.metadata()
        options = muxer_options(output.form, metadata)
        self._container = resources.enter_context(new_container(target, output.form.container, options))
        if output.follows_tracks or output.sounds[0].is_copied:
            self._add_streams_of(resources.enter_context(open_container(output.origin.first_part())))
        else:
            self._add_encoder(0)
        self._metadata = metadata.starting_at(self._zero_s)
        start_with_metadata(self._container, self._metadata, output.form)

    @as_os_error()
    def write(self, blocks: Blocks) -> None:
        for index, block in blocks:
            step_frames = round(MUX_STEP_S * self._output.sounds[index].like.rate)
            for start in range(0, len(block), step_frames):
                self._encoders[index].write(block[start : start + step_frames])
                times_s = [encoder.time_s for encoder in self._encoders.values() if not encoder.is_done]
                if self._passthrough and times_s:
                    self._passthrough.copy_until(min(times_s))
        if self._passthrough:
            self._passthrough.finish(self._output)
        self._container.close()
        if self._metadata or self._old_streams:
            self._output.losses += missing_from_file(self._target, self._metadata, self._old_streams)

    def _add_encoder(self, index: int) -> Any:
        sound = self._output.sounds[index]
        self._encoders[index] = Encoder(
            self._container, sound, self._output.form, sound.like.start_s - self._zero_s
        )
        return self._encoders[index].stream

    def _add_streams_of(self, source: Any) -> None:
        """In the input's order, each cleaned track in the place of its original."""
        output = self._output
        replaced = {
            source.streams.audio[sound.like.track - 1].index: index
            for index, sound in enumerate(output.sounds)
            if not sound.is_copied
        }
        chosen = choose_copiers(source, output)
        for old in source.streams:
            if chosen.get(old.index) and runs_throughout(old) and (old_start_s := start_s(old)) is not None:
                self._zero_s = min(self._zero_s, old_start_s - output.origin.beginning_s)

        copiers: list[StreamCopier] = []
        for old in source.streams:
            if old.index in replaced:
                self._describe(self._add_encoder(replaced[old.index]), old)
            elif kind := chosen.get(old.index):
                copiers.append(copier := kind(old, self._container, output.form))
                self._describe(copier.new, old)
                if copier.converts:
                    change = f"from {codec_name(old)} to {codec_name(copier.new)}"
                    output.remark(f"cannot hold {stream_name(old)} as it is, so it was converted {change}")
            elif old.index in chosen and old.type == "audio" and not old.codec_context:
                reason = "which cannot be cleaned, as a phone's spatial audio cannot; players may prefer it"
                output.remark(f"leaves out {stream_name(old)}, {reason}")
            elif old.index in chosen:
                output.losses.append(stream_name(old))
        clock = Clock(source, output.origin.parts()[1:])
        self._passthrough = PassthroughStreams(clock, copiers, output.origin.beginning_s + self._zero_s)
        self._check_default_track()

    def _describe(self, new: Any, old: Any) -> None:
        if old.type == "attachment" or not self._output.follows_tracks:
            return  # its tags are there, or are the file's
        tags = users_tags(old.metadata)
        if old.type == "audio" and self._output.is_mix:  # the microphone's title would be false
            tags = {key: value for key, value in tags.items() if key.lower() == "language"}
            new.disposition = Disposition.default
            self._old_streams.append(None)
        else:
            new.disposition = old.disposition
            self._old_streams.append(old)
        if "name" in tags and not tag_value(tags, "title"):  # MP4's title is read as a name
            tags["title"] = tags.pop("name")
        new.metadata.update(tags)

    def _check_default_track(self) -> None:
        tracks = list(self._container.streams.audio)
        played = next((each for each in tracks if each.disposition & Disposition.default), tracks[0])
        cleaned = [sound.like.track for sound in self._output.sounds]
        if len(tracks) > len(cleaned) and tracks.index(played) + 1 not in cleaned:
            self._output.remark(
                f"has {len(tracks)} audio tracks, and a player plays only track {tracks.index(played) + 1}, "
                "which is not the cleaned one; ",
                option("mix"),
                " writes one finished track instead",
            )

"""The streams that go into an output beside the cleaned sound: the picture, other tracks, subtitles."""

from collections import deque
from typing import Any

import av

from aec_cli.audio.ffmpeg.clock import Clock
from aec_cli.audio.ffmpeg.losses import stream_name
from aec_cli.audio.ffmpeg.mux_probe import MuxProbe
from aec_cli.audio.ffmpeg.opening import codec_name, family_of, has_cuts, is_cover, is_picture, open_container
from aec_cli.audio.ffmpeg.stream_copiers import StreamCopier
from aec_cli.audio.formats import FORMATS, obstacle
from aec_cli.audio.metadata import tag_value
from aec_cli.audio.output import Output
from aec_cli.audio.tracks import counted

MAX_REFERENCES = 16  # the most packets that one packet can need in order to be decoded


def choose_copiers(source: Any, output: Output) -> dict[int, type[StreamCopier] | None]:
    """For each stream that belongs in the output, by index: its way there, or None if it has none."""
    own = {source.streams.audio[sound.like.track - 1].index: sound for sound in output.sounds}
    wanted = [source.streams[index] for index, sound in own.items() if sound.is_copied]
    # An audio file made from a video holds the cleaned sound alone.
    keeps_other_streams = output.follows_tracks and (output.form.holds_video or not output.origin.has_picture)
    for stream in source.streams if keeps_other_streams else ():
        if not (stream.index in own or (output.is_mix and stream.type == "audio") or _is_metadata(stream)):
            wanted.append(stream)
    if not wanted:
        return {}
    with open_container(output.origin.first_part()) as spare:
        probe = MuxProbe(spare)
        chosen = {stream.index: probe.best_copier(stream.index, output.form) for stream in wanted}
        for picture in filter(is_picture, wanted):
            if flaw := _needs_encoding(picture):
                raise OSError(
                    f"{output.origin.name} {flaw}, so its picture cannot be copied; {_sound_alone(output)}"
                )
            if chosen[picture.index] is None:
                advice = _advice(probe, picture, output)
                raise OSError(f"its format cannot hold the {codec_name(picture)} picture as it is; {advice}")
    return chosen


def _needs_encoding(picture: Any) -> str | None:
    if has_cuts(picture):
        return "has a cut in the middle that only its edit list makes"
    # FFmpeg works out the missing times only for codecs that reorder as simply as MPEG-2.
    lacks_times = family_of(picture.container) in ("avi", "asf") and codec_name(picture) in ("h264", "hevc")
    if lacks_times and picture.codec_context.has_b_frames:
        return "stores no display times for its B-frames"
    return None


def _sound_alone(output: Output) -> str:
    return f"write the sound alone, as {'.wav' if len(output.sounds) == 1 else '.mka'}"


def _is_metadata(stream: Any) -> bool:
    """Covers, and QuickTime's tracks for the time code and the chapters, are written anew from the tags."""
    is_chapters = stream.discard == av.stream.Discard.all
    is_time_code = stream.type == "data" and bool(tag_value(stream.metadata, "timecode"))
    return is_cover(stream) or is_chapters or is_time_code


def _advice(probe: MuxProbe, picture: Any, output: Output) -> str:
    extensions, tracks = [], [sound.like for sound in output.sounds]
    for extension, form in FORMATS.items():
        holds_sound = form.holds_video and not obstacle(form, tracks, output.mix_channels)
        if holds_sound and probe.best_copier(picture.index, form):
            extensions.append(extension)
    if extensions:
        return f"try {' or '.join(extensions)}"
    return f"no video format can, so {_sound_alone(output)}"


class PassthroughStreams:
    """Sends the input's packets to their copiers, in step with the cleaned sound."""

    def __init__(self, clock: Clock, copiers: list[StreamCopier], zero_s: float) -> None:
        self._copiers = {copier.old.index: copier for copier in copiers}
        self._clock, self._zero_s = clock, zero_s
        self._packets = self._clock.packets() if copiers else iter(())
        self._damaged: list[Any] = []
        self._hidden: dict[int, deque[Any]] = {}  # by stream, once it has shown something
        self._hidden_pictures_s: list[float] = []  # the output's times of those that had to be copied

    def copy_until(self, output_time_s: float) -> None:
        while self._clock.now_s < self._zero_s + output_time_s:
            if (packet := next(self._packets, None)) is None:
                return
            if copier := self._copiers.get(packet.stream_index):
                for each in self._needed(packet):
                    self._send(copier, each)

    def finish(self, output: Output) -> None:
        self.copy_until(float("inf"))
        for copier in self._copiers.values():
            copier.finish()
        for name in map(stream_name, self._damaged):
            output.losses.append(f"the parts of {name} that are damaged or encoded unlike its start")
        # Only MP4 and MOV can hide pictures, and FFmpeg's muxer only those before the start.
        can_hide = output.form.container in ("mov", "mp4")
        if not can_hide and any(time_s < 0 for time_s in self._hidden_pictures_s):
            output.remark("shows the frames that the input hides before its cut; .mp4 hides them too")
        if count := sum(time_s >= 0 for time_s in self._hidden_pictures_s):
            output.remark(f"shows {counted(count, 'frame')} past the input's trim, to decode those before")

    def _needed(self, packet: Any) -> list[Any]:
        """What an edit list hides after its start is copied only if a packet that it shows comes later."""
        index = packet.stream_index
        if packet.is_discard and index not in self._hidden:
            return [packet]
        waiting = self._hidden.setdefault(index, deque(maxlen=MAX_REFERENCES))
        if packet.is_discard:
            waiting.append(packet)
            return []
        self._hidden[index] = deque(maxlen=MAX_REFERENCES)
        return [*waiting, packet]

    def _send(self, copier: StreamCopier, packet: Any) -> None:
        if packet.is_discard and is_picture(copier.old):
            self._hidden_pictures_s.append(float((packet.pts or 0) * packet.time_base) - self._zero_s)
        try:
            if packet.stream is not copier.old and _encoding(packet.stream) != _encoding(copier.old):
                raise ValueError("a track has one encoding, and a later part of the file has another")
            copier.send(packet, self._zero_s)
        except OSError:
            raise
        except (av.FFmpegError, ValueError, OverflowError):
            if copier.old not in self._damaged:
                self._damaged.append(copier.old)


def _encoding(stream: Any) -> tuple[Any, ...]:
    decoder = stream.codec_context
    if decoder is not None and stream.type == "audio":
        return decoder.name, decoder.sample_rate, decoder.layout.nb_channels
    return codec_name(stream), decoder and decoder.extradata

"""Choose how to carry each stream by trying it: only a muxer knows all that it refuses."""

from collections import defaultdict
from io import BytesIO
from itertools import islice
from typing import Any

import av

from aec_cli.audio.ffmpeg import stream_copiers
from aec_cli.audio.ffmpeg.clock import Clock
from aec_cli.audio.ffmpeg.encoder import USUAL_LAYOUTS
from aec_cli.audio.ffmpeg.opening import (
    as_os_error,
    family_of,
    has_cuts,
    is_picture,
    new_container,
    open_container,
)
from aec_cli.audio.ffmpeg.stream_copiers import StreamCopier
from aec_cli.audio.formats import Format
from aec_cli.audio.recording import Recording

SEARCHED_PACKETS = 300
PACKETS_A_STREAM = 3
# These families hide a lead-in, or what was trimmed, in a way that only MOV and MP4 can take over.
_FAMILIES_THAT_HIDE_SOUND = ("mov", "mp3")


class MuxProbe:
    """Uses up `source`, so the real run needs the file opened anew."""

    def __init__(self, source: Any) -> None:
        self._source = source
        self._packets: dict[int, list[Any]] = defaultdict(list)
        for packet in islice(Clock(source).packets(), SEARCHED_PACKETS):
            if len(self._packets[packet.stream_index]) < PACKETS_A_STREAM:
                self._packets[packet.stream_index].append(packet)

    def best_copier(self, index: int, form: Format) -> type[StreamCopier] | None:
        stream = self._source.streams[index]
        return next((each for each in _candidates(stream, form) if self._works(each, stream, form)), None)

    def _works(self, kind: type[StreamCopier], stream: Any, form: Format) -> bool:
        packets = self._packets[stream.index]
        try:
            with new_container(BytesIO(), form.container) as output:
                if stream.type == "attachment":  # a file must have something to play
                    output.add_stream("flac")
                copier = kind(stream, output, form)
                output.start_encoding()
                for packet in packets:
                    copier.send(_duplicate(packet), zero_s=0)
                if packets:
                    output.close()
        except (av.FFmpegError, ValueError):
            return False
        return True


def can_copy(like: Recording, form: Format) -> bool:
    """Whether the track's packets would play the same in this format."""
    with as_os_error(), open_container(like.origin.first_part()) as source:
        family, stream = family_of(source), source.streams.audio[like.track - 1]
        if form.writer != "ffmpeg" or (family, like.copyable_codec) == ("ogg", "vorbis"):
            return False  # FFmpeg may lose the end of an Ogg Vorbis
        is_on_time = family not in _FAMILIES_THAT_HIDE_SOUND or form.container in ("mov", "mp4")
        return is_on_time and MuxProbe(source).best_copier(stream.index, form) is StreamCopier


def _candidates(stream: Any, form: Format) -> list[type[StreamCopier]]:
    """The most faithful first."""
    decoder = stream.codec_context
    if stream.type == "attachment":
        return [StreamCopier] if form.container == "matroska" else []
    if decoder is None:
        return []
    if is_picture(stream):
        copies: list[type[StreamCopier]] = [stream_copiers.TaggedPictureCopy, stream_copiers.PictureCopy]
        needs_reshaping = stream_copiers.ReshapedPictureCopy.is_needed(stream, form)
        return [stream_copiers.ReshapedPictureCopy, *copies] if needs_reshaping else copies
    if stream.type == "audio":
        copies = [] if has_cuts(stream) else [StreamCopier]
        is_convertible = decoder.layout.nb_channels in USUAL_LAYOUTS
        return [*copies, stream_copiers.SoundConversion] if is_convertible else copies
    if stream.type == "subtitle":
        return [StreamCopier, stream_copiers.SubtitleConversion] if decoder.codec.text_sub else [StreamCopier]
    return []


def _duplicate(packet: Any) -> Any:
    duplicate = av.Packet(packet.size)
    duplicate.update(bytes(packet))
    duplicate.time_base, duplicate.is_keyframe = packet.time_base, packet.is_keyframe
    duplicate.pts, duplicate.dts, duplicate.duration = packet.pts, packet.dts, packet.duration or 0
    return duplicate

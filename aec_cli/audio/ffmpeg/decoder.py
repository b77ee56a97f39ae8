"""The frames of one audio track, and what its container says about them."""

import re
from collections.abc import Iterator
from typing import Any

import av

from aec_cli.audio.ffmpeg.clock import Clock
from aec_cli.audio.ffmpeg.opening import codec_name, family_of, fraction, has_cuts, start_s
from aec_cli.audio.origin import Window

MAX_PADDING_S = 0.3  # a stated duration may be off by a packet or two without anything being lost
MAX_PACKET_FRAMES = 4_608  # where the codec states no size, as with Vorbis, PCM and ALAC
_ITUNES_LENGTH = re.compile(r"(?: *[0-9A-Fa-f]+ ){3}([0-9A-Fa-f]+)")  # after the lead-in and the padding
_FAMILIES_THAT_STAMP_EACH_PACKET = ("mov", "matroska", "flv")


class Decoder:
    def __init__(self, container: Any, stream: Any, later_parts: list[Window]) -> None:
        self._container, self._stream, self._family = container, stream, family_of(container)
        self._clock = Clock(container, later_parts)
        self.codec = codec_name(stream)
        # DTS can be lossless, but rarely is.
        self.is_lossless = bool(stream.codec_context.codec.lossless) and self.codec != "dts"
        self.bad_packets = self.hidden_packets = 0
        self.undecoded_until_s: float | None = None  # the end of the latest packet, if it gave no sound
        self._coded_bytes, self._coded_s, self._tick_s = 0, 0.0, float(fraction(stream.time_base))
        # An AVI has no time stamps; FFmpeg guesses them from packet sizes, and sees gaps that are not there.
        self.stamps_are_true = self._family != "avi"
        self.has_cuts = has_cuts(stream)
        self.is_8_bit_flac = self.codec == "flac" and _flac_bits(stream.codec_context.extradata or b"") == 8
        self._stated_rate = stream.codec_context.sample_rate

    def frames(self) -> Iterator[Any]:
        stream = self._stream
        for packet in self._clock.packets():
            if packet.stream_index != self._stream.index:
                continue
            if packet.stream is not stream:  # the next part's
                yield from self._decode(stream, None)
                stream = packet.stream
            self.hidden_packets += packet.is_discard
            self._coded_bytes += packet.size
            self._coded_s += (packet.duration or 0) * self._tick_s
            yield from self._decode(stream, packet)
        self.bad_packets += self._clock.broke_off
        yield from self._decode(stream, None)

    def lossy_bit_rate(self) -> float:
        return 8 * self._coded_bytes / self._coded_s if self._coded_s > 0 and not self.is_lossless else 0.0

    def padding_frames(self, first_sample_s: float, frames: int, rate: int) -> int:
        """MP4 and Ogg state their true length, but the last packet may be filled up, or outlast a trim."""
        stream = self._stream
        if self._family not in ("mov", "ogg") or not stream.duration:
            return 0
        length_s = stream.duration * self._tick_s
        if self._family == "mov":  # whose length counts from the stream's start, not from its first sample
            length_s += (start_s(stream) or 0) - first_sample_s
        if stated := _ITUNES_LENGTH.match(self._container.metadata.get("iTunSMPB", "")):
            length_s = int(stated[1], 16) / rate
        excess = frames - round(length_s * rate)
        packet_frames = stream.codec_context.frame_size or MAX_PACKET_FRAMES
        return excess if 0 < excess < min(packet_frames * (4 if stated else 1), frames) else 0

    def is_cut_short(self) -> bool:
        # Other containers' durations are guesses, as is an MP3's without the index that also sets its start.
        has_index = self._family == "mp3" and bool(self._stream.start_time)
        is_stated = has_index or self._family in ("mov", "matroska", "flac")
        stated_s = (self._container.duration or 0) / av.time_base
        return is_stated and self.stamps_are_true and self._clock.end_s < stated_s - MAX_PADDING_S

    def _decode(self, stream: Any, packet: Any) -> Iterator[Any]:
        try:
            frames = stream.decode(packet)
        except av.FFmpegError:
            self.bad_packets += 1
            if packet and packet.pts is not None and self.stamps_are_true:
                self.undecoded_until_s = (packet.pts + (packet.duration or 0)) * self._tick_s
            return
        for frame in frames:
            self.undecoded_until_s = None
            frame.time_base = self._stream.time_base  # the frames that a flush yields have none
            # Where a file has no stamp for a packet, FFmpeg counts on at the rate that it saw first.
            rate_changed = self._stated_rate not in (0, frame.sample_rate)
            if rate_changed and self._family not in _FAMILIES_THAT_STAMP_EACH_PACKET:
                self.stamps_are_true = False
            yield frame


def _flac_bits(stream_info: bytes) -> int:
    """The decoder widens 8 bits to 16, and PyAV does not say when it has."""
    return (int.from_bytes(stream_info[12:14]) >> 4 & 31) + 1

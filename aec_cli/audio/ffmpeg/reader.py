"""Decode through PyAV what libsndfile cannot: MP3, M4A, WebM, a video's sound, joined or damaged files."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import chain, groupby
from operator import attrgetter
from typing import Any

import av
import numpy as np

from aec_cli.audio.ffmpeg.contents import HEADERLESS_EXTENSIONS, unreadable
from aec_cli.audio.ffmpeg.decoder import Decoder
from aec_cli.audio.ffmpeg.opening import is_misread, open_container
from aec_cli.audio.origin import Origin, Window
from aec_cli.audio.recording import NoSoundError, Recording, check_limits, track_name
from aec_cli.audio.storage import Spool
from aec_cli.audio.timeline import Timeline
from aec_cli.audio.tracks import counted
from aec_cli.errors import AecError

# A decoder's sample format: the interleaved one that is spooled, its dtype, and the format that holds it.
_SPOOLED_AS = {
    "u8": ("s16", "int16", "PCM_U8"),
    "s16": ("s16", "int16", "PCM_16"),
    "s32": ("s32", "int32", "PCM_32"),
    "s64": ("dbl", "float64", "DOUBLE"),
    "flt": ("flt", "float32", "FLOAT"),
    "dbl": ("dbl", "float64", "DOUBLE"),
}
_G711_CODECS = {"pcm_mulaw": "ULAW", "pcm_alaw": "ALAW"}


def decode(origin: Origin, number: int, resources: ExitStack) -> Recording:
    """Audio track `number` of each part in turn. A later part that cannot be read counts as damage."""
    name = track_name(origin, number)
    spool = resources.enter_context(closing(Spool(name)))
    sound = None
    parts, later_parts = origin.parts(), []
    if origin.has_picture or len(origin.tracks) > 1:  # streams must cross each seam together, on one clock
        parts, later_parts = parts[:1], parts[1:]
    for window in parts:
        try:
            with open_container(window, ignore_length=origin.header.unfinished) as part:
                decoder = _decoder(part, number, name, later_parts)
                frames = decoder.frames()
                first = next(frames, None)
                if first is None:
                    raise NoSoundError(f"{name} holds no samples that can be decoded.")
                sound = sound or _Sound(name, spool, decoder, first, drop_overlaps=origin.has_picture)
                sound.append(decoder, first, frames)
        except (av.FFmpegError, NoSoundError) as error:
            if sound is None or window is parts[0]:
                if isinstance(error, NoSoundError) and not name.lower().endswith(HEADERLESS_EXTENSIONS):
                    raise
                raise unreadable(name, "holds damaged audio") from error
            sound.is_damaged = True
    assert sound is not None
    return sound.recording(origin, number)


def _decoder(container: Any, number: int, name: str, later_parts: list[Window]) -> Decoder:
    streams = container.streams.audio
    codec = streams[number - 1].codec_context if number <= len(streams) else None
    if codec is None:
        raise NoSoundError(f"{name} holds audio in an encoding that cannot be decoded.")
    if is_misread(streams[number - 1]):
        raise AecError(f"{name} has an empty edit, which PyAV 18 misreads; install on Python 3.12 or later.")
    if codec.sample_rate:  # some streams reveal it only with their first frame
        check_limits(name, codec.sample_rate, codec.layout.nb_channels)
    return Decoder(container, streams[number - 1], later_parts)


class _Sound:
    """Frames on their way into a spool, at the rate and in the layout of the first."""

    def __init__(self, name: str, spool: Spool, decoder: Decoder, first: Any, *, drop_overlaps: bool) -> None:
        self._name, self._spool = name, spool
        self._rate, self._layout, self._channels = first.sample_rate, first.layout, first.layout.nb_channels
        check_limits(name, self._rate, self._channels)
        self._packed, self._dtype, self._decoded_as = _SPOOLED_AS[first.format.packed.name]
        self._decoder = decoder  # of the first part
        self._timeline = Timeline(name, spool, self._rate, drop_overlaps=drop_overlaps)
        self._used_bits = 0
        self._cut_short = self._changes_midway = self.is_damaged = False

    def append(self, decoder: Decoder, first: Any, frames: Iterator[Any]) -> None:
        first_sample_s = first.time or 0.0
        known_breaks, earlier_frames = None, self._timeline.frames
        for frame in self._converted(chain([first], frames)):
            block = np.frombuffer(frame.planes[0], self._dtype, frame.samples * self._channels)
            block = block.reshape(-1, self._channels)
            if self._dtype == "int32":
                self._used_bits |= int(np.bitwise_or.reduce(block, axis=None))
            elif not self._decoder.is_lossless and not np.isfinite(block).all():
                block = np.zeros_like(block)  # only a recording stored as floats is checked as it is read
                decoder.bad_packets += 1
            time_s = frame.time if decoder.stamps_are_true or known_breaks is None else None
            breaks = decoder.bad_packets + decoder.hidden_packets
            self._timeline.place(block, time_s, after_break=breaks != known_breaks)
            known_breaks = breaks
        if decoder.undecoded_until_s and not decoder.is_cut_short():  # as AMR's silence is to PyAV 18
            self._timeline.place(block[:0], decoder.undecoded_until_s, after_break=True)
        self._timeline.end_part()
        part_frames = self._timeline.frames - earlier_frames
        padding_frames = decoder.padding_frames(first_sample_s, part_frames, self._rate)
        self._timeline.take_back(padding_frames)
        self._cut_short |= decoder.is_cut_short()
        self.is_damaged |= decoder.bad_packets > 0

    def recording(self, origin: Origin, number: int) -> Recording:
        self._timeline.end_part()  # if the last one broke off
        warnings = list(self._warnings())
        is_plain = not (warnings or self._decoder.has_cuts or len(origin.parts()) > 1)
        return Recording(
            origin,
            number,
            self._spool.as_storage(self._channels, self._dtype),
            self._rate,
            self._timeline.frames,
            self._sample_format(),
            start_s=self._timeline.start_s - origin.beginning_s,
            cut_short=self._cut_short,
            channel_bit_rate=self._decoder.lossy_bit_rate() / self._channels,
            layout="" if self._decoder.is_lossless else self._layout.name,
            copyable_codec=self._decoder.codec if is_plain else None,
            warnings=warnings,
        )

    def _converted(self, frames: Iterator[Any]) -> Iterator[Any]:
        kind = attrgetter("sample_rate", "layout.nb_channels", "layout.name", "format.name")
        for (rate, channels, *_), alike in groupby(frames, kind):
            self._changes_midway |= (rate, channels) != (self._rate, self._channels)
            resampler = av.AudioResampler(self._packed, self._layout, self._rate)
            for frame in alike:
                yield from resampler.resample(frame)
            yield from resampler.resample(None)

    def _sample_format(self) -> str:
        if not self._decoder.is_lossless:
            return _G711_CODECS.get(self._decoder.codec, "PCM_16")
        # FFmpeg widens 24 bits to 32, and PyAV does not say when it has.
        fills_32_bits = self._used_bits & 0xFF or self._decoder.codec.startswith("pcm_s32")
        if self._decoded_as == "PCM_32" and not fills_32_bits:
            return "PCM_24"
        return "PCM_S8" if self._decoder.is_8_bit_flac else self._decoded_as

    def _warnings(self) -> Iterator[str]:
        if silence_s := self._timeline.silent_frames / self._rate:
            yield f"{self._name} has gaps, which were filled with {silence_s:.2f} s of silence."
        elif self.is_damaged and not self._cut_short:
            yield f"{self._name} is damaged in places, whose sound could not be decoded."
        if dropped_s := self._timeline.dropped_frames / self._rate:
            yield f"{self._name} has more sound than its picture has time for, so {dropped_s:.2f} s were cut."
        if self._changes_midway:
            yield (
                f"{self._name} changes its rate or channels midway, so all of it is converted to those of "
                f"its start: {self._rate} Hz and {counted(self._channels, 'channel')}."
            )

"""Write MP3, M4A and the video containers through PyAV. A picture is copied packet by packet."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np

from aec_cli.audio.ffmpeg_input import LENIENT_TAGS, open_container, pictures_in
from aec_cli.audio.formats import Format
from aec_cli.audio.mp3_padding import with_whole_padding
from aec_cli.audio.recording import Recording
from aec_cli.audio.samples import quantise
from aec_cli.audio.storage import cause_of

BITS_PER_SAMPLE = 3  # of a lossy codec: ample for speech, and within what each allows at every rate
MAX_CHANNEL_BIT_RATE = 96_000
MUX_STEP_S = 0.5  # sound and picture take turns this often, so that the muxer need not hold either back
_PCM_CODECS = {
    "PCM_16": "pcm_s16le",
    "PCM_24": "pcm_s24le",
    "PCM_32": "pcm_s32le",
    "FLOAT": "pcm_f32le",
    "DOUBLE": "pcm_f64le",
}
_FRAME_FORMATS = {"int16": "s16", "int32": "s32", "float32": "flt", "float64": "dbl"}
_LAYOUTS = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")


def audio_frame(samples: np.ndarray, rate: int, position: int) -> Any:
    """A PyAV frame from contiguous (frames, channels) samples that start `position` frames in."""
    frame = av.AudioFrame.from_ndarray(
        samples.reshape(1, -1), _FRAME_FORMATS[samples.dtype.name], _LAYOUTS[samples.shape[1] - 1]
    )
    frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), position
    return frame


class FfmpegWriter:
    def __init__(
        self, path: Path, like: Recording, sample_format: str, form: Format, warnings: list[str]
    ) -> None:
        self._rate, self._sample_format = like.rate, sample_format
        self._position = 0
        self._picture: _Picture | None = None
        with ExitStack() as resources, _as_os_error():
            # By name: given a Python file, PyAV overlooks short writes and prints tracebacks of failed ones.
            self._output = av.open(f"file:{path}", "w", format=form.container, **LENIENT_TAGS)
            resources.callback(_close_quietly, self._output)
            if like.video is not None and form.holds_video:
                source = resources.enter_context(open_container(like.video.file))
                self._picture = _Picture(source, self._output, like.video.sound_start_s)
                self._position = round((like.video.sound_start_s - self._picture.origin_s) * like.rate)
                if len(source.streams.audio) > 1 or source.streams.subtitles:
                    warnings.append(f"The subtitles or other audio tracks of {like.name} were not copied.")
            self._sound = self._add_sound(like, form)
            self._output.start_encoding()
            self._resources = resources.pop_all()

    def write(self, block: np.ndarray) -> None:
        samples = quantise(block, self._sample_format)
        step_frames = round(MUX_STEP_S * self._rate)
        with _as_os_error():
            for start in range(0, len(samples), step_frames):
                piece = samples[start : start + step_frames]
                self._encode(audio_frame(piece, self._rate, self._position))
                self._position += len(piece)
                if self._picture:
                    self._picture.copy_until(self._position / self._rate)

    def finish(self) -> None:
        with _as_os_error():
            self._encode(None)
            if self._picture:
                self._picture.copy_until(math.inf)
            self._output.close()

    def close(self) -> None:
        self._resources.close()

    def _encode(self, frame: Any) -> None:
        packets = self._sound.encode(frame)
        self._output.mux(with_whole_padding(packets) if self._output.format.name == "mp3" else packets)

    def _add_sound(self, like: Recording, form: Format) -> Any:
        codec = form.codec or _PCM_CODECS[self._sample_format]
        sound = self._output.add_stream(codec, like.rate, layout=_LAYOUTS[like.channels - 1])
        encoder = sound.codec_context
        if form.lossy:
            encoder.bit_rate = like.channels * min(BITS_PER_SAMPLE * like.rate, MAX_CHANNEL_BIT_RATE)
            encoder.format = "flt" if codec == "libopus" else "fltp"
        elif codec == "flac":
            encoder.format = "s16" if self._sample_format == "PCM_16" else "s32"
        return sound


class _Picture:
    """The video streams of `source`, on their way into `output`."""

    def __init__(self, source: Any, output: Any, sound_start_s: float) -> None:
        streams = pictures_in(source)
        self._output = output
        self._copies = {stream.index: _add_copy(stream, output) for stream in streams}
        output.metadata.update(source.metadata)
        # Both clocks are moved alike to start at zero: a transport stream's may start hours in.
        starts_s = [float(s.start_time * s.time_base) for s in streams if s.start_time is not None]
        self.origin_s = min([sound_start_s, *starts_s])
        self._packets = source.demux(streams)
        self._copied_s = -math.inf

    def copy_until(self, time_s: float) -> None:
        while self._copied_s < time_s and (packet := self._next_packet()) is not None:
            shift = round(self.origin_s / packet.time_base)
            if packet.pts is not None:
                packet.pts -= shift
            if packet.dts is not None:
                packet.dts -= shift
                self._copied_s = float(packet.dts * packet.time_base)
            packet.stream = self._copies[packet.stream.index]
            self._output.mux(packet)

    def _next_packet(self) -> Any:
        with suppress(av.InvalidDataError, av.EOFError, IndexError):  # the reader has warned of the damage
            return next((packet for packet in self._packets if packet.size), None)
        return None


def _add_copy(stream: Any, output: Any) -> Any:
    try:
        copy = output.add_stream_from_template(stream, opaque=True)
    except ValueError as error:
        codec = stream.codec_context.codec.canonical_name if stream.codec_context else "unknown"
        raise OSError(f"its format cannot hold the {codec} picture as it is; try .mkv") from error
    copy.metadata.update(stream.metadata)
    return copy


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise OSError(cause_of(error)) from error


def _close_quietly(output: Any) -> None:
    """After a failure, closing fails too, and must not hide the first reason."""
    with suppress(av.FFmpegError, OSError):
        output.close()

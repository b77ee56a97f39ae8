"""Encode one track of an output."""

from fractions import Fraction
from typing import Any

import av
import numpy as np

from aec_cli.audio.ffmpeg.mp3_padding import with_whole_padding
from aec_cli.audio.formats import Format
from aec_cli.audio.output import Sound
from aec_cli.audio.samples import quantise

BITS_PER_SAMPLE = 3  # of a lossy codec: ample for speech, and within what each allows at every rate
USUAL_CHANNEL_BIT_RATE = 96_000  # enough at any rate, unless the input had more
MAX_OPUS_CHANNEL_BIT_RATE = 256_000  # it refuses more, where the other encoders take the most they can
MP3_KBIT_RATES = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_PCM_CODECS = {
    "PCM_16": "pcm_s16le",
    "PCM_24": "pcm_s24le",
    "PCM_32": "pcm_s32le",
    "FLOAT": "pcm_f32le",
    "DOUBLE": "pcm_f64le",
}
_FRAME_FORMATS = {"int16": "s16", "int32": "s32", "float32": "flt", "float64": "dbl"}
USUAL_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
# A lossy codec keeps only the bass of the channel after the point. These have none, and come back in order.
_AAC_LAYOUTS = USUAL_LAYOUTS | {6: "hexagonal", 7: "7.0", 8: "octagonal"}
_OPUS_UNRELATED_CHANNELS = {"mapping_family": "255"}


class Encoder:
    def __init__(self, output: Any, sound: Sound, form: Format, start_s: float) -> None:
        self._output, self._sound, self._rate = output, sound, sound.like.rate
        self._position = round(start_s * self._rate)
        self._end = self._position + sound.like.frames
        self._layout, options = USUAL_LAYOUTS.get(sound.channels, ""), {}
        if form.codec == "aac":
            is_surround = sound.channels > 2 and sound.like.layout.partition("(")[0] == self._layout
            self._layout = self._layout if is_surround else _AAC_LAYOUTS[sound.channels]
        elif form.codec == "libopus" and sound.channels > 2:
            self._layout, options = f"{sound.channels} channels", _OPUS_UNRELATED_CHANNELS
        self.stream = add_sound_stream(output, form, self._rate, self._layout, sound.sample_format)
        encoder = self.stream.codec_context
        encoder.options.update(options)
        if form.lossy:
            encoder.bit_rate = max(encoder.bit_rate, _bit_rate_of_input(sound, form))

    @property
    def time_s(self) -> float:
        return self._position / self._rate

    @property
    def is_done(self) -> bool:
        return self._position >= self._end

    def write(self, block: np.ndarray) -> None:
        samples = quantise(block, self._sound.sample_format)
        self._encode(audio_frame(samples, self._rate, self._position, self._layout))
        self._position += len(block)
        if self.is_done:
            self._encode(None)

    def _encode(self, frame: Any) -> None:
        packets = self.stream.encode(frame)
        self._output.mux(with_whole_padding(packets) if self._output.format.name == "mp3" else packets)


def add_sound_stream(output: Any, form: Format, rate: int, layout: str, sample_format: str) -> Any:
    codec = form.codec or _PCM_CODECS[sample_format]
    stream = output.add_stream(codec, rate, layout=layout)
    encoder = stream.codec_context
    if form.lossy:
        encoder.bit_rate = encoder.layout.nb_channels * min(BITS_PER_SAMPLE * rate, USUAL_CHANNEL_BIT_RATE)
        encoder.format = "flt" if codec == "libopus" else "fltp"
    elif codec == "flac":
        encoder.format = "s16" if sample_format == "PCM_16" else "s32"
    return stream


def _bit_rate_of_input(sound: Sound, form: Format) -> int:
    bit_rate = round(sound.channels * sound.like.channel_bit_rate)
    if form.codec == "libmp3lame":  # which would round to the nearest. The measured rate may be 2% high.
        return 1_000 * next((kbit for kbit in MP3_KBIT_RATES if 1_020 * kbit >= bit_rate), MP3_KBIT_RATES[-1])
    return min(bit_rate, sound.channels * MAX_OPUS_CHANNEL_BIT_RATE) if form.codec == "libopus" else bit_rate


def audio_frame(samples: np.ndarray, rate: int, position: int, layout: str) -> Any:
    """A PyAV frame from contiguous (frames, channels) samples that start `position` frames in."""
    frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), _FRAME_FORMATS[samples.dtype.name], layout)
    frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), position
    return frame

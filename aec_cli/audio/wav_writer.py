"""Write WAV and RF64 from front to back, so that a pipe will do.

libsndfile cannot write WAV to a pipe, overflows silently at 4 GiB and stamps float files with the time of
day, and soundfile offers no way to the chunks that editors write.
"""

import struct
from io import RawIOBase

import numpy as np

from aec_cli.audio import wav_chunks
from aec_cli.audio.plan import Notes, OutputPlan
from aec_cli.audio.samples import SAMPLE_BYTES, pack
from aec_cli.audio.sound import Sound
from aec_cli.audio.storage import write_all
from aec_cli.audio.wav_chunks import Extras, packed

MAX_RIFF_BYTES = 0xFFFF_FFFE
SEE_DS64 = 0xFFFF_FFFF  # in RF64, stands in for each size that the ds64 chunk holds
_PCM_TAG, _EXTENSIBLE_TAG = 1, 0xFFFE
_FORMAT_TAGS = {"FLOAT": 3, "DOUBLE": 3, "ALAW": 6, "ULAW": 7}
_GUID_AFTER_TAG = bytes.fromhex("00001000800000aa00389b71")


class WavWriter:
    def __init__(self, file: RawIOBase, plan: OutputPlan, notes: Notes) -> None:
        self._file, self._sound = file, plan.sounds[0]
        like = self._sound.like
        if plan.origin.header.is_wav:
            self._extras = wav_chunks.copied(plan.origin, like.channel is None and not plan.is_mix)
        else:
            self._extras = wav_chunks.converted(
                plan.origin, plan.metadata().starting_at(like.start_s), like.rate
            )
        notes.losses.extend(self._extras.losses)
        # Held back until there are samples, so that an early failure sends nothing down a pipe.
        self._unsent = _header(self._sound, self._extras)

    def write(self, block: np.ndarray, _index: int, /) -> None:
        write_all(self._file, self._unsent)
        self._unsent = b""
        write_all(self._file, pack(block, self._sound.sample_format))

    def finish(self) -> None:
        write_all(self._file, bytes(self._sound.data_bytes % 2) + self._extras.after)

    def close(self) -> None:
        pass


def _header(sound: Sound, extras: Extras) -> bytes:
    like, data_bytes = sound.like, sound.data_bytes
    chunks = packed(b"fmt ", _format_body(sound))
    if sound.sample_format in _FORMAT_TAGS:
        chunks += packed(b"fact", struct.pack("<I", min(like.frames, SEE_DS64)))
    chunks += extras.before
    riff_bytes = len(b"WAVE") + len(chunks) + 8 + data_bytes + data_bytes % 2 + len(extras.after)
    if riff_bytes <= MAX_RIFF_BYTES:
        start, data_size = struct.pack("<4sI4s", b"RIFF", riff_bytes, b"WAVE"), data_bytes
    else:
        ds64 = struct.Struct("<QQQI")
        sizes = ds64.pack(riff_bytes + 8 + ds64.size, data_bytes, like.frames, 0)
        start, data_size = (
            struct.pack("<4sI4s", b"RF64", SEE_DS64, b"WAVE") + packed(b"ds64", sizes),
            SEE_DS64,
        )
    return start + chunks + struct.pack("<4sI", b"data", data_size)


def _format_body(sound: Sound) -> bytes:
    like, sample_format = sound.like, sound.sample_format
    tag = _FORMAT_TAGS.get(sample_format, _PCM_TAG)
    bits = 8 * SAMPLE_BYTES[sample_format]
    frame_bytes = sound.channels * SAMPLE_BYTES[sample_format]
    common = struct.pack("<HIIHH", sound.channels, like.rate, like.rate * frame_bytes, frame_bytes, bits)
    if sound.channels > 2:  # the plain form, which more programs read, is defined only up to stereo
        channel_mask = like.origin.header.channel_mask if sound.channels == like.channels else 0
        extension = struct.pack("<HHII", 22, bits, channel_mask, tag) + _GUID_AFTER_TAG
        return struct.pack("<H", _EXTENSIBLE_TAG) + common + extension
    return struct.pack("<H", tag) + common + (b"" if tag == _PCM_TAG else bytes(2))

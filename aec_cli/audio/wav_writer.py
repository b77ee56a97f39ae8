"""Write WAV and RF64 from front to back, so that a pipe will do.

libsndfile cannot write WAV to a pipe, overflows silently at 4 GiB and stamps float files with the time of
day, and soundfile offers no way to the chunks that editors write.
"""

import struct
from io import RawIOBase

from aec_cli.audio import wav_chunks
from aec_cli.audio.output import Blocks, Output, Sound
from aec_cli.audio.samples import SAMPLE_BYTES, pack
from aec_cli.audio.storage import write_all
from aec_cli.audio.wav_chunks import packed

MAX_RIFF_BYTES = 0xFFFF_FFFE
SEE_DS64 = 0xFFFF_FFFF  # in RF64, stands in for each size that the ds64 chunk holds
_PCM_TAG, _EXTENSIBLE_TAG = 1, 0xFFFE
_FORMAT_TAGS = {"FLOAT": 3, "DOUBLE": 3, "ALAW": 6, "ULAW": 7}
_GUID_AFTER_TAG = bytes.fromhex("00001000800000aa00389b71")


def write_wav(file: RawIOBase, output: Output, blocks: Blocks) -> None:
    (sound,), origin = output.sounds, output.origin
    if origin.header.is_wav:
        before, after = wav_chunks.copied(origin, sound.like.channel is None and not output.is_mix)
    else:
        metadata = output.metadata().starting_at(sound.like.start_s)
        before, after = wav_chunks.converted(origin, metadata, sound.like.rate), b""
        output.losses += wav_chunks.lost_in_conversion(origin, metadata)
    data_bytes = sound.like.frames * sound.channels * SAMPLE_BYTES[sound.sample_format]
    after = bytes(data_bytes % 2) + after
    # Held back until there are samples, so that an early failure sends nothing down a pipe.
    unsent = _header(sound, before, data_bytes, len(after))
    for _, block in blocks:
        write_all(file, unsent)
        unsent = b""
        write_all(file, pack(block, sound.sample_format))
    write_all(file, after)


def _header(sound: Sound, other_chunks: bytes, data_bytes: int, trailing_bytes: int) -> bytes:
    chunks = packed(b"fmt ", _format_body(sound))
    if sound.sample_format in _FORMAT_TAGS:
        chunks += packed(b"fact", struct.pack("<I", min(sound.like.frames, SEE_DS64)))
    chunks += other_chunks
    riff_bytes = len(b"WAVE") + len(chunks) + 8 + data_bytes + trailing_bytes
    magic = b"RIFF"
    if riff_bytes > MAX_RIFF_BYTES:
        ds64 = struct.Struct("<QQQI")
        sizes = ds64.pack(riff_bytes + 8 + ds64.size, data_bytes, sound.like.frames, 0)
        chunks = packed(b"ds64", sizes) + chunks
        magic, riff_bytes, data_bytes = b"RF64", SEE_DS64, SEE_DS64
    start = struct.pack("<4sI4s", magic, riff_bytes, b"WAVE")
    return start + chunks + struct.pack("<4sI", b"data", data_bytes)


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

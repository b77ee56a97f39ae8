"""Read what libsndfile reads well: WAV and its relatives, AIFF, CAF, FLAC and Ogg."""

import os
from contextlib import ExitStack
from io import RawIOBase

import soundfile as sf

from aec_cli.audio.headers import Header, read_at
from aec_cli.audio.recording import Decoded, check_limits
from aec_cli.audio.samples import SAMPLE_BYTES, ByteOrder
from aec_cli.audio.storage import RawStorage, SoundFileStorage, Spool, Storage, exact_dtype

UNKNOWN_FRAMES = 2**63 - 1  # what a FLAC reports that was written to a pipe
_WIDE_SUBTYPES = {"ALAC_20": "PCM_24", "ALAC_24": "PCM_24", "ALAC_32": "PCM_32", "DWVW_24": "PCM_24"}
_BYTE_ORDERS: dict[str, ByteOrder] = {"LITTLE": "<", "BIG": ">"}


class _SoundFile(sf.SoundFile):
    """soundfile seeks after every read of a seekable file, which upsets decoders; this can forbid it."""

    forward_only = False

    def seekable(self) -> bool:
        return not self.forward_only and super().seekable()


def decode(
    file: RawIOBase, name: str, header: Header, resources: ExitStack, block_frames: int
) -> Decoded | None:
    """None means that the file is one for FFmpeg: libsndfile cannot read it, or not all of it."""
    if header.several_streams or _starts_like_mp3(file):
        return None
    file.seek(0)
    try:
        # A descriptor, since a name's extension would sway the choice of format.
        sound = resources.enter_context(_SoundFile(os.dup(file.fileno())))
        check_limits(name, sound.samplerate, sound.channels)
        storage = _storage(sound, file, name, header, resources, block_frames)
    except sf.LibsndfileError:
        return None
    if storage is None:
        return None
    subtype = sound.subtype
    sample_format = subtype if subtype in SAMPLE_BYTES else _WIDE_SUBTYPES.get(subtype, "PCM_16")
    return Decoded(storage, sound.samplerate, sample_format)


def _starts_like_mp3(file: RawIOBase) -> bool:
    """libsndfile stops an MP3 at a guessed length if it has no index, and its decoder prints to stderr."""
    start = read_at(file, 0, 3)
    return start == b"ID3" or start >= b"\xff\xe0"


def _storage(
    sound: _SoundFile, file: RawIOBase, name: str, header: Header, resources: ExitStack, block_frames: int
) -> Storage | None:
    if sound.subtype in SAMPLE_BYTES and sound.format != "FLAC":
        return _to_end_of_file(sound, file, header) if header.unfinished else SoundFileStorage(sound)
    if header.unfinished or sound.subtype.startswith("MPEG"):
        return None
    spool = Spool(name)
    resources.callback(spool.close)
    sound.forward_only = True
    dtype = exact_dtype(sound.subtype)
    while len(block := sound.read(block_frames, dtype)):
        spool.append(block)
    storage = spool.as_storage(sound.channels, dtype)
    if storage.frames < sound.frames < UNKNOWN_FRAMES:  # FFmpeg keeps the time across a damaged stretch
        spool.close()
        return None
    return storage


def _to_end_of_file(sound: _SoundFile, file: RawIOBase, header: Header) -> RawStorage:
    data_bytes = max(file.seek(0, os.SEEK_END) - header.data_offset, 0)
    frames = data_bytes // (sound.channels * SAMPLE_BYTES[sound.subtype])
    order = _BYTE_ORDERS.get(sound.endian, header.byte_order)
    return RawStorage(file, sound.channels, frames, sound.subtype, order, header.data_offset)

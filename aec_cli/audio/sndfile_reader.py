"""Read what libsndfile reads well: WAV and its relatives, AIFF, CAF, and Ogg in mono or stereo."""

import os
from contextlib import ExitStack, closing
from dataclasses import replace

import soundfile as sf

from aec_cli.audio.origin import Origin, Window
from aec_cli.audio.recording import Recording, check_limits
from aec_cli.audio.samples import SAMPLE_BYTES
from aec_cli.audio.storage import Spool, Storage, exact_dtype
from aec_cli.audio.tracks import Track

BLOCK_FRAMES = 1 << 16
MAX_PADDING_FRAMES = 4_096
UNKNOWN_FRAMES = 2**63 - 1
_EXTENDED_SUBTYPES = {(3, "PCM_32"): "FLOAT", (6, "PCM_U8"): "ALAW", (7, "PCM_U8"): "ULAW"}
_WIDE_SUBTYPES = {"ALAC_20": "PCM_24", "ALAC_24": "PCM_24", "ALAC_32": "PCM_32", "DWVW_24": "PCM_24"}


def decode(origin: Origin, resources: ExitStack) -> Recording | None:
    """None means that the file is one for FFmpeg: libsndfile cannot read it, or would misread it."""
    # libsndfile stops a FLAC at its stated length, which may be stale, and an MP3 at a guessed one.
    start = origin.read(0, 44)
    is_flac_or_mp3 = start.startswith((b"fLaC", b"ID3")) or start >= b"\xff\xe0"
    is_opus_at_any_rate = start[28:36] == b"OpusHead" and not any(start[40:])  # which it reads at 8 kHz
    if is_flac_or_mp3 or is_opus_at_any_rate or origin.header.several_streams or len(origin.parts()) > 1:
        return None
    origin.file.seek(0)
    try:
        # A descriptor, since a name's extension would sway the choice of format.
        sound = resources.enter_context(Storage(os.dup(origin.file.fileno())))
        check_limits(origin.name, sound.samplerate, sound.channels)
        origin = replace(origin, tracks=(Track(1, sound.channels),))
        if sound.subtype in SAMPLE_BYTES:
            if origin.header.unfinished or sound.format == "W64":
                sound = resources.enter_context(_bare_samples(sound, origin))
            return Recording(origin, 1, sound, sound.samplerate, sound.frames, sound.subtype)
        is_surround = sound.format == "OGG" and sound.channels > 2  # which it leaves in Vorbis's order
        if is_surround or origin.header.unfinished or sound.subtype.startswith("MPEG"):
            return None
        spool = resources.enter_context(closing(Spool(origin.name)))
        dtype = exact_dtype(sound.subtype)
        while len(block := sound.read(BLOCK_FRAMES, dtype)):
            spool.append(block)
    except sf.LibsndfileError:
        return None
    storage = spool.as_storage(sound.channels, dtype)
    if storage.frames < sound.frames < UNKNOWN_FRAMES:  # FFmpeg keeps the time across a damaged stretch
        spool.close()
        return None
    frames = _without_padding(storage.frames, origin)
    sample_format = _WIDE_SUBTYPES.get(sound.subtype, "PCM_16")
    recording = Recording(origin, 1, storage, sound.samplerate, frames, sample_format)
    if sound.format == "OGG" and frames:
        recording.channel_bit_rate = 8 * origin.part_edges[-1] * sound.samplerate / frames / sound.channels
        recording.copyable_codec = sound.subtype.lower()
    return recording


def _without_padding(frames: int, origin: Origin) -> int:
    """The last block is filled up, and libsndfile takes a pad byte for yet another."""
    for fact in (chunk for chunk in origin.header.chunks if chunk.name == b"fact"):
        stated_frames = int.from_bytes(origin.read(fact.offset, 4), "little")
        if 0 < frames - stated_frames < min(MAX_PADDING_FRAMES, frames):
            return stated_frames
    return frames


def _bare_samples(sound: Storage, origin: Origin) -> Storage:
    """libsndfile trusts a stale size. In Wave64 it reads past the samples, and may take them for integers."""
    header = origin.header
    samples = Window(origin, header.data_offset, max(header.data_offset, header.data_end))
    subtype = _EXTENDED_SUBTYPES.get((header.extended_format_tag, sound.subtype), sound.subtype)
    endian = header.endian if sound.endian == "FILE" else sound.endian
    return Storage(samples, "r", sound.samplerate, sound.channels, subtype, endian, "RAW")

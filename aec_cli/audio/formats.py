"""The formats that can be written, by extension, and what each can hold."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

from aec_cli import limits
from aec_cli.audio.destination import is_stream
from aec_cli.audio.recording import Recording
from aec_cli.audio.samples import SAMPLE_BYTES
from aec_cli.errors import AecError

MP3_RATES_HZ = (8_000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
AAC_RATES_HZ = (7_350, *MP3_RATES_HZ, 64_000, 88_200, 96_000)
OPUS_RATES_HZ = (8_000, 12_000, 16_000, 24_000, 48_000)
VORBIS_RATES_HZ = range(limits.MIN_RATE_HZ, 192_001)

_FLAC_WIDTHS = ("PCM_16", "PCM_24")
_WIDE = ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")
_WAV = (*_WIDE, "PCM_U8", "ULAW", "ALAW")
_SIGNED = (*_WIDE, "PCM_S8", "ULAW", "ALAW")
# What stands in for a sample format that a container lacks, best first.
_STAND_INS = {
    "PCM_U8": ("PCM_S8", "PCM_16", "FLOAT"),
    "PCM_S8": ("PCM_U8", "PCM_16", "FLOAT"),
    "ULAW": ("PCM_16", "FLOAT"),
    "ALAW": ("PCM_16", "FLOAT"),
    "PCM_16": ("FLOAT",),
    "PCM_24": ("FLOAT",),
    "PCM_32": ("PCM_24", "FLOAT"),
    "FLOAT": ("PCM_24",),
    "DOUBLE": ("FLOAT", "PCM_24"),
}


@dataclass(frozen=True)
class Format:
    label: str  # what messages call it
    writer: Literal["wav", "sndfile", "ffmpeg"]
    container: str  # in the writer's own words, as is the codec
    codec: str | None = None  # None for plain samples
    sample_formats: tuple[str, ...] = ("FLOAT",)  # what the encoder is given
    rates_hz: Collection[int] = range(limits.MIN_RATE_HZ, limits.MAX_RATE_HZ + 1)
    max_channels: int = limits.MAX_CHANNELS
    max_bytes: int | None = None
    holds_tracks: bool = False  # several, each with a title and a language
    holds_video: bool = False
    subtitle_codec: str | None = None
    cover_as: Literal["stream", "attachment", "tag"] | None = None
    tagger: str | None = None  # FFmpeg's muxer, to add metadata to what libsndfile wrote

    @property
    def lossy(self) -> bool:
        return self.codec not in (None, "flac")

    def nearest_sample_format(self, wanted: str) -> str:
        return next(name for name in (wanted, *_STAND_INS[wanted]) if name in self.sample_formats)


WAV = Format("WAV", "wav", "WAV", None, _WAV)
# libsndfile counts the pad byte after an odd number of 8-bit samples as one more, so AIFF gets 16 bits.
_AIFF = Format(
    "AIFF", "sndfile", "AIFF", None, _WIDE, max_bytes=2**32 - 4_096, cover_as="stream", tagger="aiff"
)
_FLAC = Format(
    "FLAC",
    "sndfile",
    "FLAC",
    None,
    ("PCM_S8", *_FLAC_WIDTHS),
    max_channels=8,
    cover_as="stream",
    tagger="flac",
)
_MP3 = Format("MP3", "ffmpeg", "mp3", "libmp3lame", rates_hz=MP3_RATES_HZ, max_channels=2, cover_as="stream")
_VORBIS = Format(
    "Ogg Vorbis", "sndfile", "OGG", "VORBIS", rates_hz=VORBIS_RATES_HZ, cover_as="tag", tagger="ogg"
)
_OPUS = Format("Opus", "ffmpeg", "opus", "libopus", rates_hz=OPUS_RATES_HZ, cover_as="tag")
_with_tracks = partial(Format, max_channels=8, holds_tracks=True)
_M4A = _with_tracks(
    "AAC", "ffmpeg", "mp4", "aac", rates_hz=AAC_RATES_HZ, subtitle_codec="mov_text", cover_as="stream"
)
_MOV = _with_tracks("QuickTime", "ffmpeg", "mov", None, _WIDE, holds_video=True, subtitle_codec="mov_text")
_MKA = _with_tracks(
    "FLAC in Matroska",
    "ffmpeg",
    "matroska",
    "flac",
    _FLAC_WIDTHS,
    subtitle_codec="srt",
    cover_as="attachment",
)
_WEBM = _with_tracks(
    "Opus in WebM",
    "ffmpeg",
    "webm",
    "libopus",
    rates_hz=OPUS_RATES_HZ,
    holds_video=True,
    subtitle_codec="webvtt",
)
FORMATS = {
    ".wav": WAV,
    ".bwf": WAV,
    ".w64": Format("Wave64", "sndfile", "W64", None, _WAV),
    ".aif": _AIFF,
    ".aiff": _AIFF,
    ".caf": Format("CAF", "sndfile", "CAF", None, _SIGNED, tagger="caf"),
    ".flac": _FLAC,
    ".mp3": _MP3,
    ".ogg": _VORBIS,
    ".opus": _OPUS,
    ".m4a": _M4A,
    ".mka": _MKA,
    ".mp4": replace(_M4A, holds_video=True),
    ".mov": _MOV,
    ".mkv": replace(_MKA, holds_video=True),
    ".webm": _WEBM,
}
# An untouched track keeps these codecs, which players expect in each container. The names are FFmpeg's.
_MOV_CODECS = ("aac", "alac", "mp3", "ac3", "eac3")
COPIED_CODECS = {
    "mp3": ("mp3",),
    "OGG": ("vorbis", "opus"),
    "opus": ("opus",),
    "webm": ("vorbis", "opus"),
    "mov": _MOV_CODECS,
    "mp4": (*_MOV_CODECS, "opus"),
    "matroska": (*_MOV_CODECS, "mp2", "dts", "vorbis", "opus"),
}


def format_of(path: str | os.PathLike) -> Format:
    """The format that a name asks for. Standard output, a device or a pipe gets WAV unless it names one."""
    name = os.fsdecode(path)
    extension = Path(name).suffix.lower()
    if extension in FORMATS:
        return FORMATS[extension]
    if is_stream(name):
        return WAV
    raise AecError(f"{name} does not end in an extension that can be written: {', '.join(FORMATS)}.")


def check_capacity(form: Format, name: str, tracks: Sequence[Recording], mix_channels: int | None) -> None:
    """Raise `AecError` unless the format can hold these tracks, with a format that can."""
    if not (reason := obstacle(form, tracks, mix_channels)):
        return
    is_several = len(tracks) > 1
    advice = "" if is_several else "; .wav can"
    needs_mkv = is_several or (form.holds_video and tracks[0].origin.has_picture)
    if needs_mkv and not obstacle(_MKA, tracks, mix_channels):
        advice = "; .mkv can"
    raise AecError(f"{name} cannot be written, because {form.label} cannot hold {reason}{advice}.")


def obstacle(form: Format, tracks: Sequence[Recording], mix_channels: int | None = None) -> str | None:
    """The first thing that the format cannot hold of these tracks, if any."""
    if len(tracks) > 1 and not form.holds_tracks:
        return f"{len(tracks)} tracks"
    for like in tracks:
        rate, rates, channels = like.rate, form.rates_hz, mix_channels or like.channels
        if rate not in rates:
            listed = f"up to {rates[-1]}" if isinstance(rates, range) else ", ".join(map(str, rates))
            return f"a rate of {rate} Hz (only {listed} Hz)"
        if form.container == "FLAC" and rate > 65_535 and rate % 10:
            return f"a rate of {rate} Hz (above 65535 Hz, only multiples of 10)"
        if channels > form.max_channels:
            return f"{channels} channels (at most {form.max_channels})"
        data_bytes = like.frames * channels * SAMPLE_BYTES[form.nearest_sample_format(like.sample_format)]
        if form.max_bytes is not None and data_bytes > form.max_bytes:
            return "more than 4 GiB"
    return None

"""Read and write tags, chapters and cover art through FFmpeg, which translates between formats."""

import base64
import struct
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from typing import Any

import av

from aec_cli.audio.ffmpeg.opening import (
    Disposition,
    codec_name,
    family_of,
    fraction,
    is_cover,
    open_container,
)
from aec_cli.audio.formats import Format
from aec_cli.audio.metadata import Chapter, Cover, Metadata, tag_value, users_tags
from aec_cli.audio.origin import Origin

CHAPTER_TICKS_PER_S = 1_000_000
MAX_CHAPTER_S = 2.0**32  # beyond it, a damaged file's figure would overflow
FRONT_COVER = 3  # among FLAC's kinds of picture
_FAMILIES_WITH_VORBIS_COMMENTS = ("flac", "ogg", "opus")
_COVER_TYPES = {"mjpeg": ("image/jpeg", "jpg"), "png": ("image/png", "png")}


def metadata_of(origin: Origin) -> Metadata:
    """Chapters are timed from the file's beginning. A file that only libsndfile can read has no metadata."""
    with suppress(av.FFmpegError), open_container(origin.first_part()) as container:
        # An MP3's clock counts the encoder's lead-in, and its chapters do not.
        return read_metadata(container).starting_at(
            0 if family_of(container) == "mp3" else origin.beginning_s
        )
    return Metadata()


def read_metadata(container: Any) -> Metadata:
    """It reads the first packets, which are the covers."""
    tags = users_tags(container.metadata)
    if family_of(container) == "ogg" and container.streams.audio:  # which has tags only on its streams
        tags |= users_tags(container.streams.audio[0].metadata)
    chapters = []
    for chapter in container.chapters():
        tick_s = fraction(chapter["time_base"])
        start_s, end_s = (min(float(chapter[edge] * tick_s), MAX_CHAPTER_S) for edge in ("start", "end"))
        chapters.append(Chapter(start_s, end_s, dict(chapter["metadata"])))
    covers = []
    if streams := [stream for stream in container.streams.video if is_cover(stream) and stream.codec_context]:
        for packet in islice(container.demux(streams), len(streams)):
            stream = packet.stream
            size = stream.codec_context.width, stream.codec_context.height
            covers.append(Cover(bytes(packet), codec_name(stream), *size, users_tags(stream.metadata)))
    return Metadata(tags, tuple(chapters), tuple(covers))


def muxer_options(form: Format, metadata: Metadata) -> dict[str, str]:
    options = {"strict": "unofficial"} if form.container == "mp4" else {}  # or Dolby Vision is dropped
    if form.tagger == "aiff":
        options["write_id3v2"] = "1"
    if form.container == "mp4" and not form.holds_video:  # PyAV lets no cover into FFmpeg's own M4A muxer
        options["brand"] = "M4A "
    # A phone's tags, such as the place, need QuickTime's own list, which then replaces the usual one.
    if form.container in ("mov", "mp4") and any(key.lower().startswith("com.") for key in metadata.tags):
        options["movflags"] = "use_metadata_tags"
    return options


def start_with_metadata(output: Any, metadata: Metadata, form: Format) -> None:
    """Add the metadata to an output that has all its other streams, and write its header."""
    output.metadata.update(metadata.tags)
    if family_of(output) in _FAMILIES_WITH_VORBIS_COMMENTS:
        output.metadata.update(_chapter_comments(metadata.chapters))
    else:
        output.set_chapters(
            [_chapter(number, chapter) for number, chapter in enumerate(metadata.chapters, 1)]
        )
    packets = []
    for number, cover in enumerate(metadata.covers, 1):
        if cover.codec not in _COVER_TYPES or not (cover.data and cover.width):
            continue
        mime_type, extension = _COVER_TYPES[cover.codec]
        if form.cover_as == "stream":
            with suppress(ValueError):  # not in this codec
                packets.append(_add_cover_stream(output, cover))
        elif form.cover_as == "attachment":
            name = tag_value(cover.tags, "filename") or f"cover{number if number > 1 else ''}.{extension}"
            output.add_attachment(name.encode(errors="replace").decode(), mime_type, cover.data)
        elif form.cover_as == "tag" and number == 1:
            output.metadata["METADATA_BLOCK_PICTURE"] = _picture_block(cover, mime_type)
    output.start_encoding()
    output.mux(packets)


def _chapter(number: int, chapter: Chapter) -> dict[str, Any]:
    return {
        "id": number,
        "start": round(chapter.start_s * CHAPTER_TICKS_PER_S),
        "end": round(chapter.end_s * CHAPTER_TICKS_PER_S),
        "time_base": Fraction(1, CHAPTER_TICKS_PER_S),
        "metadata": chapter.tags,
    }


def _chapter_comments(chapters: tuple[Chapter, ...]) -> dict[str, str]:
    """FFmpeg writes none to FLAC, and to Ogg up to a second late."""
    comments = {}
    for number, chapter in enumerate(chapters):
        minutes, milliseconds = divmod(round(1000 * chapter.start_s), 60_000)
        comments[f"CHAPTER{number:03}"] = f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
        if title := tag_value(chapter.tags, "title"):
            comments[f"CHAPTER{number:03}NAME"] = title
    return comments


def _add_cover_stream(output: Any, cover: Cover) -> Any:
    """Returns its one packet."""
    stream = output.add_mux_stream(cover.codec, width=cover.width, height=cover.height)
    stream.disposition = Disposition.attached_pic
    stream.metadata.update(cover.tags)
    packet = av.Packet(cover.data)
    packet.stream, packet.time_base, packet.pts, packet.dts = stream, Fraction(1, 1000), 0, 0
    return packet


def _picture_block(cover: Cover, mime_type: str) -> str:
    """FLAC's picture block, with no description, depth or palette, as Ogg holds it in a tag."""
    block = struct.pack(">II", FRONT_COVER, len(mime_type)) + mime_type.encode()
    block += struct.pack(">6I", 0, cover.width, cover.height, 0, 0, len(cover.data)) + cover.data
    return base64.b64encode(block).decode()

"""What libsndfile does not tell: where the samples lie, whether all are there, and what lies around.

Only sizes are read here. The rate, channels and sample format are left to the libraries.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from io import SEEK_END, RawIOBase

MAX_CHUNKS = 1_000  # real files have a dozen; a damaged one must not be walked eight bytes at a time
MAX_PADDING_BYTES = 4_096  # less than this after the samples is a writer's padding, not lost sound
MAX_OGG_PAGE_BYTES = 65_307
TAG_MARKS = (b"TAG", b"ID3", b"id3 ", b"LIST", b"APETAGEX")
# Programs that stream, and so cannot know the size, write one just under 2 or 4 GiB, or all ones.
UNKNOWN_SIZES = (range(0x7EFF_0000, 0x8000_0001), range(0xFFFF_0000, 1 << 32), range(1 << 62, 1 << 64))


@dataclass(frozen=True)
class Chunk:
    name: bytes
    offset: int  # of its body
    size: int


@dataclass(frozen=True)
class Header:
    data_offset: int = 0
    data_end: int = 0  # of the samples that are there
    endian: str = "LITTLE"  # the container's own; AIFF and CAF can override it for the samples
    unfinished: bool = False  # the samples run to the end of the file, whatever size is stated
    cut_short: bool = False
    several_streams: bool = False  # an Ogg file of which libsndfile would read only the first
    is_wav: bool = False  # so that its chunks fit another WAV as they are
    chunks: tuple[Chunk, ...] = ()  # those that are whole
    channel_mask: int = 0  # which loudspeaker each channel is for, in an extensible header
    extended_format_tag: int = 0  # what an extensible header says that the samples are


@dataclass(frozen=True)
class _Dialect:
    """How one family of containers lays out its chunks."""

    first_chunk: int
    chunk_header: str  # a struct format: name, size
    alignment: int
    data_name: bytes = b"data"
    data_preamble_bytes: int = 0
    size_counts_header: bool = False


_RIFF = _Dialect(12, "<4sI", 2)
_DIALECTS = {
    b"RIFF": _RIFF,
    b"RF64": _RIFF,
    b"BW64": _RIFF,
    b"RIFX": _Dialect(12, ">4sI", 2),
    b"riff": _Dialect(40, "<4s12xQ", 8, size_counts_header=True),
    b"FORM": _Dialect(12, ">4sI", 2, b"SSND", data_preamble_bytes=8),
    b"caff": _Dialect(8, ">4sQ", 1, data_preamble_bytes=4),
}


def read_header(file: RawIOBase) -> Header:
    """Any bytes are accepted: a file that is not understood gives the default `Header`."""
    file_bytes = file.seek(0, SEEK_END)
    magic = read_at(file, 0, 4)
    if magic in _DIALECTS:
        return _chunked_header(file, file_bytes, _DIALECTS[magic])
    if magic == b".snd" and file_bytes >= 24:
        offset, size = struct.unpack(">II", read_at(file, 4, 8))
        unfinished = size == 0 or _is_unknown(size, file_bytes - offset)
        cut_short = not unfinished and offset + size > file_bytes
        return Header(offset, file_bytes, "BIG", unfinished, cut_short)
    if magic == b"OggS":
        return _ogg_header(file, file_bytes)
    return Header()


def read_at(file: RawIOBase, offset: int, count: int) -> bytes:
    file.seek(offset)
    return file.read(count) or b""


def _chunks(file: RawIOBase, offset: int, end: int, dialect: _Dialect) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk's name, the offset of its body and its stated size."""
    header_bytes = struct.calcsize(dialect.chunk_header)
    long_data_size = 0
    for _ in range(MAX_CHUNKS):
        if offset + header_bytes > end:
            return
        name, size = struct.unpack(dialect.chunk_header, read_at(file, offset, header_bytes))
        offset += header_bytes
        if dialect.size_counts_header:
            size = max(size - header_bytes, 0)
        if name == b"ds64":
            long_data_size = int.from_bytes(read_at(file, offset + 8, 8), "little")
        elif name == b"data" and size == 0xFFFF_FFFF and long_data_size:
            size = long_data_size
        yield name, offset, size
        offset += size
        if not (size % 2 and _lacks_pad_byte(file, offset, end)):
            offset += -size % dialect.alignment


def _lacks_pad_byte(file: RawIOBase, offset: int, end: int) -> bool:
    """Some writers forget it, and the next chunk's name begins in its place."""
    return (
        offset + 8 <= end
        and _is_name(read_at(file, offset, 4))
        and not _is_name(read_at(file, offset + 4, 1))
    )


def _chunked_header(file: RawIOBase, file_bytes: int, dialect: _Dialect) -> Header:
    data, chunks, channel_mask, format_tag = None, [], 0, 0
    for name, offset, size in _chunks(file, dialect.first_chunk, file_bytes, dialect):
        if _is_name(name) and offset + size <= file_bytes:
            chunks.append(Chunk(name, offset, size))
        if name == dialect.data_name and data is None:
            data = offset, size
        elif name == b"fmt " and size >= 24 and read_at(file, offset, 2) == b"\xfe\xff":
            channel_mask = int.from_bytes(read_at(file, offset + 20, 4), "little")
            format_tag = int.from_bytes(read_at(file, offset + 24, 2), "little")
    if data is None:
        return Header()
    offset, size = data
    unfinished = _is_unknown(size, file_bytes - offset) or _samples_go_on(file, file_bytes, dialect, *data)
    return Header(
        data_offset=offset + dialect.data_preamble_bytes,
        data_end=file_bytes if unfinished else min(offset + size, file_bytes),
        endian="LITTLE" if dialect.chunk_header.startswith("<") else "BIG",
        unfinished=unfinished,
        cut_short=not unfinished and offset + size > file_bytes,
        is_wav=dialect is _RIFF,
        chunks=tuple(chunk for chunk in chunks if chunk.offset < offset or not unfinished),
        channel_mask=channel_mask,
        extended_format_tag=format_tag,
    )


def _is_name(name: bytes) -> bool:
    return all(32 <= letter < 127 for letter in name)


def _is_unknown(size: int, available_bytes: int) -> bool:
    return size > available_bytes and any(size in sizes for sizes in UNKNOWN_SIZES)


def _samples_go_on(file: RawIOBase, file_bytes: int, dialect: _Dialect, offset: int, size: int) -> bool:
    """Whether sound follows the stated end: the size was never written, is stale, or wrapped at 4 GiB."""
    end = offset + size
    if file_bytes - end <= (MAX_PADDING_BYTES if size > dialect.data_preamble_bytes else 0):
        return False
    # A last chunk that was cut short still fits the size that is stated for the whole file.
    _, form_offset, form_bytes = next(_chunks(file, 0, file_bytes, dialect))
    stated_bytes = 0 if _is_unknown(form_bytes, file_bytes) else form_offset + form_bytes
    for start in (end, end + -size % dialect.alignment):  # some writers forget the pad byte
        if read_at(file, start, 8).startswith(TAG_MARKS):
            return False
        name, body, body_bytes = next(_chunks(file, start, file_bytes, dialect), (b"\0", 0, 0))
        if _is_name(name) and body + body_bytes <= max(file_bytes, stated_bytes):
            return False
    return True


def _ogg_header(file: RawIOBase, file_bytes: int) -> Header:
    tail = read_at(file, max(file_bytes - MAX_OGG_PAGE_BYTES, 0), MAX_OGG_PAGE_BYTES)
    page = tail[max(tail.rfind(b"OggS\0"), 0) :]
    if len(page) < 27 or not page.startswith(b"OggS"):
        return Header(cut_short=True)
    ends_stream, segments = page[5] & 4, page[26]
    is_whole = len(page) >= 27 + segments + sum(page[27 : 27 + segments])
    has_second_stream = read_at(file, 0, MAX_OGG_PAGE_BYTES).count(b"OggS\0\x02") > 1
    return Header(cut_short=not (ends_stream and is_whole), several_streams=has_second_stream)

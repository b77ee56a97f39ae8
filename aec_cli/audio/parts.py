"""Find the seams of a file that is several whole files end to end, of which a decoder reads only one."""

from collections.abc import Iterator
from io import SEEK_END, RawIOBase

from aec_cli.audio.headers import Header, read_at

SEARCH_BLOCK_BYTES = 1 << 18
OGG_FIRST_PAGE = b"OggS\0\x02" + bytes(8)  # flagged as a stream's beginning, at position 0
OGG_PAGE_HEADER_BYTES = 27
# The name, and the header of the block that must follow it, which may be flagged as the last.
FLAC_BEGINNINGS = (b"fLaC\x00\0\0\x22", b"fLaC\x80\0\0\x22")
MATROSKA_HEADER, MATROSKA_SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"


def part_offsets(file: RawIOBase, header: Header) -> list[int]:
    """Where each part begins, in order, from 0. Any bytes are accepted."""
    magic = read_at(file, 0, 4)
    if magic == b"OggS":
        seams = list(_ogg_links(file))
    elif magic == b"fLaC":
        seams = list(_occurrences(file, FLAC_BEGINNINGS))
    elif magic == MATROSKA_HEADER:
        seams = list(_matroska_headers(file))
    else:
        seams = [chunk.offset - 8 for chunk in header.chunks if chunk.name == b"RIFF"]
    return sorted({0, *seams})


def _ogg_links(file: RawIOBase) -> Iterator[int]:
    """Streams that play together have their first pages in a row, and are one link of the chain."""
    end_of_previous = None
    for offset in _occurrences(file, (OGG_FIRST_PAGE,)):
        if offset != end_of_previous:
            yield offset
        segments = int.from_bytes(read_at(file, offset + OGG_PAGE_HEADER_BYTES - 1, 1))
        body_bytes = sum(read_at(file, offset + OGG_PAGE_HEADER_BYTES, segments))
        end_of_previous = offset + OGG_PAGE_HEADER_BYTES + segments + body_bytes


def _matroska_headers(file: RawIOBase) -> Iterator[int]:
    """A live recording states a size beyond any file, which ends the walk; FFmpeg reads on through those."""
    offset, file_bytes = 0, file.seek(0, SEEK_END)
    while offset < file_bytes and (name := read_at(file, offset, 4)) in (MATROSKA_HEADER, MATROSKA_SEGMENT):
        if name == MATROSKA_HEADER:
            yield offset
        # A size is one byte longer than it has leading zeros, and the 1 that ends them is not part of it.
        length = 9 - int.from_bytes(read_at(file, offset + 4, 1)).bit_length()
        size = int.from_bytes(read_at(file, offset + 4, length)) % (1 << 7 * length)
        offset += 4 + length + size


def _occurrences(file: RawIOBase, marks: tuple[bytes, ...]) -> Iterator[int]:
    overlap_bytes = len(marks[0]) - 1
    start = 0
    while block := read_at(file, start, SEARCH_BLOCK_BYTES + overlap_bytes):
        for mark in marks:
            found = -1
            while (found := block.find(mark, found + 1)) >= 0:
                yield start + found
        start += SEARCH_BLOCK_BYTES

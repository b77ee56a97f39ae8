"""The file that recordings come from, which an output goes back to for all that is not their sound."""

import sys
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from io import SEEK_CUR, SEEK_END, SEEK_SET, RawIOBase
from itertools import pairwise
from typing import Any

from aec_cli.audio.headers import Header, read_at
from aec_cli.audio.tracks import Track


@dataclass(frozen=True)
class Origin:
    name: str  # what messages call it
    file: RawIOBase
    part_edges: tuple[int, ...]  # from 0 to its size, by way of each seam if it is several files end to end
    header: Header
    tracks: tuple[Track, ...]
    coding: tuple[str, int] | None = None  # FFmpeg's demuxer, and any rate that it needs, from the name
    has_picture: bool = False
    has_named_tracks: bool = False  # unlike in FLAC or MP3, where a title is the whole file's
    beginning_s: float = 0.0  # the earliest time stamp: a transport stream's may be hours
    lock: threading.RLock = field(default_factory=threading.RLock)  # held by whoever moves about in the file

    def read(self, offset: int, count: int) -> bytes:
        with self.lock:
            return read_at(self.file, offset, count)

    def parts(self) -> list["Window"]:
        return [Window(self, start, stop) for start, stop in pairwise(self.part_edges)]

    def first_part(self) -> "Window":
        return Window(self, *self.part_edges[:2])


class Window:
    """A stretch of the file, read as a file with a position of its own."""

    def __init__(self, origin: Origin, start: int, stop: int) -> None:
        self._origin, self._start, self._size_bytes = origin, start, stop - start
        self._position, self.coding = 0, origin.coding

    def read(self, count: int = sys.maxsize) -> bytes:
        count = min(count, self._size_bytes - self._position)
        data = self._origin.read(self._start + self._position, count) if count > 0 else b""
        self._position += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        """For libsndfile, which takes no exception. The reader notices that the read was short."""
        with suppress(OSError):
            data = self.read(len(buffer))
            buffer[: len(data)] = data
            return len(data)
        return 0

    def seek(self, offset: int, whence: int = SEEK_SET) -> int:
        """-1 for the impossible offsets of a damaged header, since PyAV would print each exception."""
        position = offset + {SEEK_CUR: self._position, SEEK_END: self._size_bytes}.get(whence, 0)
        if not 0 <= position < 2**63:
            return -1
        self._position = position
        return position

    def tell(self) -> int:
        return self._position

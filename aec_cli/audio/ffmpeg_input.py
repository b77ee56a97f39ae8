"""Open a user's file with PyAV, for its sound or for its picture."""

from io import RawIOBase
from typing import Any

import av

# PyAV 18 fails on a tag that is not UTF-8 unless it is told not to; 19 never does, and has no such argument.
LENIENT_TAGS = {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}


class _QuietFile:
    """A damaged header makes FFmpeg seek to impossible offsets, and PyAV would print each exception."""

    def __init__(self, file: RawIOBase) -> None:
        self._file = file
        self.read, self.tell = file.read, file.tell

    def seek(self, offset: int, whence: int) -> int:
        try:
            return self._file.seek(offset, whence)
        except OSError:
            return -1


def open_container(file: RawIOBase, *, ignore_length: bool = False) -> Any:
    file.seek(0)
    # With no protocol allowed, a playlist that poses as a recording cannot open other files or addresses.
    options = {"protocol_whitelist": "none"}
    if ignore_length:
        options["ignore_length"] = "1"
    return av.open(_QuietFile(file), "r", container_options=options, **LENIENT_TAGS)


def pictures_in(container: Any) -> list[Any]:
    """The video streams, without cover art."""
    return [s for s in container.streams.video if not s.disposition & av.stream.Disposition.attached_pic]

"""Uncompressed samples on disk: a user's file read in place, or a spool that a decoder filled.

Nothing is memory-mapped, because mapped pages count as resident and would grow with the recording.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import SEEK_CUR, RawIOBase
from typing import cast

import numpy as np
import soundfile as sf
from numpy.typing import DTypeLike

from aec_cli.audio.samples import to_floats
from aec_cli.errors import AecError

_FORMAT_OF_DTYPE = {"int16": "PCM_16", "int32": "PCM_32", "float32": "FLOAT", "float64": "DOUBLE"}


class Storage(sf.SoundFile):
    """A file as libsndfile reads it."""

    def seekable(self) -> bool:
        """Or soundfile would seek three times around every read, which is slow and upsets decoders."""
        return False

    def floats(self, start: int, stop: int, dtype: DTypeLike) -> np.ndarray:
        """A new (frames, channels) array, short only if the file has shrunk. One thread at a time."""
        self.seek(start)
        return to_floats(self.read(stop - start, exact_dtype(self.subtype), always_2d=True), dtype)


class Spool:
    """A temporary file without a name, so that it is gone however the process ends."""

    def __init__(self, name: str) -> None:
        self._name = name
        with self._explaining_failure():
            self.file = cast(RawIOBase, tempfile.TemporaryFile(buffering=0))  # noqa: SIM115

    def append(self, data: bytes | np.ndarray) -> None:
        with self._explaining_failure():
            write_all(self.file, data if isinstance(data, bytes) else data.ravel().view(np.uint8).data)

    def resize_by(self, count_bytes: int) -> None:
        """What is added is a hole of zeros, which takes no time and, on most file systems, no room."""
        with self._explaining_failure():
            self.file.truncate(self.file.seek(count_bytes, SEEK_CUR))

    def as_storage(self, channels: int, dtype: DTypeLike) -> Storage:
        """All that was appended, as samples of this dtype. Nothing may be appended afterwards."""
        self.file.seek(0)
        subtype = _FORMAT_OF_DTYPE[np.dtype(dtype).name]
        return Storage(self.file.fileno(), "r", 1, channels, subtype, "CPU", "RAW", closefd=False)

    def close(self) -> None:
        self.file.close()

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise AecError(
                f"{self._name} could not be worked on in the temporary folder ({cause_of(error)}); "
                "set TMPDIR to a folder with room."
            ) from error


def exact_dtype(subtype: str) -> str:
    """The narrowest dtype in which libsndfile hands over this subtype unchanged."""
    if subtype == "DOUBLE":
        return "float64"
    if subtype in ("FLOAT", "VORBIS", "OPUS"):
        return "float32"
    return "int32" if subtype.endswith(("_20", "_24", "_32")) else "int16"


def write_all(file: RawIOBase, data: bytes | memoryview) -> None:
    """An unbuffered write may stop early; the next one then raises the reason."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) or 0 :]


def cause_of(error: Exception) -> str:
    """The system's or a library's own words, fit to stand inside a sentence."""
    words = str(getattr(error, "strerror", None) or getattr(error, "error_string", None) or error).rstrip(".")
    return words[:1].lower() + words[1:]

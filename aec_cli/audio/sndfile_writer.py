"""Write FLAC, AIFF, CAF, Wave64 and Vorbis through libsndfile, without letting it hide a failed write."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from io import SEEK_SET, RawIOBase

import numpy as np
import soundfile as sf

from aec_cli.audio.formats import Format
from aec_cli.audio.samples import quantise
from aec_cli.audio.sound import Sound
from aec_cli.audio.storage import cause_of, write_all

MAX_WRITE_FRAMES = 1 << 14  # libvorbis puts a whole write on the stack


class _WatchedFile:
    """Keeps the first write error, which libsndfile drops in its Ogg writer and whenever it closes."""

    def __init__(self, file: RawIOBase) -> None:
        self._file = file
        self.error: OSError | None = None

    def write(self, data: bytes) -> int:
        try:
            write_all(self._file, data)
        except OSError as error:
            self.error = self.error or error
        return len(data)

    def seek(self, offset: int, whence: int = SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()


class SndfileWriter:
    def __init__(self, file: RawIOBase, sound: Sound, form: Format) -> None:
        self._file, self._sample_format = _WatchedFile(file), sound.sample_format
        # A KeyboardInterrupt raised inside a callback from C would be lost. Only the main thread is ever
        # interrupted, so libsndfile runs on another.
        self._thread = ThreadPoolExecutor(1)
        subtype = form.codec or sound.sample_format
        self._sound = self._call(
            lambda: sf.SoundFile(
                self._file, "w", sound.like.rate, sound.channels, subtype, format=form.container
            )
        )

    def write(self, block: np.ndarray, _index: int, /) -> None:
        self._call(self._write, quantise(block, self._sample_format))
        self._check()

    def finish(self) -> None:
        self._call(self._sound.close)
        self._check()

    def close(self) -> None:
        with suppress(OSError):
            self._call(self._sound.close)
        self._thread.shutdown()

    def _write(self, samples: np.ndarray) -> None:
        for start in range(0, len(samples), MAX_WRITE_FRAMES):
            self._sound.write(samples[start : start + MAX_WRITE_FRAMES])

    def _call(self, function: Callable, *arguments: object) -> sf.SoundFile:
        try:
            return self._thread.submit(function, *arguments).result()
        except sf.LibsndfileError as error:
            raise self._file.error or OSError(cause_of(error)) from error

    def _check(self) -> None:
        if self._file.error:
            raise self._file.error

"""Write FLAC, AIFF, CAF, Wave64 and Vorbis through libsndfile, without letting it hide a failed write."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import RawIOBase

import numpy as np
import soundfile as sf

from aec_cli.audio.formats import Format
from aec_cli.audio.samples import quantise
from aec_cli.audio.sound import Sound
from aec_cli.audio.storage import cause_of, write_all

MAX_WRITE_FRAMES = 1 << 14  # libvorbis puts a whole write on the stack
VORBIS_COMPRESSION = 0.2  # its quality 8 of 10, which is more than most inputs had
# For each of Vorbis's surround channels, its place in WAV's order.
VORBIS_CHANNEL_ORDERS = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 4, 5, 3],
    7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}


class _WatchedFile:
    """Keeps the first write error, which libsndfile drops in its Ogg writer and whenever it closes."""

    def __init__(self, file: RawIOBase) -> None:
        self._file, self.seek, self.tell = file, file.seek, file.tell
        self._error: OSError | None = None

    def write(self, data: bytes) -> int:
        try:
            write_all(self._file, data)
        except OSError as error:
            self._error = self._error or error
        return len(data)

    @contextmanager
    def raising_errors(self) -> Iterator[None]:
        try:
            yield
        except sf.LibsndfileError as error:
            raise self._error or OSError(cause_of(error)) from error

    def raise_dropped_error(self) -> None:
        if self._error:
            raise self._error


class SndfileWriter:
    def __init__(self, file: RawIOBase, sound: Sound, form: Format) -> None:
        self._file, self._sample_format = _WatchedFile(file), sound.sample_format
        rate, channels, subtype = sound.like.rate, sound.channels, form.codec or sound.sample_format
        level = VORBIS_COMPRESSION if form.codec == "VORBIS" else None
        self._channel_order = VORBIS_CHANNEL_ORDERS.get(channels) if form.codec == "VORBIS" else None
        with self._file.raising_errors():
            self._sound = sf.SoundFile(
                self._file, "w", rate, channels, subtype, format=form.container, compression_level=level
            )

    def write(self, block: np.ndarray, _index: int, /) -> None:
        samples = quantise(
            block[:, self._channel_order] if self._channel_order else block, self._sample_format
        )
        with self._file.raising_errors():
            for start in range(0, len(samples), MAX_WRITE_FRAMES):
                self._sound.write(samples[start : start + MAX_WRITE_FRAMES])
        self._file.raise_dropped_error()

    def finish(self) -> None:
        with self._file.raising_errors():
            self._sound.close()
        self._file.raise_dropped_error()

    def close(self) -> None:
        with suppress(sf.LibsndfileError):
            self._sound.close()

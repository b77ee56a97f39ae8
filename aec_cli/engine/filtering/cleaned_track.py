"""A track less what was taken from it. That is kept on disk, so that memory stays flat."""

import threading

import numpy as np
from numpy.typing import DTypeLike

from aec_cli.audio.storage import Spool
from aec_cli.dsp.levels import Survey
from aec_cli.dsp.source import zero_padded

STORED = np.dtype(np.float32)


class CleanedTrack:
    """A `Source`, once all that is removed has been written. Close it to free the disk."""

    def __init__(self, track: Survey) -> None:
        self._original, self._levels = track.source, track.channel_levels()
        self.name, self.rate = track.source.name, track.source.rate
        self.channels, self.frames = track.source.channels, track.source.frames
        self._spool, self._lock = Spool(self.name), threading.Lock()

    def write(self, start: int, removed: np.ndarray) -> None:
        """`removed` is (channels, samples) at unit level, and replaces what was removed there before."""
        with self._lock:
            self._spool.file.seek(start * self.channels * STORED.itemsize)
            self._spool.append(removed.T.astype(STORED, copy=False))

    def removed(self, start: int, count: int) -> np.ndarray:
        """What was written there."""
        frame_bytes = self.channels * STORED.itemsize
        with self._lock:
            self._spool.file.seek(start * frame_bytes)
            stored = self._spool.file.read(count * frame_bytes)
        return np.frombuffer(stored or b"", STORED).reshape(-1, self.channels).T

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        def read_inside(first: int, stop: int) -> np.ndarray:
            # Subtracted from the file's own samples, so that where nothing is removed, no bit changes.
            block = self._original.read(first, stop - first, dtype)
            block -= self.removed(first, stop - first).T * self._levels.astype(dtype)
            return block

        return zero_padded(self, start, count, dtype, read_inside)

    def close(self) -> None:
        with self._lock:
            self._spool.close()

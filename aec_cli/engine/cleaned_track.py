"""A track less what one round took from it. That is kept on disk, so that memory stays flat."""

import threading

import numpy as np
from numpy.typing import DTypeLike

from aec_cli.audio.storage import Spool
from aec_cli.dsp.levels import Survey
from aec_cli.dsp.source import zero_padded

STORED = np.dtype(np.float16)  # errs by 70 dB under what was removed, and keeps zero exact
LARGEST_STORED = float(np.finfo(STORED).max)


class CleanedTrack:
    """A `Source`, once all that is removed has been appended. Close it to free the disk."""

    def __init__(self, track: Survey) -> None:
        self._original, self._levels = track.source, track.channel_levels()
        self.name, self.rate = track.source.name, track.source.rate
        self.channels, self.frames = track.source.channels, track.source.frames
        self._spool, self._lock = Spool(self.name), threading.Lock()

    def append(self, removed: np.ndarray) -> None:
        """The next (channels, samples), at unit level."""
        self._spool.append(np.clip(removed.T, -LARGEST_STORED, LARGEST_STORED).astype(STORED))

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        return zero_padded(self, start, count, dtype, lambda first, stop: self._read(first, stop, dtype))

    def close(self) -> None:
        with self._lock:
            self._spool.close()

    def _read(self, start: int, stop: int, dtype: DTypeLike) -> np.ndarray:
        frame_bytes = self.channels * STORED.itemsize
        with self._lock:
            self._spool.file.seek(start * frame_bytes)
            stored = self._spool.file.read((stop - start) * frame_bytes)
        removed = np.frombuffer(stored or b"", STORED).reshape(-1, self.channels)
        block = self._original.read(start, stop - start, dtype)
        block -= removed * self._levels.astype(dtype)
        return block

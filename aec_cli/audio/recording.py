"""An open recording, whatever it was decoded from."""

import threading
from contextlib import ExitStack
from dataclasses import dataclass, field
from io import RawIOBase
from typing import Self

import numpy as np
import soundfile as sf
from numpy.typing import DTypeLike

from aec_cli import limits
from aec_cli.audio.samples import FLOAT_FORMATS
from aec_cli.audio.storage import Storage, cause_of
from aec_cli.dsp.source import zero_padded
from aec_cli.errors import AecError


@dataclass(frozen=True)
class Video:
    """The file that holds a recording's picture."""

    file: RawIOBase
    sound_start_s: float  # the first sample's time on that file's clock


@dataclass
class Track:
    """What a decoder found in a file."""

    storage: Storage
    rate: int
    sample_format: str  # a key of SAMPLE_BYTES: what holds it without loss, or PCM_16 if it is lossy
    cut_short: bool = False
    video: Video | None = None
    bext: bytes | None = None  # the body of a Broadcast WAV's chunk, which holds its time stamp
    channel_mask: int = 0  # which loudspeaker each channel is for, as an extensible WAV has it
    warnings: list[str] = field(default_factory=list)
    lock: threading.Lock = field(default_factory=threading.Lock)


class Recording:
    """A `Source` backed by a file. Its views share that file and `warnings`; closing one closes all."""

    def __init__(self, name: str, track: Track, resources: ExitStack, column: int | None = None) -> None:
        self._track, self._resources, self._column = track, resources, column
        self.name = name
        self.rate = track.rate
        self.channels = track.storage.channels if column is None else 1
        self.frames = track.storage.frames
        self.sample_format = track.sample_format
        self.video = track.video
        self.bext = track.bext
        self.channel_mask = track.channel_mask if column is None else 0
        self.warnings = track.warnings

    def select(self, channel: int | None) -> "Recording":
        """A view of one channel, counted from 1, or of all for None."""
        if channel is not None and not 1 <= channel <= self.channels:
            count = "1 channel" if self.channels == 1 else f"{self.channels} channels"
            raise AecError(f"{self.name} has {count}, so there is no channel {channel}.")
        if channel is None or self.channels == 1:
            return self
        return Recording(self.name, self._track, self._resources, channel - 1)

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        return zero_padded(self, start, count, dtype, lambda first, stop: self._read(first, stop, dtype))

    def close(self) -> None:
        with self._track.lock:  # another thread may be inside libsndfile
            self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _read(self, start: int, stop: int, dtype: DTypeLike) -> np.ndarray:
        try:
            with self._track.lock:
                block = self._track.storage.read(int(start), int(stop), dtype)
        except (OSError, sf.LibsndfileError) as error:
            raise AecError(f"{self.name} could not be read: {cause_of(error)}.") from error
        if len(block) != stop - start:
            raise AecError(f"{self.name} became shorter while it was being read.")
        if self._column is not None:
            block = block[:, self._column, None].copy()
        if self.sample_format in FLOAT_FORMATS and not np.isfinite(block).all():
            block[~np.isfinite(block)] = 0
            self._warn_once(f"{self.name} holds NaN or infinite samples, which were replaced by silence.")
        return block

    def _warn_once(self, warning: str) -> None:
        with self._track.lock:
            if warning not in self.warnings:
                self.warnings.append(warning)


def check_limits(name: str, rate: int, channels: int) -> None:
    if not limits.MIN_RATE_HZ <= rate <= limits.MAX_RATE_HZ:
        raise AecError(
            f"{name} has a sample rate of {rate} Hz, "
            f"outside the limits of {limits.MIN_RATE_HZ} to {limits.MAX_RATE_HZ} Hz."
        )
    if channels > limits.MAX_CHANNELS:
        raise AecError(f"{name} has {channels} channels, more than the limit of {limits.MAX_CHANNELS}.")

"""An open recording, whatever it was decoded from."""

from contextlib import AbstractContextManager, ExitStack
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np
import soundfile as sf
from numpy.typing import DTypeLike

from aec_cli import limits
from aec_cli.audio.origin import Origin
from aec_cli.audio.samples import FLOAT_FORMATS
from aec_cli.audio.storage import Storage, cause_of
from aec_cli.audio.tracks import counted
from aec_cli.dsp.source import zero_padded
from aec_cli.errors import AecError


class NoSoundError(AecError):
    """A track is empty, or in an encoding that cannot be decoded. The file's others may be fine."""


@dataclass
class Decoded:
    """What a decoder found in a track."""

    storage: Storage
    rate: int
    sample_format: str  # a key of SAMPLE_BYTES: what holds it without loss, or PCM_16 if it is lossy
    start_s: float = 0.0
    cut_short: bool = False
    channel_bit_rate: float = 0.0  # of a lossy codec
    layout: str = ""  # FFmpeg's name for the loudspeakers that a lossy codec states
    copyable_codec: str | None = None  # FFmpeg's name for its codec, if the packets hold just this sound
    warnings: list[str] = field(default_factory=list)


class Recording(AbstractContextManager["Recording"]):
    """A `Source` backed by one track of a file. Its views share `warnings`. Closing it closes the file."""

    def __init__(
        self, origin: Origin, track: int, decoded: Decoded, resources: ExitStack, column: int | None = None
    ) -> None:
        self._decoded, self._resources, self._column = decoded, resources, column
        self.origin = origin
        self.track = track  # counted from 1
        self.channel = None if column is None else column + 1  # likewise, if this is a view of one
        self.title = origin.tracks[track - 1].title
        self.name = track_name(origin, track)
        self.rate = decoded.rate
        self.channels = decoded.storage.channels if column is None else 1
        self.frames = decoded.storage.frames
        self.start_s = decoded.start_s  # of the first sample, from the beginning of the file
        self.sample_format = decoded.sample_format
        # Which loudspeaker each channel is for, as an extensible WAV has it.
        self.channel_mask = origin.header.channel_mask if column is None else 0
        self.channel_bit_rate = decoded.channel_bit_rate
        self.copyable_codec = decoded.copyable_codec if column is None else None
        self.layout, self.warnings = decoded.layout, decoded.warnings

    def select(self, channel: int | None) -> "Recording":
        """A view of one channel, counted from 1, or of all for None."""
        if channel is not None and not 1 <= channel <= self.channels:
            count = counted(self.channels, "channel")
            raise AecError(f"{self.name} has {count}, so there is no channel {channel}.")
        if channel is None or self.channels == 1:
            return self
        return Recording(self.origin, self.track, self._decoded, self._resources, channel - 1)

    def moved(self, lead_s: float, frames: int) -> "Recording":
        """For an output to be like, if that has silence before the sound. It is not to be read."""
        like = copy(self)
        # A WAV's own chunks hold time stamps. Its tags and markers are converted instead, as for any format.
        header = replace(self.origin.header, is_wav=False, chunks=())
        like.origin = replace(self.origin, header=header, has_named_tracks=False)
        like.start_s, like.frames, like.copyable_codec = self.start_s - lead_s, frames, None
        return like

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        return zero_padded(self, start, count, dtype, lambda first, stop: self._read(first, stop, dtype))

    def close(self) -> None:
        with self.origin.lock:  # another thread may be inside libsndfile
            self._resources.close()

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _read(self, start: int, stop: int, dtype: DTypeLike) -> np.ndarray:
        try:
            with self.origin.lock:
                block = self._decoded.storage.read(int(start), int(stop), dtype)
        except (OSError, sf.LibsndfileError) as error:
            raise AecError(f"{self.name} could not be read: {cause_of(error)}.") from error
        if len(block) != stop - start:
            raise AecError(f"{self.name} became shorter while it was being read.")
        if self._column is not None:
            block = block[:, self._column, None].copy()
        if self.sample_format in FLOAT_FORMATS and not np.isfinite(block).all():
            block[~np.isfinite(block)] = 0
            self.warn_once(f"{self.name} holds NaN or infinite samples, which were replaced by silence.")
        return block

    def warn_once(self, warning: str) -> None:
        with self.origin.lock:
            if warning not in self.warnings:
                self.warnings.append(warning)


def track_name(origin: Origin, track: int) -> str:
    return origin.name if len(origin.tracks) == 1 else f"{origin.name} (track {track})"


def check_limits(name: str, rate: int, channels: int) -> None:
    if not limits.MIN_RATE_HZ <= rate <= limits.MAX_RATE_HZ:
        raise AecError(
            f"{name} has a sample rate of {rate} Hz, "
            f"outside the limits of {limits.MIN_RATE_HZ} to {limits.MAX_RATE_HZ} Hz."
        )
    if channels > limits.MAX_CHANNELS:
        raise AecError(f"{name} has {channels} channels, more than the limit of {limits.MAX_CHANNELS}.")
    if channels * rate > limits.MAX_SAMPLES_PER_S:
        raise AecError(
            f"{name} has {channels} channels at {rate} Hz, "
            f"more than the limit of {limits.MAX_SAMPLES_PER_S:,} samples a second."
        )

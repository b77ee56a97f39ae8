"""An open recording, whatever it was decoded from."""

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


@dataclass(eq=False)
class Recording:
    """A `Source` backed by one track of an open file."""

    origin: Origin
    track: int  # counted from 1
    storage: Storage
    rate: int
    frames: int
    sample_format: str  # a key of SAMPLE_BYTES: what holds it without loss, or PCM_16 if it is lossy
    start_s: float = 0.0  # of the first sample, from the beginning of the file
    cut_short: bool = False
    channel_bit_rate: float = 0.0  # of a lossy codec
    layout: str = ""  # FFmpeg's name for the loudspeakers that a lossy codec states
    copyable_codec: str | None = None  # FFmpeg's name for its codec, if the packets hold just this sound
    warnings: list[str] = field(default_factory=list)  # which its views share
    channel: int | None = None  # counted from 1, if this is a view of one

    def __post_init__(self) -> None:
        self.name = track_name(self.origin, self.track)
        self.title = self.origin.tracks[self.track - 1].title
        self.channels: int = self.storage.channels if self.channel is None else 1

    def select(self, channel: int | None) -> "Recording":
        """A view of one channel, counted from 1, or of all for None."""
        if channel is not None and not 1 <= channel <= self.channels:
            count = counted(self.channels, "channel")
            raise AecError(f"{self.name} has {count}, so there is no channel {channel}.")
        if channel is None or self.channels == 1:
            return self
        return replace(self, channel=channel, copyable_codec=None)

    def moved(self, lead_s: float, frames: int) -> "Recording":
        """For an output to be like, if that has silence before the sound. It is not to be read."""
        # A WAV's own chunks hold time stamps. Its tags and markers are converted instead, as for any format.
        header = replace(self.origin.header, is_wav=False, chunks=())
        origin = replace(self.origin, header=header, has_named_tracks=False)
        return replace(self, origin=origin, start_s=self.start_s - lead_s, frames=frames, copyable_codec=None)

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        return zero_padded(self, start, count, dtype, lambda first, stop: self._read(first, stop, dtype))

    def _read(self, start: int, stop: int, dtype: DTypeLike) -> np.ndarray:
        try:
            with self.origin.lock:
                block = self.storage.floats(int(start), int(stop), dtype)
        except (OSError, sf.LibsndfileError) as error:
            raise AecError(f"{self.name} could not be read: {cause_of(error)}.") from error
        if len(block) != stop - start:
            raise AecError(f"{self.name} became shorter while it was being read.")
        if self.channel is not None:
            block = block[:, self.channel - 1, None].copy()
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

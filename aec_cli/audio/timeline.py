"""Lay decoded blocks out by their time stamps, so that a dropout does not shift all that follows."""

import numpy as np

from aec_cli import limits
from aec_cli.audio.storage import Spool
from aec_cli.errors import AecError

# Less, and a live recorder's jittery stamps would chop up good sound; more, and lips would visibly lag.
JITTER_S = 0.04
# Beyond these, the clock was restarted (two files joined, a wrapped counter) and the sound just goes on.
MAX_GAP_S = 3_600.0
MAX_OVERLAP_S = 0.5


class Timeline:
    """Gaps become silence. Overlaps are dropped only where there is a picture to keep up with."""

    def __init__(self, name: str, spool: Spool, rate: int, *, drop_overlaps: bool) -> None:
        self._name, self._spool, self._rate, self._drop_overlaps = name, spool, rate, drop_overlaps
        self._origin_s: float | None = None  # the time stamp that frame 0 would have on the present clock
        self._silent_frames = 0
        self.frames = 0
        self.start_s = 0.0  # the first sample's time stamp

    @property
    def silence_s(self) -> float:
        """How much was filled in."""
        return self._silent_frames / self._rate

    def begin_part(self) -> None:
        """The next block follows directly, whatever its time stamp."""
        self._origin_s = None

    def place(self, block: np.ndarray, time_s: float | None, *, after_loss: bool = False) -> None:
        """Append a (frames, channels) block. Right after a lost packet, even a small gap is real."""
        if time_s is not None and self.frames == 0:
            self.start_s = time_s
        if time_s is not None and self._origin_s is None:
            self._origin_s = time_s - self.frames / self._rate
        elif time_s is not None and self._origin_s is not None:
            gap_s = time_s - self._origin_s - self.frames / self._rate
            if not -MAX_OVERLAP_S <= gap_s <= MAX_GAP_S:
                self._origin_s += gap_s
            elif gap_s > (0 if after_loss else JITTER_S):
                self._append_silence(round(gap_s * self._rate), block)
            elif gap_s < -JITTER_S and self._drop_overlaps:
                block = block[round(-gap_s * self._rate) :]
        self._spool.append(block)
        self.frames += len(block)

    def take_back(self, frames: int, frame_bytes: int) -> None:
        self._spool.resize_by(-frames * frame_bytes)
        self.frames -= frames

    def _append_silence(self, frames: int, like: np.ndarray) -> None:
        channels, sound_frames = like.shape[1], self.frames - self._silent_frames
        limit_frames = min(limits.MAX_GAPS_S * self._rate, limits.MAX_GAP_SAMPLES / channels)
        self._silent_frames += frames
        if self._silent_frames > sound_frames + limit_frames:
            raise AecError(
                f"{self._name} has gaps in its time stamps that outlast its sound by more than "
                f"the limit of {limit_frames / self._rate:,.0f} s."
            )
        self._spool.resize_by(frames * channels * like.itemsize)
        self.frames += frames

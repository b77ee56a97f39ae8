"""Two tracks as the search sees them: at unit level, and at 8 kHz."""

import math
from dataclasses import dataclass

import numpy as np

from aec_cli.alignment.timemap import Piece, TimeMap
from aec_cli.dsp.levels import Survey
from aec_cli.dsp.resampling import ROUGH_TAPS
from aec_cli.dsp.source import Source

RATE = 8000
UNMOVED = Piece(-math.inf, math.inf, 0.0)


@dataclass(frozen=True)
class TrackPair:
    """The names say which way the sound is supposed to go. Times are the listener's."""

    loudspeakers: Source  # the source's channels that differ
    source: Source  # those mixed to one
    listener: Source  # one channel too

    @classmethod
    def of(cls, source: Survey, listener: Survey) -> "TrackPair":
        return cls(source.picked(source.distinct_channels(), source.level), source.mono(), listener.mono())

    def read(self, along: Piece | TimeMap, start_s: float, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The source's samples and the listener's, lined up."""
        played = read_narrowband(self.source, start_s, count, along)
        return played[0], read_narrowband(self.listener, start_s, count)[0]

    def read_span(self, line: Piece) -> tuple[np.ndarray, np.ndarray]:
        """The same, from the line's start to its end."""
        return self.read(line, line.start_s, round((line.end_s - line.start_s) * RATE))


def read_narrowband(
    track: Source, start_s: float, count: int, along: Piece | TimeMap = UNMOVED
) -> np.ndarray:
    """(channels, count) from the listener's time `start_s` on."""
    return along.read(track, start_s * RATE, count, RATE, ROUGH_TAPS)

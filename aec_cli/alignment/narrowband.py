"""The 8 kHz view of a source, in which every delay is measured."""

import numpy as np

from aec_cli.alignment.timemap import Piece
from aec_cli.dsp.resampling import ROUGH_TAPS, read_resampled
from aec_cli.dsp.source import Source

RATE = 8000
UNMOVED = Piece(-np.inf, np.inf, 0.0)


def read_narrowband(source: Source, start_s: float, count: int, along: Piece = UNMOVED) -> np.ndarray:
    """(channels, count) from microphone time `start_s` on, for a source that lies `along` that line."""
    start = (start_s - along.delay_s(start_s)) * source.rate
    return read_resampled(source, start, (1 - along.drift) * source.rate / RATE, count, ROUGH_TAPS)

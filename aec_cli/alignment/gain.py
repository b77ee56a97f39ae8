"""A path's gain, measured while the listener's own talker may be talking too."""

from collections.abc import Sequence

import numpy as np

from aec_cli.alignment.pair import TrackPair
from aec_cli.alignment.timing.estimates import BLOCK_S, DelayEstimate
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.stft import stft

HOP = 128  # 16 ms, of frames that resolve a voice's harmonics


def gain_under_talk_db(pair: TrackPair, peaks: Sequence[DelayEstimate]) -> float:
    """The median over the source's energy in those blocks, as two voices seldom share a cell."""
    excerpts = [pair.read_span(each.line(BLOCK_S / 2)) for each in peaks]
    played, heard = (smooth(power(stft(side, HOP)), 3, 3) + 1e-9 for side in np.hstack(excerpts))
    return float(10 * np.log10(np.quantile(heard / played, 0.5, weights=played, method="inverted_cdf")))

"""Above 8 kHz, which the network does not see, the gain follows the top of what it does see."""

import numpy as np

from aec_cli.dsp.maps import smooth
from aec_cli.dsp.slices import slice_products
from aec_cli.suppression.noise import least_power
from aec_cli.suppression.spectra import BINS, POOLED_BINS, column_products

TOP_COLUMNS = 128 // POOLED_BINS  # 6 to 8 kHz
GROUP_BINS = 32  # share one gain
NOISE_OVER_LEAST = 1.4  # the mean of steady noise over a group's least smoothed power


def treble_gains(left: np.ndarray, gains: np.ndarray, talking: np.ndarray, floor_share: float) -> np.ndarray:
    """For each bin of the spectra `left` from BINS up.

    `gains` are those of the columns below, and `talking` is each frame's chance that the near end talks.
    """
    top = column_products(left, left)[:, -TOP_COLUMNS:] + 1e-20
    top_kept = np.average(gains[:, -TOP_COLUMNS:] ** 2, axis=1, weights=top)
    top_echo = (1 - top_kept) * top.sum(axis=1)

    bins = left.shape[1] - BINS
    parts = left[:, BINS:].view(np.float32)
    groups = slice_products(parts, parts, 2 * GROUP_BINS) + 1e-20
    # A talker may have treble where the echo has none. The frames without them show how much the echo has.
    alone = 1 - talking
    treble_over_top = (alone * (1 - top_kept)) @ groups / (alone @ top_echo + 1e-20)
    talker_share = talking[:, None] * (1 - np.outer(top_echo, treble_over_top) / groups)

    local = smooth(groups, 3, 1)
    floor = np.minimum(floor_share * NOISE_OVER_LEAST * least_power(local) / local, 1)
    kept = np.maximum(np.maximum(top_kept[:, None], talker_share), floor)
    return np.sqrt(kept).repeat(GROUP_BINS, axis=1)[:, :bins]

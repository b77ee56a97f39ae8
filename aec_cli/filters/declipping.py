"""A clipped sample is a missing sample, of which only a bound is known. This fills it in.

The echo in it is what the filter predicts. The rest, the talker, is what makes the residual's spectrogram
sparse: consistent declipping by social sparsity (Siedenburg, Kowalski and Dörfler, 2014). Each estimate
improves the other, so they take turns.
"""

from dataclasses import replace

import numpy as np

from aec_cli.dsp.clipping import clipped_sides
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.segments import HOP_S, Excerpt
from aec_cli.dsp.slices import widened
from aec_cli.dsp.stft import OVERLAP, fast_hop, istft, stft
from aec_cli.filters.subband.bank import FilterBank
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import Settings

WIDEST_MARGIN = 0.2  # of the rail; to doubt a good sample costs little, and to trust a clipped one much
MOST_ROUNDS = 3  # of filtering; a fourth gains under half a decibel
SETTLED_SHARE = 0.01  # of the residual's energy; a round that changes less is the last
# One for each step of shrinkage, in a cell's mean power: the strongest partials are settled first.
THRESHOLDS = np.geomspace(300, 0.01, 25, dtype=np.float32)
MOMENTUM = np.float32(0.9)  # without it, the steps would have to be several times as many
NEIGHBOUR_FRAMES = 3  # over which a cell's power is taken


def declipped(excerpt: Excerpt, rate: int) -> Excerpt:
    """With the microphone as it would have been without a rail. If it does not clip, the excerpt itself."""
    sides = np.stack([_doubtful_sides(channel) for channel in excerpt.mic])
    if not sides.any():
        return excerpt
    mic = np.stack([_filled(*each, rate) for each in zip(excerpt.mic, sides, strict=True)])
    for _ in range(MOST_ROUNDS):
        bank = FilterBank(Settings(), rate, len(excerpt.far), np.ones(len(mic)), ThreadPool(1))
        echo = bank.synthesise(bank.adapt(bank.analyse(replace(excerpt, mic=mic))))
        left = np.stack([_filled(*each, rate) for each in zip(excerpt.mic - echo, sides, strict=True)])
        earlier, mic = mic, np.where(sides != 0, echo + left, excerpt.mic)
        if np.sum((mic - earlier) ** 2) < SETTLED_SHARE * np.sum(left**2):
            break
    return replace(excerpt, mic=mic)


def _doubtful_sides(samples: np.ndarray) -> np.ndarray:
    """Resampling or a codec scatters clipped samples as far under the rail as over it."""
    sides = clipped_sides(samples)
    for side in np.unique(sides[sides != 0]):
        at_rail = side * samples[sides == side]
        margin = min(np.ptp(at_rail), WIDEST_MARGIN * at_rail.min())
        sides[side * samples >= at_rail.min() - margin] = side
    return sides


def _filled(samples: np.ndarray, sides: np.ndarray, rate: int) -> np.ndarray:
    """Each clipped sample may move to its side, and no other sample may move."""
    hop = fast_hop(HOP_S, rate) // 2
    (near,) = np.nonzero(_within_a_frame(sides != 0, hop))
    if not len(near):
        return samples
    lowest = np.where(sides[near] < 0, -np.inf, samples[near])
    highest = np.where(sides[near] > 0, np.inf, samples[near])
    earlier = estimate = np.clip(0, lowest, highest, dtype=np.float32)
    mean_power = power(stft(estimate, hop)).mean()
    for threshold in THRESHOLDS * mean_power:
        spectra = stft(estimate + MOMENTUM * (estimate - earlier), hop)
        spectra *= np.maximum(1 - threshold / (smooth(power(spectra), NEIGHBOUR_FRAMES, 1) + 1e-20), 0)
        earlier, estimate = estimate, np.clip(istft(spectra, hop, len(near)), lowest, highest)
    filled = samples.copy()
    filled[near] = estimate
    return filled


def _within_a_frame(flags: np.ndarray, hop: int) -> np.ndarray:
    flagged_hops = np.logical_or.reduceat(flags, np.arange(0, len(flags), hop))
    return widened(flagged_hops, OVERLAP, OVERLAP).repeat(hop)[: len(flags)]

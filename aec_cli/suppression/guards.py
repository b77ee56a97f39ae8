"""Do no harm: limits on what is taken from the microphone, whatever the filter believes."""

import numpy as np

from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.slices import runs_of, scale_slices, slice_products, widened
from aec_cli.dsp.stft import OVERLAP, fast_hop, stft

SLICE_S = 0.008
LOUDNESS_LIMITS = ((7, 2.5), (31, 1.15))  # a stretch of this many slices may gain this much power
HEARD_SLICES = 7  # over which it is judged whether the microphone holds the filter's estimate
WHITENING_FLOOR = 1e-4  # of the estimate's mean power; keeps the bins in which it is empty from counting
EARLY_S = 0.008  # an echo may start this long before the aligned far end does
CLIPPED_SAMPLES = 8  # at a segment's extreme value; fewer are just its peak


def limit_to_clipping(mic: np.ndarray, echo: np.ndarray) -> None:
    """Where the microphone sits at its rail, it recorded no more echo than that."""
    for rail, within in ((mic.max(), np.minimum), (mic.min(), np.maximum)):
        (clipped,) = np.nonzero(mic == rail)
        if len(clipped) >= CLIPPED_SAMPLES:
            echo[clipped] = within(echo[clipped], rail)


def never_louder(mic: np.ndarray, removed: np.ndarray, echo: np.ndarray, rate: int) -> None:
    """In any stretch that a wrong estimate, `echo`, makes louder, scale `removed` back where it adds to that.

    A right one does so too, where a talker's strongest harmonics and the echo's have cancelled by chance.
    """
    size = fast_hop(SLICE_S, rate)
    sums = np.stack([slice_products(a, b, size) for a, b in ((mic, mic), (mic, removed), (removed, removed))])
    given, shared, taken = sums
    too_loud = np.zeros(len(given), bool)
    for slices, limit in LOUDNESS_LIMITS:
        before, common, change = smooth(sums, 1, slices)
        offends = (before - 2 * common + change > limit * before).astype(np.float32)
        too_loud |= smooth(offends[None], 1, slices)[0] > 0
    for first, stop in runs_of(widened(too_loud, OVERLAP, OVERLAP)):
        span = slice(first * size, stop * size)
        too_loud[first:stop] &= ~_holds(mic[span], echo[span], size)[: stop - first]
    # |mic − g·removed|² <= |mic|² holds up to this g.
    gains = np.where(too_loud & (taken > 0), np.clip(2 * shared / (taken + 1e-30), 0, 1), 1)
    if gains.min() < 1:
        at_edges = np.minimum(np.append(gains, 1), np.insert(gains, 0, 1))
        scale_slices(removed, at_edges.astype(np.float32), size)


def _holds(mic: np.ndarray, echo: np.ndarray, size: int) -> np.ndarray:
    """For each slice, whether the least-squares gain of `echo` in `mic` is nearer 1 than 0, once whitened."""
    heard, estimate = stft(mic, size), stft(echo, size)
    estimate_power = power(estimate)
    floor = WHITENING_FLOOR * estimate_power.mean() + np.float32(1e-20)
    weights = 1 / (smooth(power(heard) + estimate_power, 3, 3) + floor)
    excesses = np.vecdot(estimate * weights, heard - estimate / 2).real.copy()
    return ~widened(smooth(excesses[None], 1, HEARD_SLICES)[0] <= 0, OVERLAP, OVERLAP)


def spare_the_talker(removed: np.ndarray, filtered: np.ndarray, own_talk: np.ndarray, hop: int) -> None:
    """In each hop in which the talker is active, take only the filter's estimate, `filtered`."""
    at_edges = ~(np.append(own_talk, False) | np.insert(own_talk, 0, False))
    removed -= filtered
    scale_slices(removed, at_edges.astype(np.float32), hop)
    removed += filtered


def keep_silences(
    removed: np.ndarray, mic_still: np.ndarray, far_still: np.ndarray, rate: int, tail_s: float
) -> None:
    """Nothing is taken from a muted microphone, nor once a silent far end's tail has died."""
    removed[mic_still] = 0
    early, tail = round(EARLY_S * rate), round(tail_s * rate)
    fade = np.linspace(0, 1, early // 2, endpoint=False, dtype=np.float32)
    for start, stop in runs_of(far_still):
        start, stop = start + tail if start > 0 else 0, stop - early if stop < len(removed) else stop
        if start < stop:
            removed[start:stop] = 0
            for side in removed[:start][::-1], removed[stop:]:
                side[: len(fade)] *= fade[: len(side)]

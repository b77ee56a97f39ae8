"""Where the far end's recorder dropped a buffer, the loudspeaker played what no filter can predict.

Its echo is a burst that starts at once, and dies away with the room when the gap ends. A loudspeaker that
stalled leaves the same gap, and a talker may say a short word just then. So a burst is removed only if it has
that shape, no sound beside it, and a splice in the far end's file to account for it.
"""

from enum import Enum, auto

import numpy as np

from aec_cli.dsp.maps import smooth
from aec_cli.dsp.slices import scale_slices, slice_products

SLICE_S, SMOOTHED_SLICES = 0.008, 5
LONGEST_GAP_S = 0.3  # a longer one is a recorder that wrote nothing because nothing played
EARLY_S = 0.03  # by which the gap may be misplaced; more would reach into the talker's last word
RINGING_S = 0.35  # in which most rooms lose 15 dB; longer would reach into the talker's next word
BESIDE_S = 0.2  # on either side, that must be quiet
STANDS_OUT = 30.0  # in power over those sides; less would take a talker's soft syllable for quiet
HEARD_POWER = 0.1  # of the microphone's mean; a fainter burst is not worth the risk
LOUD_POWER = 1.0  # likewise, from which a burst that may be a word is still worth a warning
PROMPT_S = 0.07  # in which the burst must rise after the gap's start, and fall after its end
ALIKE = 4.0  # in power; sounds that differ by less count as equally loud


class Burst(Enum):
    NONE = auto()  # or none that can be told from a talker
    REMOVED = auto()
    LEFT = auto()


def remove_dropout(
    mic: np.ndarray,
    removed: np.ndarray,
    gap_s: tuple[float, float],
    rate: int,
    is_spliced: bool,
    may_remove: bool,
) -> Burst:
    """Add the burst to `removed`. The gap is timed from the first sample."""
    size = round(SLICE_S * rate)
    start, stop = (
        round(edge_s * rate) for edge_s in (gap_s[0] - EARLY_S - BESIDE_S, gap_s[1] + RINGING_S + BESIDE_S)
    )
    if gap_s[1] - gap_s[0] > LONGEST_GAP_S or start < 0 or stop > len(mic):
        return Burst.NONE
    echo = removed[start:stop]
    left = mic[start:stop] - echo
    powers = np.stack([slice_products(each, each, size) / size for each in (left, echo)])
    left_power, echo_power = smooth(powers, 1, SMOOTHED_SLICES)
    beside, ringing, prompt = (round(seconds / SLICE_S) for seconds in (BESIDE_S, RINGING_S, PROMPT_S))
    onset = slice(beside, beside + round(EARLY_S / SLICE_S) + prompt)
    before, after = left_power[:beside].mean(), left_power[-beside:].mean()
    gap_end = len(left_power) - beside - ringing
    burst = left_power[beside : gap_end + SMOOTHED_SLICES].max()
    # A buffer is missed only in the middle of a sound. In a pause, the gap may have been placed anywhere.
    is_like_the_echo = (
        burst < STANDS_OUT * echo_power[beside - prompt : onset.stop - prompt].max()
        and burst < ALIKE * echo_power.max()
    )
    starts_at_once = ALIKE * left_power[onset].max() > burst
    if not (burst > max(HEARD_POWER, STANDS_OUT * before) and is_like_the_echo and starts_at_once):
        return Burst.NONE
    dies_away = ALIKE * left_power[gap_end + prompt : -beside].max() < burst and STANDS_OUT * after < burst
    if not dies_away:
        return Burst.LEFT if is_spliced and burst > LOUD_POWER else Burst.NONE
    if not (is_spliced and may_remove):
        return Burst.LEFT
    gains = np.sqrt(np.minimum(max(before, after) / (left_power + 1e-20), 1))
    gains[:beside] = gains[-beside:] = 1
    kept = left.copy()
    scale_slices(kept, np.minimum(np.append(gains, 1), np.insert(gains, 0, 1)).astype(np.float32), size)
    echo += left - kept
    return Burst.REMOVED

"""Among microphones that hear each other: which of a track's cells hold its own talker's voice."""

import numpy as np

from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.segments import TalkState
from aec_cli.dsp.slices import widened
from aec_cli.dsp.stft import istft, stft

LOUDNESS_FRAMES = 5
SHARPNESS = 3  # of the choice between two tracks; 1 leaves much bleed, and more makes holes in the voice
TALKER_SHARE = 0.5  # of a frame's power, from which it counts as their talk; less takes loud bleed for it
# Hops by which that talk is widened: before it for a frame's length, after it for the room's ringing.
HOPS_BEFORE, HOPS_AFTER = 2, 4


def split_by_talker(
    own: np.ndarray, others: np.ndarray, boundaries_db: np.ndarray, margins_db: np.ndarray, hop: int
) -> tuple[np.ndarray, np.ndarray]:
    """A first guess at the bleed in `own`, and the `TalkState` of each hop.

    Both are (channels, samples) at unit level. `boundaries_db` gives, for each channel of `others`, the
    level of `own` over it at which a sound is as likely the one's as the other's. The guess, though not
    the talk states, takes a sound for bleed up to `margins_db` higher.
    """
    spectra = [stft(channel, hop // 2) for channel in own]
    own_power = np.mean([power(each) for each in spectra], axis=0)
    own_score = _score(own_power)
    rivalry, with_margins = np.zeros((2, *own_score.shape), np.float32)
    others_talk = np.zeros(len(own_power), bool)
    boundaries, margins = 10 ** (boundaries_db / 10), 10 ** (margins_db / 10)
    for channel, boundary, margin in zip(others, boundaries, margins, strict=True):
        rival_power = power(stft(channel, hop // 2)) * np.float32(boundary)
        odds = np.minimum(_score(rival_power) / own_score, 1e3) ** SHARPNESS
        others_talk |= _talks(rival_power, odds / (1 + odds))
        rivalry += odds
        with_margins += odds * np.float32(margin ** (1.5 * SHARPNESS))  # a score goes with power to the 1.5
    kept = 1 / (1 + with_margins)
    bleed = np.stack([istft(each * (1 - kept), hop // 2, own.shape[1]) for each in spectra])
    own_talk = _talk_by_hop(_talks(own_power, 1 / (1 + rivalry)))
    talk_states = np.where(_talk_by_hop(others_talk), TalkState.SHARED, TalkState.TALKER_ALONE)
    return bleed, np.where(own_talk, talk_states, TalkState.OTHERS).astype(np.int8)


def _talks(powers: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return np.einsum("tb,tb->t", powers, shares) > TALKER_SHARE * powers.sum(axis=1)


def _score(powers: np.ndarray) -> np.ndarray:
    """A cell's power, raised where its whole frame is loud."""
    loudness = smooth(powers.mean(axis=1)[None], 1, LOUDNESS_FRAMES)[0]
    return smooth(powers, 3, 3) * np.sqrt(loudness)[:, None] + np.float32(1e-15)


def _talk_by_hop(talks: np.ndarray) -> np.ndarray:
    """From frames to hops, which are twice as long."""
    by_hop = talks[:-1:2] | talks[1::2]
    return widened(by_hop, HOPS_BEFORE, HOPS_AFTER)

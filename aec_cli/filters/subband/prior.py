"""How large each weight is expected to be, from the powers of the far end and the microphone.

With too large a prior the filter fits the talker, and with too small a one it is slow to learn the room.
"""

from collections.abc import Sequence

import numpy as np

from aec_cli.dsp.maps import decay, frame_powers, power, smooth
from aec_cli.filters.subband.band import LEAD_FRAMES

FIRST_TAP_SHARE = 0.3  # of echo power over far-end power
TAP_DECAY, TAP_LEAD = 0.75, 0.2  # a frame later, and a frame earlier
# Of a frame's power, what may be echo in each `TalkState`. With none under the talker's voice, a guest who
# never talks alone is never learnt; with all, the filter fits the talker.
TALK_STATE_SHARES = np.array([1.0, 0.1, 0.0])
SMOOTHED_BINS = 15
POWER_KEPT = 0.7  # of the running spectra at each segment
FAR_FLOOR = 1e-4  # of a white far end of unit level; without it, a far end's hiss sets a huge prior
LOUD_QUANTILE, LOUDEST_FACTOR = 0.97, 10  # a frame counts up to 10 times that quantile
VOICE_BINS = slice(0, 512, 4)  # a sample of those up to 4 kHz
LOUD_CELL = 10  # times its bin's usual power; about one cell in fifty of speech
# The highest median in `echo_shares` is seldom less than this where the echo is as loud as the talker.
EVEN_MEDIAN = 1 / 5
STRETCHES = 4  # of a segment, of which the one with most echo counts, as a headset may be on in the others
LEAST_ECHO_SHARE = 0.1  # a median misses an echo that sounds for less than half of a stretch


class Prior:
    """`white_power` is that of a bin, for white noise of unit level."""

    def __init__(self, microphones: int, bins: int, white_power: float) -> None:
        self._far_power, self._echo_power = np.zeros((1, bins)), np.zeros((microphones, bins))
        self._far_floor = FAR_FLOOR * white_power

    def add_segment(self, far_power: np.ndarray, echo_power: np.ndarray) -> None:
        """The powers are (loudspeakers, bins) and (microphones, bins)."""
        played = far_power.sum(axis=0, keepdims=True)
        self._far_power = POWER_KEPT * self._far_power + smooth(played, 1, SMOOTHED_BINS)
        self._echo_power = POWER_KEPT * self._echo_power + smooth(echo_power, 1, SMOOTHED_BINS)

    def of_taps(self, microphone: int, bins: slice, taps: int, decay_pace: float) -> np.ndarray:
        """(taps, bins). A `decay_pace` under 1 is for a room that dies away more slowly than most."""
        age = np.arange(taps)[:, None] - LEAD_FRAMES
        shape = np.where(age < 0, TAP_LEAD, TAP_DECAY**decay_pace) ** np.abs(age)
        coupling = self._echo_power[microphone, bins] / (self._far_power[0, bins] + self._far_floor)
        return (FIRST_TAP_SHARE * shape * coupling).astype(np.float32)


def usual_power(spectra: np.ndarray, shares: np.ndarray | float = 1.0) -> np.ndarray:
    """Each bin's mean power, with a knock on the microphone counted as no more than loud speech."""
    loudness = frame_powers(spectra[:, VOICE_BINS]) + np.float32(1e-20)
    weights = np.minimum(1, LOUDEST_FACTOR * np.quantile(loudness, LOUD_QUANTILE) / loudness)
    return (weights * shares / len(weights)).astype(np.float32)[None] @ power(spectra)


def echo_shares(
    far: Sequence[np.ndarray],
    far_power: np.ndarray,
    mic: Sequence[np.ndarray],
    mic_power: np.ndarray,
    frozen: np.ndarray,
) -> np.ndarray:
    """Roughly what share of each microphone's power is echo, as (microphones, 1).

    Where the far end is loud, a microphone that hears only echo is as far over its usual power as the far
    end is. A talker raises the usual power, but is absent from most of those cells. The share errs
    upward while the two are about even, as a filter with too small a prior cannot follow a changing room.
    """
    played = _over_usual(far, far_power.sum(axis=0))
    ringing = decay(played, TAP_DECAY)
    shares = np.ones((len(mic), 1), np.float32)
    for k, spectra in enumerate(mic):
        loud = np.flatnonzero((ringing > LOUD_CELL) & ~frozen[k, :, None])
        if len(loud):
            rises = _over_usual([spectra], mic_power[k]).take(loud) / ringing.take(loud)
            stretches = loud // ringing.shape[1] * STRETCHES // len(ringing)
            median = max(np.median(rises[stretches == each]) for each in set(stretches.tolist()))
            shares[k] = np.clip((median / EVEN_MEDIAN) ** 2, LEAST_ECHO_SHARE, 1)
    return shares


def _over_usual(channels: Sequence[np.ndarray], usual: np.ndarray) -> np.ndarray:
    """The channels' power in `VOICE_BINS`, as a multiple of `usual`."""
    powers = sum(power(np.ascontiguousarray(spectra[:, VOICE_BINS])) for spectra in channels)
    return powers / (smooth(usual[None], 1, SMOOTHED_BINS)[:, VOICE_BINS] + np.float32(1e-12))

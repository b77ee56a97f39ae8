"""A Wiener gain against the leftover echo, which stops at the noise floor and never adds anything."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from aec_cli.dsp.maps import smooth
from aec_cli.dsp.stft import istft, stft
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import WIDTH, fill, load, maximum, minimum, sqrt, store
from aec_cli.suppression.leak import Leak
from aec_cli.suppression.spectra import FINE_BINS, NOISE_BLOCK_FRAMES, column_powers, noise_floor
from aec_cli.suppression.talker import judge

FLOOR_SHARE = 0.3  # of the noise's power that a cell keeps; holes in the floor are worse than faint echo
INSTANT_SHARE = 0.2  # of a cell's own power, against its surroundings'; more makes the gain twitter
VOICE_BINS = 288  # all that is needed to tell when the near end talks


@dataclass(frozen=True)
class Strength:
    """How many times the leak is assumed. More removes more echo, and more of the talker."""

    talking: float
    alone: float


STRENGTHS = {"light": Strength(2, 8), "normal": Strength(6, 35), "strong": Strength(15, 200)}


def suppress(far: np.ndarray, mic: np.ndarray, removed: np.ndarray, hop: int, level: str) -> np.ndarray:
    """Add the leftover echo to `removed`, the filter's estimate; with level "off", only listen.

    far: (channels, samples). Returns whether the near end talks, for each `hop` of 32 ms.
    """
    bins = min(VOICE_BINS, hop + 1) if level == "off" else None
    played = reduce(np.add, (column_powers(stft(channel, hop, 2 * hop, bins)) for channel in far))
    echo = column_powers(stft(removed, hop, 2 * hop, bins))
    # The gains need frames every half hop. The statistics change slowly, and take every other one.
    left = stft(mic - removed, hop // 2, bins=bins)
    instant = column_powers(left)
    instant += 1e-8 * instant[::8].mean() + 1e-12
    local = smooth(instant, 3, 3)
    seen = local[::2].copy()
    noise = noise_floor(seen)
    verdict = judge(Leak(echo, played, seen, noise), seen, played, noise)
    if level != "off":
        strength = STRENGTHS[level]
        leaks = verdict.usual_leak, verdict.worst_leak
        gains = _wiener_gains(instant, local, *leaks, verdict.talking, strength.talking, strength.alone)
        _leave_rejected(left, smooth(gains, 3, 1), local, noise)
        removed += istft(left, hop // 2, len(mic))
    return np.maximum(verdict.talking[:-1], verdict.talking[1:]) > 0.5


@kernel
def _wiener_gains(
    instant: np.ndarray,
    local: np.ndarray,
    usual_leak: np.ndarray,
    worst_leak: np.ndarray,
    talking: np.ndarray,
    while_talking: float,
    while_alone: float,
) -> np.ndarray:
    """talker / (talker + leak), where the talker's power is what the leak does not explain."""
    gains = np.empty(local.shape, np.float32)
    for t in range(len(local)):
        before, after = t // 2, min((t + 1) // 2, len(talking) - 1)
        talks = (talking[before] + talking[after]) / 2
        times = while_alone + talks * (while_talking - while_alone)
        for column in range(0, local.shape[1], WIDTH):
            leak = talks / 2 * (load(usual_leak, before, column) + load(usual_leak, after, column))
            leak += (1 - talks) / 2 * (load(worst_leak, before, column) + load(worst_leak, after, column))
            seen = INSTANT_SHARE * load(instant, t, column) + (1 - INSTANT_SHARE) * load(local, t, column)
            talker = maximum(seen - times * leak, 1e-20)
            store(gains, t, column, talker / (talker + while_talking * leak))
    return gains


@kernel
def _leave_rejected(left: np.ndarray, gains: np.ndarray, local: np.ndarray, noise: np.ndarray) -> None:
    """left *= 1 − gain, with each gain raised as far as the noise floor needs."""
    last = gains.shape[1] - 1
    for t in range(len(left)):
        for column in range(0, gains.shape[1], WIDTH):
            floor = FLOOR_SHARE * load(noise, t // 2 // NOISE_BLOCK_FRAMES, column) / load(local, t, column)
            store(gains, t, column, maximum(minimum(sqrt(floor), 1), load(gains, t, column)))
        for first in range(0, left.shape[1], WIDTH):
            pooled = min(FINE_BINS + (first - FINE_BINS) // WIDTH, last)
            gain = load(gains, t, first) if first < FINE_BINS else fill(gains[t, pooled])
            store(left, t, first, (1 - gain) * load(left, t, first))

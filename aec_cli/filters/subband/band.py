"""One band of one segment: what a subband filter is given, and how its kernel reads it.

Bands are filtered independently, and are narrow enough for all their passes to stay in the CPU's cache.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aec_cli.runtime.kernels import inlined
from aec_cli.runtime.lanes import load, store

LEAD_FRAMES = 1  # of the far end's future: overlapping frames spread an echo backward in time too
HISTORY_FRAMES = 8


@dataclass(frozen=True)
class Band:
    far: np.ndarray  # (frames + taps − 1, channels · bins): row t + taps − 1 is mic frame t's newest input
    mic: np.ndarray  # (frames, bins)
    frozen: np.ndarray  # (frames,): adaptation stops, because the microphone is muted or has only its talker
    prior: np.ndarray  # (taps · channels, bins): each weight's expected power, newest frame first
    floor: np.ndarray  # (1, bins): error power too small to matter
    handover: int  # the frame at which the next segment starts
    faint: bool  # the band holds so little of a voice that one round of weights is enough
    is_traced: bool = False  # the filter keeps its weights of every HISTORY_FRAMES

    def shortened(self, share: float) -> "Band":
        """The same band for a filter with only the first taps."""
        channels, taps = self.far.shape[1] // self.mic.shape[1], len(self.far) - len(self.mic) + 1
        kept = max(LEAD_FRAMES + 1, round(share * taps))
        return replace(self, far=self.far[taps - kept :], prior=self.prior[: kept * channels])

    def thinned(self, bins: slice) -> "Band":
        """Only those of its bins."""
        far = self.far.reshape(len(self.far), -1, self.mic.shape[1])[..., bins].reshape(len(self.far), -1)
        mic, prior, floor = (each[:, bins].copy() for each in (self.mic, self.prior, self.floor))
        return replace(self, far=np.ascontiguousarray(far), mic=mic, prior=prior, floor=floor)


@inlined
def gather_inputs(far: np.ndarray, channels: int, column: int, inputs: Any) -> None:
    """Sixteen bins of the far end, newest frame first, so that each frame's x is a plain slice."""
    bins = far.shape[1] // channels
    for t in range(len(far)):
        for channel in range(channels):
            inputs[(len(far) - 1 - t) * channels + channel] = load(far, t, channel * bins + column)


@inlined
def record_weights(history: np.ndarray, t: int, column: int, weights: Any) -> None:
    if len(history) > 0 and t % HISTORY_FRAMES == 0:
        for k in range(len(weights)):
            store(history, t // HISTORY_FRAMES * len(weights) + k, column, weights[k])

"""Digital silence: runs of one unchanging sample."""

import numpy as np

from aec_cli.runtime.kernels import kernel

ROUNDING = 1e-6  # resampling disturbs a constant offset by less than this share


@kernel
def still_samples(samples: np.ndarray, shortest_run: int) -> np.ndarray:
    """Which samples lie in a run of at least `shortest_run` equal ones."""
    still = np.zeros(len(samples), np.bool_)
    # Such a run must hold two neighbours among every (shortest_run // 2)th sample.
    stride, at = max(1, shortest_run // 2), 0
    while at + stride < len(samples):
        low = high = at
        value, rounding = samples[at], ROUNDING * abs(samples[at])
        if abs(samples[at + stride] - value) <= rounding:
            while low > 0 and abs(samples[low - 1] - value) <= rounding:
                low -= 1
            while high < len(samples) and abs(samples[high] - value) <= rounding:
                high += 1
            if high - low >= shortest_run:
                for n in range(low, high):
                    still[n] = True
        at = max(at + stride, high) if high - low >= shortest_run else at + stride
    return still

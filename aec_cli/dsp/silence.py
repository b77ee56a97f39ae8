"""Digital silence: runs of one unchanging sample."""

import numpy as np

from aec_cli.dsp.slices import runs_of

ROUNDING = 1e-6  # resampling disturbs a constant offset by less than this share


def still_samples(samples: np.ndarray, shortest_run: int) -> np.ndarray:
    """Which samples lie in a run of at least `shortest_run` equal ones."""
    still = np.zeros(len(samples), bool)
    # Such a run must hold three neighbours among every (shortest_run // 3)th sample, which sound seldom does.
    stride = max(1, shortest_run // 3)
    repeats = _repeats(samples[::stride])
    for first, stop in runs_of(repeats, min(2, shortest_run - 1)):
        low = max(0, (first - 1) * stride)
        for start, end in runs_of(_repeats(samples[low : (stop + 1) * stride]), shortest_run - 1):
            still[low + start : low + end + 1] = True
    return still


def _repeats(samples: np.ndarray) -> np.ndarray:
    return np.abs(np.diff(samples)) <= ROUNDING * np.abs(samples[1:])

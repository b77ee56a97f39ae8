"""Takes the echo out frame by frame, so that each frame's reference is already clean.

    ê = Σ h[k]·x[t + lead − k]      v = Σ |h[k]|²·p[t + lead − k] + small·|ê|²      u = (y − ê)·s / (s + v)
    x[t] = (m·u + feedback·(y − u))[source]·turn      p[t] = (m(1 − m)·|u|² + m·v·s / (s + v))[source]

x is what is played, as late as its echo, m the chance that a cell echoes, and s the output's local power.
This is a Kalman filter that keeps only the variances p of x. The bare recursion would ring for ever
where |h| nears 1.
"""

import numpy as np

from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import (
    WIDTH,
    as_complex,
    complex_scratch,
    fill,
    load,
    minimum,
    multiply_add,
    power,
    real_scratch,
    sqrt,
    store,
)

LEAD_TAPS = 1  # before the direct sound, since a reflection between two frames spreads both ways
PATH_ERROR = 1e-3  # "small", of the echo's power; more costs a plain copy its depth, less rings at full level
RING = 32  # frames that are remembered: more than the taps


@kernel
def subtract_in_order(
    mixed: np.ndarray,
    taps: np.ndarray,
    sources: np.ndarray,
    mask: np.ndarray,
    turn: np.ndarray,
    feedback: float,
    local_power: np.ndarray,
    ceilings: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x, y − ê and v, as (frames, bins). `local_power` is s, and `ceilings` bound |u|²."""
    under_way = np.max(np.arange(len(sources)) - np.maximum(sources, 0)) + 1  # frames, which take turns
    sent = np.zeros((under_way, mixed.shape[1]), np.complex64)
    sent_variances = np.zeros(sent.shape, np.float32)
    played, errors = np.zeros(mixed.shape, np.complex64), np.empty(mixed.shape, np.complex64)
    residual, count = np.empty(mixed.shape, np.float32), np.uint64(len(taps))
    groups = -(-mixed.shape[1] // WIDTH)
    h, gains = complex_scratch(groups * len(taps)), real_scratch(groups * len(taps))
    x, p = complex_scratch(groups * RING), real_scratch(groups * RING)
    for group in range(groups):
        for k in range(len(taps)):
            h[group * len(taps) + k] = load(taps, len(taps) - 1 - k, group * WIDTH)
            gains[group * len(taps) + k] = power(h[group * len(taps) + k])
    for t in range(len(mixed)):  # frame by frame, since a walk down each column would miss the cache
        newest = t + LEAD_TAPS
        source = sources[newest] if newest < len(sources) else -1
        source, target = source % under_way if source >= 0 else -1, t % under_way
        for group in range(groups):
            column, own_taps, ring = group * WIDTH, np.uint64(group) * count, np.uint64(group * RING)
            now = group * RING + (t + len(taps) - 1) % RING
            x[now] = load(sent, source, column) * load(turn, newest, column)
            p[now] = load(sent_variances, source, column)
            store(played, newest, column, x[now])
            echo, v = as_complex(fill(0)), fill(0)
            for k in range(count):
                past = ring + (np.uint64(t) + k) % np.uint64(RING)
                echo = multiply_add(echo, h[own_taps + k], x[past])
                v += gains[own_taps + k] * p[past]
            v += PATH_ERROR * power(echo)
            error, s, m = load(mixed, t, column) - echo, load(local_power, t, column), load(mask, t, column)
            kept, ceiling = s / (s + v), load(ceilings, t, column)
            u = error * minimum(kept, sqrt(ceiling / (power(error) + 1e-20)))
            store(sent, target, column, m * u + feedback * (load(mixed, t, column) - u))
            variance = m * ((1 - m) * power(u) + kept * v)
            store(sent_variances, target, column, variance + 1e-15)  # subnormals are slow
            store(errors, t, column, error)
            store(residual, t, column, v)
    return played, errors, residual

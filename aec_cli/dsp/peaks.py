"""Peaks that lie between two samples."""

import numpy as np


def vertex(values: np.ndarray, peak: int) -> float:
    """How far the top of the parabola through a peak lies from it."""
    if not 0 < peak < len(values) - 1:
        return 0.0
    before, top, after = values[peak - 1 : peak + 2].tolist()
    return 0.5 * (after - before) / (2 * top - before - after) if top > max(before, after) else 0.0

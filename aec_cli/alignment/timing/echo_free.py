"""Echo-free spans: the source plays and the listener does not hear it, as while a headset is on."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from aec_cli.alignment.pair import RATE, TrackPair
from aec_cli.alignment.timemap import TimeMap
from aec_cli.alignment.timing.candidates import REFLECTION_S
from aec_cli.alignment.timing.estimates import BLOCK_S, LONE_SCORE, DelayEstimate
from aec_cli.alignment.wiener import CLEAR_NATS, HOP, best_stretch, fit_along, subtraction_gains
from aec_cli.dsp.source import duration_s

UNHEARD_BLOCKS = 2  # in which the source plays; a talker often hides a single one
# That subtracting must lose: two seconds of an echo that is plainly gone. Less may be a device's own gating.
LEAST_HARM_NATS = 40_000.0
LEARN_S = 6.0  # beside the gap, from which a rough echo path is taken
MARGINS_S = (0.03, 0.3)  # left at a span's start and end; an echo may come back with its reverberation
HOPS_A_STEP = 4  # an edge is placed to 16 ms


def find_echo_free_spans(
    pair: TrackPair, time_map: TimeMap, estimates: Sequence[DelayEstimate], playing_s: Sequence[float]
) -> list[tuple[float, float]]:
    """Spans of the listener's time, in order, in which subtracting the echo would only add sound."""
    heard_s, spans_s = _times_heard(time_map, estimates), []
    for before_s, after_s in pairwise([-math.inf, *heard_s, math.inf]) if heard_s else ():
        unheard = bisect_left(playing_s, after_s) - bisect_right(playing_s, before_s)
        if unheard >= UNHEARD_BLOCKS:
            start_s, end_s, harm = _most_harmed_span(pair, time_map, before_s, after_s)
            if start_s < end_s and harm > LEAST_HARM_NATS + CLEAR_NATS * unheard:
                spans_s.append((start_s, end_s))
    return spans_s


def _times_heard(time_map: TimeMap, estimates: Sequence[DelayEstimate]) -> list[float]:
    """An estimate counts if it lies on the map and is strong or not alone, as chance seldom has it."""
    on_map = [each for each in estimates if abs(each.later_than(time_map)) < REFLECTION_S]
    times_s = np.unique([each.time_s for each in on_map])
    lows, highs = np.searchsorted(times_s, (times_s - LEARN_S, times_s + LEARN_S))
    is_accompanied = times_s[highs - 1] - times_s[lows] > 0.9 * BLOCK_S
    strong_s = {each.time_s for each in on_map if each.score > LONE_SCORE}
    return sorted(strong_s.union(times_s[is_accompanied].tolist()))


def _most_harmed_span(
    pair: TrackPair, time_map: TimeMap, before_s: float, after_s: float
) -> tuple[float, float, float]:
    beside_s = [time_s for time_s in (before_s - LEARN_S / 2, after_s + LEARN_S / 2) if math.isfinite(time_s)]
    wiener = fit_along(pair, [time_map.line_around(time_s, LEARN_S / 2) for time_s in beside_s])
    first_s, last_s = max(0.0, before_s - BLOCK_S), min(duration_s(pair.listener), after_s + BLOCK_S)
    step = HOPS_A_STEP * HOP
    gains = subtraction_gains(pair, time_map, wiener, first_s, round((last_s - first_s) * RATE / step) * step)
    start, end, harm = best_stretch(-gains[:-1].reshape(-1, HOPS_A_STEP).sum(axis=1))
    # No echo was seen before the first estimate or after the last, so such a span runs on to the very end.
    start_s = first_s + start * step / RATE + MARGINS_S[0] if math.isfinite(before_s) else -math.inf
    end_s = first_s + end * step / RATE - MARGINS_S[1] if math.isfinite(after_s) else math.inf
    return start_s, end_s, harm

"""A header that states the wrong rate, for all of a recording or for a part: the speed that matches."""

import math
from itertools import pairwise

from aec_cli import limits
from aec_cli.alignment.pair import TrackPair
from aec_cli.alignment.timemap import Piece
from aec_cli.alignment.timing.coarse import MAX_DRIFT, chain_evidence
from aec_cli.alignment.timing.onsets import CHUNK, FRAME_S, OnsetMatcher, windows_in
from aec_cli.dsp.source import loudest_stretch
from aec_cli.runtime.thread_pool import ThreadPool

USUAL_RATES_HZ = (8_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 96_000)
USUAL_SLIPS = (2, 48_000 / 44_100)  # that survive a later conversion to any rate
DELAY_SHARE = 1 / 8  # of the usual reach; each speed has its own search, and most of them are in vain
LEAST_EVIDENCE = 20.0  # nats; the fine pass then decides


def find_speed(
    pair: TrackPair, unheard: Piece, anchor_s: float, max_delay_s: float, pool: ThreadPool
) -> Piece | None:
    """A line through the span of `unheard` at another speed, which crosses it at the time `anchor_s`."""
    source, trial_s = pair.loudspeakers, CHUNK * FRAME_S
    first, stop = (
        round(min(max(unheard.speed * (edge_s - unheard.delay_s(anchor_s)) * source.rate, 0), source.frames))
        for edge_s in (unheard.start_s, unheard.end_s)
    )
    count = round(trial_s * source.rate)
    edges = [first, (first + stop) // 2, stop] if stop - first > 4 * count else [first, stop]
    loud_s = [loudest_stretch(source, low, high, count) / source.rate for low, high in pairwise(edges)]

    def evidence_along(line: Piece) -> float:
        matcher, nats = OnsetMatcher(pair, line.speed, ThreadPool(1)), 0.0
        for source_time_s in loud_s:
            start_s = max(line.start_s, source_time_s / line.speed + line.delay_at_zero_s)
            windows = windows_in(pair, start_s, min(line.end_s, start_s + trial_s))
            nats += chain_evidence(matcher, windows, line.delay_at_zero_s, DELAY_SHARE * max_delay_s)
        return nats

    lines = [
        Piece(unheard.start_s, unheard.end_s, anchor_s - unheard.source_time_s(anchor_s) / speed, 0.0, speed)
        for speed in _possible_speeds(source.rate, pair.listener.rate)
        if abs(math.log(speed / unheard.speed)) > MAX_DRIFT
    ]
    nats, line = max(zip(pool.map(evidence_along, lines), lines, strict=True), key=lambda each: each[0])
    return line if nats > LEAST_EVIDENCE else None


def _possible_speeds(source_rate: int, listener_rate: int) -> list[float]:
    """If the listener's header is the wrong one, the source is taken to run off by as much."""
    speeds = [1.0, *USUAL_SLIPS, *(1 / slip for slip in USUAL_SLIPS)]
    speeds += [speed for rate in USUAL_RATES_HZ for speed in (rate / source_rate, listener_rate / rate)]
    rates = sorted({round(source_rate * speed) for speed in speeds})
    return [rate / source_rate for rate in rates if limits.MIN_RATE_HZ <= rate <= limits.MAX_RATE_HZ]

"""A header that states the wrong rate: the far end's rate at which the two recordings match."""

import math

from aec_cli import limits
from aec_cli.alignment.coarse import MAX_DRIFT, evidence_in
from aec_cli.alignment.following import Sides
from aec_cli.alignment.onsets import CHUNK, FRAME_S, WINDOWS_A_CHUNK, OnsetMatcher
from aec_cli.dsp.source import Relabelled, loudest_stretch
from aec_cli.runtime.thread_pool import ThreadPool

USUAL_RATES_HZ = (8_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 96_000)
USUAL_SLIPS = (2, 48_000 / 44_100)  # that survive a later conversion to any rate
DELAY_SHARE = 1 / 8  # of the usual reach; each rate has its own search, and most of them are in vain
LEAST_EVIDENCE = 20.0  # nats; the fine search then decides
TRIED_AT = 2  # places in a long recording, each of half a minute


def find_true_rate(sides: Sides, max_delay_s: float, pool: ThreadPool) -> int | None:
    far, chunk_s = sides.loudspeakers, CHUNK * FRAME_S
    count = round(chunk_s * far.rate)
    parts = TRIED_AT if far.frames > 2 * TRIED_AT * count else 1
    edges = [far.frames * k // parts for k in range(parts + 1)]
    starts = [loudest_stretch(far, edges[k], edges[k + 1], count) for k in range(parts)]

    def evidence_at(rate: int) -> float:
        matcher, evidence = OnsetMatcher(Relabelled(far, rate), sides.mic, ThreadPool(1)), 0.0
        last_chunk = (matcher.windows - 1) // WINDOWS_A_CHUNK
        for chunk in {min(round(start / rate / chunk_s), last_chunk) for start in starts}:
            windows = range(chunk * WINDOWS_A_CHUNK, min((chunk + 1) * WINDOWS_A_CHUNK, matcher.windows))
            evidence += evidence_in(matcher, windows, DELAY_SHARE * max_delay_s)
        return evidence

    rates = _possible_rates(far.rate, sides.mic.rate)
    evidence, rate = max(zip(pool.map(evidence_at, rates), rates, strict=True))
    return rate if evidence > LEAST_EVIDENCE else None


def _possible_rates(far_rate: int, mic_rate: int) -> list[int]:
    """If the microphone's header is the wrong one, the far end is taken to run off by as much."""
    ratios = [*USUAL_SLIPS, *(1 / slip for slip in USUAL_SLIPS)]
    ratios += [rate / far_rate for rate in USUAL_RATES_HZ] + [mic_rate / rate for rate in USUAL_RATES_HZ]
    rates = {round(far_rate * ratio) for ratio in ratios if abs(math.log(ratio)) > MAX_DRIFT}
    return sorted(rate for rate in rates if limits.MIN_RATE_HZ <= rate <= limits.MAX_RATE_HZ)

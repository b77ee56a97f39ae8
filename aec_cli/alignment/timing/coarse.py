"""The delay over time to within some milliseconds: a beam search for the likeliest chain of matches."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from aec_cli.alignment.timing.estimates import DelayEstimate
from aec_cli.alignment.timing.onsets import FRAME_S, WINDOW, WINDOW_S, OnsetMatcher
from aec_cli.dsp.peaks import vertex
from aec_cli.runtime.progress import Progress

MAX_DRIFT = 0.012
CHANCE_SCORE = 2.0  # a match must pass this to count as evidence
EVIDENCE_A_SCORE = 2.5  # nats; linear, not quadratic, because chance matches have heavy tails
JUMP_COST = 6.0  # nats, beside the log of its size; lower follows chance matches, higher misses short pieces
TIE_SHARE = 0.85  # of a window's best match, above which all tie, as the repeats of a loop must
HUM_FRAMES = 25  # 200 ms: ten cycles at 50 Hz, twelve at 60
PEAK_FRAMES = 2.0  # the width of a match
MAX_REACH_FRAMES = 40  # by which a chain's lag may move without a jump
BEAM_WIDTH, BEAM_NATS = 24, 25.0
NEW_PEAKS = 6  # tried in each window as the far side of a jump
RESUME_FRAMES = 2000  # searched past the far end's last match, however long ago that was heard

Score = TypeVar("Score", float, np.ndarray)


@dataclass(frozen=True, slots=True)
class _Link:
    """The newest match of a chain. Lags are in frames."""

    window: int
    lag: float
    score: float
    evidence: float  # of the whole chain
    previous: "_Link | None"


def coarse_estimates(
    matcher: OnsetMatcher, windows: range, delay_s: float, reach_s: float, progress: Progress
) -> list[DelayEstimate]:
    """The matches along the likeliest chain that starts near `delay_s`, in time order. They may be chance."""
    span = math.ceil(reach_s / FRAME_S)
    chain = _search(matcher, windows, delay_s / FRAME_S, span, progress)
    if any(abs(a.lag - b.lag) > MAX_REACH_FRAMES for a, b in pairwise(chain)):
        # Any repeat of opening hold music fits until speech begins. Coming back from the speech,
        # the search has no reason to leave the right one.
        backward = range(chain[-1].window, windows.start - 1, -1)
        chain = _search(matcher, backward, chain[-1].lag, span, Progress())[::-1]
    return [_estimate(matcher, link.window, link.lag, link.score) for link in chain]


def chain_evidence(matcher: OnsetMatcher, windows: range, delay_s: float, reach_s: float) -> float:
    """Of the likeliest chain, in nats."""
    chain = _search(matcher, windows, delay_s / FRAME_S, math.ceil(reach_s / FRAME_S), Progress())
    return chain[-1].evidence if chain else 0.0


def best_match(
    matcher: OnsetMatcher,
    window: int,
    delay_s: float,
    reach_s: float,
    avoided_s: Sequence[tuple[float, float]],
) -> DelayEstimate | None:
    """One window's likeliest match by itself, around `delay_s` and outside the avoided ranges of delay."""
    expected = _Link(window, delay_s / FRAME_S, 0, 0, None)
    for first, stop in _far_ranges(expected, window, math.ceil(reach_s / FRAME_S), matcher.far_frames):
        scores = matcher.scores(window, first, stop)
        lags = window * WINDOW - np.arange(first, stop)
        nats = match_evidence(scores) - np.log1p(np.abs(lags - expected.lag) / PEAK_FRAMES)
        for low_s, high_s in avoided_s:
            nats[(low_s / FRAME_S < lags) & (lags < high_s / FRAME_S)] = -np.inf
        peak = int(np.argmax(nats))
        if nats[peak] > EVIDENCE_A_SCORE * _hum(scores, peak):
            return _estimate(matcher, window, float(lags[peak]), float(scores[peak]))
    return None


def match_evidence(score: Score) -> Score:
    """In nats, less the cost of one more link."""
    return EVIDENCE_A_SCORE * (score - CHANCE_SCORE) - 1


def _estimate(matcher: OnsetMatcher, window: int, lag: float, score: float) -> DelayEstimate:
    return DelayEstimate((window + 0.5) * WINDOW_S, lag * FRAME_S, score, speed=matcher.speed)


def _search(matcher: OnsetMatcher, windows: range, lag: float, span: int, progress: Progress) -> list[_Link]:
    start = _Link(windows.start - windows.step, lag, 0, 0, None)
    beam = [start]
    for done, window in enumerate(windows):
        grown = list(beam)
        for first, stop in _far_ranges(beam[0], window, span, matcher.far_frames):
            grown += _links(beam, window, first, matcher.scores(window, first, stop))
        beam = _pruned(grown)
        progress.reach(done / len(windows))
    # Even a chain that does not beat chance is worth a closer look.
    chain, link = [], next((each for each in beam if each.previous is not None), start)
    while link.previous is not None:
        chain.append(link)
        link = link.previous
    return chain[::-1]


def _far_ranges(best: _Link, window: int, span: int, far_frames: int) -> Iterator[tuple[int, int]]:
    """Around the best chain's lag, and where a loopback that wrote nothing since then would resume."""
    expected, last_heard = round(window * WINDOW - best.lag), round(best.window * WINDOW - best.lag)
    ranges = [(expected - span, expected + span + 1)]
    if abs(last_heard - expected) > span:
        ranges.append((last_heard - RESUME_FRAMES, last_heard + RESUME_FRAMES))
    for first, stop in ranges:
        if max(first, -WINDOW) < min(stop, far_frames):
            yield max(first, -WINDOW), min(stop, far_frames)


def _links(beam: list[_Link], window: int, first: int, scores: np.ndarray) -> Iterator[_Link]:
    """Each chain continued to its nearby peak, and the likeliest jump to each of the highest peaks."""
    lag_of_first = window * WINDOW - first
    peaks, ceiling = set(_highest_peaks(scores)), max(TIE_SHARE * scores.max(), 2 * CHANCE_SCORE)
    for link in beam:
        centre, reach = lag_of_first - link.lag, _reach(link, window)
        low, high = max(0, math.floor(centre - reach)), min(len(scores), math.ceil(centre + reach) + 1)
        if low < high:
            peaks.add(low + int(np.argmax(scores[low:high])))
    for peak in sorted(peaks):
        if (score := float(min(scores[peak], ceiling)) - _hum(scores, peak)) > CHANCE_SCORE:
            lag = lag_of_first - peak - vertex(scores, peak)
            best = max(beam, key=partial(_evidence_left, window, lag))
            yield _Link(window, lag, score, _evidence_left(window, lag, best) + match_evidence(score), best)


def _highest_peaks(scores: np.ndarray) -> list[int]:
    (high,) = np.nonzero(scores[1:-1] > max(CHANCE_SCORE, 0.7 * scores.max()))
    peaks = high[(scores[high + 1] >= scores[high]) & (scores[high + 1] > scores[high + 2])] + 1
    return peaks[np.argsort(-scores[peaks], kind="stable")[:NEW_PEAKS]].tolist()


def _hum(scores: np.ndarray, peak: int) -> float:
    """How much of a peak is there again a whole number of mains cycles away."""
    beside = [at for at in (peak - HUM_FRAMES, peak + HUM_FRAMES) if 0 <= at < len(scores)]
    return max(0.0, float(scores[beside].min())) if beside else 0.0


def _reach(link: _Link, window: int) -> float:
    return min(1 + MAX_DRIFT * WINDOW * abs(window - link.window), MAX_REACH_FRAMES)


def _evidence_left(window: int, lag: float, link: _Link) -> float:
    """Of the link's chain, after the cost of moving on to that lag."""
    step = abs(lag - link.lag)
    is_jump = link.previous is None or step > _reach(link, window)
    # Most recorders start together, so of two places that match alike, the nearer is the likelier.
    jump_cost = JUMP_COST + math.log1p(abs(lag) * FRAME_S) / 2
    return link.evidence - (math.log1p(step / PEAK_FRAMES) + jump_cost * is_jump)


def _pruned(links: list[_Link]) -> list[_Link]:
    """The best chains first, one for each lag."""
    links.sort(key=lambda link: -link.evidence)
    by_lag: dict[int, _Link] = {}
    for link in links:
        if link.evidence > links[0].evidence - BEAM_NATS:
            by_lag.setdefault(round(link.lag / PEAK_FRAMES), link)
    return list(by_lag.values())[:BEAM_WIDTH]

"""A path's time map: its delay tracked, lines through that, and the jumps and echo-free spans placed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from aec_cli.alignment.pair import RATE, TrackPair
from aec_cli.alignment.timemap import Piece, TimeMap
from aec_cli.alignment.timing.candidates import REFLECTION_S, Candidate, nearest_to
from aec_cli.alignment.timing.echo_free import find_echo_free_spans
from aec_cli.alignment.timing.estimates import BLOCK_S, DelayEstimate, in_blocks_of
from aec_cli.alignment.timing.fine import FinePass, all_blocks, follow
from aec_cli.alignment.timing.fitting import fit_runs
from aec_cli.alignment.timing.search import Observations
from aec_cli.alignment.timing.tracking import Tracker
from aec_cli.alignment.wiener import HOP, fit_along, subtraction_gains
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool

WHOLE_SAMPLE_S = 4e-6  # a level piece this near a whole sample is taken as on it, and is not resampled
LEARN_S = 4.0  # of each side of a jump, from which a rough echo path is taken


def map_path(
    pair: TrackPair, own: Candidate, foreign: Sequence[Candidate], seen: Observations, pool: ThreadPool
) -> tuple[TimeMap, list[tuple[float, float]], Tracker]:
    """The time map of the path `own`, its echo-free spans, and its tracker. `foreign` are the other paths."""
    if foreign or seen.missed or not seen.coarse:
        # The first fine pass went astray, or not everywhere. This one follows the path alone.
        foreign_s = np.array([time_s for other in foreign for time_s in other.times_s])
        skipped_s = foreign_s[~in_blocks_of(foreign_s, own.times_s)].tolist()
        guides, tracker = _guides(own, foreign, seen), Tracker(None if foreign else seen.fine.tracker)
        fine = follow(pair, guides, all_blocks(pair), pool, Progress(), FinePass(tracker), skipped_s)
        seen = replace(seen, fine=fine)
    # In a block that two paths share, the tracker takes the stronger.
    tracked = [each for each in seen.fine.tracker.delays() if nearest_to(each, [own, *foreign]) is own]
    missed = _unclaimed(seen.missed, foreign)
    runs = fit_runs(_with_the_missed(tracked, missed), missed)
    if not (runs or foreign):
        runs = seen.runs()
    time_map = _joined_at_jumps(pair, runs, pool) if runs else TimeMap((own.clearest[0].line(),))
    estimates = [*seen.coarse, *seen.peaks(), *seen.fine.tracker.delays()]
    return time_map, find_echo_free_spans(pair, time_map, estimates, seen.fine.playing_s), seen.fine.tracker


def _guides(own: Candidate, foreign: Sequence[Candidate], seen: Observations) -> list[DelayEstimate]:
    """One for each block: the path's own estimate, or else the best that no other path claims."""
    by_block = {}
    for estimates in _unclaimed([*seen.peaks(), *seen.fine.tracker.delays()], foreign), own.estimates:
        for each in sorted(estimates, key=lambda each: each.score):
            by_block[each.time_s // BLOCK_S] = each
    return [by_block[block] for block in sorted(by_block)]


def _with_the_missed(tracked: list[DelayEstimate], missed: list[DelayEstimate]) -> list[DelayEstimate]:
    """The tracker gives a block one delay, but a jump gives it two. The residual showed the other."""
    if not tracked:
        return []
    track = Candidate.of(tracked)
    nearest = {each: track.nearest(each.time_s) for each in missed}
    others = [
        each
        for each, near in nearest.items()
        if each.time_s != near.time_s and abs(each.later_than(near.line())) > REFLECTION_S
    ]
    return sorted([*tracked, *others], key=lambda each: each.time_s)


def _unclaimed(estimates: Sequence[DelayEstimate], foreign: Sequence[Candidate]) -> list[DelayEstimate]:
    return [each for each in estimates if all(other.distance_s(each) > REFLECTION_S for other in foreign)]


def _joined_at_jumps(pair: TrackPair, runs: list[list[Piece]], pool: ThreadPool) -> TimeMap:
    # Any common shift serves the filter alike, so the one chosen starts on a whole sample.
    first, rate = runs[0][0], pair.source.rate * runs[0][0].speed
    shift_s = round(first.delay_at_zero_s * rate) / rate - first.delay_at_zero_s
    runs = [[_shifted(piece, shift_s, rate) for piece in run] for run in runs]
    neighbours = [(before[-1], after[0]) for before, after in pairwise(runs)]
    cuts = pool.map(lambda pieces: _cut_between(pair, *pieces), neighbours)
    pieces: list[Piece] = []
    starts_s, ends_s = [-math.inf, *(cut[1] for cut in cuts)], [*(cut[0] for cut in cuts), math.inf]
    for run, start_s, end_s in zip(runs, starts_s, ends_s, strict=True):
        run[0] = replace(run[0], start_s=max(start_s, pieces[-1].end_s) if pieces else start_s)
        run[-1] = replace(run[-1], end_s=end_s)
        pieces += [piece for piece in run if piece.start_s < piece.end_s]
    return TimeMap(tuple(pieces))


def _cut_between(pair: TrackPair, before: Piece, after: Piece) -> tuple[float, float]:
    """When `before` stops explaining the listener, and when `after` starts to.

    A delay that grows leaves a gap of that size between them.
    """
    growth_s = after.delay_s(after.start_s) - before.delay_s(after.start_s)
    gap_s = max(0.0, growth_s) if before.speed == after.speed else 0.0
    earliest_s = max(before.start_s - BLOCK_S / 2, before.end_s - BLOCK_S)
    latest_s = max(earliest_s, min(after.end_s + BLOCK_S / 2, after.start_s + BLOCK_S) - gap_s)
    end_of_before = replace(before, start_s=max(before.start_s - BLOCK_S / 2, before.end_s - LEARN_S))
    start_of_after = replace(after, end_s=min(after.end_s + BLOCK_S / 2, after.start_s + LEARN_S))
    wiener = fit_along(pair, [end_of_before, start_of_after])
    count = round((latest_s - earliest_s) * RATE) + HOP
    leads = subtraction_gains(pair, before, wiener, earliest_s, count)
    leads -= subtraction_gains(pair, after, wiener, earliest_s + gap_s, count)
    end_s = min(earliest_s + HOP * int(np.argmax(np.cumsum(leads))) / RATE, latest_s)
    return end_s, end_s + gap_s


def _shifted(piece: Piece, shift_s: float, rate: float) -> Piece:
    delay_s = piece.delay_at_zero_s + shift_s
    whole_s = round(delay_s * rate) / rate
    snaps = piece.drift == 0 and abs(delay_s - whole_s) < WHOLE_SAMPLE_S
    return replace(piece, delay_at_zero_s=whole_s if snaps else delay_s)

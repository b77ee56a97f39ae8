"""One pass along the coarse delay: drift, exact sightings, lines through them, and the jumps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from aec_cli.alignment.coarse import Vote
from aec_cli.alignment.drift import BLOCK_S, FRAMES_A_BLOCK, Span, spans_with_drift
from aec_cli.alignment.fitting import fit_runs
from aec_cli.alignment.jumps import cut_between
from aec_cli.alignment.routes import Route
from aec_cli.alignment.soundings import Sounding, take_soundings
from aec_cli.alignment.timemap import Piece, TimeMap
from aec_cli.alignment.tracking import Tracker
from aec_cli.dsp.source import Relabelled, Source, duration_s
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool

WHOLE_SAMPLE_S = 4e-6  # a level piece this near a whole sample is taken as on it, and is not resampled
FOREIGN_S = 0.6 * BLOCK_S  # a block this near another route's sounding belongs to that route


@dataclass(frozen=True)
class Sides:
    """The two recordings at unit level."""

    loudspeakers: Source
    far: Source  # the loudspeakers' channels mixed to one
    mic: Source  # one channel too

    def with_far_rate(self, rate: int) -> "Sides":
        return Sides(Relabelled(self.loudspeakers, rate), Relabelled(self.far, rate), self.mic)


@dataclass(frozen=True)
class Trail:
    """What one pass found."""

    tracker: Tracker
    soundings: list[Sounding]
    playing_s: list[float]  # the blocks in which the far end plays

    def runs(self) -> list[list[Piece]]:
        return fit_runs(self.tracker.sightings) if self.tracker.beats_chance() else []


def follow_votes(
    sides: Sides, votes: list[Vote], pool: ThreadPool, progress: Progress, foreign_s: Sequence[float] = ()
) -> Trail:
    """The blocks at the times `foreign_s` are passed over."""
    trail, passed_over_s = Trail(Tracker(), [], []), np.sort(foreign_s)
    for span, drift in spans_with_drift(sides.loudspeakers, sides.mic, votes, pool):
        _blank_blocks(span, passed_over_s)
        blocks = span.blocks(drift)
        trail.tracker.follow(span, blocks, drift)
        trail.soundings.extend(take_soundings(span, blocks, drift))
        trail.playing_s.extend(span.block_times_s()[span.far_plays])
        progress.reach(span.line.end_s / duration_s(sides.mic))
    return trail


def follow_route(sides: Sides, route: Route, others: list[Route], pool: ThreadPool) -> Trail:
    """A pass along one route, which the others cannot draw away from it."""
    votes = [Vote(each.time_s, each.delay_s, each.score) for each in route.soundings]
    foreign_s = [each.time_s for other in others for each in other.soundings]
    return follow_votes(sides, votes, pool, Progress(), foreign_s)


def map_route(sides: Sides, route: Route, trail: Trail, pool: ThreadPool) -> TimeMap:
    """Where the route is too brief to track, the line through its clearest sounding has to do."""
    if runs := trail.runs():
        return map_runs(sides, runs, trail.tracker.first_arrival_s(), pool)
    best = route.clearest[0]
    return TimeMap((Piece(-math.inf, math.inf, best.delay_s - best.drift * best.time_s, best.drift),))


def map_runs(sides: Sides, runs: list[list[Piece]], arrival_s: float, pool: ThreadPool) -> TimeMap:
    """`arrival_s` is how much later than the runs' delay the first sound arrives."""
    far, mic = sides.far, sides.mic
    # Any common shift serves the filter alike, so the one chosen starts on a whole sample.
    start_s = runs[0][0].delay_at_zero_s
    shift_s = round((start_s + arrival_s) * far.rate) / far.rate - start_s
    runs = [[_shifted(piece, shift_s, far.rate) for piece in run] for run in runs]
    neighbours = [(before[-1], after[0]) for before, after in pairwise(runs)]
    cuts = pool.map(lambda pieces: cut_between(far, mic, *pieces), neighbours)
    return _time_map(runs, cuts)


def _blank_blocks(span: Span, times_s: np.ndarray) -> None:
    for block, time_s in enumerate(span.block_times_s()):
        low, high = np.searchsorted(times_s, (time_s - FOREIGN_S, time_s + FOREIGN_S))
        if low < high:
            span.cross[:, block * FRAMES_A_BLOCK : (block + 1) * FRAMES_A_BLOCK] = 0
            span.far_plays[block] = False


def _shifted(piece: Piece, shift_s: float, rate: int) -> Piece:
    delay_s = piece.delay_at_zero_s + shift_s
    whole_s = round(delay_s * rate) / rate
    snaps = piece.drift == 0 and abs(delay_s - whole_s) < WHOLE_SAMPLE_S
    return replace(piece, delay_at_zero_s=whole_s if snaps else delay_s)


def _time_map(runs: list[list[Piece]], cuts: list[tuple[float, float]]) -> TimeMap:
    pieces: list[Piece] = []
    starts_s, ends_s = [-math.inf, *(cut[1] for cut in cuts)], [*(cut[0] for cut in cuts), math.inf]
    for run, start_s, end_s in zip(runs, starts_s, ends_s, strict=True):
        run[0] = replace(run[0], start_s=max(start_s, pieces[-1].end_s) if pieces else start_s)
        run[-1] = replace(run[-1], end_s=end_s)
        pieces += [piece for piece in run if piece.start_s < piece.end_s]
    return TimeMap(tuple(pieces))

"""All that two tracks share, whichever way it went: a coarse search, and a fine pass along it."""

import math
from dataclasses import dataclass, field, replace

from aec_cli.alignment.pair import UNMOVED, TrackPair
from aec_cli.alignment.timemap import Piece
from aec_cli.alignment.timing.candidates import CLEAR_BLOCKS, Candidate, find_candidates
from aec_cli.alignment.timing.coarse import coarse_estimates
from aec_cli.alignment.timing.estimates import BLOCK_S, DelayEstimate
from aec_cli.alignment.timing.fine import FinePass, all_blocks, follow
from aec_cli.alignment.timing.fitting import fit_coarse_runs, fit_runs
from aec_cli.alignment.timing.onsets import OnsetMatcher, windows_in
from aec_cli.alignment.timing.rates import find_speed
from aec_cli.alignment.timing.steady import follow_steady_echo
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool


@dataclass(frozen=True)
class Observations:
    blocks: int  # that were searched
    coarse: list[DelayEstimate] = field(default_factory=list)
    fine: FinePass = field(default_factory=FinePass)
    missed: list[DelayEstimate] = field(default_factory=list)  # correlation peaks found later, in a residual

    def peaks(self) -> list[DelayEstimate]:
        return self.fine.peaks + self.missed

    def is_clear(self) -> bool:
        return any(each.blocks() >= CLEAR_BLOCKS for each in find_candidates(self.peaks(), self.blocks))

    def runs(self) -> list[list[Piece]]:
        """The lines along which the first search heard anything."""
        return fit_runs(self.fine.tracker.delays()) or fit_coarse_runs(self.coarse, self.blocks)

    def candidates(self) -> list[Candidate]:
        """Where no block shows a path by itself, all of them together may still be one faint candidate."""
        if (clear := find_candidates(self.peaks(), self.blocks)) or not self.runs():
            return clear
        estimates, decay_db = self.fine.tracker.delays() or self.coarse, self.fine.tracker.post_peak_db()
        return [Candidate.of(replace(each, post_peak_db=decay_db) for each in estimates)]


def observe(pair: TrackPair, max_delay_s: float, pool: ThreadPool, progress: Progress) -> Observations:
    found = _observe_around(pair, UNMOVED, max_delay_s, pool, progress)
    if found.is_clear():
        return found
    return observe_at_another_speed(pair, replace(UNMOVED, start_s=0), 0.0, max_delay_s, pool) or found


def observe_at_another_speed(
    pair: TrackPair, unheard: Piece, anchor_s: float, max_delay_s: float, pool: ThreadPool
) -> Observations | None:
    """As in `find_speed`. So many speeds are tried that only a clear path counts."""
    line = find_speed(pair, unheard, anchor_s, max_delay_s, pool)
    found = _observe_around(pair, line, max_delay_s, pool, Progress()) if line else None
    return found if found and found.is_clear() else None


def _observe_around(
    pair: TrackPair, line: Piece, reach_s: float, pool: ThreadPool, progress: Progress
) -> Observations:
    """Within the line's span, at its speed, and up to `reach_s` from its delay."""
    stop = math.ceil(min(line.end_s / BLOCK_S, all_blocks(pair).stop))
    blocks = range(math.floor(max(line.start_s, 0) / BLOCK_S), stop)
    trying, searching, following = progress.split([1, 1, 1])
    if steady := follow_steady_echo(pair, line, blocks, reach_s, pool, trying):
        return Observations(len(blocks), *steady)
    matcher = OnsetMatcher(pair, line.speed, pool)
    windows = windows_in(pair, line.start_s, line.end_s)
    coarse = coarse_estimates(matcher, windows, line.delay_at_zero_s, reach_s, searching)
    return Observations(len(blocks), coarse, follow(pair, coarse, blocks, pool, following))

"""A delay that stands still needs no coarse search: the fine pass guides itself while it hears the echo.

That holds only for one path through a room. Any other may carry the talker, and to tell that needs all the
evidence. A path that is too faint to show here is left to the search of the residual.
"""

from itertools import pairwise

from aec_cli.alignment.pair import TrackPair
from aec_cli.alignment.timemap import Piece
from aec_cli.alignment.timing.candidates import REFLECTION_S, Candidate, find_candidates
from aec_cli.alignment.timing.coarse import coarse_estimates
from aec_cli.alignment.timing.estimates import BLOCK_S, DelayEstimate
from aec_cli.alignment.timing.fine import FinePass, follow
from aec_cli.alignment.timing.gcc_phat import ROOM_DB
from aec_cli.alignment.timing.onsets import OnsetMatcher, windows_in
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool

STRETCH_BLOCKS = 64  # followed at a time; longer wastes more where the echo is lost
LEAST_STRETCHES = 3  # in a shorter recording, the try costs more than it can save
RECENT_PEAKS = STRETCH_BLOCKS + 8  # all of a stretch's, and some to hold them against


def follow_steady_echo(
    pair: TrackPair, line: Piece, blocks: range, reach_s: float, pool: ThreadPool, progress: Progress
) -> tuple[list[DelayEstimate], FinePass] | None:
    """The coarse estimates of the opening, and the fine pass. None if all must be searched coarsely."""
    if len(blocks) < LEAST_STRETCHES * STRETCH_BLOCKS:
        return None
    matcher = OnsetMatcher(pair, line.speed, pool)

    def search_coarsely(stretch: range, delay_s: float) -> list[DelayEstimate]:
        windows = windows_in(pair, stretch.start * BLOCK_S, stretch.stop * BLOCK_S)
        return coarse_estimates(matcher, windows, delay_s, reach_s, Progress())

    guides = coarse = search_coarsely(blocks[:STRETCH_BLOCKS], line.delay_at_zero_s)
    fine = FinePass()
    for first in range(0, len(blocks), STRETCH_BLOCKS):
        fine = follow(pair, guides, blocks[first : first + STRETCH_BLOCKS], pool, progress, fine)
        latest, paths = fine.tracker.latest(), find_candidates(fine.peaks[-RECENT_PEAKS:], STRETCH_BLOCKS)
        if latest is None or _is_lost(fine) or not _is_one_room(paths, fine):
            return None
        guides = [latest]

    # A pause hides no jump if the same delay follows it. Nothing follows the last pause, so it is searched.
    last_heard = paths[0].estimates[-1]
    ending = range(int(last_heard.time_s / BLOCK_S) + 1, blocks.stop)
    if len(ending) > 1:
        elsewhere = follow(pair, search_coarsely(ending, last_heard.delay_s), ending, pool, Progress())
        if find_candidates(elsewhere.peaks, len(ending)):
            return None
    return coarse, fine


def _is_one_room(paths: list[Candidate], fine: FinePass) -> bool:
    """Under a talker, a reflection may pass for a second path. A coarse search would add nothing to that."""
    share_a_delay = all(abs(each.later_than(paths[0])) < REFLECTION_S for each in paths)
    return bool(paths) and share_a_delay and fine.tracker.post_peak_db() > ROOM_DB


def _is_lost(fine: FinePass) -> bool:
    """Whether the source plays in two blocks running with no peak. A talker often hides a single one."""
    heard_s = {each.time_s for each in fine.peaks}
    return any(heard_s.isdisjoint(both) for both in pairwise(fine.playing_s))

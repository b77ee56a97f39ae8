"""A delay that stands still needs no coarse search: the fine pass guides itself while it hears the echo.

That holds only for one path through a room. Any other may carry the talker, and to tell that needs all the
evidence. A path that is too faint to show here is left to the search of the residual.
"""

from itertools import pairwise

from aec_cli.alignment.pair import TrackPair
from aec_cli.alignment.timemap import Piece
from aec_cli.alignment.timing.candidates import find_candidates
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
    opening = windows_in(pair, blocks.start * BLOCK_S, (blocks.start + STRETCH_BLOCKS) * BLOCK_S)
    matcher = OnsetMatcher(pair, line.speed, pool)
    coarse = coarse_estimates(matcher, opening, line.delay_at_zero_s, reach_s, Progress())
    fine, guides = FinePass(), coarse
    for first in range(0, len(blocks), STRETCH_BLOCKS):
        fine = follow(pair, guides, blocks[first : first + STRETCH_BLOCKS], pool, progress, fine)
        latest = fine.tracker.latest()
        if latest is None or _is_lost(fine) or not _is_one_room(fine):
            return None
        guides = [latest]
    return coarse, fine


def _is_lost(fine: FinePass) -> bool:
    """Whether the source plays in two blocks running with no peak. A talker often hides a single one."""
    heard_s = {each.time_s for each in fine.peaks}
    return any(heard_s.isdisjoint(both) for both in pairwise(fine.playing_s))


def _is_one_room(fine: FinePass) -> bool:
    candidates = find_candidates(fine.peaks[-RECENT_PEAKS:], STRETCH_BLOCKS)
    return len(candidates) == 1 and fine.tracker.post_peak_db() > ROOM_DB

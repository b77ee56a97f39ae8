"""Paths that look like an echo, but carry one voice. An echo carries all that the source plays.

A neighbour who is in the room and in the call reaches the listener through the air, before the source.
A monitored talker is copied from the listener into the source.
"""

from collections.abc import Sequence

import numpy as np

from aec_cli.alignment.direction.relations import ACROSS_A_TABLE_S, TURNS, are_concurrent
from aec_cli.alignment.pair import TrackPair
from aec_cli.alignment.timing.candidates import Candidate, joined, straddle_zero
from aec_cli.alignment.timing.estimates import BLOCK_S, in_blocks_of
from aec_cli.alignment.wiener import FITTED_BLOCKS, block_gains, fit_along

LONGEST_LATENCY_S = 1.0  # of a call; sound that comes earlier still is from a recorder that started early
TRIED_BLOCKS = 16  # in which it was not heard
MISSING_SHARE = 0.2  # of the blocks in which the source plays; a device's own gating takes fewer


def is_a_neighbour(
    pair: TrackPair, candidate: Candidate, others: Sequence[Candidate], playing_s: Sequence[float]
) -> bool:
    delay_s = candidate.clearest[0].delay_s
    echoes = [
        each
        for each in others
        if are_concurrent(candidate, each) and _is_a_latency(each.later_than(candidate))
    ]
    if not (echoes or _is_a_latency(-delay_s)):
        return False
    # Ahead of its source while an echo follows that, it can hardly be a second loudspeaker.
    if any(straddle_zero(each, candidate) for each in echoes):
        return True
    # Beyond its first and last blocks there may be a jump.
    playing_s = [each for each in playing_s if candidate.times_s[0] <= each <= candidate.times_s[-1]]
    # Each of two loudspeakers, or of several people at a table, has a delay of its own.
    nearby = joined(
        [candidate, *(each for each in others if abs(each.later_than(candidate)) < ACROSS_A_TABLE_S)]
    )
    unheard_s = np.array(playing_s)[~in_blocks_of(np.array(playing_s), nearby.times_s)]
    if len(unheard_s) <= MISSING_SHARE * len(playing_s):
        return False
    tried_s = unheard_s[:: -(-len(unheard_s) // TRIED_BLOCKS)]
    is_missing = ~_is_heard(pair, candidate, tried_s)
    if echoes:  # a mute, or the volume turned down, takes the echo away too
        is_missing &= _is_heard(pair, echoes[0], tried_s)
    is_no_headset = candidate.turns_with(tried_s[is_missing]) >= TURNS
    return bool(is_missing.mean() * len(unheard_s) > MISSING_SHARE * len(playing_s) and is_no_headset)


def is_monitored(pair: TrackPair, copy: Candidate, rooms: Sequence[Candidate]) -> bool:
    """Whether a path with no room in it carries another voice than each of the `rooms` does.

    One room that it goes with is enough, as a jump may lie between it and the others.
    """
    return bool(rooms) and not any(_go_together(pair, copy, room) for room in rooms)


def _go_together(pair: TrackPair, copy: Candidate, room: Candidate) -> bool:
    """A copy of the source may be switched on or off. One that comes and goes by turns is one voice's."""
    room_s, copy_s = (
        np.array([each.time_s for each in path.clearest[:TRIED_BLOCKS]]) for path in (room, copy)
    )
    has_the_copy = _is_heard(pair, copy, room_s)
    if has_the_copy.mean() >= 0.5:
        return True
    return copy.turns_with(room_s[~has_the_copy]) < TURNS and _is_heard(pair, room, copy_s).mean() >= 0.5


def _is_heard(pair: TrackPair, candidate: Candidate, times_s: np.ndarray) -> np.ndarray:
    """For the block at each time, whether subtracting what the candidate predicts makes it quieter."""
    wiener = fit_along(pair, [each.line(BLOCK_S / 2) for each in candidate.clearest[:FITTED_BLOCKS]])
    return np.array(
        [block_gains(pair, candidate.nearest(at_s).line(), wiener, at_s).sum() > 0 for at_s in times_s]
    )


def _is_a_latency(lead_s: float) -> bool:
    return ACROSS_A_TABLE_S < lead_s < LONGEST_LATENCY_S

"""Which way a candidate's sound went: forward, from the source to the listener, or backward.

The principles are tried in order, and the first that speaks decides:

1. A copy with no delay is a mix, and only the track that got it can hold anything else (`likelihood.py`).
2. Between close microphones ("across a table"), each person reaches their own first and loudest.
3. A room rings after a sound, never before it. So swapped files show ringing before the peak, unless the
   likelihood ratio is plainly forward and no other candidate is a forward room.
4. With no room, the likelihood ratio decides.
5. Failing those, a guess from the other candidates, or from the delay. It leans toward keeping the talker.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import permutations

from aec_cli.alignment.direction.likelihood import LikelihoodRatio, likelihood_ratio
from aec_cli.alignment.direction.relations import TURNS, is_across_a_table, is_round_trip
from aec_cli.alignment.pair import TrackPair
from aec_cli.alignment.timing.candidates import CLEAR_BLOCKS, SAME_DELAY_S, WIRED_S, Candidate, straddle_zero
from aec_cli.alignment.timing.estimates import BLOCK_S
from aec_cli.alignment.timing.gcc_phat import ROOM_DB
from aec_cli.dsp.source import duration_s

MOST_SEATS = 4  # of the best attested candidates, among which a table is looked for


class Reason(Enum):
    TABLE = "each of two people reaches their own microphone first and loudest"
    DECAY = "a room rings after the sound"
    LIKELIHOOD = "only one of the tracks holds sound that the other lacks"
    ROUND_TRIP = "a guess: it is one half of a round trip"
    JUMP = "a guess: it is the best attested path again, after a jump"
    DELAY = "a guess from the sign of the delay"
    MIX = "a guess: one track is mixed into the other"


@dataclass(frozen=True)
class Judgement:
    is_forward: bool
    reason: Reason
    likelihood: LikelihoodRatio | None = None  # measured only where it is needed
    is_mix: bool = False  # a copy with no delay: one track was mixed into the other
    is_partial: bool = False  # it carries only a part of its source, so it is no echo (`wanted.py`)

    @property
    def is_copy(self) -> bool:
        return self.likelihood is not None and self.likelihood.is_copy

    @property
    def is_certain(self) -> bool:
        return self.reason in (Reason.TABLE, Reason.DECAY, Reason.LIKELIHOOD)

    @property
    def is_a_risky_guess(self) -> bool:
        """Only the delay speaks, and each track holds sound that the other lacks."""
        return self.reason is Reason.DELAY and self.likelihood is not None and self.likelihood.is_split


Judged = dict[Candidate, Judgement]  # the best attested first


def judge(pair: TrackPair, candidates: Sequence[Candidate]) -> Judged:
    """`candidates` has the best attested first."""
    judged: Judged = {}
    for candidate in candidates:
        others = [other for other in candidates if other is not candidate]
        judged[candidate] = _by_the_principles(pair, candidate, others, judged.get(candidates[0]))
    return judged


def mirrored(judged: Judged) -> Judged:
    """The same, with source and listener in each other's place."""
    return {each.mirrored(): replace(its, is_forward=not its.is_forward) for each, its in judged.items()}


def _by_the_principles(
    pair: TrackPair, candidate: Candidate, others: list[Candidate], best: Judgement | None
) -> Judgement:
    # A third person may sit almost as far from both microphones.
    is_seated = any(_is_a_table(pair, *both) for both in permutations(others[:MOST_SEATS], 2))
    is_instant = abs(candidate.clearest[0].delay_s) < (WIRED_S if is_seated else SAME_DELAY_S)
    # A mix with a loud echo in it passes for a table or a room, so a path with no delay is looked at closely.
    span_s = extent_s(candidate, others, duration_s(pair.listener))
    likelihood = likelihood_ratio(pair, candidate, *span_s) if is_instant else None
    if likelihood and likelihood.is_copy:
        if likelihood.sign:
            return Judgement(likelihood.sign > 0, Reason.LIKELIHOOD, likelihood, is_mix=True)
        return Judgement(likelihood.explains_all, Reason.MIX, likelihood, is_mix=True)

    if any(_is_a_table(pair, other, candidate) for other in others):
        return Judgement(False, Reason.TABLE)
    if any(_is_a_table(pair, candidate, other) for other in others):
        return Judgement(True, Reason.TABLE)
    if candidate.post_peak_db > ROOM_DB:
        return Judgement(True, Reason.DECAY)
    # Before it is believed that the files are swapped: a line's own filters ring before the peak too.
    # A room that rings after its peak on the same line shows that these do not.
    likelihood = likelihood or likelihood_ratio(pair, candidate, *span_s)
    has_a_room = any(each.blocks() >= CLEAR_BLOCKS and each.post_peak_db > ROOM_DB for each in others)
    if candidate.post_peak_db < -ROOM_DB and (likelihood.sign <= 0 or has_a_room):
        return Judgement(False, Reason.DECAY, likelihood)
    if likelihood.sign:
        return Judgement(likelihood.sign > 0, Reason.LIKELIHOOD, likelihood)

    if any(is_round_trip(other, candidate) for other in others):
        return Judgement(False, Reason.ROUND_TRIP, likelihood)
    if any(is_round_trip(candidate, other) for other in others):
        return Judgement(True, Reason.ROUND_TRIP, likelihood)
    if best is not None:
        return Judgement(best.is_forward, Reason.JUMP, likelihood)
    comes_later = candidate.estimates[0].delay_s > -SAME_DELAY_S  # most recorders start together
    return Judgement(comes_later and candidate.post_peak_db > -ROOM_DB / 2, Reason.DELAY, likelihood)


def _is_a_table(pair: TrackPair, outward: Candidate, back: Candidate) -> bool:
    """Where both arrive late, they may be two loudspeakers, or a stray peak beside an echo."""
    both_last = min(outward.blocks(), back.blocks()) >= CLEAR_BLOCKS
    take_turns = both_last and outward.turns_with(back.times_s) >= TURNS
    is_conversation = take_turns and pair.loudspeakers.channels == 1
    return is_across_a_table(outward, back) and (straddle_zero(outward, back) or is_conversation)


def extent_s(candidate: Candidate, others: list[Candidate], length_s: float) -> tuple[float, float]:
    """The time in which the candidate holds: to the recording's ends, unless a jump may lie between."""
    first_s, last_s = candidate.times_s[0], candidate.times_s[-1]
    across_jumps_s = [other.times_s[0] for other in others if candidate.turns_with(other.times_s) == 1]
    start_s = first_s - BLOCK_S / 2 if any(time_s < first_s for time_s in across_jumps_s) else 0.0
    end_s = last_s + BLOCK_S / 2 if any(time_s > last_s for time_s in across_jumps_s) else length_s
    return start_s, end_s

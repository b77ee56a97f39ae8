"""Which way each route's sound went: from the far end to the microphone, or the talker's voice back.

Three clues add up, each in decibels of ringing or their worth. A positive sum means an echo.
"""

from dataclasses import dataclass

import numpy as np

from aec_cli.alignment.copies import copy_gain
from aec_cli.alignment.routes import SAME_DELAY_S, SAME_RATIO_DB, Route
from aec_cli.alignment.surplus import STRETCH_S, Surplus, count_surplus
from aec_cli.dsp.source import Source, duration_s

MOST_RINGING_DB = 4.0  # that one second counts for
DRY_DB = 1.0  # real rooms ring more than this, and plain copies under half of it
SURPLUS_WORTH_DB = 2.0  # outweighs the ringing of a dry route and the delay together
DELAY_WORTH_DB = 0.6  # recorders start apart, so any room outweighs it
PARTNER_WORTH_DB = 3.0  # to the echo of a round trip; a close microphone's own room can turn its ringing over
TABLE_WORTH_DB = MOST_RINGING_DB + DRY_DB  # certain, however the route rings
LOPSIDED = 8  # times the other recording's surplus, from which one's surplus decides
STRAY_SHARE = 0.03  # of the loud cells; with more surplus in both recordings, the gain is not steady
ALONE_SHARE = 0.005  # of them, from which the microphone has a sound of its own
LONGEST_TRIP_S = 3.0  # to the other side and back
ACROSS_A_TABLE_S = 0.045  # a shorter round trip is between two microphones, not through a loudspeaker
TAKING_TURNS = 3  # changes between two routes; fewer may be a delay that jumped, and jumped back


@dataclass(frozen=True)
class JudgedRoute:
    route: Route
    own_clues_db: float  # ringing and surplus
    delay_clue_db: float
    surplus: Surplus | None  # counted only where the route has no room, or is a plain copy at times
    has_one_gain: bool  # at every frequency

    @property
    def is_echo(self) -> bool:
        # The delay's sign breaks a tie, but does not overrule half as much evidence for the talker.
        return self.own_clues_db + self.delay_clue_db > DELAY_WORTH_DB / 2

    @property
    def is_certain(self) -> bool:
        return abs(self.own_clues_db + self.delay_clue_db) > DRY_DB

    @property
    def is_split(self) -> bool:
        """Each recording has sound that the other lacks, and only the delay says which way this went."""
        return (
            not self.is_certain
            and self.surplus is not None
            and min(self.surplus.far, self.surplus.mic_alone) > 1
        )

    @property
    def is_instant_copy(self) -> bool:
        """No room and no delay: one recording was mixed into the other."""
        return self.surplus is not None and abs(self.route.clearest[0].delay_s) < SAME_DELAY_S

    @property
    def is_whole(self) -> bool:
        """Neither recording holds anything else."""
        return self.surplus is not None and self.surplus.far == self.surplus.mic == 0 < self.surplus.loud


def judge_routes(far: Source, mic: Source, routes: list[Route], loudspeakers: int = 1) -> list[JudgedRoute]:
    """`routes` has the best attested first. `far` is the mix of so many different `loudspeakers`."""
    judged: list[JudgedRoute] = []
    for route in routes:
        clues_db, surplus = mean_ringing_db(route), None
        gain = copy_gain(far, mic, route)
        if gain is not None or abs(clues_db) < DRY_DB:
            surplus = count_surplus(far, mic, route, _extent_s(route, routes, duration_s(mic)), gain)
            if gain is not None and _holds_the_microphone(route, surplus):
                clues_db = -MOST_RINGING_DB
            else:
                clues_db += SURPLUS_WORTH_DB * _surplus_sign(surplus)
        delay_clue_db = _delay_clue_db(route, routes, judged, loudspeakers)
        judged.append(JudgedRoute(route, clues_db, delay_clue_db, surplus, gain is not None))
    return judged


def mean_ringing_db(route: Route) -> float:
    """Shrunk toward zero where there are few soundings."""
    readings_db = np.clip([each.ringing_db for each in route.soundings], -MOST_RINGING_DB, MOST_RINGING_DB)
    return float(readings_db.sum() / (len(readings_db) + 1))


def is_way_back(route: Route, echo: Route) -> bool:
    """Whether the two could be the halves of one round trip.

    A round trip takes time, and loses level or it would howl. So the way back has the smaller delay, and
    shows the microphone the louder.
    """
    if not 0 < echo.later_than(route) < LONGEST_TRIP_S:
        return False
    return _is_louder(route, echo) or route.turns_with(echo) >= TAKING_TURNS


def _holds_the_microphone(route: Route, surplus: Surplus) -> bool:
    """Whether a far end that is a plain copy at times has all that the microphone has, and more.

    In a mix of the microphone and the desktop, a loud true echo passes for ringing and hides the surplus.
    """
    ringing_db = np.array([each.ringing_db for each in route.soundings])
    is_instant = abs(route.clearest[0].delay_s) < SAME_DELAY_S
    may_be_a_mix = is_instant or np.sum(np.abs(ringing_db) < DRY_DB / 2) > 1
    far_has_more = surplus.far > 1 or np.sum(ringing_db > 2 * DRY_DB) > 1
    return bool(may_be_a_mix and far_has_more and surplus.mic_alone <= ALONE_SHARE * surplus.loud)


def _delay_clue_db(route: Route, routes: list[Route], judged: list[JudgedRoute], loudspeakers: int) -> float:
    others = [other for other in routes if other is not route]
    for other in others:
        # Two loudspeakers can take turns as well, but the sound of both arrives late.
        if _cross_a_table(other, route) and (loudspeakers == 1 or _straddle_zero(other, route)):
            return -TABLE_WORTH_DB
    if any(_cross_a_table(route, other) and _straddle_zero(route, other) for other in others):
        return TABLE_WORTH_DB
    if any(is_way_back(route, other) for other in others):
        return -DELAY_WORTH_DB  # no more, since the nearer of two loudspeakers looks the same
    if ways_back := [other for other in others if is_way_back(other, route)]:
        is_sure = any(_is_louder(other, route) and route.turns_with(other) > 1 for other in ways_back)
        return PARTNER_WORTH_DB if is_sure else DELAY_WORTH_DB
    if judged:  # the best attested route again, after a jump
        return DELAY_WORTH_DB if judged[0].is_echo else -DELAY_WORTH_DB
    starts_later = route.soundings[0].delay_s > -SAME_DELAY_S  # most recorders start together
    return DELAY_WORTH_DB if starts_later else -DELAY_WORTH_DB


def _cross_a_table(route: Route, way_back: Route) -> bool:
    """Two people take turns, and each reaches their own microphone first and loudest."""
    return (
        0 < route.later_than(way_back) < ACROSS_A_TABLE_S
        and _is_louder(way_back, route)
        and route.turns_with(way_back) >= TAKING_TURNS
    )


def _straddle_zero(route: Route, way_back: Route) -> bool:
    return way_back.clearest[0].delay_s < 0 < route.clearest[0].delay_s


def _is_louder(route: Route, other: Route) -> bool:
    return route.ratio_db - other.ratio_db > SAME_RATIO_DB


def _extent_s(route: Route, routes: list[Route], length_s: float) -> tuple[float, float]:
    """The time in which the route holds: to the recording's ends, unless a jump may lie between."""
    first_s, last_s = route.times_s[0], route.times_s[-1]
    others = [other for other in routes if other is not route and route.turns_with(other) == 1]
    follows_a_jump = any(other.times_s[0] < first_s for other in others)
    ends_in_a_jump = any(other.times_s[-1] > last_s for other in others)
    return (first_s if follows_a_jump else 0.0), (
        max(first_s + 1, last_s - STRETCH_S) if ends_in_a_jump else length_s
    )


def _surplus_sign(surplus: Surplus) -> int:
    less, more = sorted((surplus.far, surplus.mic))
    if less > STRAY_SHARE * surplus.loud or more <= LOPSIDED * less + 1:
        return 0
    return 1 if surplus.mic > surplus.far else -1

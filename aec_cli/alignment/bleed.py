"""Which of several microphones hears whose owner, and along which time map."""

from dataclasses import dataclass
from itertools import combinations, compress

import numpy as np

from aec_cli.alignment.direction import JudgedRoute, judge_routes
from aec_cli.alignment.following import FOREIGN_S, Sides, follow_route, map_route
from aec_cli.alignment.routes import SAME_RATIO_DB, Route, joined
from aec_cli.alignment.search import explore
from aec_cli.alignment.timemap import TimeMap
from aec_cli.dsp.source import Source
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool

FIRST_HAND_SHARE = 0.2  # of a route's soundings; an empty chair gets fewer, at the ends of turns
OWNER_MARGIN_DB = 10.0  # over the bleed, where no way back shows how loud the owner is beside it


@dataclass(frozen=True)
class Bleed:
    """One microphone hears the owner of the track `source`."""

    source: int
    time_map: TimeMap
    boundary_db: float  # of its level over that track's; above this, the sound is its own owner's


@dataclass(frozen=True)
class _Candidate:
    route: Route
    others: list[Route]  # between the same two microphones


def boundary_db(route: Route, way_back: Route | None) -> float:
    """Halfway between the two ways' level ratios, so that the microphones' gains do not matter."""
    if way_back is None:
        return route.ratio_db + OWNER_MARGIN_DB
    return (route.ratio_db + way_back.ratio_db) / 2


def find_bleeds(
    tracks: list[Source], max_delay_s: float, pool: ThreadPool, progress: Progress
) -> list[list[Bleed]]:
    """For each track, whom it hears. Each has one channel, at unit level."""
    pairs = list(combinations(range(len(tracks)), 2))
    candidates: dict[tuple[int, int], _Candidate] = {}  # by source and listener
    for (a, b), step in zip(pairs, progress.split([1] * len(pairs)), strict=True):
        found = explore(_sides(tracks[a], tracks[b]), max_delay_s, pool, step)
        routes = found.routes if found else []
        mirrored = [route.mirrored() for route in routes]
        for source, listener, seen in (a, b, routes), (b, a, mirrored):
            if candidate := _candidate(judge_routes(tracks[source], tracks[listener], seen)):
                candidates[source, listener] = candidate
    real = {pair: own for pair in candidates if (own := _first_hand(*pair, candidates))}

    bleeds: list[list[Bleed]] = [[] for _ in tracks]
    for (source, listener), each in sorted(real.items()):
        sides = _sides(tracks[source], tracks[listener])
        time_map = map_route(sides, each.route, follow_route(sides, each.route, each.others, pool), pool)
        way_back = real[listener, source].route.mirrored() if (listener, source) in real else None
        bleeds[listener].append(Bleed(source, time_map, boundary_db(each.route, way_back)))
    return bleeds


def _sides(source: Source, listener: Source) -> Sides:
    return Sides(source, source, listener)


def _candidate(judged: list[JudgedRoute]) -> _Candidate | None:
    """The source's owner shows the listener the faintest. A third person shows the two more alike."""
    echoes = [each.route for each in judged if each.is_echo and each.is_certain]
    # A recorder's mixed track is no microphone.
    is_mix = any(each.is_instant_copy and each.has_one_gain for each in judged)
    if is_mix or not echoes:
        return None
    faintest_db = min(route.ratio_db for route in echoes)
    own = [route for route in echoes if route.ratio_db < faintest_db + SAME_RATIO_DB]
    return _Candidate(joined(own), [each.route for each in judged if each.route not in own])


def _first_hand(
    source: int, listener: int, candidates: dict[tuple[int, int], _Candidate]
) -> _Candidate | None:
    """The route without the times at which its source only hears a third person, if any are left."""
    candidate = candidates[source, listener]
    said_s = candidate.route.mirrored().times_s
    explained = np.zeros(len(said_s), bool)
    for (third, hearer), other in candidates.items():
        if hearer == source and third != listener:
            lows, highs = np.searchsorted(other.route.times_s, (said_s - FOREIGN_S, said_s + FOREIGN_S))
            explained |= lows < highs
    if np.mean(~explained) < FIRST_HAND_SHARE:
        return None
    own, second_hand = (
        Route(tuple(compress(candidate.route.soundings, part))) for part in (~explained, explained)
    )
    return _Candidate(own, [*candidate.others, second_hand])

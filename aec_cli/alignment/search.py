"""The whole search: coarse votes, the routes along them, which of those are echoes, and their time map."""

from dataclasses import dataclass

from aec_cli.alignment.coarse import Vote, find_votes
from aec_cli.alignment.direction import JudgedRoute, is_way_back, judge_routes
from aec_cli.alignment.fitting import fit_rough_runs
from aec_cli.alignment.following import Sides, Trail, follow_route, follow_votes, map_route, map_runs
from aec_cli.alignment.onsets import OnsetMatcher
from aec_cli.alignment.routes import Route, find_routes, joined
from aec_cli.alignment.soundings import Sounding, ringing_db
from aec_cli.alignment.timemap import TimeMap
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool


@dataclass(frozen=True)
class Exploration:
    """All that two recordings share, whichever way it went."""

    votes: list[Vote]
    windows: int  # that could have voted
    trail: Trail
    routes: list[Route]


@dataclass(frozen=True)
class Alignment:
    time_map: TimeMap | None  # None where there is no echo
    echo: JudgedRoute | None = None
    way_back: JudgedRoute | None = None  # by which the microphone's sound reached the far end


def explore(sides: Sides, max_delay_s: float, pool: ThreadPool, progress: Progress) -> Exploration | None:
    matcher = OnsetMatcher(sides.far, sides.mic, pool)
    votes = find_votes(matcher, max_delay_s, progress.part(0, 0.5))
    if not votes:
        return None
    trail = follow_votes(sides, votes, pool, progress.part(0.5, 1))
    return Exploration(votes, matcher.windows, trail, find_routes(trail.soundings, trail.tracker.blocks_seen))


def find_alignment(sides: Sides, max_delay_s: float, pool: ThreadPool, progress: Progress) -> Alignment:
    found = explore(sides, max_delay_s, pool, progress)
    if found is None:
        return Alignment(None)
    judged = judge_routes(sides.far, sides.mic, found.routes)
    echoes = [each for each in judged if each.is_echo]
    ways_back = [each for each in judged if not each.is_echo]
    if not ways_back:
        return _one_way(sides, found, echoes[0] if echoes else None, pool)
    if not echoes:
        return Alignment(None, way_back=ways_back[0])
    echo, way_back = echoes[0], ways_back[0]
    if way_back.is_instant_copy and is_way_back(way_back.route, echo.route):
        return Alignment(None, echo, way_back)  # the far end holds the echo too, so it cannot predict it
    route = joined([each.route for each in echoes])
    trail = follow_route(sides, route, [each.route for each in ways_back], pool)
    return Alignment(map_route(sides, route, trail, pool), echo, way_back)


def _one_way(sides: Sides, found: Exploration, echo: JudgedRoute | None, pool: ThreadPool) -> Alignment:
    tracker = found.trail.tracker
    if runs := found.trail.runs():
        time_map = map_runs(sides, runs, tracker.first_arrival_s(), pool)
        energy = tracker.first_response()
        heard_s, ringing = [each.time_s for each in tracker.sightings], ringing_db(energy, energy.argmax())
    elif runs := fit_rough_runs(found.votes, found.windows):
        time_map = map_runs(sides, runs, 0.0, pool)
        heard_s, ringing = [each.time_s for each in found.votes], 0.0
    else:
        return Alignment(None)
    if echo is None:  # no single second shows the route, so it is judged by all of them together
        route = Route(tuple(Sounding(at_s, time_map.delay_s(at_s), 0, 0, ringing, 0) for at_s in heard_s))
        (echo,) = judge_routes(sides.far, sides.mic, [route])
    return Alignment(time_map, echo) if echo.is_echo else Alignment(None, way_back=echo)

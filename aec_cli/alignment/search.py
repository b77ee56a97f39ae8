"""The whole search: coarse votes, the routes along them, which of those are echoes, and their time map."""

from dataclasses import dataclass, replace

from aec_cli.alignment.absences import find_absences
from aec_cli.alignment.arrivals import find_arrivals
from aec_cli.alignment.coarse import Vote, find_votes
from aec_cli.alignment.direction import LONGEST_TRIP_S, JudgedRoute, judge_routes
from aec_cli.alignment.fitting import fit_rough_runs
from aec_cli.alignment.following import Sides, Trail, follow_route, follow_votes, map_route, map_runs
from aec_cli.alignment.onsets import OnsetMatcher
from aec_cli.alignment.rates import find_true_rate
from aec_cli.alignment.routes import REFLECTION_S, Route, find_routes, joined
from aec_cli.alignment.soundings import Sounding, ringing_db
from aec_cli.alignment.timemap import TimeMap
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool

NOTHING, FAINT, CLEAR = range(3)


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
    arrivals_s: tuple[float, ...] = ()  # how much later than along the map the echo arrives too
    absences_s: tuple[tuple[float, float], ...] = ()  # spans in which there is no echo
    far_rate: int | None = None  # that the map is for, where the headers' rates do not fit
    is_faint: bool = False  # no route shows by itself, so what was found may be chance

    @property
    def sureness(self) -> int:
        if not (self.echo or self.way_back):
            return NOTHING
        return FAINT if self.is_faint else CLEAR


def explore(sides: Sides, max_delay_s: float, pool: ThreadPool, progress: Progress) -> Exploration | None:
    matcher = OnsetMatcher(sides.loudspeakers, sides.mic, pool)
    votes = find_votes(matcher, max_delay_s, progress.part(0, 0.5))
    if not votes:
        return None
    trail = follow_votes(sides, votes, pool, progress.part(0.5, 1))
    return Exploration(votes, matcher.windows, trail, find_routes(trail.soundings, trail.tracker.blocks_seen))


def find_alignment(sides: Sides, max_delay_s: float, pool: ThreadPool, progress: Progress) -> Alignment:
    alignment = _align(sides, max_delay_s, pool, progress)
    if alignment.sureness < CLEAR and (rate := find_true_rate(sides, max_delay_s, pool)):
        relabelled = _align(sides.with_far_rate(rate), max_delay_s, pool, Progress())
        if relabelled.sureness > alignment.sureness:
            return replace(relabelled, far_rate=rate)
    return alignment


def _align(sides: Sides, max_delay_s: float, pool: ThreadPool, progress: Progress) -> Alignment:
    found = explore(sides, max_delay_s, pool, progress)
    if found is None:
        return Alignment(None)
    judged = judge_routes(sides.far, sides.mic, found.routes, sides.loudspeakers.channels)
    echoes = [each for each in judged if each.is_echo]
    ways_back = [each for each in judged if not each.is_echo]
    way_back = ways_back[0] if ways_back else None
    if not echoes:
        return Alignment(None, way_back=way_back) if way_back else _along_a_faint_route(sides, found, pool)
    echo = echoes[0]
    if way_back and way_back.is_instant_copy and 0 < echo.route.later_than(way_back.route) < LONGEST_TRIP_S:
        return Alignment(None, echo, way_back)  # the far end holds the echo too, so it cannot predict it

    arrivals_s = [each for each in find_arrivals(sides, echo.route) if each > 0 or not way_back]
    routes = [each.route for each in echoes]
    own = [route for route in routes if route is echo.route or not _is_an_arrival(route, routes, arrivals_s)]
    trail, time_map = found.trail, None
    if others := [each.route for each in judged if each.route not in own]:
        trail = follow_route(sides, joined(own), others, pool)
        time_map = map_route(sides, joined(own), trail, pool)
    elif (time_map := _map_of_all(sides, found, pool)) is None:
        return Alignment(None)
    absences_s = tuple(find_absences(sides, time_map, found.votes, trail))
    return Alignment(time_map, echo, way_back, tuple(arrivals_s), absences_s)


def _is_an_arrival(route: Route, routes: list[Route], arrivals_s: list[float]) -> bool:
    """The search may hop between two loudspeakers; the map must stay with one."""
    return any(
        abs(route.later_than(other) - after_s) < REFLECTION_S for other in routes for after_s in arrivals_s
    )


def _map_of_all(sides: Sides, found: Exploration, pool: ThreadPool) -> TimeMap | None:
    if runs := found.trail.runs():
        return map_runs(sides, runs, found.trail.tracker.first_arrival_s(), pool)
    if runs := fit_rough_runs(found.votes, found.windows):
        return map_runs(sides, runs, 0.0, pool)
    return None


def _along_a_faint_route(sides: Sides, found: Exploration, pool: ThreadPool) -> Alignment:
    """No single second shows a route, so all of them together are judged as one."""
    time_map = _map_of_all(sides, found, pool)
    if time_map is None:
        return Alignment(None)
    energy = found.trail.tracker.first_response()
    ringing = ringing_db(energy, len(energy) // 2)
    times_s = [each.time_s for each in found.trail.tracker.sightings or found.votes]
    route = Route(tuple(Sounding(at_s, time_map.delay_s(at_s), 0, 0, ringing, 0) for at_s in times_s))
    (judged,) = judge_routes(sides.far, sides.mic, [route])
    if judged.is_echo:
        return Alignment(time_map, judged, is_faint=True)
    return Alignment(None, way_back=judged, is_faint=True)

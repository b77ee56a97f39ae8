"""Soundings sorted by the route that their sound took. Two routes may run opposite ways."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aec_cli.alignment.soundings import Sounding
from aec_cli.alignment.tracking import CHANCE_A_BLOCK, SURE_SCORE

SAME_DELAY_S = 0.001  # sound needs longer than this to cross a table
DRIFT_DOUBT = 2e-5  # widens that across a silence
REFLECTION_S = 0.025  # the strongest arrival may be now the direct sound, now a reflection this much later
SAME_RATIO_DB = 6.0  # more would join the two ways between people who sit close
LEAST_EVIDENCE = 5.0  # of soundings that agree; one alone may be two voices that meet at one pitch
REMEMBERED = 12  # routes that a sounding may continue; bounds the work where the delay jumps all the time


@dataclass(frozen=True, eq=False)
class Route:
    soundings: tuple[Sounding, ...]  # in time order

    @cached_property
    def times_s(self) -> np.ndarray:
        return np.array([each.time_s for each in self.soundings])

    @cached_property
    def clearest(self) -> list[Sounding]:
        """The third in which the least other sound is in the way."""
        ranked = sorted(self.soundings, key=lambda each: -each.score)
        return ranked[: len(ranked) // 3 + 1]

    @cached_property
    def ratio_db(self) -> float:
        return float(np.median([each.ratio_db for each in self.clearest]))

    @cached_property
    def evidence(self) -> float:
        return sum(each.score - SURE_SCORE for each in self.soundings)

    def nearest(self, time_s: float) -> Sounding:
        return self.soundings[int(np.argmin(np.abs(self.times_s - time_s)))]

    def delay_s(self, time_s: float) -> float:
        nearest = self.nearest(time_s)
        return nearest.delay_s + nearest.drift * (time_s - nearest.time_s)

    def later_than(self, other: "Route") -> float:
        """By how many seconds its delay is the larger, where the two routes are nearest in time."""
        time_s = self.nearest(other.nearest(self.soundings[0].time_s).time_s).time_s
        return self.delay_s(time_s) - other.delay_s(time_s)

    def turns_with(self, other: "Route") -> int:
        """How often the sound changes from one of the two routes to the other."""
        is_own = np.argsort(np.concatenate([self.times_s, other.times_s])) < len(self.times_s)
        return int(np.count_nonzero(np.diff(is_own)))

    def mirrored(self) -> "Route":
        return Route(tuple(each.mirrored() for each in self.soundings))


def joined(routes: list[Route]) -> Route:
    soundings = [each for route in routes for each in route.soundings]
    return Route(tuple(sorted(soundings, key=lambda each: each.time_s)))


def find_routes(soundings: list[Sounding], blocks: int) -> list[Route]:
    """The routes that are more than chance gives in so many blocks, the best attested first."""
    routes: list[Route] = []
    for route in sorted(_by_delay(soundings), key=lambda route: -route.evidence):
        twin = next((k for k, other in enumerate(routes) if _are_one(route, other)), None)
        if twin is not None:
            routes[twin] = joined([routes[twin], route])
        elif len(route.soundings) > 1 and route.evidence > LEAST_EVIDENCE + CHANCE_A_BLOCK * blocks:
            routes.append(route)
    return routes


def _by_delay(soundings: list[Sounding]) -> list[Route]:
    chains: list[list[Sounding]] = []  # the one that was continued last comes last
    for sounding in soundings:
        misses = {k: _miss(chains[k][-1], sounding) for k in range(len(chains))[-REMEMBERED:]}
        nearest = min(misses, key=misses.__getitem__, default=None)
        continues = nearest is not None and misses[nearest] < 1
        chains.append(chains.pop(nearest) if continues and nearest is not None else [])
        chains[-1].append(sounding)
    return [Route(tuple(chain)) for chain in chains]


def _miss(before: Sounding, after: Sounding) -> float:
    """How far `after` lies off the line through `before`, in tolerances."""
    gap_s = after.time_s - before.time_s
    expected_s = before.delay_s + gap_s * (before.drift + after.drift) / 2
    return abs(after.delay_s - expected_s) / (SAME_DELAY_S + DRIFT_DOUBT * gap_s)


def _are_one(route: Route, other: Route) -> bool:
    return (
        abs(route.ratio_db - other.ratio_db) < SAME_RATIO_DB and abs(route.later_than(other)) < REFLECTION_S
    )

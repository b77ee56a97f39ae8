"""Correlation peaks sorted into candidate paths by their delay. Two candidates may run opposite ways."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from aec_cli.alignment.timing.estimates import (
    BLOCK_S,
    CHANCE_A_BLOCK,
    SOLE_SCORE,
    DelayEstimate,
    evidence,
    in_blocks_of,
)

SAME_DELAY_S = 0.001  # sound needs longer than this to cross a table
WIRED_S = 0.0001  # a shorter delay is a mixer's, and is kept apart from what came through the air
DRIFT_DOUBT = 2e-5  # widens that across a silence
REFLECTION_S = 0.025  # the strongest arrival may be now the direct sound, now a reflection this much later
SAME_GAIN_DB = 6.0  # more would join the two ways between people who sit close
LEAST_EVIDENCE = 5.0  # of peaks that agree
CLEAR_BLOCKS = 3  # a candidate with fewer may be a click that met a sharp sound by chance
MOST_POST_PEAK_DB = 4.0  # that one block counts for
REMEMBERED = 12  # chains that a peak may continue; bounds the work where the delay jumps all the time


@dataclass(frozen=True, eq=False)
class Candidate:
    estimates: tuple[DelayEstimate, ...]  # in time order

    @classmethod
    def of(cls, estimates: Iterable[DelayEstimate]) -> "Candidate":
        return cls(tuple(sorted(estimates, key=lambda each: each.time_s)))

    @cached_property
    def times_s(self) -> np.ndarray:
        return np.array([each.time_s for each in self.estimates])

    @cached_property
    def clearest(self) -> list[DelayEstimate]:
        """The third in which the least other sound is in the way, the best first."""
        ranked = sorted(self.estimates, key=lambda each: -each.score)
        return ranked[: len(ranked) // 3 + 1]

    @cached_property
    def gain_db(self) -> float:
        return float(np.median([each.gain_db for each in self.clearest]))

    @cached_property
    def post_peak_db(self) -> float:
        """The mean over its clearest blocks, shrunk toward zero where they are few."""
        readings_db = np.array([each.post_peak_db for each in self.clearest])
        return float(readings_db.clip(-MOST_POST_PEAK_DB, MOST_POST_PEAK_DB).sum() / (len(readings_db) + 0.5))

    @property
    def side_of_zero(self) -> int:
        """1 if the listener has the sound later, −1 if earlier, and 0 if at the same instant."""
        delay_s = self.clearest[0].delay_s
        return int(np.sign(delay_s)) if abs(delay_s) >= SAME_DELAY_S else 0

    def blocks(self) -> int:
        return len(np.unique(self.times_s // BLOCK_S))

    def most_blocks_within(self, span_s: float) -> int:
        starts_s = BLOCK_S * np.unique(self.times_s // BLOCK_S)
        return int(np.max(np.searchsorted(starts_s, starts_s + span_s) - np.arange(len(starts_s))))

    def nearest(self, time_s: float) -> DelayEstimate:
        return self.estimates[int(np.argmin(np.abs(self.times_s - time_s)))]

    def distance_s(self, estimate: DelayEstimate) -> float:
        """Between that delay and its own at the time."""
        return abs(estimate.later_than(self.nearest(estimate.time_s).line()))

    def later_than(self, other: "Candidate") -> float:
        """By how many seconds its delay is the larger, where the two are nearest in time."""
        own = self.nearest(other.nearest(self.estimates[0].time_s).time_s)
        return own.later_than(other.nearest(own.time_s).line())

    def turns_with(self, times_s: np.ndarray) -> int:
        """How often its own times and those others take over from each other."""
        is_own = np.argsort(np.concatenate([self.times_s, times_s])) < len(self.times_s)
        return int(np.count_nonzero(np.diff(is_own)))

    def blocks_shared_with(self, other: "Candidate") -> int:
        return int(np.count_nonzero(in_blocks_of(self.times_s, other.times_s)))

    def straightened(self, start_s: float, end_s: float) -> "Candidate":
        """Its best attested arrival in that span, with every peak moved onto one line (Theil and Sen's).

        A peak may lie on another reflection, or a side lobe, and its drift may be a guess between two paths.
        """
        inside = [each for each in self.estimates if start_s < each.time_s < end_s] or self.estimates
        chain = max(_chains(inside), key=lambda chain: evidence(chain.estimates)).estimates
        slopes = [
            (later.delay_s - each.delay_s) / (later.time_s - each.time_s)
            for each, later in zip(chain, chain[len(chain) // 2 :], strict=False)
            if later.time_s - each.time_s > BLOCK_S
        ]
        drift = float(np.median(slopes)) if slopes else chain[0].drift
        at_zero_s = float(np.median([each.delay_s - drift * each.time_s for each in chain]))
        on_the_line = (replace(each, delay_s=at_zero_s + drift * each.time_s, drift=drift) for each in chain)
        return Candidate.of(on_the_line)

    def mirrored(self) -> "Candidate":
        return Candidate.of(each.mirrored() for each in self.estimates)

    def __str__(self) -> str:
        best = self.clearest[0]
        return (
            f"{1000 * best.delay_s:.1f} ms, {len(self.estimates)} peaks from {self.times_s[0]:.0f} to "
            f"{self.times_s[-1]:.0f} s, best score {best.score:.0f}, gain {self.gain_db:.1f} dB"
        )


def joined(candidates: Iterable[Candidate]) -> Candidate:
    return Candidate.of(each for candidate in candidates for each in candidate.estimates)


def nearest_to(estimate: DelayEstimate, candidates: Sequence[Candidate]) -> Candidate:
    """The first of those that are as near."""
    return min(candidates, key=lambda candidate: candidate.distance_s(estimate))


def find_candidates(peaks: Sequence[DelayEstimate], blocks: int) -> list[Candidate]:
    """Those that are more than chance gives in so many blocks, the best attested first."""
    candidates: list[Candidate] = []
    for chain in sorted(_chains(peaks), key=lambda chain: -evidence(chain.estimates)):
        twin = next((k for k, other in enumerate(candidates) if _are_one(chain, other)), None)
        is_confirmed = chain.blocks() > 1 or chain.clearest[0].score > SOLE_SCORE
        if twin is not None:
            candidates[twin] = joined([candidates[twin], chain])
        elif is_confirmed and evidence(chain.estimates) > LEAST_EVIDENCE + CHANCE_A_BLOCK * blocks:
            candidates.append(chain)
    return candidates


def _chains(peaks: Sequence[DelayEstimate]) -> list[Candidate]:
    chains: list[list[DelayEstimate]] = []  # the one that was continued last comes last
    for peak in sorted(peaks, key=lambda each: each.time_s):
        misses = {k: _miss(chains[k][-1], peak) for k in range(len(chains))[-REMEMBERED:]}
        nearest = min(misses, key=misses.__getitem__, default=None)
        chains.append(chains.pop(nearest) if nearest is not None and misses[nearest] < 1 else [])
        chains[-1].append(peak)
    return [Candidate(tuple(chain)) for chain in chains]


def _miss(before: DelayEstimate, after: DelayEstimate) -> float:
    """How far `after` lies off the line through `before`, in tolerances."""
    if (abs(before.delay_s) < WIRED_S) != (abs(after.delay_s) < WIRED_S):
        return math.inf
    tolerance_s = SAME_DELAY_S + DRIFT_DOUBT * (after.time_s - before.time_s)
    return abs(after.later_than(before.line())) / tolerance_s


def _are_one(one: Candidate, other: Candidate) -> bool:
    is_alike = abs(one.gain_db - other.gain_db) < SAME_GAIN_DB and abs(one.later_than(other)) < REFLECTION_S
    return is_alike and one.side_of_zero == other.side_of_zero


def straddle_zero(later: Candidate, earlier: Candidate) -> bool:
    """Between recorders that started together, such sounds went opposite ways."""
    return earlier.side_of_zero < 0 < later.side_of_zero

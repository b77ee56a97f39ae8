"""Among any number of tracks: which hears which, along what time map, how certainly, and why."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from aec_cli.alignment.direction.decision import Judged, judge
from aec_cli.alignment.direction.links import Link, first_hand, links_between, overhears, partial_links
from aec_cli.alignment.direction.third_tracks import first_hand_sound, has_a_common_cause
from aec_cli.alignment.direction.wanted import is_a_replay, with_the_wanted_marked
from aec_cli.alignment.gain import gain_under_talk_db
from aec_cli.alignment.pair import TrackPair
from aec_cli.alignment.timemap import TimeMap
from aec_cli.alignment.timing.candidates import joined
from aec_cli.alignment.timing.estimates import BLOCK_S, DelayEstimate
from aec_cli.alignment.timing.mapping import map_path
from aec_cli.alignment.timing.search import Observations, observe
from aec_cli.alignment.timing.tracking import Tracker
from aec_cli.alignment.wiener import FITTED_BLOCKS
from aec_cli.dsp.levels import Survey
from aec_cli.dsp.source import duration_s
from aec_cli.dsp.spans import union
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool

Ends = tuple[int, int]  # a source and a listener, as indices of the tracks
COMMON_REACH_S = 1.5 * BLOCK_S  # from a block's middle; a sound's ends may be too short to show in theirs

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Path(Link):
    time_map: TimeMap
    echo_free_s: tuple[tuple[float, float], ...]  # spans in which the listener does not hear it
    tracker: Tracker  # knows the path's room

    def heard_s(self) -> list[tuple[float, float]]:
        """From its first block to its last, but for the spans that are free of it."""
        times_s = self.own.times_s
        runs_s = np.split(times_s, np.searchsorted(times_s, [start_s for start_s, _ in self.echo_free_s]))
        return [
            (float(run_s[0]) - BLOCK_S / 2, float(run_s[-1]) + BLOCK_S / 2) for run_s in runs_s if len(run_s)
        ]


@dataclass(frozen=True)
class PathGraph:
    tracks: Sequence[Survey]
    observations: Mapping[Ends, Observations]
    paths: Sequence[Path]
    wanted: Sequence[Link]  # sound that two tracks share, and that is an echo in neither

    def between(self, source: int, listener: int) -> Path | None:
        return next((each for each in self.paths if (each.source, each.listener) == (source, listener)), None)

    def gain_db(self, link: Link) -> float:
        """At unit levels. The listener's talker can only raise a reading, so the lower of two is truer."""
        pair = TrackPair.of(self.tracks[link.source], self.tracks[link.listener])
        return min(link.own.gain_db, gain_under_talk_db(pair, link.own.clearest[:FITTED_BLOCKS]))

    def levels_db(self, link: Link) -> float:
        """What turns a gain at unit levels into one between the files."""
        return 20 * math.log10(self.tracks[link.listener].level / self.tracks[link.source].level)

    def wanted_between(self, one: int, other: int) -> list[Link]:
        return [each for each in self.wanted if each.joins(one, other)]

    def returning(self, source: int, listener: int) -> Link | None:
        """The sound that the source has from the listener, whether or not it is an echo there."""
        for link in *self.paths, *self.wanted:
            is_in_common = link.judgement.is_mix and link.judgement.is_partial
            if (link.source, link.listener) == (listener, source) and not is_in_common:
                return link
        return None

    def with_missed(self, missed: Mapping[Ends, list[DelayEstimate]], pool: ThreadPool) -> "PathGraph":
        """The graph drawn again, with further correlation peaks that were found in a residual."""
        observations = dict(self.observations)
        for ends, peaks in missed.items():
            if ends[::-1] in observations:
                ends, peaks = ends[::-1], [each.mirrored() for each in peaks]
            blocks = round(duration_s(self.tracks[ends[1]].source) / BLOCK_S)
            seen = observations.get(ends, Observations(blocks))
            observations[ends] = replace(seen, missed=seen.missed + peaks)
        return _graph_from(self.tracks, observations, pool)


def find_paths(
    tracks: Sequence[Survey],
    max_delay_s: float,
    pool: ThreadPool,
    progress: Progress,
    pairs: Sequence[Ends] | None = None,
) -> PathGraph:
    """Each of the `pairs`, or else every pair, is searched both ways at once.

    step             folder      what it does
    observe          timing      onsets → coarse delay → drift → a correlation peak for each second
    find_candidates  timing      peaks that share a delay
    judge            direction   which way each candidate's sound went
    (third_tracks)   direction   which of them a third track explains
    (wanted)         direction   which of them are no echo, either way
    links_between    direction   the candidates that went one way are one link
    first_hand       direction   less what a source only overheard
    map_path         timing      each link's exact delay over time
    """
    pairs = list(combinations(range(len(tracks)), 2)) if pairs is None else pairs
    observations = {}
    for (first, second), step in zip(pairs, progress.split([1] * len(pairs)), strict=True):
        if not (tracks[first].silent or tracks[second].silent):
            pair = TrackPair.of(tracks[first], tracks[second])
            observations[first, second] = observe(pair, max_delay_s, pool, step)
    return _graph_from(tracks, observations, pool)


def _graph_from(
    tracks: Sequence[Survey], observations: Mapping[Ends, Observations], pool: ThreadPool
) -> PathGraph:
    links, wanted = _links(tracks, observations)
    paths = []
    for link in first_hand(links):
        source, listener = tracks[link.source], tracks[link.listener]
        pair = TrackPair.of(source, listener)
        seen = observations.get((link.source, link.listener), Observations(blocks=0))
        time_map, echo_free_s, tracker = map_path(pair, link.own, link.foreign, seen, pool)
        # Such a source has sound that was never played, and whose absence looks like a headset.
        if any(overhears(link.source, link.listener, other) for other in links):
            echo_free_s = []
        untouched_s = union([*echo_free_s, *_in_common_s(wanted, link)])
        paths.append(Path(**vars(link), time_map=time_map, echo_free_s=tuple(untouched_s), tracker=tracker))
        _log(paths[-1], source.source.name, listener.source.name)
    return PathGraph(tracks, observations, paths, wanted)


def _links(tracks: Sequence[Survey], observed: Mapping[Ends, Observations]) -> tuple[list[Link], list[Link]]:
    """Those that may be an echo, and those whose sound is wanted."""
    links, wanted = [], []
    pairs = {(first, second): TrackPair.of(tracks[first], tracks[second]) for first, second in observed}
    judgements = {ends: judge(pairs[ends], seen.candidates()) for ends, seen in observed.items()}
    heard = first_hand([link for ends, judged in judgements.items() for link in links_between(*ends, judged)])
    for ends, judged in judgements.items():
        first, second = ends
        logger.info("forward is from %s to %s", tracks[first].source.name, tracks[second].source.name)
        unrelated = [
            each for each in judged if is_a_replay(each, judged) or has_a_common_cause(each, *ends, heard)
        ]
        if unrelated:
            judged = judge(pairs[ends], [each for each in judged if each not in unrelated])
        judged = with_the_wanted_marked(
            first_hand_sound(tracks[first], first, second, heard),
            first_hand_sound(tracks[second], second, first, heard),
            judged,
        )
        _log_candidates(judged)
        links += links_between(first, second, judged, unrelated)
        wanted += partial_links(first, second, judged)
    return links, wanted


def _in_common_s(wanted: Sequence[Link], link: Link) -> list[tuple[float, float]]:
    """While two tracks share a sound such as a jingle, any filter would take it for an echo."""
    shared = [each.own for each in wanted if each.judgement.is_mix and each.joins(link.source, link.listener)]
    return [(at_s - COMMON_REACH_S, at_s + COMMON_REACH_S) for at_s in joined(shared).times_s.tolist()]


def _log_candidates(judged: Judged) -> None:
    for candidate, judgement in judged.items():
        logger.info(
            "candidate: %s, post-peak energy %+.1f dB, %s: %s (%s)%s",
            candidate,
            candidate.post_peak_db,
            judgement.likelihood or "likelihood not needed",
            "forward" if judgement.is_forward else "backward",
            judgement.reason.value,
            ", but no echo: it carries only a part of its source" if judgement.is_partial else "",
        )


def _log(path: Path, source: str, listener: str) -> None:
    certainty = "certain" if path.judgement.is_certain else "uncertain"
    logger.info("path: %s hears %s (%s, %s)", listener, source, certainty, path.judgement.reason.value)
    for piece in path.time_map.pieces:
        delay_ms = 1000 * piece.delay_s(max(0.0, piece.start_s))
        values = piece.start_s, piece.end_s, delay_ms, 1e6 * piece.drift, piece.speed
        logger.info("  from %.2f to %.2f s: delay %.2f ms, drift %.1f ppm, speed %.4g", *values)
    for start_s, end_s in path.echo_free_s:
        logger.info("  from %.2f to %.2f s: no echo", start_s, end_s)
    for later_s in path.secondary_delays_s():
        logger.info("  a secondary path, %.1f ms later", 1000 * later_s)

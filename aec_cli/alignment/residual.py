"""The search again, in what a canceller left. With the main echo gone, what was missed stands out."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from aec_cli.alignment.direction.decision import Reason
from aec_cli.alignment.direction.relations import is_round_trip
from aec_cli.alignment.gain import gain_under_talk_db
from aec_cli.alignment.pair import RATE, TrackPair
from aec_cli.alignment.paths import Path, PathGraph
from aec_cli.alignment.timemap import AlignedSource, TimeMap
from aec_cli.alignment.timing.candidates import CLEAR_BLOCKS, Candidate, find_candidates, joined, nearest_to
from aec_cli.alignment.timing.coarse import best_match
from aec_cli.alignment.timing.cross_spectra import read_cross_spectra
from aec_cli.alignment.timing.estimates import BLOCK_S, DelayEstimate
from aec_cli.alignment.timing.fine import all_blocks, follow
from aec_cli.alignment.timing.gcc_phat import correlation_peaks
from aec_cli.alignment.timing.onsets import WINDOW_S, OnsetMatcher, windows_in
from aec_cli.alignment.timing.search import observe, observe_at_another_speed
from aec_cli.alignment.timing.tracking import Tracker
from aec_cli.alignment.wiener import CLEAR_NATS, FITTED_BLOCKS, best_stretch, fit_along, subtraction_gains
from aec_cli.dsp.source import Source
from aec_cli.dsp.spans import union
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool

REACH_S = 8.0  # either side of a path's map; a delay further off is a jump that the first search follows
KNOWN_S = 0.05  # a find this near a known path is that path's own residual
HEARD_DB = -20.0  # beside the listener's level; a fainter echo is mended, but not worth a warning
EXCHANGE_S = 30.0  # holds a turn of each side; over a longer time, brief replays add up to a path
SPANS_TRIED = 3  # of the echo-free ones, at other speeds; each costs as much as a search of some minutes

logger = logging.getLogger(__name__)


def search_residual(
    graph: PathGraph, source: int, listener: int, residual: Source, max_delay_s: float, pool: ThreadPool
) -> list[DelayEstimate]:
    """Correlation peaks between the source and what is left of the listener, well beside any known path."""
    original = TrackPair.of(graph.tracks[source], graph.tracks[listener])
    # At the level that the listener had, so that what is too faint to matter stays under the search's floors.
    left = replace(graph.tracks[listener], source=residual)
    pair = replace(original, listener=left.mono())
    path = graph.between(source, listener)
    if path is None:
        # With no room to hold it against, a find needs a second block to bear it out.
        peaks = _lasting(observe(pair, max_delay_s, pool, Progress()).peaks(), blocks=2)
    else:
        peaks = [*_beside(path, original, pair, pool), *_at_other_speeds(path, pair, max_delay_s, pool)]
    logger.info("residual: %d correlation peaks with %s", len(peaks), pair.source.name)
    return peaks


def with_what_the_wanted_hid(graph: PathGraph, max_delay_s: float, pool: ThreadPool) -> PathGraph:
    """A path seems to carry only a part of its source if the rest is the listener's own voice, returned.

    Nothing is filtered along such a path, so the times at which it is not heard stand in for a residual.
    """
    found = {}
    for link in graph.wanted:
        is_alone = sum(each.joins(link.source, link.listener) for each in (*graph.paths, *graph.wanted)) == 1
        if link.judgement.is_mix or not is_alone:
            continue
        listener = graph.tracks[link.listener].source
        heard_s = union(each.block_s() for each in link.own.estimates)
        rest = AlignedSource(listener, TimeMap.fixed(0).without(heard_s), listener)
        peaks = search_residual(graph, link.source, link.listener, rest, max_delay_s, pool)
        returns = joined(each for each in find_candidates(peaks, 0) if is_round_trip(link.own, each))
        if returns.blocks() >= CLEAR_BLOCKS:
            found[link.source, link.listener] = list(returns.estimates)
    return graph.with_missed(found, pool) if found else graph


def echo_among(peaks: Sequence[DelayEstimate], path: Path) -> list[tuple[float, float]]:
    """The blocks of those peaks from a residual that belong to the path, if it is loud enough to hear."""
    echoes = []
    for peak in peaks:
        nearest = nearest_to(peak, [path.own, *path.foreign])
        if nearest.distance_s(peak) < KNOWN_S and (nearest is path.own or nearest in path.secondary):
            echoes.append(peak)
    # A block's level may be the talker's, so the clearest blocks tell how loud the echo is.
    if not echoes or Candidate.of(echoes).gain_db < HEARD_DB:
        return []
    return [each.block_s() for each in echoes if each.gain_db > HEARD_DB]


def _beside(path: Path, original: TrackPair, pair: TrackPair, pool: ThreadPool) -> list[DelayEstimate]:
    """Each window's best match of onsets proposes a delay, which GCC-PHAT confirms or not."""
    speeds = {piece.speed for piece in path.time_map.pieces}
    matchers = {speed: OnsetMatcher(pair, speed, pool) for speed in speeds}
    proposals = []
    for window in windows_in(pair, 0, math.inf):
        time_s = (window + 0.5) * WINDOW_S
        piece = path.time_map.piece_at(time_s)
        known_s = [piece.delay_s(time_s) + each for each in _known_offsets_s(path, time_s)]
        avoided_s = [(each - KNOWN_S, each + KNOWN_S) for each in known_s]
        if match := best_match(matchers[piece.speed], window, piece.delay_s(time_s), REACH_S, avoided_s):
            proposals.append(replace(match, drift=piece.drift))

    def confirm(proposal: DelayEstimate) -> list[DelayEstimate]:
        span = read_cross_spectra(pair, proposal.line(WINDOW_S / 2 + BLOCK_S))
        return correlation_peaks(span, span.blocks(proposal.drift), proposal.drift)

    found = {}
    for peak in chain.from_iterable(pool.map(confirm, proposals)):
        offset_s = peak.later_than(path.time_map)
        if np.all(np.abs(np.array(_known_offsets_s(path, peak.time_s)) - offset_s) > KNOWN_S):
            found[peak.time_s // BLOCK_S, round(offset_s / KNOWN_S)] = peak  # neighbouring windows overlap
    return _believable(list(found.values()), path, original, pair)


def search_for_a_return(
    graph: PathGraph, path: Path, residual: Source, pool: ThreadPool
) -> list[DelayEstimate]:
    """Close beside a path, for one that runs the other way across the same table, from the residual."""
    back = TrackPair.of(replace(graph.tracks[path.listener], source=residual), graph.tracks[path.source])
    peaks = follow(back, path.own.mirrored().estimates, all_blocks(back), pool, Progress()).peaks
    found = [replace(each, gain_db=gain_under_talk_db(back, [each])).mirrored() for each in peaks]
    louder = [each for each in found if each.gain_db > path.own.gain_db]  # than the path's own residual is
    return _lasting(louder, blocks=2)


def _lasting(peaks: list[DelayEstimate], blocks: int, within_s: float = math.inf) -> list[DelayEstimate]:
    lasting = [each for each in find_candidates(peaks, 0) if each.most_blocks_within(within_s) >= blocks]
    return list(joined(lasting).estimates)


def _believable(
    peaks: list[DelayEstimate], path: Path, original: TrackPair, residual: TrackPair
) -> list[DelayEstimate]:
    """Those that last for some blocks, and the brief ones that the path's own room explains."""
    # At a table no call delays single replies, but a clip may be replayed, and again later on.
    if path.judgement.reason is Reason.TABLE:
        return _lasting(peaks, 2 * CLEAR_BLOCKS, within_s=EXCHANGE_S)
    believed = _lasting(peaks, CLEAR_BLOCKS)
    for peak in sorted(set(peaks) - set(believed), key=lambda each: each.time_s):
        span, tracker = read_cross_spectra(residual, peak.line(1.5 * BLOCK_S)), Tracker(path.tracker)
        tracker.follow(span, span.blocks(peak.drift), peak.drift)
        if exact := [each for each in tracker.delays() if abs(each.time_s - peak.time_s) < BLOCK_S / 2]:
            believed += _where_it_explains(replace(peak, delay_s=exact[0].delay_s), path, original, residual)
    return believed


def _where_it_explains(
    peak: DelayEstimate, path: Path, original: TrackPair, residual: TrackPair
) -> list[DelayEstimate]:
    """The peak, moved to that part of its block. The rest may lie on the other side of a jump."""
    nearby = sorted(path.own.clearest, key=lambda each: abs(each.time_s - peak.time_s))[:FITTED_BLOCKS]
    wiener = fit_along(original, [path.time_map.line_around(each.time_s, BLOCK_S / 2) for each in nearby])
    gains = subtraction_gains(residual, peak.line(), wiener, peak.time_s - BLOCK_S / 2, round(BLOCK_S * RATE))
    start, stop, nats = best_stretch(gains)
    time_s = peak.time_s + BLOCK_S * ((start + stop) / 2 / len(gains) - 0.5)
    return [replace(peak, time_s=time_s, delay_s=peak.line().delay_s(time_s))] if nats > CLEAR_NATS else []


def _known_offsets_s(path: Path, time_s: float) -> list[float]:
    """From the map, of all that is known to link the two tracks at that time."""
    piece, others = path.time_map.piece_at(time_s), (each.nearest(time_s).line() for each in path.foreign)
    offsets_s = [(piece.source_time_s(time_s) - line.source_time_s(time_s)) / piece.speed for line in others]
    is_echo_free = any(start_s < time_s < end_s for start_s, end_s in path.echo_free_s)
    return offsets_s if is_echo_free else [0.0, *offsets_s]


def _at_other_speeds(
    path: Path, pair: TrackPair, max_delay_s: float, pool: ThreadPool
) -> Iterator[DelayEstimate]:
    """After a recorder has changed its rate, the echo seems to be gone."""
    for start_s, end_s in sorted(path.echo_free_s, key=lambda span: span[0] - span[1])[:SPANS_TRIED]:
        anchor_s = start_s if math.isfinite(start_s) else end_s
        unheard = replace(path.time_map.piece_at(anchor_s), start_s=start_s, end_s=end_s)
        if found := observe_at_another_speed(pair, unheard, anchor_s, max_delay_s, pool):
            yield from found.peaks()

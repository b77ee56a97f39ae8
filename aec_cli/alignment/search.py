"""The whole search: coarse votes, then drift, exact sightings, lines through them, and the jumps."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from aec_cli.alignment.coarse import find_votes
from aec_cli.alignment.drift import spans_with_drift
from aec_cli.alignment.fitting import fit_rough_runs, fit_runs
from aec_cli.alignment.jumps import cut_between
from aec_cli.alignment.onsets import OnsetMatcher
from aec_cli.alignment.timemap import Piece, TimeMap
from aec_cli.alignment.tracking import Tracker
from aec_cli.dsp.source import Source, duration_s
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool

WHOLE_SAMPLE_S = 4e-6  # a level piece this near a whole sample is taken as on it, and is not resampled


@dataclass(frozen=True)
class Alignment:
    time_map: TimeMap
    looks_swapped: bool = False


def find_alignment(
    loudspeakers: Source, far: Source, mic: Source, max_delay_s: float, pool: ThreadPool, progress: Progress
) -> Alignment | None:
    """None where the microphone holds no echo of the far end.

    All sources are at unit level. `far` is the loudspeakers' channels mixed to one; `mic` has one too.
    """
    matcher = OnsetMatcher(far, mic, pool)
    votes = find_votes(matcher, max_delay_s, progress.part(0, 0.5))
    if not votes:
        return None
    tracker = Tracker()
    for span, drift in spans_with_drift(loudspeakers, mic, votes, pool):
        tracker.follow(span, drift)
        progress.part(0.5, 1).reach(span.line.end_s / duration_s(mic))
    runs = fit_runs(tracker.sightings) if tracker.beats_chance() else []
    exact, runs = bool(runs), runs or fit_rough_runs(votes, matcher.windows)
    if not runs:
        return None
    # Any common shift serves the filter alike, so the one chosen starts on a whole sample.
    start_s, arrival_s = runs[0][0].delay_at_zero_s, tracker.first_arrival_s() if exact else 0
    shift_s = round((start_s + arrival_s) * far.rate) / far.rate - start_s
    runs = [[_shifted(piece, shift_s, far.rate) for piece in run] for run in runs]
    cuts = pool.map(lambda pair: cut_between(far, mic, pair[0][-1], pair[1][0]), pairwise(runs))
    return Alignment(_time_map(runs, cuts), exact and tracker.looks_swapped())


def _shifted(piece: Piece, shift_s: float, rate: int) -> Piece:
    delay_s = piece.delay_at_zero_s + shift_s
    whole_s = round(delay_s * rate) / rate
    snaps = piece.drift == 0 and abs(delay_s - whole_s) < WHOLE_SAMPLE_S
    return replace(piece, delay_at_zero_s=whole_s if snaps else delay_s)


def _time_map(runs: list[list[Piece]], cuts: list[tuple[float, float]]) -> TimeMap:
    pieces: list[Piece] = []
    starts_s, ends_s = [-math.inf, *(cut[1] for cut in cuts)], [*(cut[0] for cut in cuts), math.inf]
    for run, start_s, end_s in zip(runs, starts_s, ends_s, strict=True):
        run[0] = replace(run[0], start_s=max(start_s, pieces[-1].end_s) if pieces else start_s)
        run[-1] = replace(run[-1], end_s=end_s)
        pieces += [piece for piece in run if piece.start_s < piece.end_s]
    return TimeMap(tuple(pieces))

"""From scattered sightings of the delay to runs of straight lines, with a jump between each two runs."""

from itertools import pairwise

import numpy as np

from aec_cli.alignment.coarse import Vote
from aec_cli.alignment.timemap import Piece
from aec_cli.alignment.tracking import LONE_SCORE, Sighting

ERROR_AT_UNIT_SCORE_S = 1e-4  # a sighting's standard error is this over its score
STEP_S = 1.5e-4  # a smaller step between sightings is noise or movement, and left to the filter
DRIFT_DOUBT = 4e-5  # how far the true drift may be from a chapter's, across a silence
SHORT_RUN, SHORT_RUN_SHARE = 2, 0.4  # so few sightings must reach this share of their neighbours' scores
ONLY_SIGHTING_SCORE = 16.0  # where one is all there is; a voice and a song at one pitch reach 12
MIN_LINE_SIGHTINGS = 3
BEND_CHI_SQUARE = 40.0  # what two lines must gain over one; less follows noise, more misses wander
DRIFT_PRIOR = 1e-5  # the standard error of a chapter's drift, which steadies a short run
REAL_DRIFT_ERRORS = 4.0  # standard errors; a moved microphone mimics a few ppm
REAL_SLIP_S = 8e-6  # less than this over a whole line is not worth resampling for
VOTE_TOLERANCE_S, VOTE_GAP_S = 0.02, 9.0  # between neighbouring votes of one run
MIN_VOTES, MIN_EVIDENCE = 4, 6.0  # unrelated speech gives stray votes, but seldom a run like this
MIN_VOTED_SHARE = 0.15  # of all windows, in such runs; over hours, seldom is not never
ONSET_LAG_S = 0.008  # reverberation makes onsets match this much later than the first arrival
VOTES_A_KNOT = 15


def fit_runs(sightings: list[Sighting]) -> list[list[Piece]]:
    """Each run's pieces join up, and reach from its first sighting to its last."""
    runs = _split_at_steps(sightings)
    kept = [run for k, run in enumerate(runs) if _is_believable(runs, k)]
    return [_joined(_lines(run, _scatter(run))) for run in _split_at_steps([s for run in kept for s in run])]


def fit_rough_runs(votes: list[Vote], windows: int) -> list[list[Piece]]:
    """Runs from the coarse votes alone, for an echo whose phase a device has destroyed."""
    breaks = [
        k + 1
        for k, (a, b) in enumerate(pairwise(votes))
        if abs(b.delay_s - a.delay_s) > VOTE_TOLERANCE_S or b.time_s - a.time_s > VOTE_GAP_S
    ]
    runs: list[list[Piece]] = []
    counted = 0
    for low, high in pairwise([0, *breaks, len(votes)]):
        run = votes[low:high]
        if len(run) >= MIN_VOTES and abs(run[-1].evidence - run[0].evidence) >= MIN_EVIDENCE:
            counted += len(run)
            table = np.array([(vote.time_s, vote.delay_s - ONSET_LAG_S) for vote in run])
            parts = np.array_split(table, max(1, len(run) // VOTES_A_KNOT))
            lines = [Piece(part[0, 0], part[-1, 0], float(np.median(part[:, 1]))) for part in parts]
            if runs and abs(lines[0].delay_at_zero_s - runs[-1][-1].delay_at_zero_s) < VOTE_TOLERANCE_S:
                runs[-1] += lines
            else:
                runs.append(lines)
    return [_joined(lines) for lines in runs] if counted >= MIN_VOTED_SHARE * windows else []


def _step_s(before: Sighting, after: Sighting) -> float:
    return after.delay_s - before.delay_s - (before.drift + after.drift) / 2 * (after.time_s - before.time_s)


def _split_at_steps(sightings: list[Sighting]) -> list[list[Sighting]]:
    runs = [[first] for first in sightings[:1]]
    for before, after in pairwise(sightings):
        if abs(_step_s(before, after)) > STEP_S + DRIFT_DOUBT * (after.time_s - before.time_s):
            runs.append([])
        runs[-1].append(after)
    return runs


def _is_believable(runs: list[list[Sighting]], index: int) -> bool:
    """A long run always is. A short one may be a chance match, and needs more."""
    run, before, after = runs[index], runs[max(0, index - 1) : index], runs[index + 1 : index + 2]
    score = max(each.score for each in run)
    if len(run) > SHORT_RUN or not (before or after):
        return len(run) > 1 or score > ONLY_SIGHTING_SCORE
    if before and after:
        step_in_s, step_out_s = _step_s(before[0][-1], run[0]), _step_s(run[-1], after[0][0])
        if abs(step_in_s + step_out_s) < 2 * STEP_S:  # there and straight back
            return False
        if step_in_s * step_out_s > 0:  # two dropped buffers in a row
            return score > LONE_SCORE
    around = [each.score for other in before + after for each in other]
    return score > max(LONE_SCORE * (len(run) == 1), SHORT_RUN_SHARE * float(np.median(around)))


def _scatter(run: list[Sighting]) -> float:
    """How many times their nominal error the sightings lie off the line through their neighbours."""
    if len(run) < 3:
        return 1.0
    times_s, delays_s, scores = np.array([(s.time_s, s.delay_s, s.score) for s in run]).T
    share = np.diff(times_s)[:-1] / (times_s[2:] - times_s[:-2])
    misses_s = delays_s[1:-1] - (1 - share) * delays_s[:-2] - share * delays_s[2:]
    nominal = np.linalg.norm([1 / scores[1:-1], (1 - share) / scores[:-2], share / scores[2:]], axis=0)
    return max(0.5, 1.48 * float(np.median(np.abs(misses_s) / nominal)) / ERROR_AT_UNIT_SCORE_S)


def _lines(run: list[Sighting], scatter: float) -> list[Piece]:
    """One line, or the lines of each half where the halves disagree."""
    line, misfit = _line(run, scatter)
    halves = run[: len(run) // 2], run[len(run) // 2 :]
    if len(halves[0]) >= MIN_LINE_SIGHTINGS:
        lines_misfit = sum(_line(half, scatter)[1] for half in halves)
        # Wander that both halves share shows only in how badly the line fits.
        if misfit - lines_misfit > BEND_CHI_SQUARE or misfit > BEND_CHI_SQUARE + 4 * len(run):
            return _lines(halves[0], scatter) + _lines(halves[1], scatter)
    return [line]


def _line(run: list[Sighting], scatter: float) -> tuple[Piece, float]:
    """The weighted least-squares line, level unless its slope is significant, and its χ²."""
    times_s, delays_s, scores, drifts = np.array([(s.time_s, s.delay_s, s.score, s.drift) for s in run]).T
    weights = (scores / (ERROR_AT_UNIT_SCORE_S * scatter)) ** 2
    middle_s, middle_delay_s = np.average([times_s, delays_s], axis=1, weights=weights)
    since_s, gained_s = times_s - middle_s, delays_s - middle_delay_s
    precision = np.sum(weights * since_s**2) + DRIFT_PRIOR**-2
    drift = (np.sum(weights * since_s * gained_s) + np.median(drifts) * DRIFT_PRIOR**-2) / precision
    misfit = float(np.sum(weights * (gained_s - drift * since_s) ** 2))
    drift_error = np.sqrt(max(1, misfit / len(run)) / precision)
    if abs(drift) < max(REAL_DRIFT_ERRORS * drift_error, REAL_SLIP_S / (np.ptp(times_s) + 1)):
        drift = 0.0
    return Piece(
        run[0].time_s, run[-1].time_s, float(middle_delay_s - drift * middle_s), float(drift)
    ), misfit


def _joined(lines: list[Piece]) -> list[Piece]:
    pieces = lines[:1]
    for before, after in pairwise(lines):
        start_delay_s = before.delay_s(before.end_s)
        drift = (after.delay_s(after.start_s) - start_delay_s) / (after.start_s - before.end_s)
        pieces += [Piece(before.end_s, after.start_s, start_delay_s - drift * before.end_s, drift), after]
    return pieces

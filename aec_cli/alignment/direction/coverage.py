"""Whether a path carries all that its source plays, as a loudspeaker does, or only a part.

A neighbour who is in the call too, or the talker's own voice in the far end, is one voice of the source.
Whenever another voice talks there, the sound that the path predicts is absent from the listener.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aec_cli.alignment.pair import RATE, TrackPair
from aec_cli.alignment.timing.candidates import Candidate
from aec_cli.alignment.timing.estimates import BLOCK_S, in_blocks_of
from aec_cli.alignment.wiener import FITTED_BLOCKS, fit_along
from aec_cli.dsp.levels import SLICE_S, Survey
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.stft import OVERLAP, stft

MOMENT_S = BLOCK_S / 2  # the path is tried on one of these at a time
PLAYING_SHARE = 0.02  # of the source's mean power
TRIED_S = 120.0  # holds several turns of talk, and seldom a headset that is put on twice
MOST_MOMENTS = 96
HOP, FIRST_BIN = 128, 4  # frames that resolve a voice's harmonics, from 60 Hz up
SLACK = 8  # samples by which the delay may be off: 1 ms
HEARD_GAIN, UNHEARD_GAIN, TRACE_GAIN = 0.5, 0.25, 0.04
MISSING_RATIO = 2.0  # by which the listener is too quiet; another sound can only make it louder
BAND_EDGES = np.unique(np.geomspace(4, 250, 33).round().astype(int)) - FIRST_BIN
FLOOR_SHARE = 3e-6  # of a moment's power, in one band
SURE_MOMENTS = 2  # one may be chance
TURN_MOMENTS = 3  # a device's gate opens and closes faster than people take turns


@dataclass(frozen=True)
class PathTrial:
    """One fixed filter along a path. Each array has a value for each moment."""

    gains: np.ndarray  # at which the listener holds the prediction: 1 where the path is there, 0 where not
    traces: np.ndarray  # their size with no slack in the delay, where chance gives the least
    is_missing: np.ndarray  # the listener is too quiet to hold it
    powers: np.ndarray  # of the prediction, as (moments, frames, bins)

    @property
    def is_heard(self) -> np.ndarray:
        return self.gains > HEARD_GAIN

    def is_absent(self, witnesses: Sequence["PathTrial"]) -> np.ndarray:
        """A gain of nothing may be a jump of the delay, unless a witness is heard all the while."""
        is_absent = self.is_missing.copy()
        for witness in witnesses:
            is_absent |= (self.gains < UNHEARD_GAIN) & witness.is_heard
        return is_absent

    def may_leave_a_trace(self) -> bool:
        """Where it is missing. A device's own canceller only turns an echo down."""
        return bool(np.median(self.traces[self.is_missing]) > TRACE_GAIN)

    def difference(self, some: np.ndarray, others: np.ndarray) -> float:
        """Between the source's long-term spectra in two sets of moments, as Fisher's ratio."""
        bands = np.add.reduceat(self.powers, BAND_EDGES, axis=2)[:, :, :-1]
        totals = bands.sum(axis=2, keepdims=True) + 1e-12
        levels = np.log(bands + FLOOR_SHARE * totals.mean(axis=1, keepdims=True))
        levels -= levels.mean(axis=2, keepdims=True)
        spectra = np.sum(levels * np.sqrt(totals), axis=1) / np.sum(np.sqrt(totals), axis=1)
        one, other = spectra[some], spectra[others]
        spread = (len(one) * one.var(axis=0) + len(other) * other.var(axis=0)) / (len(one) + len(other) - 2)
        ratio = np.mean((one.mean(axis=0) - other.mean(axis=0)) ** 2 / (spread + 1e-6))
        return float(ratio - 1 / len(one) - 1 / len(other))  # less what chance gives

    def goes_with(self, other: "PathTrial") -> bool:
        """Whether the other is heard in most of the moments in which this one is."""
        return bool(2 * np.sum(self.is_heard & other.is_heard) > np.sum(self.is_heard))


def playing_moments_s(source: Survey, candidate: Candidate, start_s: float, end_s: float) -> np.ndarray:
    """When the source plays, in the stretch in which the candidate is most often both heard and unheard."""
    times_s = np.arange(start_s + MOMENT_S / 2, end_s - MOMENT_S / 2, MOMENT_S)
    delays_s = np.interp(times_s, candidate.times_s, [each.delay_s for each in candidate.estimates])
    played_s = candidate.estimates[0].speed * (times_s - delays_s)
    energies = SLICE_S * np.concatenate([[0], np.cumsum(source.slice_powers)])
    edges_s = SLICE_S * np.arange(len(energies))
    before, after = (np.interp(played_s + side * MOMENT_S / 2, edges_s, energies) for side in (-1, 1))
    times_s = times_s[after - before > PLAYING_SHARE * MOMENT_S * source.slice_powers.mean()]
    if not len(times_s):
        return times_s
    stops = np.searchsorted(times_s, times_s + TRIED_S)
    heard_so_far = np.concatenate([[0], np.cumsum(in_blocks_of(times_s, candidate.times_s))])
    heard = heard_so_far[stops] - heard_so_far[:-1]
    unheard = stops - np.arange(len(times_s)) - heard
    first = int(np.argmax(heard * (unheard + 1)))
    return times_s[first : stops[first] : math.ceil((stops[first] - first) / MOST_MOMENTS)]


def try_path(pair: TrackPair, candidate: Candidate, times_s: np.ndarray) -> PathTrial:
    candidate = candidate.straightened(times_s[0] - BLOCK_S, times_s[-1] + BLOCK_S)
    wiener = fit_along(pair, [each.line(BLOCK_S / 2) for each in candidate.clearest[:FITTED_BLOCKS]])
    excerpts = [
        wiener.trial(pair, candidate.nearest(time_s).line(), time_s - MOMENT_S / 2, round(MOMENT_S * RATE))
        for time_s in times_s.tolist()
    ]
    predicted, heard = (stft(side, HOP)[:-1, FIRST_BIN:].copy() for side in np.hstack(excerpts))
    predicted_powers, heard_powers = power(predicted), power(heard)

    def each_moment(cells: np.ndarray) -> np.ndarray:
        return cells.reshape(len(times_s), -1).sum(axis=1)

    # The cells count most in which no other sound is in the way.
    weights = 1 / (smooth(heard_powers + predicted_powers, 3, 3) + 1e-3 * predicted_powers.mean() + 1e-12)
    cross = (weights * heard * predicted.conj()).reshape(len(times_s), -1, heard.shape[1]).sum(axis=1)
    lags = np.arange(-SLACK, SLACK + 1)
    turns = np.exp(2j * np.pi * np.outer(FIRST_BIN + np.arange(heard.shape[1]), lags) / (OVERLAP * HOP))
    by_lag = (cross @ turns).real / (each_moment(weights * predicted_powers)[:, None] + 1e-12)
    gains = by_lag.max(axis=1)
    excesses = each_moment(heard_powers) / (each_moment(predicted_powers) + 1e-12)
    # A short filter predicts only a part of a long room, so the listener usually holds more.
    usual_excess = np.median(excesses[gains > HEARD_GAIN]) if np.any(gains > HEARD_GAIN) else 1.0
    is_predicted = each_moment(predicted_powers) > 0
    is_missing = is_predicted & (gains < UNHEARD_GAIN) & (MISSING_RATIO * excesses < usual_excess)
    powers = predicted_powers.reshape(len(times_s), -1, predicted_powers.shape[1])
    return PathTrial(gains, np.abs(by_lag[:, SLACK]), is_missing, powers)


def comings_and_goings(is_heard: np.ndarray, is_absent: np.ndarray, may_be_gated: bool) -> int:
    """How often a path changes between the two. Where a device may gate it, a short absence is no change."""
    turns, least_moments = [], TURN_MOMENTS if may_be_gated else SURE_MOMENTS
    for run in np.split(np.arange(len(is_heard)), np.flatnonzero(np.diff(is_heard)) + 1):
        if is_heard[run].sum() >= SURE_MOMENTS:
            turns.append(True)
        elif is_absent[run].sum() >= SURE_MOMENTS and len(run) >= least_moments:
            turns.append(False)
    return int(np.count_nonzero(np.diff(turns)))

"""The delay of each block to within microseconds, by matching it against the averaged cross-spectrum.

That is the sum of earlier blocks' cross-spectra, lined up: a matched filter for the room. Every reflection
adds to the match, and a jump is measured so exactly that the adaptive filter still fits after it.
Each loudspeaker has an average of its own, or their taking turns would look like jumps.
"""

from dataclasses import replace

import numpy as np

from aec_cli.alignment.pair import RATE
from aec_cli.alignment.timing.cross_spectra import (
    BINS,
    RADIANS_A_SECOND,
    SIZE,
    SPAN_TOLERANCE_S,
    CrossSpectra,
    phasors,
)
from aec_cli.alignment.timing.estimates import (
    CHANCE_A_BLOCK,
    LONE_SCORE,
    SURE_SCORE,
    DelayEstimate,
    evidence,
    row_medians,
)
from aec_cli.alignment.timing.gcc_phat import post_peak_db
from aec_cli.dsp.fourier import irfft

OVERSAMPLING = 2
LAG_S = 1 / (OVERSAMPLING * RATE)
REACH = round(0.07 / LAG_S)  # searched either side of the coarse delay
KEPT_SHARE = 0.7  # of the average at each span; more is slow to learn a moved microphone
SAME_ROOM_SHARE = 0.5  # of its match with its neighbours, that a block must reach with the average
ANCHOR_BLOCKS = 16  # heard before the first arrival is fixed
STRONG_ARRIVAL = 0.6  # of the highest peak


class Tracker:
    def __init__(self, earlier: "Tracker | None" = None) -> None:
        """After an `earlier` pass along the same path, the room is known from the first block."""
        self._estimates: list[DelayEstimate] = []
        self._blocks_seen = 0
        self._average: np.ndarray = earlier._first_average if earlier else np.zeros((1, BINS), np.complex64)
        self._first_average: np.ndarray = self._average

    def latest(self) -> DelayEstimate | None:
        """As a guide for the blocks that follow."""
        return self._estimates[-1] if self._estimates else None

    def follow(self, span: CrossSpectra, blocks: np.ndarray, drift: float) -> None:
        times_s = span.block_times_s()
        read_at_s = span.line.delay_at_zero_s + span.line.drift * times_s
        offsets_s = self._expected_offsets_s(times_s, read_at_s, drift, span.line.drift)
        lined_up = blocks * phasors(offsets_s)[:, None]
        neighbours = lined_up.sum(axis=0) - lined_up
        fitted_s, scores = _match(blocks, self._average)
        known = scores > np.maximum(SURE_SCORE, SAME_ROOM_SHARE * _match(blocks, neighbours)[1])
        offsets_s[known] = fitted_s[known]
        lined_up = blocks * phasors(offsets_s)[:, None]
        # A room not heard before: its blocks line up with each other, one at a time.
        for k in np.flatnonzero(~known):
            (offset_s,), (scores[k],) = _match(blocks[k : k + 1], lined_up.sum(axis=0) - lined_up[k])
            if scores[k] > SURE_SCORE:
                offsets_s[k], lined_up[k] = offset_s, blocks[k] * phasors(offset_s)
        # One short sound has only its own peak to show.
        if not self._estimates and scores.max() <= SURE_SCORE:
            scores = _match(blocks[:, :1], np.ones(BINS, np.complex64))[1]
            scores[scores < max(LONE_SCORE, scores.max())] = 0
        self._blocks_seen += len(blocks)
        if (sure := scores > SURE_SCORE).any():
            self._average = KEPT_SHARE * self._average + lined_up[sure].sum(axis=0)
            if len(self._estimates) < ANCHOR_BLOCKS:
                self._first_average = self._average
            rows = np.column_stack([times_s, read_at_s + offsets_s, scores])[sure].tolist()
            for time_s, delay_s, score in rows:
                self._estimates.append(DelayEstimate(time_s, delay_s, score, drift, span.line.speed))

    def _expected_offsets_s(
        self, times_s: np.ndarray, read_at_s: np.ndarray, drift: float, read_drift: float
    ) -> np.ndarray:
        """Straight on from the last estimate, unless the coarse delay has jumped away from that."""
        if last := self.latest():
            offsets_s = last.delay_s + drift * (times_s - last.time_s) - read_at_s
            if abs(offsets_s.mean()) < SPAN_TOLERANCE_S:
                return offsets_s
        return (drift - read_drift) * (times_s - times_s.mean())

    def delays(self) -> list[DelayEstimate]:
        """Of the earliest strong arrival, in each block that matched. None unless they beat chance."""
        if evidence(self._estimates) <= CHANCE_A_BLOCK * self._blocks_seen:
            return []
        response = np.sqrt(self._energy())
        first = int(np.argmax(response > STRONG_ARRIVAL * response.max()))
        arrival_s = (first + int(np.argmax(response[first : first + 4])) - len(response) // 2) * LAG_S
        return [replace(each, delay_s=each.delay_s + arrival_s) for each in self._estimates]

    def post_peak_db(self) -> float:
        """As for one block's correlation peak, but of many blocks together."""
        energy = self._energy().reshape(-1, OVERSAMPLING).sum(axis=1)
        return post_peak_db(np.roll(energy, len(energy) // 2 - int(np.argmax(energy))), len(energy) // 2)

    def _energy(self) -> np.ndarray:
        return np.fft.fftshift(np.sum(irfft(self._first_average, OVERSAMPLING * SIZE) ** 2, axis=0))


def _match(blocks: np.ndarray, averages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How late each block is beside its average, and the match there in standard deviations."""
    cross = np.sum(blocks * averages.conj(), axis=1)
    # Half whitened, so that a few loud bins, a hum say, cannot pass for a broad match.
    cross /= np.sqrt(np.abs(cross)) + np.float32(1e-12)
    correlation = np.roll(irfft(cross, OVERSAMPLING * SIZE), REACH, axis=1)[:, : 2 * REACH]
    lags_s = (np.argmax(correlation, axis=1) - REACH) * LAG_S
    turned = cross * phasors(lags_s)
    # One Newton step to the peak between samples.
    curvature = np.maximum(np.sum(turned.real * RADIANS_A_SECOND**2, axis=1), 1e-9)
    lags_s -= np.clip(np.sum(turned.imag * RADIANS_A_SECOND, axis=1) / curvature, -LAG_S, LAG_S)
    # Measured over the lags, not assumed, since a tonal match is high at all of them.
    chance = np.maximum(1.48 * row_medians(np.abs(correlation[:, ::8])), 1e-12)
    return lags_s, correlation.max(axis=1) / chance

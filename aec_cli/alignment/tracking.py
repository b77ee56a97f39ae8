"""The delay of each second to within microseconds, by matching it against the room's own signature.

The signature is the sum of earlier blocks' cross-spectra, lined up. Every reflection in it adds to
the match, and a jump is measured so exactly that the filter's picture of the room still fits after it.
Each loudspeaker has a signature of its own, or their taking turns would look like jumps.
"""

from dataclasses import dataclass

import numpy as np

from aec_cli.alignment.drift import BINS, RADIANS_A_SECOND, SIZE, SPAN_TOLERANCE_S, Span, phasors
from aec_cli.alignment.narrowband import RATE
from aec_cli.dsp.fourier import irfft

OVERSAMPLING = 2
LAG_S = 1 / (OVERSAMPLING * RATE)
REACH = round(0.07 / LAG_S)  # searched either side of the coarse delay
SURE_SCORE = 6.5  # standard deviations; the best of all lags reaches about 4 by chance
LONE_SCORE = 12.0  # for a block that no other confirms
KEPT_SHARE = 0.7  # of the signature at each span; more is slow to learn a moved microphone
SAME_ROOM_SHARE = 0.5  # of its match with its neighbours, that a block must reach with the signature
CHANCE_A_BLOCK = 0.005
ANCHOR_BLOCKS = 16  # heard before the first arrival is fixed
STRONG_ARRIVAL = 0.6  # of the highest peak


@dataclass(frozen=True)
class Sighting:
    time_s: float
    delay_s: float
    score: float
    drift: float


class Tracker:
    def __init__(self) -> None:
        self.sightings: list[Sighting] = []
        self.blocks_seen = 0
        self._signature = np.zeros((1, BINS), np.complex64)
        self._first_signature = self._signature

    def follow(self, span: Span, blocks: np.ndarray, drift: float) -> None:
        times_s = span.block_times_s()
        read_at_s = span.line.delay_at_zero_s + span.line.drift * times_s
        offsets_s = self._expected_offsets_s(times_s, read_at_s, drift, span.line.drift)
        lined_up = blocks * phasors(offsets_s)[:, None]
        neighbours = lined_up.sum(axis=0) - lined_up
        fitted_s, scores = _match(blocks, self._signature)
        known = scores > np.maximum(SURE_SCORE, SAME_ROOM_SHARE * _match(blocks, neighbours)[1])
        offsets_s[known] = fitted_s[known]
        lined_up = blocks * phasors(offsets_s)[:, None]
        # A room not heard before: its blocks line up with each other, one at a time.
        for k in np.flatnonzero(~known):
            (offset_s,), (scores[k],) = _match(blocks[k : k + 1], lined_up.sum(axis=0) - lined_up[k])
            if scores[k] > SURE_SCORE:
                offsets_s[k], lined_up[k] = offset_s, blocks[k] * phasors(offset_s)
        if not self.sightings and scores.max() <= SURE_SCORE:  # one short sound has only its own peak to show
            scores = _match(blocks[:, :1], np.ones(BINS, np.complex64))[1]
            scores[scores < max(LONE_SCORE, scores.max())] = 0
        self.blocks_seen += len(blocks)
        if (sure := scores > SURE_SCORE).any():
            self._signature = KEPT_SHARE * self._signature + lined_up[sure].sum(axis=0)
            if len(self.sightings) < ANCHOR_BLOCKS:
                self._first_signature = self._signature
            rows = np.column_stack([times_s, read_at_s + offsets_s, scores])[sure].tolist()
            self.sightings += [Sighting(time_s, delay_s, score, drift) for time_s, delay_s, score in rows]

    def _expected_offsets_s(
        self, times_s: np.ndarray, read_at_s: np.ndarray, drift: float, read_drift: float
    ) -> np.ndarray:
        """Straight on from the last sighting, unless the coarse delay has jumped away from that."""
        if self.sightings:
            last = self.sightings[-1]
            offsets_s = last.delay_s + drift * (times_s - last.time_s) - read_at_s
            if abs(offsets_s.mean()) < SPAN_TOLERANCE_S:
                return offsets_s
        return (drift - read_drift) * (times_s - times_s.mean())

    def beats_chance(self) -> bool:
        """Over hours, two unrelated blocks may just pass for a match; real echo passes by far."""
        return sum(each.score - SURE_SCORE for each in self.sightings) > CHANCE_A_BLOCK * self.blocks_seen

    def first_arrival_s(self) -> float:
        """How much later than the sightings' delay the earliest strong sound arrives."""
        response = np.sqrt(self._energy())
        first = int(np.argmax(response > STRONG_ARRIVAL * response.max()))
        return (first + int(np.argmax(response[first : first + 4])) - len(response) // 2) * LAG_S

    def first_response(self) -> np.ndarray:
        """The room's energy at each lag, with its peak in the middle, at the narrowband rate."""
        energy = self._energy().reshape(-1, OVERSAMPLING).sum(axis=1)
        return np.roll(energy, len(energy) // 2 - int(np.argmax(energy)))

    def _energy(self) -> np.ndarray:
        return np.fft.fftshift(np.sum(irfft(self._first_signature, OVERSAMPLING * SIZE) ** 2, axis=0))


def row_medians(values: np.ndarray) -> np.ndarray:
    """For rows this short, a sort takes a fraction of the time of `np.median`."""
    return np.sort(values, axis=1)[:, values.shape[1] // 2]


def _match(blocks: np.ndarray, signatures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How late each block is beside its signature, and the match there in standard deviations."""
    cross = np.sum(blocks * signatures.conj(), axis=1)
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

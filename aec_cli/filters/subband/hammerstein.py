"""A loudspeaker that is overdriven or compresses, by a Hammerstein model: a nonlinearity, and then the room.

Given the room, the nonlinearity is a small least-squares problem; given that, the room is the usual filter.
A few rounds of the two on the loudest seconds find both (Narendra and Gallman, 1966).
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from aec_cli.dsp.fourier import ROWS_AT_ONCE, fast_size, irfft, rfft
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.segments import HOP_S, Excerpt, Segment, read_excerpt
from aec_cli.dsp.slices import widened
from aec_cli.dsp.source import loudest_stretch
from aec_cli.dsp.stft import fast_hop, stft
from aec_cli.filters.canceller import EchoPath, Signals
from aec_cli.filters.declipping import declipped
from aec_cli.filters.subband.bank import FilterBank
from aec_cli.filters.subband.nonlinearity import CURVE_TERMS, TERMS, Nonlinearity
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import Settings

SEGMENTS_A_FIT = 10  # about five minutes; the volume may be turned up later
PROBE_S = 8.0
LEAST_UNMUTED_S = 0.7  # of a probe; less is too little to learn a room from
PROBE_SETTINGS = Settings(tail_s=0.25)
ROUNDS = 6
PROMISING_DB = 0.04  # off the typical error, for a round to be tried; a linear device promises less
WORTHWHILE_DB = 0.15  # that the rounds together must take off the filter's typical error
FIRST_FRAME = 8  # earlier ones lack their past
RINGING_HOPS = 16  # of silence after a probe, which hold the room's response
FIT_BINS = 384  # up to 6 kHz
ROOM_BINS = 2 * FIT_BINS  # the same, in the bank's longer frames


def fit_nonlinearities(signals: Signals, pool: ThreadPool) -> dict[Segment, Nonlinearity]:
    """The nonlinearity for each segment in which one helps."""
    segments, rate = signals.segments, signals.mic.rate
    groups = [segments[k : k + SEGMENTS_A_FIT] for k in range(0, len(segments), SEGMENTS_A_FIT)]
    fits = pool.map(lambda group: _fit(_probe(signals, group[0].start, group[-1].stop), rate), groups)
    return {segment: fit for group, fit in zip(groups, fits, strict=True) if fit for segment in group}


def _probe(signals: Signals, start: int, stop: int) -> Excerpt:
    far, mic = signals.unit_far, signals.unit_mic
    count = min(stop - start, round(PROBE_S * mic.rate))
    first = loudest_stretch(far, start, stop, count)
    segment = Segment(first, first, first + count, first + count, first + count)
    excerpt = read_excerpt(far, mic, segment, signals.talk_states)
    loudest = int(np.argmax(excerpt.mic.var(axis=1)))
    probe = replace(excerpt, mic=excerpt.mic[loudest][None], mic_still=excerpt.mic_still[loudest][None])
    return declipped(probe, mic.rate)  # or the microphone's rail would pass for the loudspeaker's


class _FittedCells:
    """The cells of a probe that count: up to 6 kHz, which keeps high rates cheap, and outside any mute."""

    def __init__(self, probe: Excerpt, rate: int) -> None:
        hop = fast_hop(HOP_S, rate)
        muted = widened(probe.mic_still[0, ::hop], 1, 1)
        self.frames = FIRST_FRAME + np.flatnonzero(~muted[FIRST_FRAME:-2])
        self._hops = fast_size(len(muted) + RINGING_HOPS)
        self._size, self._bins = self._hops * hop, min(FIT_BINS, hop)

    def spectrum(self, samples: np.ndarray) -> np.ndarray:
        """Of the whole signal, in the last axis."""
        return rfft(samples, self._size)[..., : self._hops * self._bins // 2 + 1].copy()

    def spectra(self, signals: Iterator[np.ndarray]) -> np.ndarray:
        """Of each, a few at a time: all at once would take much memory at a high rate."""
        parts = []
        while some := list(islice(signals, ROWS_AT_ONCE)):
            parts.append(self.spectrum(np.stack(some)))
        return np.concatenate(parts)

    def spectrum_of_room(self, path: EchoPath) -> np.ndarray:
        responses = path.responses[0].astype(np.float32)
        padded = np.pad(responses, ((0, 0), (0, self._size - responses.shape[1])))
        return self.spectrum(np.roll(padded, -path.lead, axis=1))

    def of(self, spectra: np.ndarray) -> np.ndarray:
        """(signals, frames, bins)"""
        narrowband = irfft(spectra, self._hops * self._bins)
        return np.stack(
            [stft(each, self._bins, 2 * self._bins, self._bins)[self.frames] for each in narrowband]
        )


def _fit(probe: Excerpt, rate: int) -> Nonlinearity | None:
    cells = _FittedCells(probe, rate)
    if not probe.far.any() or len(cells.frames) * HOP_S < LEAST_UNMUTED_S:
        return None
    best = Nonlinearity.linear(probe.far, rate)
    shapes = cells.spectra(best.shapes(probe.far))
    (mic,) = cells.of(cells.spectrum(probe.mic))
    room, linear_error_db = _learn_room(probe, rate, cells)
    error_db = linear_error_db
    for _ in range(ROUNDS):
        # The room is held still here. The filter follows the gain, which would hide a compressor.
        echoes = cells.of(np.sum(shapes * room, axis=1))
        terms, promised_db = _next_terms(echoes, mic, best.terms)
        if not promised_db > PROMISING_DB:
            break
        # At unit gain, so that the filter's weights fit with or without it.
        played = replace(best, terms=terms).apply(probe.far)
        gain = np.vdot(played, probe.far) / np.vdot(probe.far, probe.far)
        # A change of volume can pass for a compressor, but the filter then does no better.
        room, tried_error_db = _learn_room(replace(probe, far=played / gain), rate, cells)
        if not tried_error_db < error_db:
            break
        best, error_db = replace(best, terms=terms / gain), tried_error_db
    return best if error_db < linear_error_db - WORTHWHILE_DB else None


def _learn_room(probe: Excerpt, rate: int, cells: _FittedCells) -> tuple[np.ndarray, float]:
    """The spectrum of the room that the usual filter learns from `probe`, and its typical error in dB."""
    bank = FilterBank(PROBE_SETTINGS, rate, len(probe.far), np.ones(1), ThreadPool(1))
    spectra = bank.analyse(probe)
    spectra.far_power[:, ROOM_BINS:] = 0  # so that the bank passes over them as empty
    (left,) = cells.of(cells.spectrum(probe.mic - bank.synthesise(bank.adapt(spectra))))
    return cells.spectrum_of_room(bank.echo_path()), _typical_db(left)


def _next_terms(echoes: np.ndarray, mic: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, float]:
    """One step of weighted least squares from `terms`, and its lead over a plain gain in dB."""
    errors = mic - _weighted_sum(terms, echoes)
    trust = _local_power(errors) ** -0.5
    rows = (echoes * trust).view(np.float32).reshape(len(echoes), -1)
    normal, pull = (rows @ rows.T).astype(float), rows @ (errors * trust).view(np.float32).ravel()
    plain_gain = terms * (terms @ pull) / (terms @ normal @ terms + 1e-9)
    plain_db = _typical_db(errors - _weighted_sum(plain_gain, echoes))

    def step_in_the_first(count: int) -> tuple[np.ndarray, float]:
        corner, change = normal[:count, :count], np.zeros(TERMS)
        ridge = (1e-7 * np.trace(corner) + 1e-9) * np.eye(count)
        change[:count] = np.linalg.solve(corner + ridge, pull[:count])
        return terms + change, plain_db - _typical_db(errors - _weighted_sum(change, echoes))

    all_terms, promised_db = step_in_the_first(TERMS)
    # The limiters come in only where the curve falls well short, as they err at other levels.
    if not terms[CURVE_TERMS:].any():
        curve, curve_db = step_in_the_first(CURVE_TERMS)
        if curve_db > promised_db / 2:
            return curve, curve_db
    return all_terms, promised_db


def _typical_db(errors: np.ndarray) -> float:
    return float(np.mean(10 * np.log10(_local_power(errors))))


def _local_power(errors: np.ndarray) -> np.ndarray:
    error_power = power(errors)
    return smooth(error_power, 3, 5) + (1e-6 * error_power.mean() + 1e-12)


def _weighted_sum(terms: np.ndarray, parts: np.ndarray) -> np.ndarray:
    return np.tensordot(terms.astype(np.float32), parts, 1)

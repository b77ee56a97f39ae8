"""A loudspeaker that is overdriven or compresses, by a Hammerstein model: a nonlinearity, and then the room.

Given the room, the nonlinearity is a small least-squares problem; given that, the room is the usual filter.
A few rounds of the two on the loudest seconds find both (Narendra and Gallman, 1966).
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from aec_cli.dsp.fourier import ROWS_AT_ONCE, fast_size, irfft, rfft
from aec_cli.dsp.segments import HOP_S, Excerpt, Segment, read_excerpt
from aec_cli.dsp.slices import widened
from aec_cli.dsp.source import loudest_stretch
from aec_cli.dsp.stft import fast_hop, stft
from aec_cli.filters.canceller import EchoPath, Signals, Tracing
from aec_cli.filters.declipping import declipped
from aec_cli.filters.subband.bank import FilterBank, Spectra
from aec_cli.filters.subband.nonlinearity import Nonlinearity
from aec_cli.filters.subband.term_fitting import ShapeEchoes, next_terms, typical_db
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import Settings

SEGMENTS_A_FIT = 10  # about five minutes; the volume may be turned up later
PROBE_S = 8.0
LEAST_UNMUTED_S = 0.7  # of a probe; less is too little to learn a room from
PROBE_SETTINGS = Settings(tail_s=0.25)
ROUNDS = 6
PROMISING_DB = 0.04  # off the typical error, for a round to be tried; a linear device promises less
WORTHWHILE_DB = 0.15  # that the rounds together must take off the filter's typical error
STRONG_DB = 0.5  # off that error; most devices gain less, and a fit for each segment would not repay them
FIRST_FRAME = 8  # earlier ones lack their past
RINGING_HOPS = 16  # of silence after a probe, which hold the room's response
FIT_BINS = 384  # up to 6 kHz
ROOM_BINS = 2 * FIT_BINS  # the same, in the bank's longer frames


class HammersteinBank(FilterBank):
    """The subband canceller: the loudspeaker's nonlinearity, then the room's filter bank."""

    def __init__(
        self, settings: Settings, signals: Signals, pool: ThreadPool, tracing: Tracing | None
    ) -> None:
        gains = signals.mic_levels / signals.far_level
        super().__init__(settings, signals.mic.rate, signals.far.channels, gains, pool, tracing)
        self._nonlinearities = _fit_nonlinearities(signals, pool)

    def analyse(self, excerpt: Excerpt) -> Spectra:
        if nonlinearity := self._nonlinearities.get(excerpt.segment):
            excerpt = replace(excerpt, far=nonlinearity.apply(excerpt.far))
        return super().analyse(excerpt)


class _Fit(NamedTuple):
    nonlinearity: Nonlinearity
    gain_db: float  # off the filter's typical error


def _fit_nonlinearities(signals: Signals, pool: ThreadPool) -> dict[Segment, Nonlinearity]:
    """The nonlinearity for each segment in which one helps.

    A group of segments shares one. Each refines a strong one, as that changes with the device's volume.
    """
    segments, rate = signals.segments, signals.mic.rate
    groups = [segments[k : k + SEGMENTS_A_FIT] for k in range(0, len(segments), SEGMENTS_A_FIT)]
    fits = pool.map(lambda group: _fit(_probe(signals, group[0].start, group[-1].stop), rate), groups)
    shared = {segment: fit for group, fit in zip(groups, fits, strict=True) if fit for segment in group}

    def refined(segment: Segment) -> Nonlinearity:
        fit = shared[segment]
        if len(segments) > 1 and fit.gain_db > STRONG_DB:
            fit = _fit(_probe(signals, segment.start, segment.stop), rate, fit.nonlinearity) or fit
        return fit.nonlinearity

    return dict(zip(shared, pool.map(refined, list(shared)), strict=True))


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
        self.bins_hz = np.arange(self._bins) * rate / (2 * hop)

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
        by_signal = (stft(each, self._bins, 2 * self._bins, self._bins) for each in narrowband)
        return np.stack([each[self.frames] for each in by_signal])


def _fit(probe: Excerpt, rate: int, start: Nonlinearity | None = None) -> _Fit | None:
    """One that does better on the probe than `start`, or than none."""
    cells = _FittedCells(probe, rate)
    if not probe.far.any() or len(cells.frames) * HOP_S < LEAST_UNMUTED_S:
        return None
    best = start or Nonlinearity.linear(probe.far, rate)
    shapes = cells.spectra(best.shapes(probe.far))
    (mic,) = cells.of(cells.spectrum(probe.mic))
    room, first_error_db = _learn_room(replace(probe, far=best.apply(probe.far)), rate, cells)
    error_db = first_error_db
    for _ in range(ROUNDS):
        # The room is held still here. The filter follows the gain, which would hide a compressor.
        echoes = ShapeEchoes(cells.of(np.sum(shapes * room, axis=1)), cells.bins_hz)
        terms, promised_db = next_terms(echoes, mic, best.terms)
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
    gain_db = first_error_db - error_db
    return _Fit(best, gain_db) if gain_db > WORTHWHILE_DB else None


def _learn_room(probe: Excerpt, rate: int, cells: _FittedCells) -> tuple[np.ndarray, float]:
    """The spectrum of the room that the usual filter learns from `probe`, and its typical error in dB."""
    bank = FilterBank(PROBE_SETTINGS, rate, len(probe.far), np.ones(1), ThreadPool(1))
    spectra = bank.analyse(probe)
    spectra.far_power[:, ROOM_BINS:] = 0  # so that the bank passes over them as empty
    (left,) = cells.of(cells.spectrum(probe.mic - bank.synthesise(bank.adapt(spectra))))
    return cells.spectrum_of_room(bank.echo_path()), typical_db(left)

"""A loudspeaker that is overdriven or compresses, by a Hammerstein model: a nonlinearity, and then the room.

Given the room, the nonlinearity is a small least-squares problem; given that, the room is the usual filter.
A few rounds of the two on the loudest seconds find both (Narendra and Gallman, 1966).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from aec_cli.dsp.fourier import fast_size, irfft, rfft
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.segments import HOP_S, Excerpt, Segment, read_excerpt
from aec_cli.dsp.slices import widened
from aec_cli.dsp.source import loudest_stretch
from aec_cli.dsp.stft import fast_hop, stft
from aec_cli.filters.canceller import Signals
from aec_cli.filters.declipping import declipped
from aec_cli.filters.subband.bank import FilterBank
from aec_cli.filters.subband.compressor import LIMITERS, Compressor
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import Settings

SEGMENTS_A_FIT = 10  # about five minutes; the volume may be turned up later
PROBE_S = 8.0
LEAST_UNMUTED_S = 0.7  # of a probe; less is too little to learn a room from
PROBE_SETTINGS = Settings(tail_s=0.25)
KNEES = (0.5, 1.0, 1.6, 2.4, 3.5, 5.0)  # in RMS of the probe; the nonlinearity is straight between them
CURVE_TERMS = len(KNEES) + 2
ROUNDS = 6
PROMISING_DB = 0.04  # off the typical error, for a round to be tried; a linear device promises less
WORTHWHILE_DB = 0.15  # that the rounds together must take off the filter's typical error
FIRST_FRAME = 8  # earlier ones lack their past
RINGING_HOPS = 16  # of silence after a probe, which hold the room's response
FIT_BINS = 384  # up to 6 kHz
ROOM_BINS = 2 * FIT_BINS  # the same, in the bank's longer frames


@dataclass(frozen=True)
class Nonlinearity:
    """f(x) = slope·x + Σ odd[k]·sign(x)·max(|x| − knees[k], 0) + even·max(|x| − knees[0], 0) + limiters."""

    knees: np.ndarray
    compressor: Compressor
    terms: np.ndarray  # slope, each odd term, the even term, the weight of each limiter

    def apply(self, samples: np.ndarray) -> np.ndarray:
        bent = _bend(samples, self.knees, self.terms[:CURVE_TERMS].astype(np.float32))
        if self.terms[CURVE_TERMS:].any():
            bent += next(self.compressor.changes(samples, self.terms[None, CURVE_TERMS:]))
        return bent

    def shapes(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """What each term multiplies."""
        for terms in np.eye(CURVE_TERMS, dtype=np.float32):
            yield _bend(samples, self.knees, terms)
        yield from self.compressor.changes(samples, np.eye(LIMITERS))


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

    def spectrum(self, samples: np.ndarray, lead: int = 0) -> np.ndarray:
        """Of the whole signal, in the last axis. Its first `lead` samples come before time zero."""
        padded = np.zeros((*samples.shape[:-1], self._size), np.float32)
        padded[..., : samples.shape[-1]] = samples
        return rfft(np.roll(padded, -lead, axis=-1))[..., : self._hops * self._bins // 2 + 1].copy()

    def of(self, spectrum: np.ndarray) -> np.ndarray:
        narrowband = irfft(spectrum, self._hops * self._bins)
        return stft(narrowband, self._bins, 2 * self._bins, self._bins)[self.frames]


def _fit(probe: Excerpt, rate: int) -> Nonlinearity | None:
    level, cells = probe.far.std(axis=1).max(), _FittedCells(probe, rate)
    if level == 0 or len(cells.frames) * HOP_S < LEAST_UNMUTED_S:
        return None
    knees, linear = (level * np.array(KNEES)).astype(np.float32), np.eye(CURVE_TERMS + LIMITERS)[0]
    best = Nonlinearity(knees, Compressor.for_level_of(probe.far, rate), linear)
    shapes = np.stack([cells.spectrum(shape) for shape in best.shapes(probe.far)])
    mic = cells.of(cells.spectrum(probe.mic[0]))
    room, linear_error_db = _learn_room(probe, rate, cells)
    error_db = linear_error_db
    for _ in range(ROUNDS):
        # The room is held still here. The filter follows the gain, which would hide a compressor.
        echoes = np.stack([cells.of(echo) for echo in np.sum(shapes * room, axis=1)])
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
    left = probe.mic[0] - bank.synthesise(bank.adapt(spectra))[0]
    path = bank.echo_path()
    return cells.spectrum(path.responses[0], path.lead), _typical_db(cells.of(cells.spectrum(left)))


def _next_terms(echoes: np.ndarray, mic: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, float]:
    """The limiters come in only where the curve falls well short, as they err at other levels."""
    all_terms, promised_db = _best_terms(echoes, mic, terms)
    if not terms[CURVE_TERMS:].any():
        curve, curve_db = _best_terms(echoes[:CURVE_TERMS], mic, terms[:CURVE_TERMS])
        if curve_db > promised_db / 2:
            return np.pad(curve, (0, LIMITERS)), curve_db
    return all_terms, promised_db


def _best_terms(echoes: np.ndarray, mic: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, float]:
    """One step of weighted least squares from `terms`, and its lead over a plain gain in dB."""
    errors = mic - _weighted_sum(terms, echoes)
    trust = _local_power(errors) ** -0.5
    rows = (echoes * trust).view(np.float32).reshape(len(echoes), -1)
    normal, pull = (rows @ rows.T).astype(float), rows @ (errors * trust).view(np.float32).ravel()
    change = np.linalg.solve(normal + (1e-7 * np.trace(normal) + 1e-9) * np.eye(len(pull)), pull)
    plain_gain = terms * (terms @ pull) / (terms @ normal @ terms + 1e-9)
    plain_db, bent_db = (_typical_db(errors - _weighted_sum(each, echoes)) for each in (plain_gain, change))
    return terms + change, plain_db - bent_db


def _typical_db(errors: np.ndarray) -> float:
    return float(np.mean(10 * np.log10(_local_power(errors))))


def _local_power(errors: np.ndarray) -> np.ndarray:
    error_power = power(errors)
    return smooth(error_power, 3, 5) + (1e-6 * error_power.mean() + 1e-12)


def _weighted_sum(terms: np.ndarray, parts: np.ndarray) -> np.ndarray:
    return np.tensordot(terms.astype(np.float32), parts, 1)


@kernel
def _bend(samples: np.ndarray, knees: np.ndarray, terms: np.ndarray) -> np.ndarray:
    bent, zero = np.empty(samples.shape, np.float32), np.float32(0)
    for channel in range(len(samples)):
        for n in range(samples.shape[1]):
            x = samples[channel, n]
            odd = zero
            for k in range(len(KNEES)):
                odd += terms[1 + k] * max(abs(x) - knees[k], zero)
            bent[channel, n] = (
                terms[0] * x + (odd if x > 0 else -odd) + terms[-1] * max(abs(x) - knees[0], zero)
            )
    return bent

"""A loudspeaker that is overdriven or compresses, by a Hammerstein model: a nonlinearity, and then the room.

Given the room, the nonlinearity is a small least-squares problem; given that, the room is the usual filter.
A few rounds of the two on the loudest seconds find both (Narendra and Gallman, 1966).
"""

from dataclasses import dataclass, replace

import numpy as np

from aec_cli.dsp.fourier import fast_size, irfft, rfft
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.segments import HOP_S, Excerpt, Segment, read_excerpt
from aec_cli.dsp.slices import widened
from aec_cli.dsp.source import loudest_stretch
from aec_cli.dsp.stft import fast_hop, stft
from aec_cli.filters.canceller import EchoPath, Signals
from aec_cli.filters.declipping import declipped
from aec_cli.filters.subband.bank import FilterBank
from aec_cli.filters.subband.compressor import LIMITERS, Compressor
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import Settings

SEGMENTS_A_FIT = 10  # about five minutes; the volume may be turned up later
PROBE_S, SHORTEST_S = 8.0, 0.7
PROBE_SETTINGS = Settings(tail_s=0.25)
KNEES = (0.5, 1.0, 1.6, 2.4, 3.5, 5.0)  # in RMS of the probe; the nonlinearity is straight between them
CURVE_TERMS = len(KNEES) + 2
ROUNDS = 6
PROMISING_DB = 0.04  # off the typical error, for a round to be tried; a linear device promises less
WORTHWHILE_DB = 0.15  # that all rounds must take off the filter's
FIRST_FRAME = 8  # earlier ones lack their past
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
        return bent + self.compressor.changes(samples, self.terms[None, CURVE_TERMS:])[0]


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


def _fit(probe: Excerpt, rate: int) -> Nonlinearity | None:
    level, frames = probe.far.std(axis=1).max(), _unmuted_frames(probe, rate)
    if level == 0 or len(frames) * HOP_S < SHORTEST_S:
        return None
    knees, compressor = (level * np.array(KNEES)).astype(np.float32), Compressor.for_level_of(probe.far, rate)
    curves = [_bend(probe.far, knees, terms) for terms in np.eye(CURVE_TERMS, dtype=np.float32)]
    shapes = np.concatenate([curves, compressor.changes(probe.far, np.eye(LIMITERS))])
    terms, mic = np.eye(len(shapes))[0], _cells(probe.mic[0], rate, frames)
    room, linear_error_db = _learn_room(probe, rate, frames)
    error_db = linear_error_db
    for _ in range(ROUNDS):
        # The room is held still here. The filter follows the gain, which would hide a compressor.
        echoes = np.stack([_cells(echo, rate, frames) for echo in _played_in(room, shapes)])
        tried, promised_db = _best_terms(echoes, mic, terms)
        if not promised_db > PROMISING_DB:
            break
        # At unit gain, so that the filter's weights fit with or without it.
        tried *= np.vdot(probe.far, probe.far) / np.vdot(_weighted_sum(tried, shapes), probe.far)
        # A change of volume can pass for a compressor, but the filter then does no better.
        room, tried_error_db = _learn_room(replace(probe, far=_weighted_sum(tried, shapes)), rate, frames)
        if not tried_error_db < error_db:
            break
        terms, error_db = tried, tried_error_db
    return Nonlinearity(knees, compressor, terms) if error_db < linear_error_db - WORTHWHILE_DB else None


def _unmuted_frames(probe: Excerpt, rate: int) -> np.ndarray:
    muted = widened(probe.mic_still[0, :: fast_hop(HOP_S, rate)], 1, 1)
    return FIRST_FRAME + np.flatnonzero(~muted[FIRST_FRAME:-2])


def _cells(samples: np.ndarray, rate: int, frames: np.ndarray) -> np.ndarray:
    hop = fast_hop(HOP_S, rate)
    return stft(samples, hop, 2 * hop, min(FIT_BINS, hop))[frames]


def _learn_room(probe: Excerpt, rate: int, frames: np.ndarray) -> tuple[EchoPath, float]:
    """What the usual filter learns from `probe`, and its typical error in dB."""
    bank = FilterBank(PROBE_SETTINGS, rate, len(probe.far), np.ones(1), ThreadPool(1))
    spectra = bank.analyse(probe)
    spectra.far_power[:, ROOM_BINS:] = 0  # so that the bank passes over them as empty
    left = probe.mic[0] - bank.synthesise(bank.adapt(spectra))[0]
    return bank.echo_path(), _typical_db(_cells(left, rate, frames))


def _played_in(room: EchoPath, shapes: np.ndarray) -> np.ndarray:
    """(shapes, loudspeakers, samples) → the echo of each, (shapes, samples)."""
    length = shapes.shape[-1]
    size = fast_size(length + room.responses.shape[-1])
    spectra = np.sum(rfft(shapes, size) * rfft(room.responses[0].astype(np.float32), size), axis=1)
    return irfft(spectra, size)[:, room.lead :][:, :length]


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

"""The filter bank: a segment's spectra cut into bands, and a filter for each band and microphone."""

import math
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise, product
from operator import add

import numpy as np

from aec_cli import limits
from aec_cli.algorithms import implementation
from aec_cli.dsp.maps import smooth
from aec_cli.dsp.segments import HOP_S, Excerpt, Segment, TalkState
from aec_cli.dsp.stft import OVERLAP, fast_hop, istft, stft
from aec_cli.errors import AecError
from aec_cli.filters.canceller import EchoPath, Tracing
from aec_cli.filters.subband.band import HISTORY_FRAMES, LEAD_FRAMES, Band
from aec_cli.filters.subband.passes import SubbandFilter
from aec_cli.filters.subband.prior import TALK_STATE_SHARES, Prior, echo_shares, usual_power
from aec_cli.filters.subband.response import impulse_response
from aec_cli.filters.subband.tail import Tail, TailEvidence, gain_in_worst_third
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import DEFAULT_TAIL_S, Settings
from aec_cli.wording import option, sentence

BAND_BINS = 128  # 1 kHz
TRIAL_BINS = slice(32, 96)  # 250 to 750 Hz, in which a longer tail is tried first
# The share of the tail that is filtered from each bin up (0, 4 and 8 kHz). Air and walls end a room's
# ringing early at high frequencies, and the work grows with the square of the tail.
TAIL_SHARES = ((0, 1.0), (512, 0.68), (1024, 0.38))
# Of a white far end of unit level. A band with less, such as the top of an upsampled file, is not filtered.
EMPTY_BAND = 1e-7
ERROR_FLOOR = 1e-6  # of the microphone's mean power
CUT_FRAMES = OVERLAP // 2  # at a segment's start, which lack some of their samples
FROZEN_SHARE = 0.25  # of a frame in digital silence


@dataclass(frozen=True)
class Spectra:
    segment: Segment
    far: list[np.ndarray]  # (frames, bins) for each loudspeaker
    mic: list[np.ndarray]  # likewise for each microphone
    frozen: np.ndarray  # (microphones, frames)
    far_power: np.ndarray  # (loudspeakers, bins)
    mic_power: np.ndarray  # (microphones, bins)
    echo_power: np.ndarray  # likewise: the part of it that may be echo


@dataclass(frozen=True)
class EchoSpectra:
    segment: Segment
    echo: list[np.ndarray]  # (frames, bins) for each microphone


class FilterBank:
    """`gains` (microphones,) turns a weight between unit-level signals into one between the files."""

    literal = False

    def __init__(
        self,
        settings: Settings,
        rate: int,
        loudspeakers: int,
        gains: np.ndarray,
        pool: ThreadPool,
        tracing: Tracing | None = None,
    ) -> None:
        self._rate, self._loudspeakers, self._gains = rate, loudspeakers, gains
        self._pool, self._tracing = pool, tracing
        self._hop = fast_hop(HOP_S, rate)
        self._white_power = 1.5 * self._hop  # of a bin, for white noise of unit level
        self._bins = OVERLAP * self._hop // 2 + 1
        self._tail_is_given = settings.tail_s is not None
        self.tail_s = settings.tail_s or DEFAULT_TAIL_S  # the longest in use so far
        self._taps = usual_taps = self._taps_for(self.tail_s)
        most_taps = min(self._taps_for(limits.MAX_TAIL_S), limits.MAX_SUBBAND_WEIGHTS // loudspeakers)
        if usual_taps > most_taps:
            limit = f"With {loudspeakers} far-end channels, the limit for "
            raise AecError(sentence(limit, option("tail_s"), f" is {self._tail_s_of(most_taps):.2f} s."))
        self._tail = Tail(usual_taps, most_taps)
        # The frames before the segment's first, of which a long tail still holds the echo.
        self._earlier_far = np.zeros((loudspeakers, most_taps + CUT_FRAMES, self._bins), np.complex64)
        edges = [*range(0, self._bins - BAND_BINS // 2, BAND_BINS), self._bins]
        self._bands = [slice(*pair) for pair in pairwise(edges)]
        self._new_filter = partial(implementation("subband", settings.algorithm), settings)
        self._filters: list[list[SubbandFilter]] = [[self._new_filter() for _ in self._bands] for _ in gains]
        self.parameters = self._filters[0][0].parameters
        self._prior = Prior(len(gains), self._bins, self._white_power)
        self._time_s = self._traced_s = 0.0

    def analyse(self, excerpt: Excerpt) -> Spectra:
        far, mic = ([stft(channel, self._hop) for channel in side] for side in (excerpt.far, excerpt.mic))
        frozen, shares = _frozen_frames(excerpt, self._hop), TALK_STATE_SHARES[excerpt.talk_states]
        far_power = np.vstack([usual_power(spectra) for spectra in far])
        mic_power = np.vstack([usual_power(spectra, shares) for spectra in mic])
        echo_power = mic_power * echo_shares(far, far_power, mic, mic_power, frozen)
        return Spectra(excerpt.segment, far, mic, frozen, far_power, mic_power, echo_power)

    def adapt(self, analysed: Spectra) -> EchoSpectra:
        """This and `synthesise` empty the lists that they are given, which hold the largest arrays."""
        self._prior.add_segment(analysed.far_power, analysed.echo_power)
        for played, earlier in zip(analysed.far, self._earlier_far, strict=True):
            played[:CUT_FRAMES] = earlier[-CUT_FRAMES:]
        echo = self._filter_to_the_tail(analysed)
        self._keep_earlier_far(analysed)
        analysed.far.clear()
        analysed.mic.clear()
        self._time_s = analysed.segment.stop / self._rate
        if self._tracing:
            self._trace(self._tracing, analysed.segment)
        return EchoSpectra(analysed.segment, echo)

    def synthesise(self, adapted: EchoSpectra) -> np.ndarray:
        length = adapted.segment.end - adapted.segment.first
        samples = [istft(echo, self._hop, length) for echo in adapted.echo]
        adapted.echo.clear()
        return np.stack(samples)

    def echo_path(self) -> EchoPath:
        return self._echo_path(self._time_s, [[each.weights for each in row] for row in self._filters])

    def _taps_for(self, tail_s: float) -> int:
        return LEAD_FRAMES + math.ceil(tail_s * self._rate / self._hop)

    def _tail_s_of(self, taps: int) -> float:
        return (taps - LEAD_FRAMES) * self._hop / self._rate

    def _handover(self, segment: Segment) -> int:
        return (segment.next_first - segment.first) // self._hop

    def _keep_earlier_far(self, spectra: Spectra) -> None:
        stop = max(CUT_FRAMES, self._handover(spectra.segment) + CUT_FRAMES)
        for earlier, played in zip(self._earlier_far, spectra.far, strict=True):
            latest = played[:stop][-len(earlier) :]
            earlier[-len(latest) :] = latest

    def _filter_to_the_tail(self, spectra: Spectra) -> list[np.ndarray]:
        """Filter with the tail that was chosen last, and again for as long as a longer one is wanted."""
        jobs = list(product(range(len(self._gains)), range(len(self._bands))))
        echo, redoing = [np.empty_like(each) for each in spectra.mic], False
        while True:
            self._taps = self._tail.taps
            results = self._pool.map(partial(self._filter_band, spectra, echo, redoing), jobs)
            evidence = [each for each in results if each is not None]
            gain_of = partial(self._try_taps, spectra, echo[0])
            if not evidence or not self._tail.revise(reduce(add, evidence), gain_of):
                return echo
            redoing = True
            if self._tail.taps > self._tail.usual_taps:
                self.tail_s = max(self.tail_s, min(self._tail_s_of(self._tail.taps), limits.MAX_TAIL_S))

    def _try_taps(self, spectra: Spectra, first_echo: np.ndarray, taps: int) -> float:
        band = self._band(spectra, 0, TRIAL_BINS, taps)
        echo = np.ascontiguousarray(first_echo[:, TRIAL_BINS])
        return gain_in_worst_third(band.mic, echo, self._new_filter().estimate_echo(band, redoing=True))

    def _filter_band(
        self, spectra: Spectra, whole_echo: list[np.ndarray], redoing: bool, job: tuple[int, int]
    ) -> TailEvidence | None:
        """Write one band of one microphone's echo. Returns what that shows of the tail."""
        microphone, index = job
        bins, rule = self._bands[index], self._filters[microphone][index]
        if spectra.far_power[:, bins].sum(axis=0).max() < EMPTY_BAND * self._white_power:
            rule.history = rule.history[:0]
            whole_echo[microphone][:, bins] = 0
            return None
        band = self._band(spectra, microphone, bins, self._taps)
        echo = rule.estimate_echo(band, redoing)
        whole_echo[microphone][:, bins] = echo
        # The ringing is read where the whole tail is filtered.
        if self._tail_is_given or bins.start >= TAIL_SHARES[1][0] or not rule.snapshots:
            return None
        return TailEvidence.of_band(band, echo, rule.snapshots, spectra.far_power[:, bins])

    def _band(self, spectra: Spectra, microphone: int, bins: slice, whole_taps: int) -> Band:
        mic, taps, width = spectra.mic[microphone], _band_taps(bins, whole_taps), bins.stop - bins.start
        far = np.empty((len(mic) + taps - 1, self._loudspeakers, width), np.complex64)
        far[-LEAD_FRAMES:] = 0
        past = taps - 1 - LEAD_FRAMES
        for channel, played in enumerate(spectra.far):
            far[:past, channel] = self._earlier_far[channel, -past - CUT_FRAMES : -CUT_FRAMES, bins]
            far[past:-LEAD_FRAMES, channel] = played[:, bins]
        decay_pace = min(1, 2 * self._taps_for(DEFAULT_TAIL_S) / whole_taps)
        prior = self._prior.of_taps(microphone, bins, taps, decay_pace)
        return Band(
            far=far.reshape(len(far), -1),
            mic=np.ascontiguousarray(mic[:, bins]),
            frozen=spectra.frozen[microphone],
            prior=prior.repeat(self._loudspeakers, axis=0),
            floor=np.full((1, width), ERROR_FLOOR * spectra.mic_power[microphone].mean() + 1e-12, np.float32),
            handover=self._handover(spectra.segment),
            faint=bins.start >= TAIL_SHARES[-1][0],
            is_traced=self._tracing is not None,
        )

    def _trace(self, tracing: Tracing, segment: Segment) -> None:
        sizes = [_band_taps(bins, self._taps) * self._loudspeakers for bins in self._bands]
        for k, at in enumerate(range(segment.first, segment.stop, HISTORY_FRAMES * self._hop)):
            if at >= segment.start and at / self._rate >= self._traced_s:
                self._traced_s += tracing.every_s
                weights = [
                    [rule.history[k * size : (k + 1) * size] for rule, size in zip(row, sizes, strict=True)]
                    for row in self._filters
                ]
                tracing.receive(self._echo_path(at / self._rate, weights))

    def _echo_path(self, time_s: float, weights: list[list]) -> EchoPath:
        whole = np.zeros((len(weights), self._taps * self._loudspeakers, self._bins), np.complex64)
        for microphone, row in enumerate(weights):
            for bins, part in zip(self._bands, row, strict=True):
                if part is not None and len(part):
                    whole[microphone, : len(part), bins] = part[: whole.shape[1]]
        by_loudspeaker = whole.reshape(len(weights), self._taps, self._loudspeakers, -1).swapaxes(1, 2)
        responses, lead = impulse_response(by_loudspeaker, self._hop)
        return EchoPath(time_s, responses * self._gains[:, None, None], lead)


def _frozen_frames(excerpt: Excerpt, hop: int) -> np.ndarray:
    """(microphones, frames): nothing is learnt, because the microphone is muted or has only its talker."""
    half_hops = np.pad(excerpt.mic_still[:, :: hop // 2].astype(np.float32), ((0, 0), (0, 1)))
    still_shares = smooth(half_hops, 1, OVERLAP + 1)[:, : 2 * len(excerpt.talk_states) : 2]
    return (still_shares > FROZEN_SHARE) | (excerpt.talk_states == TalkState.TALKER_ALONE)


def _band_taps(bins: slice, whole_taps: int) -> int:
    share = min(share for first_bin, share in TAIL_SHARES if bins.start >= first_bin)
    return LEAD_FRAMES + math.ceil(share * (whole_taps - LEAD_FRAMES))

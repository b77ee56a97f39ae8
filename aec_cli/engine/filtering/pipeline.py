"""The signal's path through one segment after another: read → declip → filter → suppress → guard → join."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from aec_cli.dsp.segments import FADE_HOPS, HOP_S, Excerpt, Segment, cross_fade, read_excerpt
from aec_cli.dsp.slices import widened
from aec_cli.dsp.stft import fast_hop
from aec_cli.filters.canceller import Adapted, Analysed, Canceller, Signals
from aec_cli.filters.declipping import declipped
from aec_cli.metrics.erle import ACTIVE_SHARE, slice_energies
from aec_cli.metrics.residual import measure_likeness
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.suppression import guards
from aec_cli.suppression.dropouts import RINGING_S, Burst, remove_dropout
from aec_cli.suppression.suppressor import suppress

# Where the filter alone takes this much from a hop and its neighbours, it holds echo and no talker to spare.
ECHO_ALONE_DB = 6.0
SAMPLES_IN_FLIGHT = 12_000_000  # in segments that wait for a thread; bounds memory at high rates


@dataclass(frozen=True)
class Removal:
    """What to take from one segment of the microphone. Samples are (microphones, samples), at unit level."""

    segment: Segment
    removed: np.ndarray  # from `start` to `stop`
    overhang: np.ndarray  # how `removed` goes on, to fade into the next segment's
    centred_mic: np.ndarray
    far_active: np.ndarray  # for each hop
    talking: np.ndarray
    filter_gains_db: np.ndarray  # the microphone over what the filter alone leaves
    bursts: list[tuple[Burst, float, float]]  # in the far end's gaps, each with its start and end in seconds
    likeness: np.ndarray  # (3, hops), of the output and the far end


class _Heard(NamedTuple):
    excerpt: Excerpt  # with its clipped samples restored
    recorded: np.ndarray  # the microphone without that


class Pipeline(Generic[Analysed, Adapted]):
    def __init__(
        self, signals: Signals, canceller: Canceller[Analysed, Adapted], suppression: str, pool: ThreadPool
    ) -> None:
        self._signals, self._canceller, self._suppression, self._pool = signals, canceller, suppression, pool
        self._rate = signals.mic.rate
        self.hop = fast_hop(HOP_S, self._rate)
        self.fade = FADE_HOPS * self.hop

    def removals(self, overhang: np.ndarray | None = None) -> Iterator[Removal]:
        """One for each segment, in order. The first fades in from `overhang`."""
        canceller, threads, in_memory = self._canceller, self._pool.size, self._segments_in_memory()
        analysed = self._pool.stream(self._analyse, self._signals.segments, min(threads // 2, in_memory, 2))
        adapted = ((heard, canceller.adapt(each), canceller.tail_s) for heard, each in analysed)
        # One segment to spare, for the threads that would wait while the last band of another is adapted.
        finished = self._pool.stream(self._finish, adapted, min(threads // 2 + 1, in_memory))
        return self._joined(finished, overhang)

    def filtered(self) -> Iterator[tuple[Excerpt, np.ndarray]]:
        """What the suppressor is handed: each segment's excerpt, and the filter's estimate of its echo."""
        for heard, analysed in map(self._analyse, self._signals.segments):
            yield heard.excerpt, self._echo(heard.excerpt, self._canceller.adapt(analysed))

    def _analyse(self, segment: Segment) -> tuple[_Heard, Analysed]:
        signals = self._signals
        excerpt = read_excerpt(signals.unit_far, signals.unit_mic, segment, signals.talk_states)
        restored = excerpt if self._canceller.literal else declipped(excerpt, self._rate)
        return _Heard(restored, excerpt.mic), self._canceller.analyse(restored)

    def _echo(self, excerpt: Excerpt, adapted: Adapted) -> np.ndarray:
        echo = self._canceller.synthesise(adapted)
        if not self._canceller.literal:
            echo[excerpt.mic_still] = 0
        return echo

    def _finish(self, step: tuple[_Heard, Adapted, float]) -> Removal:
        (excerpt, recorded), adapted, tail_s = step
        removed = self._echo(excerpt, adapted)
        given, filtered = (
            slice_energies(each, self.hop) + 1e-9 for each in (excerpt.mic, excerpt.mic - removed)
        )
        filter_gains_db = 10 * np.log10(given / filtered)
        may_talk = widened(filter_gains_db < ECHO_ALONE_DB, 1, 1)
        own_talk = excerpt.own_talk()[:-1]
        talking = self._suppress_and_guard(excerpt, removed, own_talk & may_talk)
        bursts = self._remove_dropouts(excerpt, removed)
        if recorded is not excerpt.mic:
            removed -= excerpt.mic - recorded
        self._keep_silences(excerpt, removed, tail_s)
        # Where the far end holds the talker too, the output is right to be like it.
        likeness = measure_likeness(excerpt.far, recorded - removed, self.hop, own_talk)
        kept, hops = excerpt.segment.kept(), excerpt.segment.kept_hops(self.hop)
        return Removal(
            segment=excerpt.segment,
            removed=removed[:, kept],
            overhang=removed[:, kept.stop : kept.stop + self.fade].copy(),
            centred_mic=recorded[:, kept],
            far_active=slice_energies(excerpt.far, self.hop)[hops] > ACTIVE_SHARE * self.hop,
            talking=talking[hops],
            filter_gains_db=filter_gains_db[hops],
            bursts=bursts,
            likeness=likeness[:, hops],
        )

    def _suppress_and_guard(self, excerpt: Excerpt, echo: np.ndarray, own_talk: np.ndarray) -> np.ndarray:
        """Turn the filter's `echo` into all that is removed. Returns the hops in which the near end talks."""
        talking, literal = [], self._canceller.literal
        for mic, removed in zip(excerpt.mic, echo, strict=True):
            filtered = removed.copy()
            talking.append(suppress(excerpt.far, mic, removed, self.hop, self._suppression) | own_talk)
            if own_talk.any():
                guards.spare_the_talker(removed, filtered, own_talk, self.hop)
            if not literal:
                guards.never_louder(mic, removed, filtered, self._rate)
        return np.any(talking, axis=0)

    def _keep_silences(self, excerpt: Excerpt, echo: np.ndarray, tail_s: float) -> None:
        if self._canceller.literal and self._suppression == "off":
            return
        tail_s = max(tail_s, self._signals.tail_s)
        for removed, still in zip(echo, excerpt.mic_still, strict=True):
            guards.keep_silences(removed, still, excerpt.far_still, self._rate, tail_s)

    def _remove_dropouts(self, excerpt: Excerpt, echo: np.ndarray) -> list[tuple[Burst, float, float]]:
        first_s, may_remove = excerpt.segment.first / self._rate, self._suppression != "off"
        bursts: list[tuple[Burst, float, float]] = []
        for start_s, end_s, is_spliced in self._signals.gaps:
            for mic, removed in zip(excerpt.mic, echo, strict=True):
                gap_s = start_s - first_s, end_s - first_s
                burst = remove_dropout(mic, removed, gap_s, self._rate, is_spliced, may_remove)
                if burst is not Burst.NONE:
                    bursts.append((burst, start_s, end_s + RINGING_S))
        return bursts

    def _joined(self, removals: Iterator[Removal], overhang: np.ndarray | None) -> Iterator[Removal]:
        for removal in removals:
            if overhang is not None:
                removal.removed[:, : self.fade] = cross_fade(overhang, removal.removed[:, : self.fade])
            overhang = removal.overhang
            yield removal

    def _segments_in_memory(self) -> int:
        first = self._signals.segments[0]
        channels = self._signals.far.channels + self._signals.mic.channels
        return SAMPLES_IN_FLIGHT // ((first.end - first.first) * channels)

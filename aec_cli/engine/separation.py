"""Microphones that hear each other, cleaned in rounds.

No track is a fit far end for another, since it holds the other's owner too. So each is first gated to its
own owner, and each round then cancels the originals against the others' results of the round before.
"""

from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from aec_cli.alignment.paths import PathGraph
from aec_cli.dsp.segments import HOP_S, Segment, TalkState, read_excerpt
from aec_cli.dsp.source import Source
from aec_cli.dsp.stft import fast_hop
from aec_cli.engine.aligned_mic import AlignedMic
from aec_cli.engine.cleaned_track import CleanedTrack
from aec_cli.engine.filter_run import FilterRun
from aec_cli.filters.ownership import split_by_owner
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import Settings

GATE_WORK = 0.4  # in runs of the filter, for the progress bar
GATES_AT_ONCE = 2  # segments; more costs memory


class Separation:
    """Holds the latest result of each of the `microphones`, which are keyed by their index in the graph."""

    def __init__(self, microphones: Mapping[int, AlignedMic], pool: ThreadPool) -> None:
        self._microphones, self._pool = dict(microphones), pool
        self._results: dict[int, CleanedTrack] = {}

    def prepare(self, rounds: list[int], progress: Progress) -> None:
        """Gate all, and then cancel those in `rounds`, in that order."""
        steps = iter(progress.split([GATE_WORK] * len(self._microphones) + [1] * len(rounds)))
        for index in self._microphones:
            self._gate(index, next(steps))
        for index in rounds:
            self.cancel(index, Settings(), next(steps))

    def aligned(self, index: int) -> AlignedMic:
        """The microphone with its talk states, and the others' latest results as its references."""
        versions: dict[int, Source] = dict(self._results)
        return self._microphones[index].with_versions(versions)

    def cancel(self, index: int, settings: Settings, progress: Progress) -> FilterRun:
        """One round for one microphone. Its result is never its own reference, so the older one can go."""
        self._results.pop(index).close()
        run = FilterRun(self.aligned(index), settings, self._pool)
        self._results[index] = run.cleaned
        run.filter(run.segments, progress)
        return run

    def close(self) -> None:
        for result in self._results.values():
            result.close()

    def _gate(self, index: int, progress: Progress) -> None:
        microphone = self._microphones[index]
        signals = microphone.signals()
        boundaries_db = np.concatenate(
            [[each.boundary_db] * each.channels() for each in microphone.references]
        )
        hop = fast_hop(HOP_S, signals.mic.rate)

        def split(segment: Segment) -> tuple[Segment, np.ndarray, np.ndarray]:
            excerpt = read_excerpt(signals.unit_far, signals.unit_mic, segment)
            bleed, own_talk_states = split_by_owner(excerpt.mic, excerpt.far, boundaries_db, hop)
            return segment, bleed[:, segment.kept()], own_talk_states[segment.kept_hops(hop)]

        talk_states = []
        result = self._results[index] = CleanedTrack(microphone.mic)
        for segment, bleed, own_talk_states in self._pool.stream(split, signals.segments, GATES_AT_ONCE):
            result.write(segment.start, bleed)
            talk_states.append(own_talk_states)
            progress.reach(segment.stop / result.frames)
        self._microphones[index] = replace(microphone, talk_states=np.concatenate(talk_states))


def with_the_talker_known(
    aligned: AlignedMic, graph: PathGraph, listener: int, pool: ThreadPool, resources: ExitStack
) -> AlignedMic:
    """Where a reference holds the microphone's talker too, it must be known when the talker talks.

    A loudspeaker plays all of its reference. Across a table, though, the microphone hears only the other
    person, so that reference is first rid of the talker. Where levels cannot tell, the return path does.
    """
    if any(each.holds_the_talker for each in aligned.references):
        aligned = _separated(aligned, graph, listener, pool, resources)
    if any(each.returned_s for each in aligned.references):
        aligned = _talking_where_returned(aligned)
    return aligned


def _talking_where_returned(aligned: AlignedMic) -> AlignedMic:
    mic = aligned.mic.source
    times_s = np.arange(0, mic.frames, fast_hop(HOP_S, mic.rate)) / mic.rate
    known = TalkState.OTHERS if aligned.talk_states is None else aligned.talk_states
    at_least = np.where(aligned.talker_is_returned(times_s), TalkState.SHARED, TalkState.OTHERS)
    return replace(aligned, talk_states=np.maximum(known, at_least).astype(np.int8))


def _separated(
    aligned: AlignedMic, graph: PathGraph, listener: int, pool: ThreadPool, resources: ExitStack
) -> AlignedMic:
    microphones = {listener: aligned}
    for each in aligned.references:
        if each.is_across_a_table and (return_path := graph.between(listener, each.index)):
            microphones[each.index] = AlignedMic.of(graph, [return_path], each.index, Settings())
    others = [index for index in microphones if index != listener]
    separation = resources.enter_context(closing(Separation(microphones, pool)))
    separation.prepare([*others, listener, *others] if others else [], Progress())
    return separation.aligned(listener)

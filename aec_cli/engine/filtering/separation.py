"""Tracks that hear each other, cleaned in rounds.

No track is a fit far end for another, since it holds the other's owner too. So each is first gated to its
own owner, and each round then cancels the originals against the others' results of the round before.

Across a table, a microphone hears the other person alone, which those results stand for. A loudspeaker may
have played that, or else the other's whole track, its echo included. A trial tells which.
"""

from dataclasses import replace

import numpy as np

from aec_cli.dsp.maps import power
from aec_cli.dsp.segments import HOP_S, Segment, TalkState, read_excerpt
from aec_cli.dsp.source import Source
from aec_cli.dsp.stft import fast_hop, stft
from aec_cli.engine.filtering.aligned_mic import AlignedMic
from aec_cli.engine.filtering.cleaned_track import CleanedTrack
from aec_cli.engine.filtering.filter_run import FilterRun
from aec_cli.engine.filtering.pipeline import Pipeline
from aec_cli.engine.plan import Plan
from aec_cli.filters.creation import create_canceller
from aec_cli.filters.ownership import split_by_owner
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import Settings

GATE_WORK = 0.4  # in runs of the filter, for the progress bar
GATES_AT_ONCE = 2  # segments; more costs memory
FLOOR_SHARE = 1e-6  # of a cell's mean power at unit level; keeps digital silence from deciding a trial


class Separation:
    """Holds the latest version of each track that hears another and is heard, or hears one that is."""

    def __init__(self, pool: ThreadPool) -> None:
        self._pool = pool
        self._members: dict[int, AlignedMic] = {}  # each with its talk states
        self._versions: dict[int, Source] = {}
        self._own: dict[int, CleanedTrack] = {}  # those versions that were made here
        self._hears_versions: dict[int, bool] = {}  # rather than the tracks as they were recorded

    def follow(self, plan: Plan, progress: Progress) -> set[int]:
        """Bring it up to that plan. Returns the tracks whose references are all new."""
        members = members_of(plan)
        if _layouts(members) == _layouts(self._members):
            for index, member in members.items():
                if member.changed_segments(self._members[index], member.signals().segments):
                    self._gate(index, member, Progress()).close()
            return set()
        self.close()
        self._members, self._versions, self._hears_versions = {}, {}, {}
        heard = [
            k for k in members if any(each.index == k for m in members.values() for each in m.references)
        ]
        rounds = [*heard, *(k for k in heard if k not in plan.echoes)]  # the others get a last round anyway
        steps = iter(progress.split([GATE_WORK] * len(members) + [1] * len(rounds)))
        for index, member in members.items():
            self._keep(index, self._gate(index, member, next(steps)))
        for index in rounds:
            run = FilterRun(self._members[index].with_versions(self._versions), Settings(), self._pool)
            self._keep(index, run.cleaned)
            run.filter(run.segments, next(steps))
        return set(members)

    def prepared(self, index: int, aligned: AlignedMic, plan: Plan) -> AlignedMic:
        """With its talk states, and with its references in the versions that it heard."""
        if index in self._members:
            aligned = replace(aligned, talk_states=self._members[index].talk_states)
            if index not in self._hears_versions:
                self._hears_versions[index] = self._heard_versions(self._members[index], plan)
            aligned = aligned.with_versions(
                self._versions if self._hears_versions[index] else self._at_the_table(aligned)
            )
        return (
            _talking_where_returned(aligned)
            if any(each.returned_s for each in aligned.references)
            else aligned
        )

    def adopt(self, index: int, result: Source) -> None:
        """A last round's result serves the tracks that come after it."""
        if index in self._members:
            self._versions[index] = result
            if index in self._own:
                self._own.pop(index).close()

    def close(self) -> None:
        while self._own:
            self._own.popitem()[1].close()

    def _keep(self, index: int, version: CleanedTrack) -> None:
        self.adopt(index, version)
        self._own[index] = version

    def _at_the_table(self, aligned: AlignedMic) -> dict[int, Source]:
        seated = {each.index for each in aligned.references if each.is_across_a_table}
        return {index: version for index, version in self._versions.items() if index in seated}

    def _heard_versions(self, member: AlignedMic, plan: Plan) -> bool:
        """Tried on the segment in which its references have the most echo of their own."""
        doubtful = {
            each.index for each in member.references if not each.is_across_a_table
        } & self._versions.keys()
        if not doubtful:
            return True
        paths = [path for path in plan.graph.paths if path.listener in doubtful]
        frames = member.mic.source.rate * np.concatenate([path.own.times_s for path in paths])
        segment = max(
            member.signals().segments, key=lambda each: np.sum((each.start < frames) & (frames < each.stop))
        )
        with_versions, as_recorded = (
            self._mean_log_power(member.with_versions(versions), segment)
            for versions in (self._versions, self._at_the_table(member))
        )
        return with_versions < as_recorded

    def _mean_log_power(self, aligned: AlignedMic, segment: Segment) -> float:
        """Of what the filter leaves. The suppressor would hide the difference."""
        signals = replace(aligned.signals(), segments=[segment])
        canceller = create_canceller(Settings(suppress="off"), signals, self._pool, None)
        pipeline = Pipeline(signals, canceller, "off", self._pool)
        (removal,) = pipeline.removals()
        left = power(stft(removal.centred_mic[0] - removal.removed[0], pipeline.hop // 2))
        return float(np.log(left + FLOOR_SHARE * pipeline.hop).mean())

    def _gate(self, index: int, member: AlignedMic, progress: Progress) -> CleanedTrack:
        """Notes its talk states, and returns it with only its owner's cells."""
        signals = member.signals()
        boundaries_db = np.concatenate([[each.boundary_db] * each.channels() for each in member.references])
        hop = fast_hop(HOP_S, signals.mic.rate)

        def split(segment: Segment) -> tuple[Segment, np.ndarray, np.ndarray]:
            excerpt = read_excerpt(signals.unit_far, signals.unit_mic, segment)
            bleed, own_talk_states = split_by_owner(excerpt.mic, excerpt.far, boundaries_db, hop)
            return segment, bleed[:, segment.kept()], own_talk_states[segment.kept_hops(hop)]

        talk_states, gated = [], CleanedTrack(member.mic)
        for segment, bleed, own_talk_states in self._pool.stream(split, signals.segments, GATES_AT_ONCE):
            gated.write(segment.start, bleed)
            talk_states.append(own_talk_states)
            progress.reach(segment.stop / gated.frames)
        self._members[index] = replace(member, talk_states=np.concatenate(talk_states))
        return gated


def members_of(plan: Plan) -> dict[int, AlignedMic]:
    """The tracks that have a reference with an echo of its own, and those references."""
    listeners, members = plan.aligned(Settings()), {}
    for index, aligned in listeners.items():
        for each in aligned.references:
            return_path = plan.graph.between(index, each.index)
            if each.index in listeners:
                members[each.index] = listeners[each.index]
            elif return_path and each.holds_the_talker:
                members[each.index] = AlignedMic.of(plan.graph, [return_path], each.index, Settings())
            if each.index in members or each.holds_the_talker:
                members[index] = aligned
    return dict(sorted(members.items()))


def _layouts(members: dict[int, AlignedMic]) -> dict[int, object]:
    return {index: member.layout() for index, member in members.items()}


def _talking_where_returned(aligned: AlignedMic) -> AlignedMic:
    """Where levels cannot tell when the talker talks, the return path does."""
    mic = aligned.mic.source
    times_s = np.arange(0, mic.frames, fast_hop(HOP_S, mic.rate)) / mic.rate
    known = TalkState.OTHERS if aligned.talk_states is None else aligned.talk_states
    at_least = np.where(aligned.talker_is_returned(times_s), TalkState.SHARED, TalkState.OTHERS)
    return replace(aligned, talk_states=np.maximum(known, at_least).astype(np.int8))

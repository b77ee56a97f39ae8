"""Who hears whom: of all the paths between the tracks, those whose sound is to be removed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from aec_cli import limits
from aec_cli.alignment.paths import Path, PathGraph, find_paths
from aec_cli.alignment.residual import with_what_the_wanted_hid
from aec_cli.alignment.timemap import TimeMap
from aec_cli.dsp.levels import Survey, survey
from aec_cli.dsp.source import Difference, have_equal_samples
from aec_cli.engine.filtering.aligned_mic import AlignedMic, Reference
from aec_cli.engine.job import Job, Role
from aec_cli.engine.loopback import are_stereo
from aec_cli.engine.recorders_mix import mixed_into
from aec_cli.errors import AecError
from aec_cli.metrics.truth import Truth
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import DEFAULT_MAX_DELAY_S, Settings
from aec_cli.wording import option, sentence


@dataclass(frozen=True)
class Plan:
    job: Job
    settings: Settings
    graph: PathGraph
    mixes: Sequence[int] = ()  # the tracks that a recorder made of others
    twins: Mapping[int, int] = field(default_factory=dict)  # each track that only repeats another, with that

    def sources_for(self, listener: int) -> list[int]:
        """The tracks whose echo it is to lose, if it has any."""
        sources = (each for each in range(len(self.job.tracks)) if each not in self.twins)
        return [source for source in sources if self.job.may_lose(listener, source, self.settings)]

    @cached_property
    def echoes(self) -> dict[int, list[Path]]:
        """The paths into each track that has any, in the order of their sources."""
        echoes: dict[int, list[Path]] = {}
        for path in sorted(self.graph.paths, key=lambda each: (each.listener, each.source)):
            if path.source in self.sources_for(path.listener) and self.is_an_echo(path):
                echoes.setdefault(path.listener, []).append(path)
        return echoes

    def is_an_echo(self, path: Path) -> bool:
        """Unless the user has named the sides, a guess is not worth a voice."""
        if self.job.is_named(path.source, path.listener):
            return True
        are_channels = self.job.one_file is not None and self.job.one_file.are_channels
        if not path.is_certain or path.judgement.is_mix or (are_channels and are_stereo(self.graph, path)):
            return False
        # The microphones of an array are so alike that one passes for a mix of the others.
        ends = [path.source] if are_channels else [path.source, path.listener]
        return not any(end in self.mixes and not self.is_apart(end) for end in ends)

    def is_apart(self, mix: int) -> bool:
        """Whether the graph has only that part of a mix which the other tracks lack."""
        return self.graph.tracks[mix].source is not self.job.tracks[mix].source

    def ties(self) -> list[Path]:
        """The paths by which one track can be placed against another."""
        return [each for each in self.graph.paths if each.is_certain or self.is_an_echo(each)]

    def truth(self, listener: int, heard: Sequence[int]) -> Truth:
        """Of the track as the graph has it."""
        truth = self.job.truth(listener, heard)
        if truth.near is None or not self.is_apart(listener):
            return truth
        parts = Difference(self.job.tracks[listener].source, [self.graph.tracks[listener].source])
        return replace(truth, near=Difference(truth.near, [parts]))

    def aligned(self, settings: Settings) -> dict[int, AlignedMic]:
        """Each track that is to be filtered, with its references."""
        tracks = self.graph.tracks
        if settings.delay_ms is None:
            fitting = {listener: _loudest(tracks, paths) for listener, paths in self.echoes.items()}
            return {k: AlignedMic.of(self.graph, paths, k, settings) for k, paths in fitting.items() if paths}
        given = TimeMap.fixed(settings.delay_ms / 1000)
        fars = [Reference(k, tracks[k], given) for k in self.job.having(Role.FAR_END) if not tracks[k].silent]
        mics = [k for k in self.job.having(Role.MICROPHONE) if fars and not tracks[k].silent]
        return {k: AlignedMic(tracks[k], tuple(fars)) for k in mics}


def first_plan(job: Job, settings: Settings, pool: ThreadPool, progress: Progress) -> Plan:
    tracks = pool.map(survey, [track.source for track in job.tracks])
    fars, max_delay_s = job.having(Role.FAR_END), settings.max_delay_s or DEFAULT_MAX_DELAY_S
    if job.names_both_sides:
        _check_channels([tracks[far] for far in fars], tracks[job.having(Role.MICROPHONE)[0]])
    twins = _twins(job, tracks) if job.one_file or job.is_each_for_itself else {}
    pairs = [pair for pair in job.pairs(settings) if not twins.keys() & set(pair)]
    graph = with_what_the_wanted_hid(
        find_paths(tracks, max_delay_s, pool, progress, pairs), max_delay_s, pool
    )
    mixes = [each for each in _mixes(graph) if each in fars or not job.names_both_sides]
    plan = Plan(job, settings, graph, mixes, twins)
    are_a_recorders_tracks = job.one_file and not job.one_file.are_channels and not job.names_both_sides
    if plan.echoes or len(mixes) != 1 or not are_a_recorders_tracks:
        return plan
    # A recorder's mix beside only one side of the call: the other side is their difference.
    (mix,), tracks = mixes, list(tracks)
    others = [index for index in range(len(tracks)) if index != mix and index not in twins]
    tracks[mix] = survey(Difference(tracks[mix].source, mixed_into(job, graph, mix, others).parts))
    apart = replace(plan, graph=find_paths(tracks, max_delay_s, pool, Progress(), pairs))
    return apart if apart.echoes else plan


def _twins(job: Job, tracks: list[Survey]) -> dict[int, int]:
    """Each part that is not picked and has the very samples of another, with that other."""
    picked = [*job.having(Role.MICROPHONE), *job.having(Role.FAR_END)]
    twins: dict[int, int] = {}
    for first, second in combinations([*picked, *job.having(Role.EITHER)], 2):
        is_alike = np.array_equal(tracks[first].slice_powers, tracks[second].slice_powers)
        is_free = second not in picked and second not in twins
        if is_alike and is_free and have_equal_samples(tracks[first].source, tracks[second].source):
            twins[second] = first
    return twins


def _mixes(graph: PathGraph) -> list[int]:
    """Where the direction is a guess, the mix is the track that more of the others are tied to."""
    paths = [path for path in graph.paths if path.judgement.is_mix]
    ties = Counter(end for path in paths for end in (path.listener, path.source))
    return sorted(
        {
            path.listener
            if path.judgement.is_certain
            else max(path.listener, path.source, key=ties.__getitem__)
            for path in paths
        }
    )


def _loudest(tracks: Sequence[Survey], paths: list[Path]) -> list[Path]:
    """As many as one filter has room for."""
    mic = tracks[paths[0].listener].source
    room = min(limits.MAX_LOUDSPEAKERS, limits.MAX_PATH_SAMPLES_PER_S // (mic.channels * mic.rate))
    taken = []
    for path in sorted(paths, key=lambda each: -each.own.gain_db):
        if (width := len(tracks[path.source].distinct_channels())) <= room:
            taken.append(path)
            room -= width
    return sorted(taken, key=lambda each: each.source)


def _check_channels(fars: Sequence[Survey], microphone: Survey) -> None:
    mic = microphone.source
    loudspeakers = sum(len(far.distinct_channels()) for far in fars)
    names = " and ".join(far.source.name for far in fars)
    if loudspeakers * mic.channels * mic.rate > limits.MAX_PATH_SAMPLES_PER_S:
        raise AecError(
            sentence(
                f"The {loudspeakers} channels of {names}, times the {mic.channels} of {mic.name} at "
                f"{mic.rate} Hz, are over the limit of {limits.MAX_PATH_SAMPLES_PER_S:,} samples a second; "
                "pick one with ",
                option("far_channel"),
                " or ",
                option("mic_channel"),
                ".",
            )
        )
    if loudspeakers > limits.MAX_LOUDSPEAKERS:
        raise AecError(
            sentence(
                f"{names} {'has' if len(fars) == 1 else 'have'} {loudspeakers} different channels, over the "
                f"limit of {limits.MAX_LOUDSPEAKERS}; pick one with ",
                option("far_channel"),
                ".",
            )
        )

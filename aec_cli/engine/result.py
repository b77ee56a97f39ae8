"""What the engine gives back. Its sources can be read while the engine's context lasts."""

from collections.abc import Mapping
from dataclasses import dataclass

from aec_cli.dsp.source import Source
from aec_cli.engine.filtering.aligned_mic import Reference
from aec_cli.engine.filtering.filter_run import FilterRun
from aec_cli.engine.plan import Plan
from aec_cli.metrics.erle import Energies
from aec_cli.result import Report


@dataclass(frozen=True)
class Cleaned:
    """One track that was taken for a microphone, whether or not anything was removed from it."""

    index: int  # among the job's tracks
    original: Source
    result: Source
    report: Report
    references: tuple[Reference, ...] = ()
    run: FilterRun | None = None  # None if it is untouched, or its filter diverged
    energies: Energies | None = None


@dataclass(frozen=True)
class Cleaning:
    plan: Plan
    tracks: list[Cleaned]
    results: Mapping[int, Source]  # for each of the job's tracks that was taken for a microphone
    doubts: tuple[str, ...] = ()  # a warning for each sound that stays though it might be an echo

    def result(self, index: int) -> Source:
        """The job's own source, if it is untouched."""
        first, tracks = self.plan.twins.get(index, index), self.plan.job.tracks
        result = self.results.get(first, tracks[first].source)
        return tracks[index].source if result is tracks[first].source else result

    def is_to_be_mixed(self) -> bool:
        """Channels that turn out to be ordinary stereo stay apart."""
        job = self.plan.job
        is_stereo = job.one_file and job.one_file.are_channels and not self.tracks[0].references
        return self.plan.settings.mix and (job.names_both_sides or not is_stereo)

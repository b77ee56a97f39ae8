"""One or several filters on one microphone. Arrays and files both come through here."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from aec_cli import limits
from aec_cli.alignment.paths import Path, find_paths
from aec_cli.alignment.timemap import TimeMap
from aec_cli.dsp.levels import Survey, survey
from aec_cli.dsp.source import Source
from aec_cli.engine.aligned_mic import AlignedMic, Reference
from aec_cli.engine.checking import MicInGraph
from aec_cli.engine.filter_run import FilterRun
from aec_cli.engine.mixing import Mixdown
from aec_cli.engine.ranking import ranking_warnings
from aec_cli.engine.reporting import echoes_in, report_before_filtering, report_on
from aec_cli.engine.verdicts import nothing_at_the_given_delay, result_warnings, verdict_on
from aec_cli.errors import AecError, DivergenceError
from aec_cli.metrics.erle import Energies
from aec_cli.metrics.truth import Truth
from aec_cli.result import Report
from aec_cli.runtime.kernels import work_clock_s
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import DEFAULT_MAX_DELAY_S, Settings
from aec_cli.wording import option, sentence

SEARCH_WORK = 0.25  # in runs of one filter, for the progress bar
CHANCE_GAIN_DB = 0.5  # that a filter gains where there is no echo, by fitting the talker a little


@dataclass(frozen=True)
class Diverged:
    cause: str


@dataclass(frozen=True)
class Filtered:
    """What one filter made of the microphone."""

    report: Report
    cleaned: Source | None  # None if the filter diverged
    run: FilterRun | None = None  # these two are None too if the microphone is untouched
    energies: Energies | None = None

    def warning_of(self, warnings: Sequence[str]) -> "Filtered":
        return replace(self, report=replace(self.report, warnings=(*self.report.warnings, *warnings)))


@dataclass(frozen=True)
class Cancellation:
    """Its sources can be read while the context lasts."""

    fars: list[Survey]
    mic: Survey
    time_maps: list[TimeMap | None]  # for each far end; None where no echo of it was found
    results: list[Filtered]  # one for each of the settings

    def by_source(self) -> dict[Source, TimeMap]:
        """The time map of each far end whose echo was found."""
        return {far.source: each for far, each in zip(self.fars, self.time_maps, strict=True) if each}

    def mixed(self, lags_s: Sequence[float]) -> list[Filtered]:
        """The results with the far ends added. By the files' own times, those start `lags_s` later."""
        fars, echoes = [far.source for far in self.fars], self.by_source()
        placed = [(far, echoes.get(far, lag_s)) for far, lag_s in zip(fars, lags_s, strict=True)]
        unheard = [
            f"With no echo to place it by, {far.name} was mixed in by the files' own times."
            for far in fars
            if far not in echoes
        ]
        results = []
        for each in self.results:
            if each.cleaned is not None:
                mix = Mixdown(each.cleaned, placed)
                each = replace(each, cleaned=mix).warning_of([*unheard, *mix.warnings])
            results.append(each)
        return results


@contextmanager
def cancelling(
    fars: Sequence[Source], mic: Source, truth: Truth, requests: Sequence[Settings], progress: Progress
) -> Iterator[Cancellation]:
    """The first request chooses the alignment and the threads for all.

    Among several filters, one that diverges gets a report with an `error`.
    """
    shared, started_s = requests[0], work_clock_s()
    searching, filtering = progress.split([SEARCH_WORK * len(fars), len(requests)])
    with ExitStack() as resources, ThreadPool(shared.threads) as pool:
        tracks = pool.map(survey, [*fars, mic])
        sources, listener = range(len(fars)), len(fars)
        check_channels(tracks[:listener], mic)
        # Each pair is searched both ways, which is how swapped files and a returned talker show.
        pairs = [(source, listener) for source in sources] if shared.delay_ms is None else []
        graph = find_paths(tracks, shared.max_delay_s or DEFAULT_MAX_DELAY_S, pool, searching, pairs)
        yield cancel_into(
            MicInGraph(graph, listener, sources, pool, resources), truth, requests, filtering, started_s
        )


def cancel_into(
    target: MicInGraph, truth: Truth, requests: Sequence[Settings], progress: Progress, started_s: float
) -> Cancellation:
    """Everything after the first search, which began at `started_s` on the work clock."""
    shared = requests[0]
    mends_itself = shared.delay_ms is None and len(requests) == 1 and shared.domain == "subband"
    if shared.delay_ms is None and not mends_itself and target.paths():
        _refine_the_alignment(target, shared)
    aligned = target.with_talk_states(_aligned(target, shared))
    runs: list[FilterRun | Diverged] = []
    elapsed_s = []
    for settings, step in zip(requests, progress.split([1] * len(requests)), strict=True):
        if len(requests) > 1:  # so that the speeds are the filters' own
            started_s = work_clock_s()
        if aligned.references:  # or else the microphone stays untouched, and the verdict says why
            run = target.closed_at_exit(FilterRun(aligned, settings, target.pool, truth))
            try:
                run.filter(run.segments, step)
                (target.mend if mends_itself else target.check)(run)
                runs += [run] if run.aligned.references else []
            except DivergenceError as error:
                if len(requests) == 1:
                    raise
                runs.append(Diverged(error.for_the_command))
            aligned = run.aligned
        elapsed_s.append(work_clock_s() - started_s)
        step.reach(1)

    fars = [target.graph.tracks[source] for source in target.sources]
    verdict = verdict_on(target.graph, target.sources, target.listener, aligned, target.cleaned_too)
    if shared.delay_ms is not None and len(runs) == 1 and _has_no_echo(runs[0], target):
        verdict = nothing_at_the_given_delay(fars, aligned.mic)
        aligned, runs = replace(aligned, references=()), []
    echoes = echoes_in(aligned, target.graph.tracks)
    known = [
        replace(report_before_filtering(aligned, verdict, settings, truth, seconds), echoes=echoes)
        for settings, seconds in zip(requests, elapsed_s, strict=True)
    ]
    untouched = [Filtered(report, aligned.mic.source) for report in known]
    results = _results(known, runs, target.paths()) if runs else untouched
    time_maps = {each.index: each.time_map for each in aligned.references}
    return Cancellation(fars, aligned.mic, [time_maps.get(source) for source in target.sources], results)


def _aligned(target: MicInGraph, settings: Settings) -> AlignedMic:
    if settings.delay_ms is None:
        return target.aligned(settings)
    tracks, given = target.graph.tracks, TimeMap.fixed(settings.delay_ms / 1000)
    mic = tracks[target.listener]
    sounding = [source for source in target.sources if not (tracks[source].silent or mic.silent)]
    return AlignedMic(mic, tuple(Reference(source, tracks[source], given) for source in sounding))


def _refine_the_alignment(target: MicInGraph, shared: Settings) -> None:
    """With the default filter, so that all get one alignment, and a weak filter misleads no search."""
    aligned = target.with_talk_states(target.aligned(Settings()))
    run = target.closed_at_exit(FilterRun(aligned, Settings(max_delay_s=shared.max_delay_s), target.pool))
    run.filter(run.segments, Progress())
    target.mend(run)
    run.close()


def _has_no_echo(run: FilterRun | Diverged, target: MicInGraph) -> bool:
    """Where a delay was given: the filter gains nothing, and the search would have found nothing either."""
    # The paper's filters may be slow on purpose, so their gain says nothing of the recording.
    if isinstance(run, Diverged) or run.settings.domain == "time" or run.filter_gain_db() > CHANCE_GAIN_DB:
        return False
    pairs = [(source, target.listener) for source in target.sources]
    graph = find_paths(target.graph.tracks, DEFAULT_MAX_DELAY_S, target.pool, Progress(), pairs)
    return not (graph.paths or graph.wanted)


def _results(
    known: Sequence[Report], runs: Sequence[FilterRun | Diverged], paths: Sequence[Path]
) -> list[Filtered]:
    energies = {run: run.energies() for run in runs if isinstance(run, FilterRun)}
    # An estimated ERLE is fair only over the seconds in which no run heard the talker.
    counted = np.all([each.counted for each in energies.values()], axis=0)
    results = []
    for report, run in zip(known, runs, strict=True):
        if isinstance(run, FilterRun):
            fair = replace(energies[run], counted=counted)
            filtered = Filtered(report_on(run, fair, report), run.cleaned, run, fair)
            results.append(filtered.warning_of(list(result_warnings(run, paths))))
        else:
            results.append(Filtered(replace(report, error=run.cause, speed=0.0), None))
    doubts = ranking_warnings([each.report for each in results])
    return [each.warning_of(doubts) for each in results]


def check_channels(fars: Sequence[Survey], mic: Source) -> None:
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

"""From the filters' runs to a result and a report for each track."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from aec_cli.alignment.paths import find_paths
from aec_cli.dsp.source import Difference, Source
from aec_cli.engine.filtering.aligned_mic import AlignedMic
from aec_cli.engine.filtering.cancellers import Cancellers
from aec_cli.engine.filtering.filter_run import FilterRun
from aec_cli.engine.job import Role
from aec_cli.engine.plan import Plan
from aec_cli.engine.reporting.ranking import ranking_warnings
from aec_cli.engine.reporting.reports import echoes_in, report_before_filtering, report_on
from aec_cli.engine.reporting.verdicts import (
    nothing_at_the_given_delay,
    result_warnings,
    verdict_on,
    was_only_a_copy,
)
from aec_cli.engine.result import Cleaned, Cleaning
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import DEFAULT_MAX_DELAY_S

CHANCE_GAIN_DB = 0.5  # that a filter gains where there is no echo, by fitting the talker a little
LEAST_BOUND_DB = 15.0  # with less, what is left may be a talker's softest sounds, and not noise


def assess(
    plan: Plan, tried: Sequence[Cancellers], doubts: Mapping[int, str], pool: ThreadPool
) -> list[Cleaning]:
    """One for each filter. Those in `doubts` stay. With no `tracks`, no part of one file hears another."""
    listeners = plan.aligned(tried[0].settings)
    listeners = {index: aligned for index, aligned in listeners.items() if index not in doubts}
    by_track = []
    for index in _reported(plan, list(listeners), is_doubtful=bool(doubts)):
        first = plan.twins.get(index, index)
        aligned = listeners.get(first, AlignedMic(plan.graph.tracks[first], ()))
        results = _assessed(plan, first, aligned, tried, pool)
        by_track.append(
            [replace(each, index=index, original=plan.job.tracks[index].source) for each in results]
        )
    cleanings = []
    for request in range(len(tried)):
        tracks = [each[request] for each in by_track]
        cleanings.append(
            Cleaning(plan, tracks, {each.index: each.result for each in tracks}, tuple(doubts.values()))
        )
    return cleanings


def _reported(plan: Plan, cleaned: list[int], is_doubtful: bool) -> Sequence[int]:
    """Those that were cleaned, or else the one that the user meant, so that the report says why not."""
    job = plan.job
    if job.is_each_for_itself:
        return range(len(job.tracks))
    if cleaned or job.names_both_sides:
        # A microphone that a far end was cleaned of needs no word on why it heard nothing itself.
        heard = {path.source for index in cleaned for path in plan.echoes.get(index, [])}
        return (
            sorted({*cleaned, *(set(job.having(Role.MICROPHONE)) - heard)})
            if job.names_both_sides
            else cleaned
        )
    swapped = (each for each in plan.graph.paths if plan.is_an_echo(each) and not is_doubtful)
    return [each.source for each in swapped if each.listener in plan.sources_for(each.source)][:1]


def _assessed(
    plan: Plan, index: int, aligned: AlignedMic, tried: Sequence[Cancellers], pool: ThreadPool
) -> list[Cleaned]:
    original = plan.job.tracks[index].source
    runs = [each.runs.get(index) if aligned.references and not plan.job.is_check else None for each in tried]
    verdict = verdict_on(plan, index, aligned)
    if (
        plan.settings.delay_ms is not None
        and len(runs) == 1
        and runs[0]
        and _has_no_echo(plan, index, runs[0], pool)
    ):
        verdict = nothing_at_the_given_delay([each.track for each in aligned.references], aligned.mic)
        aligned, runs = replace(aligned, references=()), [None]

    energies = {run: run.energies() for run in runs if run}
    # An estimated ERLE is fair only over the seconds in which no run heard the talker.
    counted = np.all([each.counted for each in energies.values()], axis=0)
    truth = plan.truth(index, [each.index for each in aligned.references])
    echoes, results = echoes_in(plan, index, aligned.references), []
    for cancellers, run in zip(tried, runs, strict=True):
        report = report_before_filtering(
            plan,
            original,
            echoes,
            aligned.references,
            verdict,
            cancellers.settings,
            truth,
            cancellers.elapsed_s,
        )
        cleaned = Cleaned(index, original, original, report, aligned.references)
        if cancellers.error:
            cleaned = replace(cleaned, report=replace(report, error=cancellers.error, speed=0.0))
        elif run:
            fair = replace(energies[run], counted=counted)
            # Noise can pass for a talker. It would favour a filter that mutes, so a comparison does without.
            if len(tried) == 1 and not truth.near and fair.erle_db() is None:
                bound = fair.down_to_the_noise()
                if (bound.erle_db() or 0) > LEAST_BOUND_DB:
                    fair, report = bound, replace(report, erle_down_to_noise=True)
            report = replace(report_on(run, fair, report), all_removed=was_only_a_copy(plan, index, run))
            report = report.warning_of(result_warnings(plan, index, run, report))
            cleaned = replace(
                cleaned, result=_result(plan, index, run), report=report, run=run, energies=fair
            )
        results.append(cleaned)
    doubts = ranking_warnings([each.report for each in results])
    return [replace(each, report=each.report.warning_of(doubts)) for each in results]


def _result(plan: Plan, index: int, run: FilterRun) -> Source:
    if not plan.is_apart(index):
        return run.cleaned
    return Difference(plan.job.tracks[index].source, [Difference(run.aligned.mic.source, [run.cleaned])])


def _has_no_echo(plan: Plan, listener: int, run: FilterRun, pool: ThreadPool) -> bool:
    """Where a delay was given: the filter gains nothing, and the search would have found nothing either."""
    # The paper's filters may be slow on purpose, so their gain says nothing of the recording.
    if run.settings.domain == "time" or run.filter_gain_db() > CHANCE_GAIN_DB:
        return False
    pairs = [(source, listener) for source in plan.job.having(Role.FAR_END)]
    graph = find_paths(plan.graph.tracks, DEFAULT_MAX_DELAY_S, pool, Progress(), pairs)
    return not (graph.paths or graph.wanted)

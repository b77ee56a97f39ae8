"""From a filter's run to its report, and to the curves that a page draws."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aec_cli.audio.recording import Recording
from aec_cli.dsp.source import Channel, Source, duration_s
from aec_cli.engine.filtering.aligned_mic import Reference
from aec_cli.engine.filtering.filter_run import FilterRun
from aec_cli.engine.plan import Plan
from aec_cli.engine.reporting.verdicts import Verdict
from aec_cli.engine.result import Cleaned, Cleaning
from aec_cli.metrics.erle import Energies
from aec_cli.metrics.residual import merged_s
from aec_cli.metrics.truth import Truth
from aec_cli.result import Curve, Details, Echo, Neighbour, Report, Side, Span, TrackReport
from aec_cli.settings import Settings

DELAY_POINTS = 4000


def report_before_filtering(
    plan: Plan,
    mic: Source,
    echoes: tuple[Echo, ...],
    references: Sequence[Reference],
    verdict: Verdict,
    settings: Settings,
    truth: Truth,
    elapsed_s: float,
) -> Report:
    """All that there is to say of an untouched microphone. The timing is that of the first reference."""
    seconds, is_measured = duration_s(mic), not echoes and truth.near is not None
    is_unremarkable = verdict.untouched_reason == "no_echo" and not plan.job.expects_echo
    return Report(
        algorithm=settings.algorithm,
        domain=settings.domain,
        parameters={},
        echo_found=bool(echoes),
        untouched_reason=verdict.untouched_reason,
        echoes=echoes,
        delay_ms=echoes[0].delay_ms if echoes else None,
        drift_ppm=echoes[0].drift_ppm if echoes else None,
        jumps=references[0].time_map.jumps() if references else (),
        erle_db=0.0 if is_measured and truth.shows_an_echo(mic) else None,
        erle_kind="estimated" if truth.near is None else "exact",
        erle_seconds=seconds if is_measured else 0.0,
        msd_db=None,
        convergence_s=None,
        duration_s=seconds,
        speed=seconds / max(elapsed_s, 1e-6),
        warnings=() if is_unremarkable else verdict.warnings,
    )


def echoes_in(plan: Plan, listener: int, references: Sequence[Reference]) -> tuple[Echo, ...]:
    """With a delay given there is no path, which alone tells how loud each is, and when."""
    mic, echoes = plan.job.tracks[listener].source, []
    for each in references:
        far, time_map = plan.job.tracks[each.index].source, each.time_map
        drift_ppm = 1e6 * time_map.mean_drift(duration_s(mic))
        echo = Echo(
            far=side_of(far), mic=side_of(mic), delay_ms=1000 * time_map.delay_s(0), drift_ppm=drift_ppm
        )
        if path := plan.graph.between(each.index, listener):
            heard = tuple(Span(*span_s) for span_s in merged_s(path.heard_s(), duration_s(mic)))
            echo = replace(echo, gain_db=plan.graph.gain_db(path) + plan.graph.levels_db(path), heard=heard)
        echoes.append(echo)
    return tuple(echoes)


def report_on(run: FilterRun, energies: Energies, known: Report) -> Report:
    echo_left = tuple(Span(*span_s) for span_s in run.echo_left_s())
    return replace(
        known,
        parameters=dict(run.parameters),
        tail_s=run.tail_s,
        echo_left=echo_left,
        erle_db=energies.erle_db(),
        erle_seconds=min(known.duration_s, energies.seconds()),
        msd_db=run.msd_db(run.echo_path),
        convergence_s=energies.convergence_s(),
    )


def side_of(source: Source) -> Side:
    if isinstance(source, Recording):
        return Side(source.name, source.track, source.channel, source.title or None)
    return Side(source.name, channel=source.channel if isinstance(source, Channel) else None)


def worst_first(cleaning: Cleaning) -> list[Cleaned]:
    """By the echo removed. A track whose truth is known comes first, and one that is untouched last."""
    return sorted(
        cleaning.tracks,
        key=lambda each: (
            not each.report.echo_found,
            each.report.untouched_reason == "no_echo",
            each.report.erle_kind != "exact",
            each.report.erle_db or 0,
        ),
    )


def report_of(cleaning: Cleaning) -> Report:
    """Of all the tracks: the worst one's figures, all that the others add, and each one's own."""
    reports = [each.report for each in worst_first(cleaning)]
    spans_s = [(span.start_s, span.end_s) for each in reports for span in each.echo_left]
    warnings = [*(warning for each in reports for warning in each.warnings), *cleaning.doubts]
    return replace(
        reports[0],
        echoes=tuple(echo for each in reports for echo in each.echoes),
        echo_left=tuple(
            Span(*span_s) for span_s in merged_s(spans_s, max(each.duration_s for each in reports))
        ),
        warnings=tuple(dict.fromkeys(warnings)),
        tracks=tuple(track_report(each, cleaning.doubts) for each in cleaning.tracks),
    )


def track_report(track: Cleaned, doubts: Sequence[str]) -> TrackReport:
    report, heard = (
        track.report,
        [each.index for each in track.references] or [track.index] * len(track.report.echoes),
    )
    return TrackReport(
        microphone=track.index + 1,
        name=track.original.name,
        bleed_found=report.echo_found,
        untouched_reason=report.untouched_reason,
        hears=tuple(
            Neighbour(
                microphone=index + 1, name=echo.far.name, delay_ms=echo.delay_ms, drift_ppm=echo.drift_ppm
            )
            for index, echo in zip(heard, report.echoes, strict=True)
        ),
        removed_db=report.erle_db,
        bleed_left=report.echo_left,
        duration_s=report.duration_s,
        warnings=(*report.warnings, *doubts),
    )


def details_of(run: FilterRun, energies: Energies) -> Details:
    assert run.echo_path is not None
    rate, time_map, true = run.cleaned.rate, run.aligned.references[0].time_map, run.true_paths()
    times_s, response = np.linspace(0, duration_s(run.cleaned), DELAY_POINTS), run.echo_path.responses[0, 0]
    return Details(
        erle_db=Curve(*energies.curve()),
        msd_db=Curve(*np.transpose(run.msd_trace)) if run.msd_trace else None,
        delay_ms=Curve(times_s, np.array([1000 * time_map.delay_s(at_s) for at_s in times_s])),
        echo_path=Curve((np.arange(len(response)) + run.path_delay(run.echo_path)) / rate, response),
        true_echo_path=None if true is None else Curve(np.arange(true.shape[-1]) / rate, true[0, 0]),
    )

"""Reports for a terminal: what happened, and then the figures."""

from collections.abc import Sequence

from aec_cli.report import figures, opening
from aec_cli.result import Report, TrackReport
from aec_cli.settings import Settings
from aec_cli.wording import printable


def describe(report: Report, settings: Settings) -> str:
    each, rows = [], figures.report_rows(report)
    if len(report.tracks) > 1:
        each = [f"{track.name}: {opening.track_summary(track, 'echo')}" for track in report.tracks]
        rows = [("figures", f"of {echo.mic.name}") for echo in report.echoes[:1]] + rows
    written = [] if report.output in (None, "-") else [_what_was_written(report, settings)]
    return _paragraphs([opening.cancel_opening(report, settings)], each, _labelled(rows), written)


def _what_was_written(report: Report, settings: Settings) -> str:
    if report.far is None:
        return f"Wrote {report.output}."
    if settings.mix:
        return f"Wrote {report.output}, with all the recordings lined up and mixed into one track."
    return f"Wrote {report.output}, which holds {report.mic} alone. --mix would add the other recordings."


def describe_check(report: Report, is_of_the_last_only: bool) -> str:
    limit = [f"Only {report.mic} was searched for an echo; --each searches every file."]
    findings = [opening.check_opening(report), *map(opening.echo_summary, report.echoes)]
    return _paragraphs(findings, limit if is_of_the_last_only else [])


def describe_comparison(labels: list[str], reports: list[Report], settings: Settings) -> str:
    first_words = [opening.compare_opening(labels, reports, settings)]
    if reports[0].untouched_reason is not None:
        return _paragraphs(first_words)
    table = _in_columns(figures.comparison(labels, reports))
    return _paragraphs(first_words, table, _labelled(figures.comparison_notes(reports)))


def describe_tracks(reports: Sequence[TrackReport], kind: str, is_aligned: bool | None) -> str:
    """`is_aligned` is None where there is no such choice."""
    lines, timing = [], []
    for report in reports:
        lines += [f"{report.name} -> {report.output}", f"  {opening.track_summary(report, kind)}"]
    apart = opening.started_apart(each.delay_ms for report in reports for each in report.hears)
    if is_aligned:
        timing = ["The results are lined up, with one start and one length."]
    elif apart and is_aligned is not None:
        timing = [f"{apart}, and so do the results; --align lines them up."]
    return _paragraphs([opening.tracks_opening(reports, kind)], lines, timing)


def _in_columns(table: figures.Table) -> list[str]:
    label_width, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    rows = ([label.ljust(label_width), *map(str.rjust, cells, widths)] for label, *cells in table)
    return ["   ".join(row).rstrip() for row in rows]


def _labelled(rows: list[figures.Row]) -> list[str]:
    return [f"{name:11}{text}" for name, text in rows]


def _paragraphs(*paragraphs: list[str]) -> str:
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs if lines)

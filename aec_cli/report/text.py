"""Reports for a terminal: what happened, and then the figures."""

from collections.abc import Sequence

from aec_cli.report import figures, opening
from aec_cli.result import Report, TrackReport
from aec_cli.settings import Settings
from aec_cli.wording import printable


def describe(report: Report, settings: Settings) -> str:
    each = [
        f"{track.name}: {opening.track_summary(track, 'echo')}"
        for track in report.tracks
        if len(report.tracks) > 1
    ]
    return _paragraphs(
        [opening.cancel_opening(report, settings)], each, _labelled(figures.report_rows(report))
    )


def describe_check(report: Report) -> str:
    return _paragraphs([opening.check_opening(report), *map(opening.echo_summary, report.echoes)])


def describe_comparison(labels: list[str], reports: list[Report], settings: Settings) -> str:
    first_words = [opening.compare_opening(labels, reports, settings)]
    if reports[0].untouched_reason is not None:
        return _paragraphs(first_words)
    table = _in_columns(figures.comparison(labels, reports))
    return _paragraphs(first_words, table, _labelled(figures.comparison_notes(reports)))


def describe_tracks(reports: Sequence[TrackReport], kind: str) -> str:
    lines = []
    for report in reports:
        lines += [f"{report.name} -> {report.output}", f"  {opening.track_summary(report, kind)}"]
    return _paragraphs([opening.tracks_opening(reports, kind)], lines)


def _in_columns(table: figures.Table) -> list[str]:
    label_width, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    rows = ([label.ljust(label_width), *map(str.rjust, cells, widths)] for label, *cells in table)
    return ["   ".join(row).rstrip() for row in rows]


def _labelled(rows: list[figures.Row]) -> list[str]:
    return [f"{name:11}{text}" for name, text in rows]


def _paragraphs(*paragraphs: list[str]) -> str:
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs if lines)

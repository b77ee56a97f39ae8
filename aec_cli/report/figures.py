"""A report's figures as rows and tables of text. What would say nothing is left out."""

from collections.abc import Callable, Sequence

from aec_cli.engine.reporting.ranking import is_rough
from aec_cli.report.opening import in_words, is_own_echo
from aec_cli.result import Report

LISTED_JUMPS = 5
LEAST_SHOWN_DRIFT_PPM = 1.0  # clocks that agree are measured as a few tenths apart
UNKNOWN = "-"

Row = tuple[str, str]
Table = list[list[str]]  # the headings, and then a row for each filter, which starts with its label


def report_rows(report: Report) -> list[Row]:
    """All that is known of one filter's run."""
    if report.untouched_reason is not None:
        return []
    rows = []
    if report.erle_db is not None:
        rows.append(("ERLE", f"{_decibels(report.erle_db)} ({_erle_note(report)})"))
    if report.msd_db is not None:
        rows.append(("MSD", f"{_decibels(report.msd_db)} (against --echo-path)"))
    if _took_time_to_converge(report):
        rows.append(("converged", f"after {report.convergence_s:.1f} s of echo"))
    rows += _alignment_rows(report)
    if report.tail_s is not None:
        rows.append(("tail", _tail(report)))
    rows.append(("algorithm", f"{report.algorithm}, {tuning(report)}"))
    rows.append(("speed", f"{_speed(report)} real time"))
    return rows


def comparison(labels: Sequence[str], reports: Sequence[Report]) -> Table:
    finished = [report for report in reports if report.error is None]
    columns: dict[str, Callable[[Report], str]] = {}
    if any(report.erle_db is not None for report in finished):
        columns["ERLE"] = lambda report: _decibels(report.erle_db)
    if any(report.msd_db is not None for report in finished):
        columns["MSD"] = lambda report: _decibels(report.msd_db)
    if any(map(_took_time_to_converge, finished)):
        columns["converged in"] = _convergence
    if len(set(map(_tail, finished))) > 1:
        columns["tail"] = _tail
    columns["speed"] = _speed
    rows = [["algorithm", *columns]]
    for label, report in zip(labels, reports, strict=True):
        if report.error is None:
            rows.append([label, *(cell(report) for cell in columns.values())])
        else:
            rows.append([label, "diverged", *[""] * (len(columns) - 1)])
    return rows


def comparison_notes(reports: Sequence[Report]) -> list[Row]:
    """What all the rows of a comparison share."""
    finished = [report for report in reports if report.error is None]
    notes = []
    if any(report.erle_db is not None for report in finished):
        notes.append(("ERLE", _erle_note(finished[0])))
    if any(map(_took_time_to_converge, finished)):
        notes.append(("converged", "seconds of echo until the ERLE is within 3 dB of its own final level"))
    notes += _alignment_rows(reports[0])
    if len(set(map(_tail, finished))) == 1 and finished[0].tail_s:
        notes.append(("tail", _tail(finished[0])))
    return notes


def labelled_warnings(labels: Sequence[str], reports: Sequence[Report]) -> list[str]:
    """Each warning once. One that holds for only some of the filters names them."""
    finished = {label: report for label, report in zip(labels, reports, strict=True) if report.error is None}
    warnings = []
    for warning in dict.fromkeys(warning for report in reports for warning in report.warnings):
        concerned = [label for label, report in finished.items() if warning in report.warnings]
        is_shared = len(concerned) in (0, len(finished))
        warnings.append(warning if is_shared else f"{in_words(concerned)}: {warning}")
    return warnings


def labelled_errors(labels: Sequence[str], reports: Sequence[Report]) -> list[str]:
    return [f"{label}: {report.error}" for label, report in zip(labels, reports, strict=True) if report.error]


def tuning(report: Report) -> str:
    values = [f"{name} {value:.6g}" for name, value in report.parameters.items()]
    return ", ".join([f"{report.domain} domain", *values])


def _alignment_rows(report: Report) -> list[Row]:
    delays = [
        f"{echo.delay_ms:z.1f} ms from {echo.far.name}"
        for echo in report.echoes
        if echo.mic == report.echoes[0].mic
    ]
    has_several = len(delays) > 1 and not is_own_echo(report)
    rows = [("delay", ", ".join(delays) if has_several else f"{report.delay_ms:z.1f} ms")]
    if abs(report.drift_ppm or 0) >= LEAST_SHOWN_DRIFT_PPM:
        rows.append(("drift", f"{report.drift_ppm:.1f} ppm"))
    if report.jumps:
        listed = [f"{jump.size_ms:+.1f} ms at {jump.time_s:.2f} s" for jump in report.jumps[:LISTED_JUMPS]]
        unlisted = len(report.jumps) - len(listed)
        rows.append(("jumps", ", ".join(listed) + (f", and {unlisted} more in --json" if unlisted else "")))
    return rows


def _erle_note(report: Report) -> str:
    if report.erle_kind == "exact":
        return "exact, against --near"
    if is_own_echo(report):
        return "roughly estimated"
    rough = "roughly " if is_rough(report) else ""
    what = "far end alone" + (" or echo left" if report.echo_left else "")
    return f"{rough}estimated over {report.erle_seconds:.1f} s of {what}"


def _took_time_to_converge(report: Report) -> bool:
    return round(report.convergence_s or 0, 1) > 0


def _convergence(report: Report) -> str:
    return UNKNOWN if report.convergence_s is None else f"{report.convergence_s:.1f} s"


def _decibels(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:z.1f} dB"


def _tail(report: Report) -> str:
    return UNKNOWN if report.tail_s is None else f"{report.tail_s:.3g} s"


def _speed(report: Report) -> str:
    return f"{report.speed:.{0 if report.speed >= 10 else 1}f}x" if report.speed else UNKNOWN

"""Reports as a few readable lines, or as a table."""

from aec_cli.result import Report, TrackReport

LISTED_JUMPS = 5
ROUGH_S = 3.0  # an estimate over less rests on a word or two
COLUMNS = ("algorithm", "ERLE", "MSD", "converged in", "speed")


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a file name cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def describe(report: Report) -> str:
    rows = [
        ("algorithm", ", ".join([report.algorithm, f"{report.domain} domain", *parameter_texts(report)])),
        *alignment_rows(report),
        ("ERLE", f"{_figure(report.erle_db, ' dB')} ({erle_note(report)})"),
        ("MSD", _figure(report.msd_db, " dB") + (f" ({msd_note(report)})" if report.msd_db is None else "")),
        ("speed", f"{_speed(report)} real time"),
    ]
    return _labelled(rows)


def describe_tracks(reports: list[TrackReport]) -> str:
    lines = []
    for report in reports:
        lines.append(printable(f"{report.name} -> {report.output}"))
        lines.append(printable(f"  {track_summary(report, reports)}"))
    return "\n".join(lines)


def track_summary(report: TrackReport, everyone: list[TrackReport]) -> str:
    if not report.bleed_found:
        return "No bleed was found, so it is untouched."
    heard = " and ".join(everyone[neighbour.microphone - 1].name for neighbour in report.hears)
    if report.removed_db is None:
        return f"The bleed from {heard} was removed; it is never heard alone, so it could not be measured."
    return f"The bleed from {heard} is about {report.removed_db:z.0f} dB quieter."


def tabulate(labels: list[str], reports: list[Report]) -> str:
    table = [COLUMNS, *(cells(label, report) for label, report in zip(labels, reports, strict=True))]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in table]
    notes = table_notes(reports[0])
    notes.append(("converged", "seconds of echo until the ERLE is within 3 dB of its own final level"))
    return "\n".join([*lines, "", _labelled(notes)])


def table_notes(report: Report) -> list[tuple[str, str]]:
    """What all the rows of a table share."""
    notes = [*alignment_rows(report), ("ERLE", erle_note(report))]
    if report.msd_db is None:
        notes.append(("MSD", msd_note(report)))
    return notes


def cells(label: str, report: Report) -> tuple[str, ...]:
    """One row under `COLUMNS`."""
    figures = (report.erle_db, " dB"), (report.msd_db, " dB"), (report.convergence_s, " s")
    return (label, *(_figure(*each) for each in figures), _speed(report))


def parameter_texts(report: Report) -> list[str]:
    return [f"{name} {value:.6g}" for name, value in report.parameters.items()]


def alignment_rows(report: Report) -> list[tuple[str, str]]:
    if not report.echo_found:
        return [("echo", "none found; the microphone is untouched")]
    rows = [("delay", _figure(report.delay_ms, " ms")), ("drift", _figure(report.drift_ppm, " ppm"))]
    if report.jumps:
        listed = [f"{jump.size_ms:+.1f} ms at {jump.time_s:.2f} s" for jump in report.jumps[:LISTED_JUMPS]]
        unlisted = len(report.jumps) - len(listed)
        rows.append(("jumps", ", ".join(listed) + (f", and {unlisted} more in --json" if unlisted else "")))
    return rows


def erle_note(report: Report) -> str:
    if report.erle_kind == "exact":
        return "exact, against --near" if report.erle_db is not None else "by --near, there was no echo"
    if not report.echo_found:
        return "no echo to measure"
    if report.erle_db is None:
        return "the far end is never heard alone; --near gives the exact figure"
    rough = "roughly " if report.erle_seconds < ROUGH_S else ""
    return (
        f"{rough}estimated over {report.erle_seconds:.1f} s of far end alone; --near gives the exact figure"
    )


def msd_note(report: Report) -> str:
    return "needs the true impulse response, --echo-path" if report.echo_found else "no filter was run"


def _figure(value: float | None, unit: str) -> str:
    return "n/a" if value is None else f"{value:z.1f}{unit}"


def _speed(report: Report) -> str:
    return f"{report.speed:.{0 if report.speed >= 10 else 1}f}x"


def _labelled(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{name:11}{text}" for name, text in rows)

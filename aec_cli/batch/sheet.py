"""`--csv`: a spreadsheet with a row for each recording, which outlives any run."""

import csv
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import IO

from aec_cli.audio.destination import check_writable, explaining_failure, replace_atomically
from aec_cli.batch.task import Result, Task
from aec_cli.errors import AecError, SettingsError
from aec_cli.wording import listed_spans

COLUMNS = (
    "name",
    "status",
    "echo_found",
    "untouched_reason",
    "delay_ms",
    "gain_db",
    "erle_db",
    "echo_left",
    "warnings",
    "error",
    "file",
    "ended",
)
STATUS, ECHO_FOUND, FILE, ENDED = map(COLUMNS.index, ("status", "echo_found", "file", "ended"))
ENCODING = "utf-8-sig"  # Excel knows UTF-8 only by its byte order mark
# Where a formula could start. In some languages, a spreadsheet starts a cell at each semicolon.
_FORMULA = re.compile(r"^(?=\s*[=+\-@])|(?<=[;\t\r\n])(?=[=+\-@])")


@dataclass(frozen=True, slots=True)
class Entry:
    """What a recording's row says."""

    ended_ns: int = 0  # when its figures were taken; 0 if it has none
    is_cleaned: bool = False
    has_echo: bool = False


class Sheet:
    """Rows are appended as they come. Closing it keeps the latest of each recording's."""

    def __init__(self, path: str) -> None:
        if not path.lower().endswith(".csv"):
            raise SettingsError(f"--csv writes a spreadsheet, so {path} must end in .csv.")
        check_writable(path, ())
        self._path, self._has_repeats = path, False
        self._entries: dict[str, Entry] = {}  # by the microphone's file
        for row in self._rows()[1:]:
            self._note(row)

    def entry(self, task: Task) -> Entry:
        return self._entries.get(_file_of(task), Entry())

    def add(self, task: Task, result: Result) -> None:
        ended = datetime.now().astimezone().isoformat(timespec="milliseconds")
        row = [*_figures(result), _file_of(task), ended]
        with explaining_failure(self._path), _opened(self._path, "a") as file:
            if not file.tell():
                csv.writer(file).writerow(COLUMNS)
            elif not self._ends_a_line():
                file.write("\r\n")
            csv.writer(file).writerow(row)
        self._note(row)

    def close(self) -> None:
        if not self._has_repeats:
            return
        header, *rows = self._rows()
        latest: dict[object, list[str]] = {}
        for number, row in enumerate(rows):
            key = row[FILE] if len(row) >= len(COLUMNS) and row[FILE] else number
            latest[key] = row + latest.get(key, [])[len(row) :]  # with the user's own columns
        with replace_atomically(self._path) as temporary, _opened(temporary, "w") as file:
            csv.writer(file).writerows([header, *latest.values()])

    def _note(self, row: list[str]) -> None:
        if len(row) < len(COLUMNS):
            return
        self._has_repeats |= row[FILE] in self._entries
        ended_ns = 0
        if row[STATUS] != "failed":
            with suppress(ValueError, OverflowError, OSError):  # a spreadsheet has rewritten it
                ended_ns = round(1e9 * datetime.fromisoformat(row[ENDED]).timestamp())
        self._entries[row[FILE]] = Entry(ended_ns, row[STATUS] == "done", row[ECHO_FOUND].lower() == "true")

    def _ends_a_line(self) -> bool:
        with Path(self._path).open("rb") as file:
            file.seek(-1, os.SEEK_END)
            return file.read() == b"\n"

    def _rows(self) -> list[list[str]]:
        """With the header. Any other file of that name is the user's, and stays."""
        foreign = f"{self._path} is not a sheet as gmee-aec writes it, so it stays; give --csv another name."
        if not Path(self._path).exists():
            return []
        try:
            with explaining_failure(self._path), _opened(self._path, "r") as file:
                rows = list(csv.reader(file))
        except (UnicodeError, csv.Error) as error:
            raise AecError(foreign) from error
        if rows and tuple(rows[0][: len(COLUMNS)]) != COLUMNS:
            raise AecError(foreign)
        return rows


def _opened(path: str | Path, mode: str) -> IO[str]:
    return Path(path).open(mode, encoding=ENCODING, newline="")


def _figures(result: Result) -> Iterator[str]:
    report = result.report
    yield from (_as_text(result.name), result.status)
    if report is None:
        yield from [""] * (COLUMNS.index("error") - COLUMNS.index("echo_found"))
    else:
        yield from (str(report.echo_found).lower(), report.untouched_reason or "")
        for number in report.delay_ms, report.echoes[0].gain_db if report.echoes else None, report.erle_db:
            yield "" if number is None else f"{number:z.1f}"
        is_unknown = report.echo_found and result.status != "done"  # a blank would say that none is left
        yield "not measured" if is_unknown else ", ".join(listed_spans([span]) for span in report.echo_left)
        yield _as_text(" ".join(report.warnings))
    yield _as_text(result.error or "")


def _file_of(task: Task) -> str:
    return _as_text(os.path.abspath(task.inputs.mic))  # noqa: PTH100 (resolve would join links to one file)


def _as_text(text: str) -> str:
    """With an apostrophe before whatever could run, and any bytes of a name that are not UTF-8 spelt out."""
    return _FORMULA.sub("'", text.encode(errors="backslashreplace").decode())

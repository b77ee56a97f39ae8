"""One pair's work and its result, the same on this machine and on a cluster."""

import os
import threading
from contextlib import nullcontext
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

from aec_cli.audio.destination import check_writable, make_folder
from aec_cli.engine.files.inputs import InputNames
from aec_cli.errors import AecError
from aec_cli.result import Report
from aec_cli.runtime.log import logging_to
from aec_cli.runtime.progress import Progress
from aec_cli.settings import Settings

Status = Literal["done", "checked", "skipped", "failed", "planned"]


@dataclass(frozen=True, slots=True)
class Task:
    name: str
    inputs: InputNames
    output: str | None  # with none, it is only checked
    page: str | None
    success: Status = "done"
    is_verbose: bool = False

    def products(self) -> list[str]:
        return [path for path in (self.output, self.page) if path is not None]

    def file_names(self) -> dict[str, str | None]:
        """Under their keys in the JSON."""
        return {"far": self.inputs.first_far(), "mic": os.fspath(self.inputs.mic), "output": self.output}

    def planned(self) -> "Result":
        return Result(self.name, "skipped" if self.success == "skipped" else "planned")

    def absolute(self) -> "Task":
        """The same task, for a process with another working folder."""

        def anchored(path: Any) -> Any:
            return None if path is None else os.fspath(Path(path).absolute())

        given = self.inputs
        inputs = InputNames(
            tuple(map(anchored, given.fars)), *map(anchored, (given.mic, given.near, given.echo_path))
        )
        return replace(self, inputs=inputs, output=anchored(self.output), page=anchored(self.page))


@dataclass(frozen=True, slots=True)
class Result:
    name: str
    status: Status
    error: str | None = None
    report: Report | None = None
    log: tuple[str, ...] = ()  # for -v

    def to_dict(self) -> dict[str, Any]:
        """The line that `--json` prints, to which the task adds the names of its files."""
        figures = self.report.to_dict() if self.report else dict.fromkeys(key.name for key in fields(Report))
        return {"name": self.name, "status": self.status} | figures | {"error": self.error}


def run_task(task: Task, settings: Settings, progress: Progress) -> Result:
    """Whatever goes wrong with this pair comes back as its result, so that the others can go on."""
    log, thread = [], threading.get_ident()

    def keep(line: str) -> None:
        if threading.get_ident() == thread:  # a cluster's worker may run a task on each of several threads
            log.append(line)

    with logging_to(keep) if task.is_verbose else nullcontext():
        try:
            report = _report_on(task, settings, progress)
            return Result(task.name, task.success, report=report, log=tuple(log))
        except AecError as error:
            reason = error.for_the_command
        except MemoryError:
            reason = f"There was not enough memory for {task.inputs.mic}; try fewer --jobs."
        except Exception as error:
            reason = f"{task.inputs.mic} met a fault in gmee-aec: {error!r}."
    return Result(task.name, "failed", reason, log=tuple(log))


def _report_on(task: Task, settings: Settings, progress: Progress) -> Report:
    from aec_cli.engine.files.to_files import FileRequest, cancel_named_files  # loads numba

    for path in task.products():
        make_folder(Path(path).parent)
        check_writable(path, task.inputs.given())
    if task.output is None:  # a skipped pair is checked for its row, whatever it was cleaned with
        settings = replace(settings, delay_ms=None)
    outcome = cancel_named_files(
        task.inputs,
        [FileRequest(settings, task.output)],
        progress,
        with_clips=task.page is not None,
        is_check=task.output is None,
        expects_echo=False,
    )
    if task.page is not None:
        from aec_cli.report.page import write_page

        write_page(task.page, outcome, [settings.algorithm])
    (report,) = outcome.reports
    return report

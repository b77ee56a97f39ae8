"""Cancellation from files to files: check the names, open both ends, and add what the files warn of."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

from aec_cli.audio.writing import check_destination, open_output
from aec_cli.engine.cancellation import Outcome, Request, cancel_sources
from aec_cli.engine.input_files import FileName, InputNames, open_input_files
from aec_cli.metrics.truth import Truth
from aec_cli.runtime.progress import Progress
from aec_cli.settings import Settings


@dataclass(frozen=True)
class FileRequest:
    """One filter to run, and the file for its output if that is wanted."""

    settings: Settings
    output: FileName | None = None


def cancel_named_files(
    names: InputNames, wanted: Sequence[FileRequest], progress: Progress, exhibit: bool = False
) -> Outcome:
    """The first request's settings choose the channels for all."""
    for each in wanted:
        if each.output is not None:
            check_destination(each.output, names.given())
    with open_input_files(names, wanted[0].settings) as inputs:
        truth = Truth.checked(inputs.far, inputs.mic, inputs.near, inputs.echo_path)
        outputs = [None if each.output is None else open_output(each.output, inputs.mic) for each in wanted]
        # No output takes its final name until every filter has run.
        with ExitStack() as writing:
            requests = []
            for each, output in zip(wanted, outputs, strict=True):
                sinks = (writing.enter_context(output).write,) if output else ()
                requests.append(Request(each.settings, sinks))
            outcome = cancel_sources(inputs.far, inputs.mic, truth, requests, progress, exhibit)
    reports = []
    for report, output in zip(outcome.reports, outputs, strict=True):
        warnings = [*inputs.warnings(), *(output.warnings if output else ()), *report.warnings]
        reports.append(replace(report, warnings=tuple(dict.fromkeys(warnings))))
    return replace(outcome, reports=reports)

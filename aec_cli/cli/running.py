"""What the commands that clean recordings do between parsing and printing. To import it loads the engine."""

import os
from collections.abc import Callable, Sequence
from functools import partial

from aec_cli.audio.destination import check_writable
from aec_cli.audio.writing import check_destination
from aec_cli.cli.terminal import Terminal, say, warn
from aec_cli.engine.files.inputs import FileName, InputNames
from aec_cli.engine.files.to_files import FileRequest, Outcome, cancel_named_files
from aec_cli.engine.files.to_folder import clean_open_files, open_with_outputs
from aec_cli.errors import SettingsError
from aec_cli.report.figures import labelled_errors, labelled_warnings
from aec_cli.report.text import describe_tracks
from aec_cli.result import Report
from aec_cli.runtime.kernels import on_first_compile
from aec_cli.settings import Settings


def run_and_warn(
    terminal: Terminal, names: InputNames, requests: dict[str, FileRequest], page: str | None
) -> list[Report]:
    """Run the labelled requests, and write their HTML page if one is asked for."""
    outputs = [request.output for request in requests.values() if request.output is not None]
    for output in outputs:  # so that nobody is asked about a file that would be refused
        check_destination(output, names.given())
    _check_and_ask(terminal, names.given(), outputs, page)
    return _run(terminal, partial(cancel_named_files, names, list(requests.values())), list(requests), page)


def run_into_folder(
    terminal: Terminal,
    names: Sequence[str],
    out_dir: str,
    settings: Settings,
    page: str | None,
    is_bleed: bool = False,
    align: bool = False,
) -> None:
    """Clean each file of the others, and print the report."""
    with open_with_outputs(names, out_dir, align) as files:
        _check_and_ask(terminal, names, [each.path for each in files], page)
        clean = partial(clean_open_files, files, settings, is_bleed=is_bleed, align=align)
        (report,) = _run(terminal, clean, [settings.algorithm], page)
    can_align = not is_bleed and len(names) > 1
    text = describe_tracks(report.tracks, "bleed" if is_bleed else "echo", align if can_align else None)
    terminal.print_report({"tracks": [track.to_dict() for track in report.tracks]}, text)


def _check_and_ask(
    terminal: Terminal, inputs: Sequence[FileName], outputs: Sequence[FileName], page: str | None
) -> None:
    if page is not None:
        # A slip such as `--report mic2.wav` must not replace a recording.
        if not page.lower().endswith((".html", ".htm")):
            raise SettingsError(f"--report writes a web page, so {page} must end in .html.")
        check_writable(page, inputs)
        if os.path.realpath(page) in map(os.path.realpath, outputs):
            raise SettingsError(f"{page} cannot be both the report and an output.")
    terminal.ask_before_replacing([*outputs, page])


def _run(
    terminal: Terminal, clean: Callable[..., Outcome], labels: list[str], page: str | None
) -> list[Report]:
    with on_first_compile(terminal.tell_of_compiling), terminal.progress_bar() as progress:
        outcome = clean(progress, with_clips=page is not None)
    warn(*labelled_warnings(labels, outcome.reports))
    for error in labelled_errors(labels, outcome.reports):
        say(f"error: {error}")
    if page is not None:
        from aec_cli.report.page import write_page

        write_page(page, outcome, labels)
    return outcome.reports

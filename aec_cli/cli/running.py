"""What the commands that clean recordings do between parsing and printing."""

import json
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from aec_cli.cli.terminal import ask_before_replacing, complain, progress_bar, warn
from aec_cli.errors import SettingsError
from aec_cli.report.figures import labelled_errors, labelled_warnings
from aec_cli.report.text import describe_tracks
from aec_cli.result import Report
from aec_cli.settings import Settings

if TYPE_CHECKING:
    from aec_cli.engine.files.inputs import FileName, InputNames
    from aec_cli.engine.files.to_files import FileRequest


def run_and_warn(
    names: "InputNames", requests: "dict[str, FileRequest]", page: str | None, quiet: bool, yes: bool
) -> list[Report]:
    """Run the labelled requests, and write their HTML page if one is asked for."""
    from aec_cli.audio.writing import check_destination
    from aec_cli.engine.files.to_files import cancel_named_files

    outputs = [request.output for request in requests.values() if request.output is not None]
    for output in outputs:  # so that nobody is asked about a file that would be refused
        check_destination(output, names.given())
    if page is not None:
        check_page(page, names.given(), outputs)
    ask_before_replacing([*outputs, page], yes)
    with progress_bar(quiet) as progress:
        outcome = cancel_named_files(names, list(requests.values()), progress, with_clips=page is not None)
    labels = list(requests)
    warn(labelled_warnings(labels, outcome.reports))
    complain(labelled_errors(labels, outcome.reports))
    if page is not None:
        from aec_cli.report.page import write_page

        write_page(page, outcome, labels)
    return outcome.reports


def run_into_folder(
    names: Sequence[str],
    out_dir: str,
    settings: Settings,
    page: str | None,
    as_json: bool,
    quiet: bool,
    yes: bool,
    is_bleed: bool = False,
    align: bool = False,
) -> None:
    """Clean each file of the others, and print the report."""
    from aec_cli.engine.files.to_folder import clean_open_files, open_with_outputs

    with open_with_outputs(names, out_dir, align) as files:
        outputs = [os.fspath(each.path) for each in files]
        if page is not None:
            check_page(page, names, outputs)
        ask_before_replacing([*outputs, page], yes)
        with progress_bar(quiet) as progress:
            outcome = clean_open_files(
                files, settings, progress, is_bleed=is_bleed, align=align, with_clips=page is not None
            )
    (report,) = outcome.reports
    warn(report.warnings)
    if page is not None:
        from aec_cli.report.page import write_page

        write_page(page, outcome)
    if as_json:
        click.echo(json.dumps({"tracks": [track.to_dict() for track in report.tracks]}, allow_nan=False))
    elif not quiet:
        click.echo(describe_tracks(report.tracks, "bleed" if is_bleed else "echo"))


def check_page(page: str, inputs: "Sequence[FileName]", outputs: "Sequence[FileName | None]" = ()) -> None:
    from aec_cli.audio.destination import check_writable

    # A slip such as `--report mic2.wav` must not replace a recording.
    if not page.lower().endswith((".html", ".htm")):
        raise SettingsError(f"--report writes a web page, so {page} must end in .html.")
    check_writable(page, inputs)
    if any(os.path.realpath(output or "") == os.path.realpath(page) for output in outputs):
        raise SettingsError(f"{page} cannot be both the report and an output.")

"""What `cancel` and `compare` both do between parsing and printing."""

import os
from typing import TYPE_CHECKING

from aec_cli.cli.terminal import progress_bar, warn
from aec_cli.errors import SettingsError
from aec_cli.result import Report

if TYPE_CHECKING:
    from aec_cli.engine.file_cancellation import FileRequest
    from aec_cli.engine.input_files import InputNames


def run_and_warn(
    names: "InputNames", requests: "dict[str, FileRequest]", page: str | None, quiet: bool
) -> list[Report]:
    """Run the labelled requests, and write their HTML page if one is asked for."""
    from aec_cli.engine.file_cancellation import cancel_named_files

    if page is not None:
        _check_page(page, names, requests)
    with progress_bar(quiet) as progress:
        outcome = cancel_named_files(names, list(requests.values()), progress, exhibit=page is not None)
    warn(warning for report in outcome.reports for warning in report.warnings)
    if page is not None:
        from aec_cli.report.page import write_page

        write_page(page, outcome, list(requests))
    return outcome.reports


def _check_page(page: str, names: "InputNames", requests: "dict[str, FileRequest]") -> None:
    from aec_cli.audio.destination import check_writable

    # A slip such as `--report mic2.wav` must not replace a recording.
    if not page.lower().endswith((".html", ".htm")):
        raise SettingsError(f"--report writes a web page, so {page} must end in .html.")
    check_writable(page, names.given())
    if any(os.path.realpath(request.output or "") == os.path.realpath(page) for request in requests.values()):
        raise SettingsError(f"{page} cannot be both the report and an output.")

"""`gmee-aec debleed`."""

import json
from typing import Any

import click

from aec_cli.cli import options
from aec_cli.cli.running import check_page
from aec_cli.cli.terminal import ask_before_replacing, progress_bar, warn
from aec_cli.report.text import describe_tracks
from aec_cli.settings import Settings


@click.command(cls=options.SectionedCommand)
@click.argument("files", nargs=-1, required=True)
@options.option(
    "--out-dir", required=True, metavar="FOLDER", help="Each result goes there, under its input's name."
)
@options.yes
@options.suppress
@options.max_delay
@options.threads
@options.printing
@options.verbose
@options.page
def debleed(
    files: tuple[str, ...],
    out_dir: str,
    yes: bool,
    report: str | None,
    as_json: bool,
    quiet: bool,
    **choices: Any,
) -> None:
    """Clean microphones that hear each other.

    \b
    Examples:
      gmee-aec debleed host.wav guest.wav --out-dir clean
      gmee-aec debleed table.wav --out-dir clean --report clean/table.html

    Each microphone keeps its own speaker and loses the others. Give 2 to 8: a file for each, or one file
    with a channel or an audio track for each. Their rates, lengths and starting times may differ.
    """
    settings = Settings(**choices)
    from aec_cli.engine.file_debleeding import debleed_open_files, open_with_outputs

    with open_with_outputs(files, out_dir) as opened:
        outputs = [each.output.name for each in opened]
        if report is not None:
            check_page(report, files, outputs)
        ask_before_replacing([*outputs, report], yes)
        with progress_bar(quiet) as progress:
            outcome = debleed_open_files(opened, settings, progress, with_clips=report is not None)
    tracks = outcome.reports
    warn(warning for track in tracks for warning in track.warnings)
    if report is not None:
        from aec_cli.report.bleed_page import write_bleed_page

        write_bleed_page(report, outcome)
    if as_json:
        click.echo(json.dumps({"tracks": [track.to_dict() for track in tracks]}, allow_nan=False))
    elif not quiet:
        click.echo(describe_tracks(tracks))

"""`gmee-aec debleed`."""

import json
from typing import Any

import click

from aec_cli.cli import options
from aec_cli.cli.terminal import progress_bar, warn
from aec_cli.report.text import describe_tracks
from aec_cli.settings import Settings


@click.command(cls=options.SectionedCommand)
@click.argument("files", nargs=-1, required=True)
@options.option(
    "--out-dir", required=True, metavar="FOLDER", help="Each result goes there, under its input's name."
)
@options.suppress
@options.max_delay
@options.threads
@options.printing
def debleed(files: tuple[str, ...], out_dir: str, as_json: bool, quiet: bool, **choices: Any) -> None:
    """Clean microphones that hear each other.

    \b
    Examples:
      gmee-aec debleed host.wav guest.wav --out-dir clean
      gmee-aec debleed table.wav --out-dir clean

    Each microphone keeps its own speaker and loses the others. Give 2 to 8: a file for each, or one file
    with a channel or an audio track for each. Their rates, lengths and starting times may differ.
    """
    settings = Settings(**choices)
    from aec_cli.engine.file_debleeding import debleed_named_files

    with progress_bar(quiet) as progress:
        reports = debleed_named_files(files, out_dir, settings, progress)
    warn(warning for report in reports for warning in report.warnings)
    if as_json:
        click.echo(json.dumps({"tracks": [report.to_dict() for report in reports]}, allow_nan=False))
    elif not quiet:
        click.echo(describe_tracks(reports))

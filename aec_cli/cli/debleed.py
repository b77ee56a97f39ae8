"""`gmee-aec debleed`."""

from typing import Any

import click

from aec_cli.cli import options
from aec_cli.cli.terminal import Terminal
from aec_cli.settings import Settings


@click.command(cls=options.SectionedCommand)
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--out-dir", required=True, metavar="FOLDER", help="Each result goes there, under its input's name."
)
@options.yes
@options.suppress
@options.max_delay
@options.threads
@options.printing
@options.verbose
@options.page
@options.pass_terminal
def debleed(
    terminal: Terminal, files: tuple[str, ...], out_dir: str, report: str | None, **choices: Any
) -> None:
    """Clean microphones that hear each other.

    \b
    Examples:
      gmee-aec debleed host.wav guest.wav --out-dir clean
      gmee-aec debleed table.wav --out-dir clean --report clean/table.html

    Each microphone keeps its own talker and loses the others. Give 2 to 16: a file for each, or one file
    with a channel or an audio track for each. Their rates, lengths and starting times may differ.
    """
    from aec_cli.cli.running import run_into_folder

    run_into_folder(terminal, files, out_dir, Settings(**choices), report, is_bleed=True)

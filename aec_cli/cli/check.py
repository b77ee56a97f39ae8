"""`gmee-aec check`."""

from typing import Any

import click

from aec_cli.cli import options
from aec_cli.cli.terminal import Terminal, warn
from aec_cli.report.text import describe_check
from aec_cli.settings import Settings


@click.command(cls=options.SectionedCommand)
@click.argument("far", nargs=-1)
@click.argument("mic")
@click.option("--each", is_flag=True, help="Look for every file in every other, as cancel --out-dir does.")
@options.sides
@options.max_delay
@options.threads
@options.printing
@options.verbose
@options.pass_terminal
def check(terminal: Terminal, far: tuple[str, ...], mic: str, each: bool, **choices: Any) -> None:
    """Say whether there is an echo, and write nothing.

    \b
    Examples:
      gmee-aec check far.wav mic.wav
      gmee-aec check call.wav --json
      gmee-aec check ann.wav bob.wav me.wav --each

    It takes the files that cancel takes, and says who hears whom, how late, how loud and when.
    The exit code is 0 with an echo or without. For a folder, run gmee-aec batch FOLDER --check.
    """
    settings = Settings(**choices)
    from aec_cli.engine.files.checking import check_named_files
    from aec_cli.engine.files.inputs import InputNames
    from aec_cli.runtime.kernels import on_first_compile

    with on_first_compile(terminal.tell_of_compiling), terminal.progress_bar() as progress:
        report = check_named_files(InputNames(far, mic), settings, progress, each)
    warn(*report.warnings)
    terminal.print_report(report.to_dict(), describe_check(report, len(far) > 1 and not each))

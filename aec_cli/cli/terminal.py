"""What goes to stderr: progress, warnings and notices."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import click

from aec_cli.report.text import printable
from aec_cli.runtime.progress import Progress

COMPILING = "Compiling for this machine; the result is kept for later runs."


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        click.echo(f"warning: {printable(warning)}", err=True)


def complain(errors: Iterable[str]) -> None:
    """Of failures that the command outlives."""
    for error in errors:
        click.echo(f"error: {printable(error)}", err=True)


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Progress]:
    """A bar where stderr is a terminal, and a notice if kernels have to be compiled first."""
    from aec_cli.runtime.kernels import on_first_compile

    if quiet:
        yield Progress()
        return
    if not (sys.stderr and sys.stderr.isatty()):
        with on_first_compile(lambda: click.echo(COMPILING, err=True)):
            yield Progress()
        return
    from tqdm import tqdm  # which a script's run need not wait for

    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with (
        on_first_compile(lambda: tqdm.write(COMPILING, sys.stderr)),
        tqdm(total=1, leave=False, bar_format=layout) as bar,
    ):
        yield Progress(lambda share: bar.update(max(0, share - bar.n)))

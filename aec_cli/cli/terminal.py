"""What goes to stderr: progress, warnings, notices and questions."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from aec_cli.errors import AecError
from aec_cli.runtime.progress import Progress
from aec_cli.wording import printable

COMPILING = "Compiling for this machine; the result is kept for later runs."


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        click.echo(f"warning: {printable(warning)}", err=True)


def complain(errors: Iterable[str]) -> None:
    """Of failures that the command outlives."""
    for error in errors:
        click.echo(f"error: {printable(error)}", err=True)


def ask_before_replacing(paths: Iterable[str | os.PathLike | None], yes: bool) -> None:
    """Only a person is asked. Where any of the three streams is redirected, a program is in charge."""
    if yes or not all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr)):
        return
    names = [os.fsdecode(path) for path in paths if path and path != "-" and Path(path).is_file()]
    if not names:
        return
    which = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"
    if not click.confirm(printable(f"Replace {which}?"), default=False, err=True):
        raise AecError(f"{which} stayed, and nothing was written; name another output, or give -y.")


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

"""What a command says and asks: its report, progress, warnings, notices and questions."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import click

from aec_cli.errors import AecError
from aec_cli.runtime.progress import Progress
from aec_cli.wording import printable


def say(line: str, err: bool = True) -> None:
    from tqdm import tqdm

    with tqdm.external_write_mode(nolock=True):  # takes the bar away meanwhile
        click.echo(printable(line), err=err)


def warn(*warnings: str) -> None:
    for warning in dict.fromkeys(warnings):
        say(f"warning: {warning}")


@dataclass
class Terminal:
    """What depends on `--json`, `-q` and `-y`."""

    as_json: bool = False
    quiet: bool = False
    yes: bool = False

    def print_report(self, document: object, text: str, err: bool = False) -> None:
        if self.as_json:
            click.echo(json.dumps(document, allow_nan=False), err=err)
        elif not self.quiet:
            click.echo(text, err=err)

    def ask_before_replacing(self, paths: Iterable[str | os.PathLike | None]) -> None:
        """Only a person is asked. Where any of the three streams is redirected, a program is in charge."""
        if self.yes or not all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr)):
            return
        names = [os.fsdecode(path) for path in paths if path and path != "-" and Path(path).is_file()]
        if not names:
            return
        which = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"
        if not click.confirm(printable(f"Replace {which}?"), default=False, err=True):
            raise AecError(f"Nothing was written, to keep {which}; name another output, or give -y.")

    def tell_of_compiling(self) -> None:
        if not self.quiet:
            say("Compiling for this machine; the result is kept for later runs.")

    @property
    def hides_progress(self) -> bool:
        return self.quiet or not (sys.stderr and sys.stderr.isatty())

    @contextmanager
    def progress_bar(self) -> Iterator[Progress]:
        if self.hides_progress:  # even a disabled bar starts a thread and a lock between processes
            yield Progress()
            return
        from tqdm import tqdm

        with tqdm(total=1, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
            yield Progress(lambda share: bar.update(max(0, share - bar.n)))

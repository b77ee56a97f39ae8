"""A folder for results, which a failed run does not leave behind."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from aec_cli.audio.destination import make_folder


@contextmanager
def output_folder(name: str | os.PathLike[str] | None) -> Iterator[None]:
    """Make the folder if it is missing, and take it away again if the run puts nothing there."""
    if name is None or Path(name).is_dir():
        yield
        return
    make_folder(name)
    try:
        yield
    finally:
        with suppress(OSError):
            Path(name).rmdir()

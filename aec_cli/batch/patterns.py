"""File names with a `{}` in them. Every other character stands for itself."""

import os
import re
import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from aec_cli.audio.storage import cause_of

SLOT = "{}"


def wildcard_hint(*patterns: object) -> str:
    """A sentence to add to a complaint about these patterns, if one was written as for a shell."""
    if not any("*" in str(pattern) for pattern in patterns):
        return ""
    return f' A * is no wildcard here: write {SLOT} in its place, as in "calls/{SLOT}_mic.wav".'


@dataclass(frozen=True)
class Pattern:
    """`folder` is plain text, and empty or ends in a separator. `rest` starts at the part with a `{}`."""

    folder: str
    rest: str

    @classmethod
    def parse(cls, text: str) -> "Pattern":
        text = text.replace(os.sep, "/")
        cut = text.partition(SLOT)[0].rfind("/") + 1
        return cls(text[:cut], re.sub(r"/(\.?/)+", "/", text[cut:]))

    @classmethod
    def under(cls, folder: str, rest: str = SLOT) -> "Pattern":
        """The folder's own name may hold any characters."""
        return cls(folder.replace(os.sep, "/").rstrip("/") + "/", rest)

    def __str__(self) -> str:
        return self.folder + self.rest

    def fill(self, name: str) -> str:
        return self.folder + self.rest.replace(SLOT, name)

    def search(self, warn: Callable[[str], None]) -> tuple[set[str], list[str]]:
        """What `{}` stands for in each file that matches, and the other files that were seen beside those."""
        names, others = set(), []
        for path in self._files("", (), warn):
            if name := self._name_in(path):
                names.add(name)
            elif not self._is_hidden(path):
                others.append(self.folder + path)
        return names, others

    def would_match(self, path: str) -> bool:
        """Whether a file made at `path` would be found, however the two spell their folders."""
        for resolve, folder in self._resolved_folders:
            resolved = resolve(path).replace(os.sep, "/")
            if resolved.startswith(folder) and self._name_in(resolved.removeprefix(folder)):
                return True
        return False

    @cached_property
    def _resolved_folders(self) -> list[tuple[Callable[[str], str], str]]:
        ways: list[Callable[[str], str]] = [os.path.abspath, os.path.realpath]
        return [(way, way(self.folder).replace(os.sep, "/").rstrip("/") + "/") for way in ways]

    @cached_property
    def _expression(self) -> re.Pattern[str]:
        head, *tails = map(re.escape, self.rest.split(SLOT))
        return re.compile(f"{head}(?P<name>.+){'(?P=name)'.join(tails)}", re.DOTALL)

    def _name_in(self, relative_path: str) -> str | None:
        match = self._expression.fullmatch(relative_path)
        if match is None or self._is_hidden(relative_path):
            return None
        # In another pattern, a name such as "/a" or "../a" would lead out of that pattern's folder.
        return None if {"", ".", ".."} & set(match["name"].split("/")) else match["name"]

    def _is_hidden(self, relative_path: str) -> bool:
        """As in a shell, a leading dot must be spelt out: macOS leaves a `._a.wav` beside each `a.wav`."""
        return f"/{relative_path}".count("/.") > f"/{self.rest}".count("/.")

    def _files(self, below: str, ancestors: tuple[Path, ...], warn: Callable[[str], None]) -> Iterator[str]:
        folder, head = Path(self.folder + below), self.rest.partition(SLOT)[0]
        try:
            if (real := Path(os.path.realpath(folder))) in ancestors:  # a link back up the tree
                return
            with os.scandir(folder) as listing:
                entries = list(listing)
        except (FileNotFoundError, NotADirectoryError):
            return
        except OSError as error:
            warn(f"The folder {folder} could not be searched: {cause_of(error)}.")
            return
        for entry in entries:
            path = below + entry.name
            if _is_a_file(entry):
                yield path
            elif path.startswith(head) and not self._is_hidden(path):
                yield from self._files(path + "/", (*ancestors, real), warn)


def _is_a_file(entry: os.DirEntry[str]) -> bool:
    """A broken link counts, so that it gets reported. A pipe does not: it could stall a worker for ever."""
    try:
        return stat.S_ISREG(entry.stat().st_mode)
    except OSError:
        return True

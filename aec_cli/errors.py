"""The errors that this package raises on purpose, and their wording for each kind of user.

Every message is written once, with the command's flags. `in_python_terms` words it for a program.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class AecError(Exception):
    """The work could not be done: an unreadable file, a full disk, a filter that diverged."""

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        self.for_the_command = str(self)  # stays as written, while `python_wording` changes the text


class SettingsError(AecError, ValueError):
    """The request itself is wrong: a value out of range, or options that do not go together."""


class DivergenceError(AecError):
    """One filter ran away, where another might not have."""


# Any other flag is its argument's name, with hyphens for underscores.
_RENAMED_FLAGS = {"--delay": "delay_ms", "--max-delay": "max_delay_s", "--tail": "tail_s", "-o": "output"}
_NUMBER, _CHOICE = r"-?\d+(?:\.\d+)?", "subband|time|off|light|normal|strong|-"
_FLAG = rf"(?P<flag>--[a-z][a-z-]*|-o)(?: (?:(?P<number>{_NUMBER})|(?P<choice>{_CHOICE})))?"
_COMMAND = r"gmee-aec (?P<function>debleed)|(?<=as in: )gmee-aec (?P<example>.*)"
_TERM = re.compile(rf"(?<!\S)(?:{_FLAG}|{_COMMAND})(?=[,;:.]?(?:\s|$))", re.DOTALL)
_QUOTATION = re.compile(r"""(?<!\S)(?:"[^"]*"|'[^']*')+""")  # a tag, a wrong value, a name to type


def in_python_terms(message: str, users_texts: Iterable[str] = ()) -> str:
    """`message` with Python's arguments for the flags. Quotations and `users_texts` stay as they are."""
    kept = [match.span() for match in _QUOTATION.finditer(message)]
    for text in filter(_TERM.search, users_texts):
        kept += [match.span() for match in re.finditer(re.escape(text), message)]

    def is_ours(term: re.Match[str]) -> bool:
        return not any(start <= term.start() < stop for start, stop in kept)

    def translated(term: re.Match[str]) -> str:
        if not is_ours(term):
            return term[0]
        if term["example"]:
            flags = filter(is_ours, _TERM.finditer(message, term.start("example")))
            return f"Settings({', '.join(_argument(flag) for flag in flags if flag['number'])})"
        return f"aec_cli.{term['function']}" if term["function"] else _argument(term)

    return _TERM.sub(translated, message)


def _argument(match: re.Match[str]) -> str:
    name = _RENAMED_FLAGS.get(match["flag"]) or match["flag"].removeprefix("--").replace("-", "_")
    if match["choice"]:
        return f'{name}="{match["choice"]}"'
    return f"{name}={match['number']}" if match["number"] else name


@contextmanager
def python_wording(users_texts: Iterable[str] = ()) -> Iterator[None]:
    """An `AecError` that leaves the block is in Python's terms. Also a decorator."""
    try:
        yield
    except AecError as error:
        error.args = (in_python_terms(error.for_the_command, users_texts),)
        raise

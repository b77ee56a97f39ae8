"""Parts of messages: times, and options. The command has --max-delay where a program has max_delay_s."""

import math
from collections.abc import Sequence
from typing import Protocol, Self

LISTED_SPANS = 4

# Any other option's flag is its Python name, with hyphens for underscores.
_RENAMED_FLAGS = {"delay_ms": "--delay", "max_delay_s": "--max-delay", "tail_s": "--tail", "output": "-o"}


class Wording(str):
    """The text for the command's user, which carries the same text for a program."""

    for_python: str

    def __new__(cls, for_the_command: str, for_python: str = "") -> Self:
        wording = super().__new__(cls, for_the_command)
        wording.for_python = for_python
        return wording


def option(name: str, value: str | float | None = None) -> Wording:
    """An option, by the name of its `Settings` field or argument, and perhaps a value to give it."""
    flag = _RENAMED_FLAGS.get(name, "--" + name.replace("_", "-"))
    if value is None:
        return Wording(flag, name)
    return Wording(f"{flag} {value}", f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}")


def sentence(*parts: str) -> Wording:
    """Plain text and options, joined. An f-string would keep only the command's wording of an option."""
    return Wording("".join(parts), "".join(map(in_python_terms, parts)))


def in_python_terms(text: str) -> str:
    return text.for_python if isinstance(text, Wording) else text


def printable(text: str) -> str:
    """One line with nothing that a terminal would obey: control characters are spelt out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def clock(seconds: float) -> str:
    """As m:ss, or h:mm:ss."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"


class _Timed(Protocol):
    @property
    def start_s(self) -> float: ...
    @property
    def end_s(self) -> float: ...


def listed_spans(spans: Sequence[_Timed]) -> str:
    listed = spans[:LISTED_SPANS]
    times = ", ".join(
        f"{clock(math.floor(span.start_s))} to {clock(math.ceil(span.end_s))}" for span in listed
    )
    if len(spans) > LISTED_SPANS:
        times += f", and {len(spans) - LISTED_SPANS} more times until {clock(spans[-1].end_s)}"
    return times

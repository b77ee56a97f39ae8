"""What to type instead, for someone who left out the command or a recording."""

import os
import re
from collections.abc import Container
from pathlib import PurePath

import click

from aec_cli.audio.quoting import shell_path

OWN_OPTIONS = ("-h", "--help", "--version")
_FLAG_OR_NUMBER = re.compile(r"--?[a-z][a-z-]*(=[\w./-]+)?|-[\d.]+")


def check_command_is_named(words: list[str], commands: Container[str]) -> None:
    """A misspelt command is left to Click, which offers the nearest."""
    if not words or words[0] in OWN_OPTIONS or any(word in commands for word in words):
        return
    starts_with_arguments = words[0].startswith("-") or _is_like_a_file(words[0])
    if not starts_with_arguments or not any(map(_is_like_a_file, words)):
        return
    typed = [word if _FLAG_OR_NUMBER.fullmatch(word) else shell_path(word) for word in words]
    if not any(word.startswith(("-o", "--output")) for word in words):
        typed += ["-o", _unused_name()]
    raise click.UsageError(
        "A command must come first. To remove an echo, give cancel the far end and then the microphone: "
        f"gmee-aec cancel {' '.join(typed)}"
    )


def _is_like_a_file(word: str) -> bool:
    return bool(PurePath(word).suffix) or os.path.lexists(word)


def _unused_name() -> str:
    """So that the suggestion, typed as it stands, replaces nothing."""
    name, number = "clean.wav", 1
    while os.path.lexists(name):
        number += 1
        name = f"clean{number}.wav"
    return name

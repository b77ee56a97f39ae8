"""Put a user's text, such as a file's name or a tag, into a message, where it must stay text."""

import os
import re
import shlex

from aec_cli.wording import printable

_PLAIN_WORD = re.compile(r"[\w./+-]+")
_ACTIVE_IN_DOUBLE_QUOTES = re.compile(r'["$`\\!]')  # in a POSIX shell


def shell_path(path: str) -> str:
    """A file's name as one argument of a command to type. Double quotes work in every shell."""
    if path != "-" and re.match(r"-|[\w+.,-]{2,}:", path):  # like an option, or one of FFmpeg's protocols
        path = f"./{path}"
    if _PLAIN_WORD.fullmatch(path):
        return path
    if os.name != "nt" and _ACTIVE_IN_DOUBLE_QUOTES.search(path):
        return printable(shlex.quote(path))
    return printable(f'"{path}"')

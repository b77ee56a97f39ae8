"""Put a result in place without ever harming an input or an older result."""

import errno
import hashlib
import os
import re
import secrets
import shutil
import stat
import tempfile
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from aec_cli.audio.storage import cause_of
from aec_cli.errors import AecError
from aec_cli.runtime.signals import raise_if_signalled

STDIN_FD, STDOUT_FD = 0, 1
MAX_STEM_BYTES = 100  # file systems allow 255 for a name, and some only 143
_DESCRIPTOR_PATH = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+")


def check_writable(path: str | os.PathLike, inputs: Iterable[str | os.PathLike]) -> None:
    """Raise `AecError` unless `path` can be written and is none of the inputs. "-" is stdout, or stdin."""
    name, shown = os.fsdecode(path), shown_name(path)
    existing = _status(name, STDOUT_FD)
    if existing and (stat.S_ISREG(existing.st_mode) or stat.S_ISFIFO(existing.st_mode)):
        for source in map(os.fsdecode, inputs):
            if input_identity(source) == _identity(name, STDOUT_FD):
                raise AecError(f"{shown} is also an input, which is never overwritten; name another output.")
    if name == "-":
        return
    if name.endswith(("/", os.sep)) or (existing and stat.S_ISDIR(existing.st_mode)):
        raise AecError(f"{name} is a folder; give the output a file name.")
    if not name:
        raise AecError("The output's name is empty.")
    if existing and not os.access(name, os.W_OK):
        raise AecError(f"{name} is write-protected.")
    if not is_stream(name):
        with explaining_failure(name):
            _check_folder(name)


def shown_name(path: str | os.PathLike) -> str:
    """What messages call an output."""
    return "standard output" if os.fsdecode(path) == "-" else os.fsdecode(path)


def input_identity(path: str | os.PathLike) -> Hashable:
    """Equal for any two names of one input, by whatever link or redirection."""
    return _identity(os.fsdecode(path), STDIN_FD)


def is_stream(path: str | os.PathLike) -> bool:
    """Whether it is stdout, a device or a pipe: something to write into, never to replace."""
    name = os.fsdecode(path)
    if name == "-" or _DESCRIPTOR_PATH.fullmatch(name):
        return True
    status = _status(name, STDOUT_FD)
    return status is not None and not stat.S_ISREG(status.st_mode) and not stat.S_ISDIR(status.st_mode)


@contextmanager
def replace_atomically(path: str | os.PathLike) -> Iterator[Path]:
    """Yield an empty temporary file, which becomes `path` if the block ends well and is removed if not.

    Its name ends in `.part`, so whatever writes it must be told the format. A symbolic link is followed;
    a device, a pipe or "-" is sent the finished file. An `OSError` becomes an `AecError`.
    """
    name = os.fsdecode(path)
    streams = is_stream(name)
    with explaining_failure(name):
        target = Path(tempfile.gettempdir(), "gmee-aec") if streams else _target(name)
        temporary = _temporary_path(target)
        if not streams:
            remove_leftovers(target)
        try:
            temporary.touch(0o600 if streams else 0o666, exist_ok=False)
            if not streams:
                with suppress(OSError):  # there is no older file, or the file system has no permissions
                    temporary.chmod(target.stat().st_mode & 0o777 | 0o600)
            yield temporary
            raise_if_signalled()
            if streams:
                _send(temporary, name)
            else:
                with temporary.open("r+b") as file:
                    os.fsync(file.fileno())  # a full network disk may own up only now
                temporary.replace(target)
        finally:
            with suppress(OSError):
                temporary.unlink()


def try_the_folder(name: str) -> None:
    """Windows and network disks may refuse a new file where the permissions allow it."""
    if not is_stream(name):
        trial = _temporary_path(_target(name))
        trial.touch(exist_ok=False)
        trial.unlink()


def make_folder(folder: str | os.PathLike) -> None:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise AecError(f"The folder {folder} could not be made: {cause_of(error)}.") from error


def remove_leftovers(path: str | os.PathLike) -> None:
    """Remove the temporary files of `path` that a killed process left."""
    target = _target(os.fsdecode(path))
    pattern = re.compile(re.escape(_temporary_prefix(target)) + r"[0-9a-f]{8}\.part")
    with suppress(OSError):
        for name in filter(pattern.fullmatch, os.listdir(target.parent)):  # noqa: PTH208 (for large folders)
            target.with_name(name).unlink(missing_ok=True)


@contextmanager
def explaining_failure(name: str) -> Iterator[None]:
    shown = shown_name(name)
    try:
        yield
    except OSError as error:
        # Windows calls a closed pipe an invalid argument.
        if error.errno == errno.EPIPE or (os.name == "nt" and error.errno == errno.EINVAL and name == "-"):
            raise AecError(f"{shown} was closed by the program reading it before all was written.") from error
        raise AecError(f"{shown} could not be written: {cause_of(error)}.") from error


def _temporary_path(target: Path) -> Path:
    return target.with_name(f"{_temporary_prefix(target)}{secrets.token_hex(4)}.part")


def _check_folder(name: str) -> None:
    target = _target(name)
    if not target.parent.is_dir():
        raise AecError(f"{name} cannot be written, because the folder {target.parent} does not exist.")
    with suppress(FileNotFoundError):
        target.stat()  # raises for a name that is too long, or a loop of links
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise AecError(f"{name} cannot be written, because the folder {target.parent} is not writable.")


def _send(finished: Path, name: str) -> None:
    stream = os.fdopen(STDOUT_FD, "wb", closefd=False) if name == "-" else Path(name).open("wb")  # noqa: SIM115
    with stream, finished.open("rb") as file:
        shutil.copyfileobj(file, stream)


def _status(name: str, dash_fd: int) -> os.stat_result | None:
    try:
        return os.fstat(dash_fd) if name == "-" else Path(name).stat()
    except OSError:
        return None


def _identity(name: str, dash_fd: int) -> tuple[int, int] | str | int:
    """Equal for two names of one file. Windows numbers no pipe, nor the files of some network drives."""
    status = _status(name, dash_fd)
    if status and status.st_ino:
        return status.st_dev, status.st_ino
    return dash_fd if name == "-" else os.path.normcase(_target(name))


def _target(name: str) -> Path:
    return Path(os.path.realpath(name))


def _temporary_prefix(target: Path) -> str:
    encoded = os.fsencode(target.name)
    return f".{target.name if len(encoded) <= MAX_STEM_BYTES else hashlib.sha256(encoded).hexdigest()}."

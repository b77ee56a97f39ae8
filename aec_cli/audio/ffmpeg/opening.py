"""Open files with PyAV 18 or 19, and tell their streams apart."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import av

from aec_cli.audio.storage import cause_of

_IS_18 = av.__version__.startswith("18.")
# PyAV 18 fails on a tag that is not UTF-8 unless it is told not to; 19 never does, and has no such argument.
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "surrogateescape"} if _IS_18 else {}
Disposition = av.stream.Disposition


def open_container(file: Any, *, ignore_length: bool = False) -> Any:
    file.seek(0)
    demuxer, rate = getattr(file, "coding", None) or (None, 0)
    # With no protocol allowed, a playlist that poses as a recording cannot open other files or addresses.
    options = {"protocol_whitelist": "none"} | ({"sample_rate": str(rate)} if rate else {})
    if ignore_length:
        options["ignore_length"] = "1"
    return av.open(file, "r", demuxer, container_options=options, **_LENIENT_TAGS)


@contextmanager
def new_container(target: Any, muxer: str, options: dict[str, str] | None = None) -> Iterator[Any]:
    """The caller closes it to learn whether all was written; after a failure it is closed quietly."""
    # By name: given a Python file, PyAV overlooks short writes and prints tracebacks of failed ones.
    file = f"file:{target}" if isinstance(target, Path) else target
    output = av.open(file, "w", format=muxer, container_options=options, **_LENIENT_TAGS)
    try:
        yield output
    finally:
        with suppress(av.FFmpegError, OSError):
            output.close()


@contextmanager
def as_os_error() -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise OSError(cause_of(error)) from error


def family_of(container: Any) -> str:
    """ "mov" for MP4 and its relatives, "matroska" for WebM too, and otherwise FFmpeg's name."""
    name = container.format.name.split(",")[0]
    return {"mp4": "mov", "webm": "matroska"}.get(name, name)


def is_cover(stream: Any) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def is_picture(stream: Any) -> bool:
    return stream.type == "video" and not is_cover(stream)


def runs_throughout(stream: Any) -> bool:
    """Unlike subtitles, which have a packet only now and then."""
    return stream.type == "audio" or is_picture(stream)


def has_cuts(stream: Any) -> bool:
    """Whether an edit list leaves out a stretch in the middle. The packets around it overlap in time."""
    pairs = pairwise(_entries(stream))
    overlaps = any(b.timestamp <= a.timestamp and (a.is_discard or b.is_discard) for a, b in pairs)
    return overlaps and not read_twice(stream)


def read_twice(stream: Any) -> set[int]:
    """Where edits adjoin, FFmpeg reads the packets at the seam again, and hides them. Their places."""
    entries = _entries(stream)
    shown = [entry.pos for entry in entries if not entry.is_discard]
    hidden = {entry.pos for entry in entries if entry.is_discard and shown and entry.pos <= shown[-1]}
    inner = {pos for pos in hidden if pos >= shown[0]}  # the others are the lead-in
    return hidden if inner and inner <= set(shown) and shown == sorted(set(shown)) else set()


def is_misread(stream: Any) -> bool:
    """For an empty edit, FFmpeg 8 plays the track's first packets again."""
    shown = [entry.pos for entry in _entries(stream) if not entry.is_discard] if _IS_18 else []
    return len(shown) > 1 and shown.count(shown[1]) > 1


def _entries(stream: Any) -> list[Any]:
    return list(stream.index_entries) if family_of(stream.container) == "mov" else []


def codec_name(stream: Any) -> str:
    return stream.codec_context.codec.canonical_name if stream.codec_context else "unknown"


def fraction(rational: Any) -> Fraction:
    """0 for an unknown value, which is None in PyAV 18 and a false rational of its own in 19."""
    return Fraction(rational.numerator, rational.denominator) if rational else Fraction(0)


def start_s(stream: Any) -> float | None:
    return None if stream.start_time is None else float(stream.start_time * fraction(stream.time_base))

"""What FFmpeg finds in a file before any of it is decoded."""

import re
from dataclasses import replace
from typing import Any

import av

from aec_cli.audio.ffmpeg.opening import (
    Disposition,
    family_of,
    is_picture,
    open_container,
    runs_throughout,
    start_s,
)
from aec_cli.audio.metadata import tag_value, users_tags
from aec_cli.audio.origin import Origin
from aec_cli.audio.tracks import Track
from aec_cli.errors import AecError

HEADERLESS_EXTENSIONS = (".pcm", ".raw")
_PLAIN_FAMILIES = ("wav", "flac", "ogg", "mp3", "aac")
# Some programs put an MP4 track's title where most put their own name.
_GENERIC_HANDLER = re.compile(r"handler|media|sound|audio|aac", re.IGNORECASE)


def explored(origin: Origin) -> Origin:
    """`origin` with its tracks, its picture and its beginning, as the first part has them."""
    if origin.header.unfinished and origin.read(0, 4) == b"riff":  # FFmpeg would stop at the stated size
        raise unreadable(origin.name, "is an unfinished Wave64 file, in an encoding that needs its true size")
    try:
        with open_container(origin.first_part(), ignore_length=origin.header.unfinished) as container:
            tracks = tuple(_track(number, stream) for number, stream in enumerate(container.streams.audio, 1))
            starts_s = [start_s(stream) for stream in container.streams if runs_throughout(stream)]
            has_picture = any(map(is_picture, container.streams))
            is_plain = family_of(container) in _PLAIN_FAMILIES and len(tracks) == 1 and not has_picture
    except av.FFmpegError as error:
        raise unreadable(origin.name, "is not audio in a known format, or its header is damaged") from error
    if not tracks:
        raise unreadable(origin.name, "has no audio track")
    beginning_s = min((each for each in starts_s if each is not None), default=0.0)
    return replace(
        origin, tracks=tracks, has_picture=has_picture, has_named_tracks=not is_plain, beginning_s=beginning_s
    )


def unreadable(name: str, reason: str) -> AecError:
    """FFmpeg may take bare samples for anything, so for them its reason says nothing."""
    if not name.lower().endswith(HEADERLESS_EXTENSIONS):
        return AecError(f"{name} {reason}.")
    return AecError(
        f"{name} has no header to tell its rate, so convert it first; if it is 16-bit mono, it is enough to "
        "give it the extension .sln for 8 kHz, or .sln16 or .sln48 for those rates."
    )


def _track(number: int, stream: Any) -> Track:
    tags = users_tags(stream.metadata)
    handler = tag_value(tags, "handler_name")
    title = tag_value(tags, "title") or tag_value(tags, "name")
    return Track(
        number,
        channels=stream.codec_context.layout.nb_channels if stream.codec_context else 0,
        title=title or ("" if _GENERIC_HANDLER.search(handler) else handler),
        language=tag_value(tags, "language"),
        is_default=bool(stream.disposition & Disposition.default),
    )

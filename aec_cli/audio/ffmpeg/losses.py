"""Read a finished output back, to name what did not arrive: a muxer drops what it cannot hold unasked."""

import re
from collections.abc import Sequence
from contextlib import suppress
from io import BytesIO
from operator import attrgetter
from pathlib import Path
from typing import Any

import av

from aec_cli.audio.ffmpeg.metadata_io import read_metadata
from aec_cli.audio.ffmpeg.opening import fraction, is_cover, is_picture, new_container, open_container
from aec_cli.audio.metadata import Metadata, missing_keys, named_tags, tag_value, users_tags

_UNSPECIFIED_COLOURS = (0, 2)
_colour_data = attrgetter("color_primaries", "color_trc", "colorspace")


def missing_from_file(path: Path, metadata: Metadata, streams: Sequence[Any] = ()) -> list[str]:
    """Each loss, as a noun. `streams` are the input's, in the output's order."""
    try:
        with path.open("rb", buffering=0) as file, open_container(file) as written:
            losses = []
            played = [new for new in written.streams if not is_cover(new) and new.type != "attachment"]
            for old, new in zip(streams, played, strict=False):
                losses += _missing_from_stream(old, new)
            found = read_metadata(written)
            for new in written.streams.video:  # QuickTime moves the file's time code to its picture
                if time_code := tag_value(new.metadata, "timecode"):
                    found.tags["timecode"] = time_code
            return metadata.missing_from(found) + losses
    except av.FFmpegError:
        return metadata.missing_from(Metadata())


def stream_name(stream: Any) -> str:
    if is_picture(stream):
        return "the picture"
    siblings = [each.index for each in stream.container.streams if each.type == stream.type]
    noun = {"attachment": "attachment", "unknown": "unknown track"}.get(stream.type, f"{stream.type} track")
    return f"{noun} {siblings.index(stream.index) + 1}"


def _missing_from_stream(old: Any, new: Any) -> list[str]:
    if old is None:
        return []
    keys = [
        key for key in missing_keys(users_tags(old.metadata), new.metadata) if key.lower() != "handler_name"
    ]
    losses = named_tags(keys, owner=f"{stream_name(old)}'s")
    if is_picture(old) and new.type == "video" and new.codec_context:
        old_aspect, new_aspect = (fraction(each.sample_aspect_ratio) or 1 for each in (old, new))
        if abs(new_aspect - old_aspect) * old.codec_context.width >= 1:  # Matroska rounds to whole pixels
            losses.append(f"the pixel aspect of {old_aspect.numerator}:{old_aspect.denominator}")
        if _has_dolby_vision(old) and not _has_dolby_vision(new):
            losses.append("Dolby Vision, which .mp4 keeps")
        colours = zip(_colour_data(old.codec_context), _colour_data(new.codec_context), strict=True)
        if any(stated not in (*_UNSPECIFIED_COLOURS, kept) for stated, kept in colours):
            losses.append("the colour data")
    return losses


def _has_dolby_vision(picture: Any) -> bool:
    """PyAV does not show a stream's side data, but Matroska's header names it."""
    with suppress(av.FFmpegError, ValueError), new_container(header := BytesIO(), "matroska") as output:
        output.add_stream_from_template(picture, opaque=True)
        output.start_encoding()
    return bool(re.search(rb"dv[cvw]C", header.getvalue()))

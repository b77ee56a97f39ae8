"""The chunks of a WAV beside its sound: copied from a WAV, or made from another format's metadata."""

import re
import struct

from aec_cli.audio.headers import Chunk
from aec_cli.audio.metadata import Metadata, tag_value
from aec_cli.audio.origin import Origin
from aec_cli.wording import printable

_REWRITTEN = (b"fmt ", b"fact", b"data", b"ds64", b"RIFF")
_FILLERS = (b"JUNK", b"junk", b"PAD ", b"FLLR")
_MEASURED_FROM_SAMPLES = (b"PEAK", b"levl", b"ovwf", b"MD5 ")
_READ_AS_METADATA = (b"LIST", b"cue ", b"id3 ", b"ID3 ")
_EDITORS_DATA = {
    b"bext": "the time stamp",
    b"iXML": "the iXML",
    b"MARK": "the markers",  # of AIFF
    b"mark": "the markers",  # of CAF
    b"regn": "the regions",
}
_INFO_NAMES = {
    "title": b"INAM",
    "artist": b"IART",
    "album": b"IPRD",
    "track": b"IPRT",
    "date": b"ICRD",
    "genre": b"IGNR",
    "comment": b"ICMT",
    "copyright": b"ICOP",
    "language": b"ILNG",
    "encoded_by": b"ITCH",
    "timecode": b"ISMP",
}
_MAX_CUE_FRAME = 0xFFFF_FFFF


def packed(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body + bytes(len(body) % 2)


def own_chunks(origin: Origin) -> list[Chunk]:
    """Those that are still true once the sound is cleaned."""
    needless = _REWRITTEN + _FILLERS + _MEASURED_FROM_SAMPLES
    return [chunk for chunk in origin.header.chunks if chunk.name not in needless]


def copied(origin: Origin, has_all_channels: bool) -> tuple[bytes, bytes]:
    """A WAV's own chunks, byte for byte and in order: those before its samples, and those after."""
    before: list[bytes] = []
    after: list[bytes] = []
    for chunk in own_chunks(origin):
        side = before if chunk.offset < origin.header.data_offset else after
        body = origin.read(chunk.offset, chunk.size)
        if chunk.name == b"iXML" and not has_all_channels:  # it would name another microphone
            body = re.sub(rb"(?s)<TRACK_LIST>.*</TRACK_LIST>", b"", body)
        side.append(packed(chunk.name, body))
    return b"".join(before), b"".join(after)


def converted(origin: Origin, metadata: Metadata, rate: int) -> bytes:
    """Tags as an INFO list, and chapters as labelled markers."""
    stamps = [chunk for chunk in origin.header.chunks if chunk.name == b"bext"]
    before = b"".join(packed(chunk.name, origin.read(chunk.offset, chunk.size)) for chunk in stamps)
    if kept_tags := _info_tags(metadata):
        entries = [packed(_INFO_NAMES[key.lower()], _text(value)) for key, value in kept_tags.items()]
        before += packed(b"LIST", b"INFO" + b"".join(entries))

    points, names = [], []
    for number, chapter in enumerate(metadata.chapters, 1):
        frame = min(round(chapter.start_s * rate), _MAX_CUE_FRAME)
        points.append(struct.pack("<II4sIII", number, frame, b"data", 0, 0, frame))
        names.append(packed(b"labl", struct.pack("<I", number) + _text(tag_value(chapter.tags, "title"))))
    if points:
        before += packed(b"cue ", struct.pack("<I", len(points)) + b"".join(points))
        before += packed(b"LIST", b"adtl" + b"".join(names))
    return before


def lost_in_conversion(origin: Origin, metadata: Metadata) -> list[str]:
    kept = Metadata(_info_tags(metadata), metadata.chapters)
    return metadata.missing_from(kept) + lost_chunks(origin, kept=(b"bext",))


def lost_chunks(origin: Origin, kept: tuple[bytes, ...] = ()) -> list[str]:
    """What an editor put into the file that no metadata stands for, each as a noun."""
    losses = []
    for chunk in own_chunks(origin):
        if chunk.name in kept + _READ_AS_METADATA:
            continue
        if chunk.name in _EDITORS_DATA:
            losses.append(_EDITORS_DATA[chunk.name])
        elif origin.header.is_wav:
            losses.append(f'the "{printable(chunk.name.decode("latin-1"))}" chunk')
    return list(dict.fromkeys(losses))


def _info_tags(metadata: Metadata) -> dict[str, str]:
    return {key: value for key, value in metadata.tags.items() if key.lower() in _INFO_NAMES}


def _text(value: str) -> bytes:
    return value.encode("utf-8", "surrogateescape") + b"\0"

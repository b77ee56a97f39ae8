"""Add metadata to a format that libsndfile writes, which knows ten tags and no more."""

import shutil
import tempfile
from collections.abc import Iterator
from io import RawIOBase
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, cast

import av

from aec_cli.audio.ffmpeg.losses import missing_from_file
from aec_cli.audio.ffmpeg.metadata_io import muxer_options, start_with_metadata
from aec_cli.audio.ffmpeg.opening import new_container, open_container
from aec_cli.audio.formats import Format
from aec_cli.audio.metadata import Metadata
from aec_cli.audio.output import Blocks, Output
from aec_cli.audio.sndfile_writer import write_with_sndfile


def write_and_remux(path: Path, output: Output, blocks: Blocks, metadata: Metadata) -> None:
    """FFmpeg repacks the sound from a nameless file. If it cannot, that file is the output."""
    with tempfile.TemporaryFile(buffering=0, dir=path.parent) as plain:
        write_with_sndfile(cast(RawIOBase, plain), output, blocks)
        try:
            _remux(plain, path, metadata, output.form)
        except OSError:
            raise
        except (av.FFmpegError, ValueError):
            plain.seek(0)
            with path.open("wb") as file:
                shutil.copyfileobj(plain, file)
    output.losses += missing_from_file(path, metadata)


def _remux(plain: Any, target: Path, metadata: Metadata, form: Format) -> None:
    assert form.tagger is not None
    with (
        open_container(plain) as source,
        new_container(target, form.tagger, muxer_options(form, metadata)) as container,
    ):
        sound = container.add_stream_from_template(source.streams.audio[0], opaque=True)
        start_with_metadata(container, metadata, form)
        packets = (packet for packet in source.demux(audio=0) if packet.size)
        for packet in _exactly_timed(packets) if form.codec == "VORBIS" else packets:
            packet.stream = sound
            container.mux(packet)
        container.close()


def _exactly_timed(packets: Iterator[Any]) -> Iterator[Any]:
    """Vorbis's first packet makes no sound. FFmpeg counts it in a file of one page, and misses the end."""
    position = None
    end: list[Any] = [None]
    for packet, following in pairwise(chain(packets, end)):
        position = -packet.duration if position is None else position
        packet.pts = packet.dts = position
        left = packet.stream.duration - position
        packet.duration = left if following is None else min(packet.duration or 0, left)
        position += packet.duration
        yield packet

"""Write a result that is shaped like a recording, in the format that its name asks for."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from io import BytesIO, FileIO, RawIOBase
from pathlib import Path
from typing import Any

from aec_cli.audio.destination import (
    check_writable,
    explaining_failure,
    is_stream,
    replace_atomically,
    try_the_folder,
)
from aec_cli.audio.formats import WAV, format_of
from aec_cli.audio.metadata import Metadata
from aec_cli.audio.output import Blocks, Output
from aec_cli.audio.recording import Recording
from aec_cli.audio.sndfile_writer import write_with_sndfile
from aec_cli.audio.wav_chunks import lost_chunks
from aec_cli.audio.wav_writer import write_wav
from aec_cli.dsp.source import Source
from aec_cli.errors import AecError
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.signals import obeying_signals
from aec_cli.wording import option, sentence


def check_destination(path: str | os.PathLike, inputs: Iterable[str | os.PathLike]) -> None:
    """Raise `AecError` for a destination that is bound to fail, or is an input. Nothing is opened."""
    check_writable(path, inputs)
    format_of(path)
    if os.fsdecode(path) == "-":
        _stdout()


def check_output(path: str | os.PathLike, like: Recording, mix_channels: int | None = None) -> None:
    """Raise now what writing would raise after the work, such as a picture that cannot be copied."""
    name, output = os.fsdecode(path), Output(path, [like], mix_channels)
    with obeying_signals(), explaining_failure(name), ExitStack() as resources:
        try_the_folder(name)
        if output.form.writer == "ffmpeg":
            from aec_cli.audio.ffmpeg.writer import FfmpegWriter  # PyAV is slow to import

            FfmpegWriter(BytesIO(), output, resources)


@contextmanager
def written(
    path: str | os.PathLike, tracks: Mapping[Recording, Source], progress: Progress, *, is_mix: bool = False
) -> Iterator[list[str]]:
    """Write each source in the place of its track, among all else that their file holds; yield the warnings.

    The file appears when the block ends well. After any exception, an older one is as it was. "-" is WAV on
    stdout. A track that is its own source is copied, not encoded, where the format takes it. A mix has
    channels of its own, and is the only audio track.
    """
    name, sources = os.fsdecode(path), list(tracks.values())
    untouched = [like for like, source in tracks.items() if source is like]
    with obeying_signals(), explaining_failure(name), ExitStack() as resources:
        output = Output(name, list(tracks), sources[0].channels if is_mix else None, untouched)
        blocks = output.blocks(sources, progress)
        if output.form is WAV and is_stream(name):
            write_wav(_open_stream(name, resources), output, blocks)
        else:
            _write_file(resources.enter_context(replace_atomically(name)), output, blocks, resources)
        progress.reach(1)
        yield list(output.warnings())


def _write_file(path: Path, output: Output, blocks: Blocks, resources: ExitStack) -> None:
    if output.form is WAV:
        write_wav(resources.enter_context(FileIO(path, "w")), output, blocks)
        return
    if output.sounds[0].is_copied and output.is_of_inputs_kind:
        # As the bytes that it was, since FFmpeg's muxers miscount the padding at the end of an MP3 or Ogg.
        with path.open("wb") as file:
            shutil.copyfileobj(output.origin.first_part(), file)
        return
    output.losses += lost_chunks(output.origin)
    if output.form.writer == "ffmpeg":
        from aec_cli.audio.ffmpeg.writer import FfmpegWriter  # PyAV is slow to import

        FfmpegWriter(path, output, resources).write(blocks)
        return
    metadata = output.metadata().starting_at(output.sounds[0].like.start_s)
    if metadata and output.form.tagger:
        from aec_cli.audio.ffmpeg.remuxing import write_and_remux

        write_and_remux(path, output, blocks, metadata)
    else:
        output.losses += metadata.missing_from(Metadata())
        write_with_sndfile(resources.enter_context(FileIO(path, "w")), output, blocks)


def _open_stream(path: str, resources: ExitStack) -> RawIOBase:
    if path == "-":
        return _stdout()
    file = resources.enter_context(FileIO(path, "w"))
    if file.isatty():
        raise AecError(f"{path} is a terminal, which cannot take audio.")
    return file


def _stdout() -> RawIOBase:
    if sys.stdout is None:
        raise AecError("Standard output is closed, so no audio can be written to it.")
    if sys.stdout.isatty():
        advice = "redirect it to a file or a program to use "
        raise AecError(sentence("Standard output is a terminal; ", advice, option("output", "-"), "."))
    # Unbuffered, or Python would try the bytes that a closed pipe refused once more as it exits.
    buffer: Any = sys.stdout.buffer
    return getattr(buffer, "raw", buffer)

"""Finished tracks into an output file."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest

from aec_cli.audio.formats import format_of
from aec_cli.audio.recording import Recording
from aec_cli.audio.writing import Output, open_output
from aec_cli.dsp.source import Source, blocks_of
from aec_cli.engine.files.inputs import FileName
from aec_cli.runtime.progress import Progress

WRITING_WORK = 0.05  # of the cleaning's, for the progress bar


class _AbandonedError(Exception):
    """An output that ends in an exception removes its unfinished file, and leaves an older one as it is."""


def check_output(path: FileName, like: Recording, mix_channels: int | None = None) -> None:
    """Raise now whatever opening it would raise after the work, such as a picture that cannot be copied."""
    output = open_output(path, like, mix_channels=mix_channels)
    if format_of(path).writer == "ffmpeg":
        with suppress(_AbandonedError), output:
            raise _AbandonedError


def write_tracks(output: Output, tracks: Sequence[Source], progress: Progress) -> None:
    """A block of each track in turn, so that a container can interleave them."""
    written, frames = 0, sum(track.frames for track in tracks)
    for blocks in zip_longest(*map(blocks_of, tracks)):
        for index, block in enumerate(blocks):
            if block is not None:
                output.write(block, index)
                written += len(block)
        progress.reach(written / frames)

"""What an output is to hold, and what there is to say about it afterwards."""

import os
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from aec_cli.audio.destination import shown_name
from aec_cli.audio.formats import COPIED_CODECS, check_capacity, format_of
from aec_cli.audio.metadata import Metadata
from aec_cli.audio.recording import Recording
from aec_cli.audio.samples import FLOAT_FORMATS
from aec_cli.audio.wav_chunks import own_chunks
from aec_cli.dsp.source import Source, blocks_of
from aec_cli.runtime.progress import Progress
from aec_cli.wording import sentence

Blocks = Iterator[tuple[int, np.ndarray]]  # the index of a sound, and its next (frames, channels)


@dataclass(frozen=True)
class Sound:
    """One track of an output."""

    like: Recording  # gives the rate, the length and the place in the file
    channels: int
    sample_format: str
    is_copied: bool  # packet for packet from the input, and not encoded


class Output:
    """It stands in for some tracks of one file. A format that cannot hold them raises `AecError`."""

    def __init__(
        self,
        path: str | os.PathLike,
        tracks: Sequence[Recording],
        mix_channels: int | None,
        untouched: Container[Recording] = (),
    ) -> None:
        self.name, self.form, self.origin = shown_name(path), format_of(path), tracks[0].origin
        check_capacity(self.form, self.name, tracks, mix_channels)
        self.mix_channels, self.is_mix = mix_channels, mix_channels is not None
        # Whether both files are of a kind that has tracks, each with its place, title and language.
        self.follows_tracks = self.form.holds_tracks and self.origin.has_named_tracks
        self.sounds = [
            Sound(
                like,
                mix_channels or like.channels,
                self.form.nearest_sample_format(like.sample_format),
                is_copied=like in untouched and self._can_copy(like),
            )
            for like in tracks
        ]
        self.losses: list[str] = []  # each a noun, such as "the cover art"
        self._remarks: list[str] = []
        self._clipped_samples = self._invalid_samples = 0

    @property
    def is_of_inputs_kind(self) -> bool:
        """For a copyable sound: whether both files are MP3, or both Ogg, and hold no other stream."""
        return not (self.form.holds_tracks or self.origin.has_named_tracks or self.origin.header.chunks)

    def metadata(self) -> Metadata:
        """The input's, with chapters timed from its beginning."""
        if self.origin.header.is_wav and not own_chunks(self.origin):
            return Metadata()
        from aec_cli.audio.ffmpeg.metadata_io import metadata_of  # PyAV is slow to import

        return metadata_of(self.origin)

    def blocks(self, sources: Sequence[Source], progress: Progress) -> Blocks:
        """A block of each sound that is not copied, in turn, so that a container can interleave them."""
        for sound, source in zip(self.sounds, sources, strict=True):
            if (source.frames, source.channels) != (sound.like.frames, sound.channels):
                raise ValueError(f"expected {sound.like.frames} frames of {sound.channels} channels")
        encoded = {index: source for index, source in enumerate(sources) if not self.sounds[index].is_copied}
        written, frames = 0, sum(source.frames for source in encoded.values())
        for blocks in zip_longest(*map(blocks_of, encoded.values())):
            for index, block in zip(encoded, blocks, strict=True):
                if block is not None:
                    yield index, self._within_range(block, self.sounds[index])
                    written += len(block)
            progress.reach(written / frames)

    def remark(self, *predicate: str) -> None:
        self._remarks.append(sentence(self.name, " ", *predicate, "."))

    def warnings(self) -> Iterator[str]:
        if self._clipped_samples:
            yield f"{self.name} was clipped at full scale in {self._clipped_samples} of its samples."
        if self._invalid_samples:
            yield f"{self.name} has silence for {self._invalid_samples} NaN or infinite samples."
        yield from self._remarks
        if self.losses:
            yield f"{self.name} could not take these from {self.origin.name}: {'; '.join(self.losses)}."

    def _can_copy(self, like: Recording) -> bool:
        """Whether the packets of an untouched track could stand for it."""
        if like.copyable_codec not in COPIED_CODECS.get(self.form.container, ()):
            return False
        from aec_cli.audio.ffmpeg.mux_probe import can_copy  # PyAV is slow to import

        return self.is_of_inputs_kind or can_copy(like, self.form)

    def _within_range(self, block: np.ndarray, sound: Sound) -> np.ndarray:
        if block.min() >= -1 and block.max() <= 1:  # false for NaN too
            return block
        finite = np.isfinite(block)
        self._invalid_samples += block.size - int(np.count_nonzero(finite))
        block = np.where(finite, block, 0)
        if sound.sample_format in FLOAT_FORMATS and not self.form.lossy:
            return block
        self._clipped_samples += int(np.count_nonzero(np.abs(block) > 1))
        return np.clip(block, -1, 1)

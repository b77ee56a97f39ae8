"""Write a result that is shaped like a recording, in the format that its name asks for."""

import os
import sys
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from io import FileIO, RawIOBase
from typing import Any, Protocol, Self

import numpy as np

from aec_cli.audio.destination import check_writable, explaining_failure, is_stream, replace_atomically
from aec_cli.audio.file_copier import FileCopier
from aec_cli.audio.formats import WAV, check_capacity, format_of
from aec_cli.audio.metadata import Metadata
from aec_cli.audio.plan import Notes, OutputPlan
from aec_cli.audio.recording import Recording
from aec_cli.audio.samples import FLOAT_FORMATS
from aec_cli.audio.sndfile_writer import SndfileWriter
from aec_cli.audio.sound import Sound
from aec_cli.audio.wav_chunks import lost_chunks
from aec_cli.audio.wav_writer import WavWriter
from aec_cli.errors import AecError
from aec_cli.runtime.signals import obeying_signals
from aec_cli.wording import option, sentence

VORBIS_BASS_CHANNEL_RATES_HZ = range(40_000, 70_001)  # at which it takes six channels as 5.1


class _Writer(Protocol):
    """Failures are `OSError`s. `finish` completes the file; `close` follows whether or not it ran."""

    def write(self, block: np.ndarray, index: int, /) -> None: ...
    def finish(self) -> None: ...
    def close(self) -> None: ...


def check_destination(path: str | os.PathLike, inputs: Iterable[str | os.PathLike]) -> None:
    """Raise `AecError` for a destination that is bound to fail, or is an input. Nothing is opened."""
    check_writable(path, inputs)
    format_of(path)
    if os.fsdecode(path) == "-":
        _stdout()


def open_output(path: str | os.PathLike, like: Recording, *, mix_channels: int | None = None) -> "Output":
    """An output with the rate, channels and length of `like`, to use in a `with`. "-" is WAV on stdout.

    It takes the place of `like` among all else that its file holds. With `mix_channels`, it has that many
    channels and is the only audio track.
    """
    form = format_of(path)
    sound = Sound(like, mix_channels or like.channels, form.nearest_sample_format(like.sample_format))
    return Output(os.fsdecode(path), OutputPlan(form, [sound], is_mix=mix_channels is not None))


def open_tracks_output(
    path: str | os.PathLike, tracks: Sequence[Recording], untouched: Container[object] = ()
) -> "Output":
    """As `open_output`, in the place of different tracks of one file. Write to them in turns.

    Those that are `untouched` are copied, not encoded, where the format takes them.
    """
    form = format_of(path)
    sounds = [Sound(like, like.channels, form.nearest_sample_format(like.sample_format)) for like in tracks]
    plan = OutputPlan(form, sounds)
    sounds = [replace(each, is_copied=each.like in untouched and plan.can_copy(each)) for each in sounds]
    return Output(os.fsdecode(path), replace(plan, sounds=sounds))


class Output:
    """The file appears when the `with` block ends well. After any exception, an older one is as it was."""

    def __init__(self, path: str, plan: OutputPlan) -> None:
        self._path, self._plan = path, plan
        self.name = "standard output" if path == "-" else path
        self.warnings: list[str] = []  # complete once the block has ended
        self._notes = Notes(self.name, plan.origin.name)
        self._written_frames = [0] * len(plan.sounds)
        self._clipped_samples = self._invalid_samples = 0
        self._writer: _Writer
        check_capacity(plan.form, self.name, plan.sounds)
        self._lifetime = self._open()

    def __enter__(self) -> Self:
        self._lifetime.__enter__()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._lifetime.__exit__(*exception)

    def write(self, block: np.ndarray, index: int = 0) -> None:
        """Append floats of shape (frames, channels), full scale at ±1, to the track given at `index`."""
        sound = self._plan.sounds[index]
        if block.ndim != 2 or block.shape[1] != sound.channels:
            raise ValueError(f"expected {sound.channels} channels, not a block of shape {block.shape}")
        self._written_frames[index] += len(block)
        if self._written_frames[index] > sound.like.frames:
            raise ValueError(
                f"expected {sound.like.frames} frames, not {self._written_frames[index]} or more"
            )
        with explaining_failure(self._path):
            if len(block) and not sound.is_copied:
                self._writer.write(self._within_range(block, sound), index)

    def _within_range(self, block: np.ndarray, sound: Sound) -> np.ndarray:
        if block.min() >= -1 and block.max() <= 1:  # false for NaN too
            return block
        finite = np.isfinite(block)
        self._invalid_samples += block.size - int(np.count_nonzero(finite))
        block = np.where(finite, block, 0)
        if sound.sample_format in FLOAT_FORMATS and not self._plan.form.lossy:
            return block
        self._clipped_samples += int(np.count_nonzero(np.abs(block) > 1))
        return np.clip(block, -1, 1)

    @contextmanager
    def _open(self) -> Iterator[None]:
        with obeying_signals(), explaining_failure(self._path), ExitStack() as resources:
            self._writer = self._open_writer(resources)
            resources.callback(self._writer.close)
            yield
            expected_frames = [sound.like.frames for sound in self._plan.sounds]
            if self._written_frames != expected_frames:
                raise ValueError(f"expected {expected_frames} frames, not {self._written_frames}")
            self._writer.finish()
        self.warnings.extend(self._closing_warnings())

    def _open_writer(self, resources: ExitStack) -> _Writer:
        plan, form, notes = self._plan, self._plan.form, self._notes
        if form is WAV and is_stream(self._path):
            return WavWriter(_open_stream(self._path, resources), plan, notes)
        temporary = resources.enter_context(replace_atomically(self._path))
        if form is WAV:
            return WavWriter(resources.enter_context(FileIO(temporary, "w")), plan, notes)
        if plan.sounds[0].is_copied and plan.is_of_inputs_kind:
            return FileCopier(temporary, plan.origin)
        notes.losses.extend(lost_chunks(plan.origin))
        if form.writer == "ffmpeg":
            from aec_cli.audio.ffmpeg.writer import FfmpegWriter  # PyAV is slow to import

            return FfmpegWriter(temporary, plan, notes)
        metadata = plan.metadata().starting_at(plan.sounds[0].like.start_s)
        if metadata and form.tagger:
            from aec_cli.audio.ffmpeg.remuxing_writer import RemuxingWriter

            return RemuxingWriter(temporary, plan, metadata, notes)
        notes.losses.extend(metadata.missing_from(Metadata()))
        return SndfileWriter(resources.enter_context(FileIO(temporary, "w")), plan.sounds[0], form)

    def _closing_warnings(self) -> Iterator[str]:
        if self._clipped_samples:
            yield f"{self.name} was clipped at full scale in {self._clipped_samples} of its samples."
        if self._invalid_samples:
            yield f"{self.name} has silence for {self._invalid_samples} NaN or infinite samples."
        sound = self._plan.sounds[0]
        is_vorbis = self._plan.form.codec == "VORBIS" and not sound.is_copied
        if is_vorbis and sound.channels == 6 and sound.like.rate in VORBIS_BASS_CHANNEL_RATES_HZ:
            yield f"{self.name} is 5.1 to Vorbis, so channel 4 keeps only its bass; .flac keeps it whole."
        yield from self._notes.sentences()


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

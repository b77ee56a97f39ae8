"""The files that one cancellation reads, opened together and checked against each other."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from aec_cli.audio.reading import Recording, open_recording
from aec_cli.settings import Settings

FileName = str | os.PathLike[str]


@dataclass(frozen=True)
class InputNames:
    far: FileName
    mic: FileName
    near: FileName | None = None
    echo_path: FileName | None = None

    def given(self) -> list[FileName]:
        return [name for name in (self.far, self.mic, self.near, self.echo_path) if name is not None]


@dataclass(frozen=True)
class InputFiles:
    far: Recording
    mic: Recording
    near: Recording | None
    echo_path: Recording | None
    own_warnings: tuple[str, ...]

    def warnings(self) -> tuple[str, ...]:
        """Complete only once the recordings have been read through."""
        recordings = (self.far, self.mic, self.near, self.echo_path)
        return self.own_warnings + tuple(
            warning for each in recordings if each is not None for warning in each.warnings
        )


@contextmanager
def open_input_files(names: InputNames, settings: Settings) -> Iterator[InputFiles]:
    with ExitStack() as stack:
        # A name given twice is opened once: a pipe can hold both sides, but be read only once.
        paths = dict.fromkeys(os.fspath(name) for name in names.given())
        opened = {path: stack.enter_context(open_recording(path)) for path in paths}
        far, mic = opened[os.fspath(names.far)], opened[os.fspath(names.mic)]
        near, echo_path = (None if n is None else opened[os.fspath(n)] for n in (names.near, names.echo_path))
        if near is not None and near.channels == mic.channels:
            near = near.select(settings.mic_channel)
        channels = settings.far_channel, settings.mic_channel
        warnings: tuple[str, ...] = ()
        if far is mic and (None in channels or channels[0] == channels[1]):
            warnings = (
                f"{mic.name} is its own far end, so all of it counts as echo; "
                "pick the two sides with --far-channel and --mic-channel.",
            )
        yield InputFiles(
            far.select(settings.far_channel), mic.select(settings.mic_channel), near, echo_path, warnings
        )

"""Open any recording for reading at random positions. Its content decides the format, if it has a header."""

import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from io import FileIO, RawIOBase
from pathlib import PurePath

from aec_cli.audio import sndfile_reader
from aec_cli.audio.destination import STDIN_FD
from aec_cli.audio.headers import read_header
from aec_cli.audio.origin import Origin
from aec_cli.audio.parts import part_offsets
from aec_cli.audio.recording import NoSoundError, Recording
from aec_cli.audio.storage import Spool, cause_of
from aec_cli.audio.tracks import default_track, listed
from aec_cli.errors import AecError
from aec_cli.runtime.signals import obeying_signals
from aec_cli.wording import Wording, sentence

PIPE_BLOCK_BYTES = 1 << 20
# A telephone exchange's files are bare samples, and their extension states the coding and the rate.
CODINGS = {
    ".ulaw": ("mulaw", 8_000),
    ".alaw": ("alaw", 8_000),
    ".g722": ("g722", 0),
    ".gsm": ("gsm", 8_000),
}
CODINGS |= {".sln": ("s16le", 8_000)} | {f".sln{khz}": ("s16le", 1_000 * khz) for khz in (12, 16, 24, 32, 48)}


@contextmanager
def open_recording(path: str | os.PathLike) -> Iterator[Recording]:
    """The track that a player plays."""
    with open_file(path) as file:
        yield file.recording()


@contextmanager
def open_file(path: str | os.PathLike) -> Iterator["AudioFile"]:
    """Open a file, a pipe, or standard input for "-". Whatever cannot be read raises `AecError`."""
    path = os.fsdecode(path)
    name = "standard input" if path == "-" else path
    with ExitStack() as resources:
        with _explaining_failure(name):
            file = AudioFile(name, _open_seekable(path, name, resources), resources)
        try:
            yield file
        finally:
            with file.origin.lock:  # another thread may be inside libsndfile
                resources.close()


class AudioFile:
    """An open file with one audio track or several."""

    def __init__(self, name: str, file: RawIOBase, resources: ExitStack) -> None:
        size_bytes = file.seek(0, os.SEEK_END)
        if size_bytes == 0:
            raise AecError(f"{name} is empty.")
        self.name, self._resources = name, resources
        self._recordings: dict[int, Recording] = {}
        header = read_header(file)
        part_edges = (*part_offsets(file, header), size_bytes)
        coding = None if header.data_offset else CODINGS.get(PurePath(name).suffix.lower())
        unexplored = Origin(name, file, part_edges, header, (), coding)
        if not coding and (recording := sndfile_reader.decode(unexplored, resources)):
            self.origin = recording.origin
            self._keep(recording)
        else:
            from aec_cli.audio.ffmpeg import contents  # PyAV is slow to import

            self.origin = contents.explored(unexplored)
        self.tracks = self.origin.tracks

    def recording(self, track: int | None = None) -> Recording:
        """A track, counted from 1; for None, the one that a player plays. Each is decoded only once."""
        number = default_track(self.tracks).number if track is None else track
        if not 1 <= number <= len(self.tracks):
            raise AecError(f"{self.name} has no audio track {number}, only {listed(self.tracks)}.")
        if number not in self._recordings:
            from aec_cli.audio.ffmpeg import reader

            with _explaining_failure(self.name):
                self._keep(reader.decode(self.origin, number, self._resources))
        recording = self._recordings[number]
        if track is None and len(self.tracks) > 1:
            recording.warn_once(
                f"{self.name} has {len(self.tracks)} audio tracks, of which only track {number} is used."
            )
        return recording

    def recordings(self) -> list[Recording]:
        """Of the tracks that have sound to be decoded. If none has, the first one's reason is raised."""
        recordings, errors = [], []
        for track in self.tracks:
            try:
                recordings.append(self.recording(track.number))
            except NoSoundError as error:
                errors.append(error)
        if not recordings:
            raise errors[0]
        for each in errors:
            recordings[0].warn_once(f"{str(each).removesuffix('.')}, so it is passed over.")
        return recordings

    def _keep(self, recording: Recording) -> None:
        if recording.frames == 0:
            raise NoSoundError(f"{recording.name} holds no samples.")
        if self.origin.header.cut_short or recording.cut_short:
            seconds = recording.frames / recording.rate
            recording.warn_once(
                f"{recording.name} was cut short; the {seconds:.2f} s that it holds are used."
            )
        self._recordings[recording.track] = recording


@contextmanager
def _explaining_failure(name: str) -> Iterator[None]:
    try:
        with obeying_signals():
            yield
    except FileNotFoundError as error:
        raise AecError(f"{name} does not exist.") from error
    except OSError as error:
        raise AecError(f"{name} could not be read: {cause_of(error)}.") from error


def _open_seekable(path: str, name: str, resources: ExitStack) -> RawIOBase:
    if path != "-" and os.path.isdir(path):  # noqa: PTH112 (Path would turn "" into ".")
        advice = Wording("; name the tracks of one call, or run batch for separate calls")
        raise AecError(sentence(f"{name} is a folder, not a recording", advice, "."))
    # By descriptor, so that no library sees an extension.
    descriptor = os.dup(STDIN_FD) if path == "-" else os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    file = resources.enter_context(FileIO(descriptor))
    mode = os.fstat(descriptor).st_mode
    if stat.S_ISREG(mode) and file.tell() == 0:
        return file
    if file.isatty():
        raise AecError(f"{name} is a terminal; pipe a recording into it, or name a file.")
    if stat.S_ISCHR(mode) or stat.S_ISBLK(mode):  # it might never end
        raise AecError(f"{name} is empty or a device, not a recording.")
    spool = resources.enter_context(closing(Spool(name)))
    while data := os.read(descriptor, PIPE_BLOCK_BYTES):
        spool.append(data)
    return spool.file

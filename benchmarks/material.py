"""Recorded speech, music, noises and rooms, from a folder that is laid out as for training."""

from functools import cache
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.random import Generator
from scipy.signal import resample_poly
from scipy.signal.windows import tukey

from aec_cli import AecError
from benchmarks import acoustics
from benchmarks.levels import amplitude, at_level
from benchmarks.tables import turn_taking
from benchmarks.voices import FADE_S, SPEECH_DBFS

RATE_HZ = 16_000


class Material:
    """Draws the sounds of one recording, all at the level of speech and `seconds` long."""

    def __init__(self, folder: Path, rng: Generator, seconds: float, piece: int) -> None:
        """`piece` picks the music, so that a run of recordings goes through all of it."""
        self._folder, self._piece, self.rng, self.frames = folder, piece, rng, round(seconds * RATE_HZ)

    def speech(self) -> np.ndarray:
        """Files of speech end to end, so that nothing in it repeats."""
        files, said = iter(self.rng.permutation(np.array(_files(self._folder / "speech")))), np.zeros(0)
        while len(said) < self.frames:
            said = np.append(said, at_level(_read(next(files)), SPEECH_DBFS))
        return said[: self.frames]

    def conversation(self, people: int) -> list[np.ndarray]:
        talks = self.rng.permutation(turn_taking(self.rng, self.frames, RATE_HZ, people))
        return [each * self.speech() for each in talks]

    def music(self, later_piece: int = 0) -> np.ndarray:
        """From a random place. A piece that is too short starts again."""
        files = _files(self._folder / "music")
        piece = _read(files[(self._piece + later_piece) % len(files)])
        start = self.rng.integers(max(1, len(piece) - self.frames))
        return at_level(np.resize(piece[start:], self.frames), SPEECH_DBFS)

    def noise(self) -> np.ndarray:
        return at_level(np.resize(np.trim_zeros(self._any("noise")), self.frames), SPEECH_DBFS)

    def hiss(self) -> np.ndarray:
        return self.gain(-5, 15) * acoustics.room_noise(self.frames, RATE_HZ, self.rng)

    def gain(self, low_db: float, high_db: float) -> float:
        return amplitude(self.rng.uniform(low_db, high_db))

    def through_a_room(self, sound: np.ndarray, delay_s: float) -> np.ndarray:
        response = self._any("rooms")
        return delayed(acoustics.play(sound, response / np.linalg.norm(response)), delay_s)

    def clip(self, sound: np.ndarray, seconds: float) -> np.ndarray:
        """A part that starts at a loud moment, moved to the recording's start."""
        length = round(seconds * RATE_HZ)
        start = self.rng.choice(np.flatnonzero(np.abs(sound[:-length]) > sound[:-length].std()))
        faded = sound[start : start + length] * tukey(length, 2 * FADE_S / seconds)
        return np.pad(faded, (0, self.frames - length))

    def between(self, start_s: float, end_s: float) -> np.ndarray:
        """One in that span, and zero outside it."""
        time_s = np.arange(self.frames) / RATE_HZ
        return np.clip(np.minimum(time_s - start_s, end_s - time_s) / FADE_S, 0, 1)

    def _any(self, kind: str) -> np.ndarray:
        files = _files(self._folder / kind)
        return _read(files[self.rng.integers(len(files))])


def delayed(sound: np.ndarray, seconds: float) -> np.ndarray:
    """At the same length. A negative delay cuts the start."""
    frames = round(seconds * RATE_HZ)
    return np.pad(sound, (max(frames, 0), max(-frames, 0)))[max(-frames, 0) :][: len(sound)]


@cache
def _files(folder: Path) -> list[Path]:
    files = sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".wav", ".flac", ".ogg"))
    if not files:
        raise AecError(f"{folder} holds no WAV, FLAC or Ogg file.")
    return files


def _read(path: Path) -> np.ndarray:
    samples, rate_hz = sf.read(path, always_2d=True)
    return resample_poly(samples.mean(axis=1), RATE_HZ, rate_hz)

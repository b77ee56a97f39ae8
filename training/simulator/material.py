"""The recordings that scenes are made from."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.random import Generator
from scipy.signal import resample_poly

from training.simulator.signals import RATE_HZ

SUFFIXES = (".flac", ".ogg", ".wav")
FILES_IN_MEMORY = 2000


@dataclass(frozen=True)
class Shelf:
    """The sound files in one folder and under it."""

    paths: tuple[Path, ...]

    @classmethod
    def of(cls, folder: Path) -> "Shelf":
        paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES)
        if not paths:
            raise FileNotFoundError(f"{folder} holds no {', '.join(SUFFIXES)} files.")
        return cls(tuple(paths))

    def draw(self, rng: Generator) -> np.ndarray:
        return _read(self.paths[rng.integers(len(self.paths))])


@dataclass(frozen=True)
class Material:
    speech: Shelf
    noise: Shelf
    music: Shelf
    rooms: Shelf  # impulse responses, each from its first arrival

    @classmethod
    def under(cls, folder: Path) -> "Material":
        return cls(*(Shelf.of(folder / name) for name in ("speech", "noise", "music", "rooms")))


@lru_cache(FILES_IN_MEMORY)
def _read(path: Path) -> np.ndarray:
    channels, rate_hz = sf.read(path, dtype="float32", always_2d=True)
    sound = resample_poly(channels[:, 0], RATE_HZ, rate_hz)
    sound.flags.writeable = False
    return sound

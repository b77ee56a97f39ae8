"""Runs a scene through the real aligner and filter, so that the network meets their real errors."""

from dataclasses import dataclass
from unittest import mock

import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly

import aec_cli
from aec_cli.dsp.stft import OVERLAP
from aec_cli.engine.filtering import pipeline
from training.simulator.scene import Scene
from training.simulator.signals import RATE_HZ, chance, log_uniform

TELEPHONE_SHARE = 0.04  # of scenes, which are halved in rate


@dataclass(frozen=True)
class Filtered:
    """What the suppressor is handed, and the truth on the same samples and scale."""

    far: np.ndarray  # (channels, samples)
    mic: np.ndarray
    removed: np.ndarray
    hop: int
    near: np.ndarray
    near_is_active: np.ndarray


def draw_settings(rng: Generator) -> aec_cli.Settings:
    algorithm = str(rng.choice(["gmee", "wrls", "rls", "lms"], p=[0.85, 0.04, 0.05, 0.06]))
    longest_tail_s = 2 if chance(rng, 0.05) else 0.6  # long tails are slow
    tail_s = log_uniform(rng, 0.2, longest_tail_s) if chance(rng, 0.4) else None
    return aec_cli.Settings(algorithm=algorithm, tail_s=tail_s, threads=1)


def run_filter(rng: Generator, scene: Scene) -> Filtered | None:
    """None where no echo is found, for then the suppressor does not run."""
    step = 2 if chance(rng, TELEPHONE_SHARE) else 1
    far, mic, near = (resample_poly(sound, 1, step) for sound in (scene.far, scene.mic, scene.near))
    handed = []

    def intercept(far: np.ndarray, mic: np.ndarray, removed: np.ndarray, hop: int, _: str) -> np.ndarray:
        handed.append((far, mic, removed.copy(), hop))
        return np.zeros(len(mic) // hop, bool)

    with mock.patch.object(pipeline, "suppress", intercept):
        aec_cli.cancel(far, mic, RATE_HZ // step, draw_settings(rng))
    if not handed:
        return None
    aligned_far, unit_mic, removed, hop = handed[-1]
    # A scene is one segment, which the engine pads at both ends and scales.
    after = OVERLAP * hop + -len(mic) % hop
    padding = (len(unit_mic) - len(mic) - after, after)
    padded_mic = np.pad(mic, padding)
    loud = np.abs(padded_mic) >= np.std(mic)
    scale = np.median(unit_mic[loud] / padded_mic[loud])  # the median passes over restored samples
    unit_near = scale * np.pad(near, padding)
    is_active = np.pad(scene.near_is_active[::step], padding)
    return Filtered(aligned_far, unit_mic, removed, hop, unit_near.astype(np.float32), is_active)

"""Scenes with a known echo, made from the sample call's two voices and seeded rooms."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy.ndimage import map_coordinates
from scipy.signal import fftconvolve, resample_poly

import aec_cli

SAMPLE = Path(__file__).parents[1] / "sample_audio"
RATE = 16000


@dataclass(frozen=True)
class Scene:
    far: np.ndarray
    echo: np.ndarray
    near: np.ndarray

    @property
    def mic(self):
        return self.echo + self.near

    def but(self, **changes):
        return replace(self, **changes)

    def cancel(self, **settings):
        return aec_cli.cancel(self.far, self.mic, RATE, aec_cli.Settings(**{"suppress": "off"} | settings))

    def removed_db(self, out):
        """Damage to the talker counts as echo that was left."""
        return ratio_db(self.echo, out - self.near)


def ratio_db(signal, error):
    return 10 * np.log10(np.sum(signal**2) / (np.sum(error**2) + 1e-30))


@cache
def sample(name):
    samples = sf.read(SAMPLE / f"{name}.wav")[0]
    samples.flags.writeable = False
    return samples


def at(seconds):
    return round(seconds * RATE)


def speech(name, seconds):
    """A voice for as long as is wanted. Each repeat has another pitch, so that none matches another."""
    parts = [sample(name)]
    while sum(map(len, parts)) < at(seconds):
        parts.append(_at_another_pitch(name, len(parts)))
    return np.concatenate(parts)[: at(seconds)]


@cache
def _at_another_pitch(name, repeat):
    return resample_poly(sample(name), 40 + (-1) ** repeat * (repeat + 1), 40)


def room(seed, delay_s=0.02):
    """A direct sound, then 0.2 s of reverberation with as much energy."""
    tail = np.random.default_rng(seed).normal(size=at(0.2)) * np.exp(-np.arange(at(0.2)) / at(0.03))
    return np.concatenate([np.zeros(at(delay_s)), [1], tail / np.linalg.norm(tail)]) * 0.6


def play(far, response):
    return fftconvolve(far, response)[: len(far)]


def call(seconds=20, seed=0, delay_s=0.02, far=None):
    far = speech("far", seconds) if far is None else far
    return Scene(far, play(far, room(seed, delay_s)), speech("near", len(far) / RATE))


def delayed(samples, delay_s):
    """samples(t − delay_s(t)), through a spline on four times as many samples."""
    dense, times_s = resample_poly(samples, 4, 1, window=("kaiser", 9)), np.arange(len(samples)) / RATE
    return map_coordinates(dense, [(times_s - delay_s(times_s)) * 4 * RATE], order=3)


def without(samples, *spans_s):
    """`samples` with each (start, length) cut out."""
    cut = np.concatenate([np.arange(at(start), at(start) + at(length)) for start, length in spans_s])
    return np.delete(samples, cut, axis=0)


def conversation(seconds, people=2, turn_s=4.0):
    """Voices that take turns, and overlap a little at each change."""
    time_s, voices = np.arange(at(seconds)) / RATE, []
    for person in range(people):
        # The far voice never pauses for long; each person has it at another pitch and place.
        voice = resample_poly(speech("far", 1.4 * seconds + 7 * person), 40 + (0, -9, 8)[person], 40)
        into_turn_s = (time_s - person * turn_s) % (people * turn_s)
        gate = np.clip(np.minimum(into_turn_s, turn_s + 0.4 - into_turn_s) / 0.02, 0, 1)
        voices.append(voice[at(5 * person) :][: at(seconds)] * gate)
    return voices


def hiss(frames, seed=0):
    return np.random.default_rng(seed).normal(0, 2e-4, frames)


def table(voices, bleed_db=-12):
    """For each person's microphone, what it should hold and the bleed in it."""
    wanted, bleed = [], []
    for own, voice in enumerate(voices):
        wanted.append(voice + 0.1 * play(voice, room(own, 0.008)) + hiss(len(voice), own))
        paths = {
            k: room(10 + 3 * own + k, 0.003 + 0.001 * (own + 2 * k)) for k in range(len(voices)) if k != own
        }
        bleed.append(10 ** (bleed_db / 20) * sum(play(voices[k], path) for k, path in paths.items()))
    return wanted, bleed

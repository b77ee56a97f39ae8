"""The way from a loudspeaker or a mouth to the microphone."""

import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly

from training.simulator.material import Material
from training.simulator.signals import (
    RATE_HZ,
    chance,
    coloured,
    convolved,
    filtered,
    gain,
    log_uniform,
    samples_in,
    wander,
    white_noise,
)


def response(rng: Generator, material: Material) -> np.ndarray:
    """A measured or a statistical room, heard from near or far. It has unit energy."""
    if chance(rng, 0.6):
        room = resample_poly(material.rooms.draw(rng), 10, rng.integers(8, 13))[: samples_in(2)]
    else:
        room = _statistical(rng, log_uniform(rng, 0.12, 1 if chance(rng, 0.85) else 2.2))
    if chance(rng, 0.5):
        room[samples_in(0.004) :] *= gain(rng.uniform(-18, 3))
    room = coloured(rng, room, 3)
    return room / np.linalg.norm(room)


def heard_in_a_room(rng: Generator, material: Material, sound: np.ndarray) -> np.ndarray:
    return convolved(sound, response(rng, material))


def heard_while_moving(rng: Generator, material: Material, sound: np.ndarray) -> np.ndarray:
    """Part of the path keeps changing: someone shifts in their seat, or carries the device."""
    heard = heard_in_a_room(rng, material, sound)
    depth, step_s = log_uniform(rng, 0.03, 0.7), log_uniform(rng, 0.2, 3)
    restless = np.clip(wander(rng, len(sound), 3) + rng.uniform(0, 1.5), 0, 1)
    for _ in range(2):
        heard += depth * restless * wander(rng, len(sound), step_s) * heard_in_a_room(rng, material, sound)
    return heard


def heard_in_two_rooms(rng: Generator, material: Material, sound: np.ndarray) -> np.ndarray:
    """The path changes once, suddenly or within a second."""
    before, after = (heard_in_a_room(rng, material, sound) for _ in range(2))
    since = np.arange(len(sound), dtype=np.float32) - rng.uniform(0.2, 0.8) * len(sound)
    share = np.clip(since / samples_in(log_uniform(rng, 0.001, 1)), 0, 1)
    return before + share * (gain(rng.normal(0, 3)) * after - before)


def _statistical(rng: Generator, reverberation_s: float) -> np.ndarray:
    times_s = np.arange(samples_in(reverberation_s)) / RATE_HZ
    decay, noise = 10 ** (-3 * times_s / reverberation_s), white_noise(rng, len(times_s))
    low = filtered(noise, "lowpass", rng.uniform(1000, 4000), order=1)
    ringing = low * decay + (noise - low) * decay ** rng.uniform(1, 2)
    ringing /= np.linalg.norm(ringing)
    ringing[0] = gain(rng.uniform(-6, 10))
    return ringing

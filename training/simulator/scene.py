"""One call: who talks, in which room, on which device."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from training.simulator import rooms, sources
from training.simulator.capture import Heard, captured_by_a_device, gated_to_silence
from training.simulator.material import Material
from training.simulator.playback import coded, compressed, giving_way, played_by_a_device
from training.simulator.signals import at_level, chance, delayed, filtered, gain, log_uniform, rms, samples_in

SHORTEST_S, LONGEST_S = 9, 20
PAUSE_S = 0.3
LOUD_TALKER_DB = 10  # over the echo, from which a gate is a common remedy for it
PLAIN_SHARE = 0.3  # of scenes, with a perfect device; they teach the network to leave a good result alone
SOFT_SHARE = 0.25  # of the others, with a talker far under the echo, who is the easiest to lose
OVERLOADED_SHARE = 0.15  # of them too, with bursts about as loud as the echo, which such a talker resembles


@dataclass(frozen=True)
class Scene:
    """The microphone holds echo + near. A perfect canceller leaves `near`, with its room and its noise."""

    far: np.ndarray
    echo: np.ndarray
    near: np.ndarray
    near_is_active: np.ndarray  # for each sample: more than steady noise is to be heard

    @property
    def mic(self) -> np.ndarray:
        return self.echo + self.near


def draw_scene(rng: Generator, material: Material) -> Scene:
    """Levels are in dB over the echo's, before the microphone's own processing."""
    length, plain = samples_in(rng.uniform(SHORTEST_S, LONGEST_S)), chance(rng, PLAIN_SHARE)
    is_soft = not plain and chance(rng, SOFT_SHARE)
    talker_db = rng.uniform(-20, -6) if is_soft else float(np.clip(rng.normal(1, 10), -22, 26))
    voice = _near_voice(rng, material, length)
    far = _far_end(rng, material, length, voice)
    echo = at_level(_echo(rng, material, far, plain))

    talker = gain(talker_db) * (rooms.heard_in_a_room(rng, material, voice) if chance(rng, 0.65) else voice)
    talker += gain(min(talker_db, 6)) * _near_sounds(rng, material, length)
    noise_db = min(talker_db, 6) / 2 + rng.uniform(-60, -5 if chance(rng, 0.3) else -25)
    noise = gain(noise_db) * sources.steady_noise(rng, length)

    if plain:
        heard = Heard(echo, talker + noise)
    elif not is_soft and chance(rng, 0.65):
        heard = captured_by_a_device(rng, Heard(echo, talker + noise))
    else:  # a device that knows its own echo from a talker, and spares them
        heard = captured_by_a_device(rng, Heard(echo, noise))
        heard = Heard(heard.echo, heard.near + talker * rms(heard.echo))
    near = heard.near + gain(rng.uniform(-80, -50)) * rms(heard.mic) * sources.steady_noise(rng, length)
    heard = Heard(heard.echo, near)
    if chance(rng, 0.25 if talker_db > LOUD_TALKER_DB else 0.04):
        heard = gated_to_silence(rng, heard)
    is_active = np.abs(talker) > max(gain(talker_db - 26), gain(noise_db))
    scene = Scene(far, heard.echo, heard.near, is_active & (heard.near != 0))
    return stopped_in_a_word(rng, scene) if chance(rng, 0.25) else scene


def stopped_in_a_word(rng: Generator, scene: Scene) -> Scene:
    """The recording ends just after the talker starts, so nothing that follows shows that it was a word."""
    (active,) = np.nonzero(scene.near_is_active)
    onsets = active[1:][np.diff(active) > samples_in(PAUSE_S)]
    if not len(onsets) or onsets[-1] < samples_in(SHORTEST_S):
        return scene
    kept = slice(onsets[-1] + samples_in(log_uniform(rng, 0.04, 0.4)))
    return Scene(scene.far[kept], scene.echo[kept], scene.near[kept], scene.near_is_active[kept])


def _near_voice(rng: Generator, material: Material, length: int) -> np.ndarray:
    kind = rng.random()
    if kind < 0.15:
        return np.zeros(length, np.float32)
    if kind < 0.25:  # a word now and then
        return sources.talker(rng, material, length, (0.25, 1), (1, 5))
    if kind < 0.37:  # hardly a pause
        return sources.talker(rng, material, length, (4, 15), (0.1, 0.8))
    return sources.talker(rng, material, length, (1, 5), (0.7, 4.5))


def _near_sounds(rng: Generator, material: Material, length: int) -> np.ndarray:
    """Whatever else happens at the near end. It is no echo, so it stays."""
    sounds = np.zeros(length, np.float32)
    if chance(rng, 0.12):
        sounds += gain(rng.uniform(-30, -5)) * sources.everyday_sounds(rng, material, length)
    if chance(rng, 0.2):
        sounds += gain(rng.uniform(-25, 0)) * sources.clicks(rng, length)
    if chance(rng, 0.12):
        sounds += gain(rng.uniform(-20, 0)) * sources.music(rng, material, length)
    return sounds


def _far_end(rng: Generator, material: Material, length: int, near_voice: np.ndarray) -> np.ndarray:
    far = sources.talker(rng, material, length, (2, 9), (0.2, 3 if chance(rng, 0.4) else 1))
    if chance(rng, 0.35):
        far = rooms.heard_in_a_room(rng, material, far)
    if chance(rng, 0.18):
        far = sources.music(rng, material, length) + (
            gain(rng.uniform(-8, 8)) * far if chance(rng, 0.5) else 0
        )
    if chance(rng, 0.1):  # the other side has loudspeakers too, and returns the talker
        returned = delayed(rooms.heard_in_a_room(rng, material, near_voice), rng.uniform(0.2, 0.6))
        far += gain(rng.uniform(-26, -10)) * returned
    elif chance(rng, 0.07):  # the far end is another microphone in the same room, already cleaned
        residue = rooms.heard_in_a_room(rng, material, near_voice) if chance(rng, 0.7) else near_voice
        far += gain(rng.uniform(-48, -25)) * residue
    if chance(rng, 0.6):
        noise_db = rng.uniform(-60, -20) if chance(rng, 0.75) else rng.uniform(-20, -4)
        far += gain(noise_db) * sources.steady_noise(rng, length)
    if chance(rng, 0.1):
        far += gain(rng.uniform(-25, -3)) * sources.everyday_sounds(rng, material, length)
    if chance(rng, 0.1):
        far += gain(rng.uniform(-25, -5)) * sources.clicks(rng, length)
    for effect in compressed, coded:
        if chance(rng, 0.12):
            far = effect(rng, far)
    if chance(rng, 0.15):
        far = filtered(far, "lowpass", rng.uniform(3400, 7000), order=10)
    return far


def _echo(rng: Generator, material: Material, far: np.ndarray, plain: bool) -> np.ndarray:
    played = far if plain else played_by_a_device(rng, far)
    if not plain and chance(rng, OVERLOADED_SHARE):
        played = giving_way(rng, at_level(played), bursts_db=(-10, 5))
    played = delayed(played, rng.uniform(0.005, 0.15))
    if chance(rng, 0.02):  # a second loudspeaker, on a slow link
        played += gain(rng.uniform(-12, 0)) * delayed(played, rng.uniform(0.4, 1.2))
    if chance(rng, 0.25 if plain else 0.07):
        return rooms.heard_in_two_rooms(rng, material, played)
    if not plain and chance(rng, 0.4):
        return rooms.heard_while_moving(rng, material, played)
    return rooms.heard_in_a_room(rng, material, played)

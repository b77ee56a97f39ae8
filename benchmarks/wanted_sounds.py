"""Random recordings in which a wanted sound is heard twice, and nothing is an echo."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfilt

from benchmarks.material import RATE_HZ, Material, delayed


@dataclass(frozen=True)
class Recording:
    channels: list[list[np.ndarray]]  # the wanted sounds in each
    far: np.ndarray | None = None
    bleed: list[np.ndarray] | None = None  # in each channel, if it is for `debleed`


def _talk_around(draw: Material, start_s: float, end_s: float) -> np.ndarray:
    return draw.speech() * (1 - draw.between(start_s - 0.3, end_s + 0.3))


def _repeats(draw: Material, sound: np.ndarray, gap_s: float) -> tuple[np.ndarray, float, float]:
    """A clip that is played two to six times, perhaps ever softer, and its start and end."""
    clip_s, start_s, times = draw.rng.uniform(0.3, 2), draw.rng.uniform(1, 12), draw.rng.integers(2, 7)
    clip, step_s, fading = draw.clip(sound, clip_s), clip_s + gap_s, draw.rng.choice([1, draw.gain(-6, 0)])
    played = sum(fading**k * delayed(clip, start_s + k * step_s) for k in range(times))
    return played, start_s, start_s + times * step_s


def _delay_effect(draw: Material, sound: np.ndarray) -> list[np.ndarray]:
    """Its successive repeats, each a little duller."""
    delay_s, feedback, repeats = draw.rng.uniform(0.09, 0.6), draw.gain(-12, -4), [sound]
    for _ in range(draw.rng.integers(1, 6)):
        repeats.append(
            feedback * delayed(sosfilt(butter(1, 4000, fs=RATE_HZ, output="sos"), repeats[-1]), delay_s)
        )
    return repeats[1:]


def _hosts(draw: Material, voices: list[np.ndarray]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """What each of two microphones has of its own host, and of the other."""
    level, across_s = draw.gain(-24, -8), draw.rng.uniform(0.002, 0.008)
    own = [voice + 0.2 * draw.through_a_room(voice, 0.005) + draw.hiss() for voice in voices]
    return own, [level * draw.through_a_room(voice, across_s) for voice in voices[::-1]]


def drill(draw: Material) -> Recording:
    voice, step_s, times = draw.speech(), draw.rng.uniform(0.8, 2), draw.rng.integers(2, 4)
    starts_s = np.arange(0.5, draw.frames / RATE_HZ, times * step_s + draw.rng.uniform(0, 2))
    phrases = sum(delayed(draw.clip(voice, step_s * draw.rng.uniform(0.5, 1)), at_s) for at_s in starts_s)
    played = sum(delayed(phrases, k * step_s) for k in range(times))
    return Recording([[played, draw.rng.choice([0, draw.gain(-25, -12)]) * draw.music(), draw.hiss()]])


def tagline(draw: Material) -> Recording:
    played, *span_s = _repeats(draw, draw.speech(), draw.rng.uniform(0, 0.6))
    bed = draw.rng.choice([0, draw.gain(-25, -12)]) * draw.music()
    return Recording([[played, _talk_around(draw, *span_s), bed, draw.hiss()]])


def loop(draw: Material) -> Recording:
    played, *span_s = _repeats(draw, draw.music(), 0)
    return Recording([[played, _talk_around(draw, *span_s), draw.hiss()]])


def ringing_under_talk(draw: Material) -> Recording:
    played, _, _ = _repeats(draw, draw.noise(), draw.rng.uniform(0, 1))
    return Recording([[draw.gain(-10, 3) * played, draw.speech(), draw.hiss()]])


def music(draw: Material) -> Recording:
    return Recording([[draw.music()]])


def music_under_talk(draw: Material) -> Recording:
    return Recording([[draw.gain(-20, 0) * draw.music(), sum(draw.conversation(2)), draw.hiss()]])


def delay_effect(draw: Material) -> Recording:
    end_s = draw.rng.uniform(12, 25)
    lead, band = (draw.between(0, end_s) * draw.music(k) for k in range(2))
    song = lead + sum(_delay_effect(draw, lead)) + draw.gain(-15, 0) * band
    return Recording([[song, _talk_around(draw, 0, end_s), draw.hiss()]])


def ping_pong_effect(draw: Material) -> Recording:
    end_s = draw.rng.uniform(12, 25)
    lead, band = (draw.between(0, end_s) * draw.music(k) for k in range(2))
    repeats, middle = (
        [lead, *_delay_effect(draw, lead)],
        [draw.gain(-20, 0) * band, _talk_around(draw, 0, end_s)],
    )
    return Recording([[sum(repeats[side::2]), *middle, draw.hiss()] for side in range(2)])


def music_in_the_middle(draw: Material) -> Recording:
    start_s = draw.rng.uniform(0, 25)
    span = draw.between(start_s, start_s + draw.rng.uniform(4, 15))
    talks = draw.rng.choice([0, 1]) * span + (1 - span)  # over the music, or only around it
    own, heard = _hosts(draw, [talks * voice for voice in draw.conversation(2)])
    middle = draw.gain(-12, 0) * span * draw.music()
    return Recording([[own[side], heard[side], middle] for side in range(2)])


def guest_in_the_middle(draw: Material) -> Recording:
    guest, *voices = draw.conversation(3)
    own, heard = _hosts(draw, voices)
    return Recording([[own[side], heard[side], draw.gain(-4, 0) * guest] for side in range(2)])


def lapel_and_camera(draw: Material) -> Recording:
    guest, asker = draw.conversation(2)
    to_camera_s, radio_s = draw.rng.uniform(0.003, 0.025), draw.rng.choice([0, draw.rng.uniform(0, 0.02)])
    lapel = [guest, draw.gain(-30, -15) * draw.through_a_room(asker, draw.rng.uniform(0.003, to_camera_s))]
    camera = [draw.through_a_room(guest, to_camera_s), draw.through_a_room(asker, 0.002)]
    level = draw.gain(-20, 0)
    channels = [[delayed(each, radio_s) for each in lapel], [level * each for each in camera]]
    return Recording([[*sounds, draw.hiss()] for sounds in channels[:: draw.rng.choice([-1, 1])]])


def two_microphones_in_a_room(draw: Material) -> Recording:
    sounds = [*draw.conversation(2), draw.rng.choice([0, draw.gain(-15, 0)]) * draw.music()]
    return Recording(
        [
            [
                *(
                    draw.gain(-12, 0) * draw.through_a_room(each, draw.rng.uniform(0, 0.03))
                    for each in sounds
                ),
                draw.hiss(),
            ]
            for _ in range(2)
        ]
    )


def jingle_on_both_tracks(draw: Material) -> Recording:
    start_s = draw.rng.uniform(0, 30)
    span = draw.between(start_s, start_s + draw.rng.uniform(2, 10))
    own, heard = _hosts(draw, [(1 - span) * voice for voice in draw.conversation(2)])
    jingle = draw.gain(-10, 0) * span * draw.music()
    return Recording([[each, jingle] for each in own], bleed=heard)


def _apart_s(draw: Material) -> float:
    """Half of the recorders start together."""
    return draw.rng.choice([0, draw.rng.uniform(-2, 2)])


def neighbour(draw: Material) -> Recording:
    talker, nearby, remote = draw.conversation(3)
    sent = nearby + draw.rng.choice([0, 0.2]) * draw.through_a_room(nearby, 0.005)
    far = remote + delayed(sent, draw.rng.uniform(0.08, 0.6))
    heard = draw.gain(-18, -3) * draw.through_a_room(nearby, 0.006)
    return Recording([[talker, heard, draw.hiss()]], delayed(far, _apart_s(draw)))


def neighbour_in_one_file(draw: Material) -> Recording:
    call = neighbour(draw)
    assert call.far is not None
    return Recording([*call.channels, [call.far]][:: draw.rng.choice([-1, 1])])


def talker_first(draw: Material) -> Recording:
    talker, caller = draw.conversation(2)
    own, noise = delayed(talker, draw.rng.uniform(0.005, 0.08)), draw.gain(-30, -15) * draw.noise()
    return Recording([[own, noise, draw.hiss()]], caller + draw.gain(-12, 0) * talker)


def shared_music(draw: Material) -> Recording:
    """The user plays it from a phone into the room, and the caller's side has it too."""
    talker, caller = draw.conversation(2)
    song = draw.music()
    far = caller + draw.gain(-20, -10) * delayed(song, draw.rng.uniform(0.1, 0.6))
    return Recording([[talker, draw.gain(-15, -3) * draw.through_a_room(song, 0.003), draw.hiss()]], far)


KINDS: dict[str, Callable[[Material], Recording]] = {
    "a drill that plays each phrase two or three times": drill,
    "a tagline that is played again": tagline,
    "some bars of a loop between the talk": loop,
    "a noise that repeats under the talk": ringing_under_talk,
    "music alone": music,
    "music under the talk": music_under_talk,
    "a song with a delay effect, before the talk": delay_effect,
    "stereo: a song with a ping-pong delay, before the talk": ping_pong_effect,
    "stereo: hosts left and right, and music in the middle": music_in_the_middle,
    "stereo: hosts left and right, and a guest in the middle": guest_in_the_middle,
    "stereo: a lapel microphone and the camera's": lapel_and_camera,
    "stereo: two microphones anywhere in a room": two_microphones_in_a_room,
    "stereo: a call, with a neighbour who is in it too": neighbour_in_one_file,
    "`debleed`: a jingle on both tracks": jingle_on_both_tracks,
    "far end: a neighbour who is in the call too": neighbour,
    "far end: it has the talker first": talker_first,
    "far end: it has the music that plays in the room": shared_music,
}

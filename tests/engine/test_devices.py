"""Channels, levels and what devices do to a signal, each with no option to help."""

import numpy as np
import pytest
from scenes import RATE, Scene, at, call, play, ratio_db, room, speech
from scipy.signal import butter, lfilter, resample_poly, sosfilt

import aec_cli
from aec_cli import AecError, Settings
from aec_cli.filters.subband import hammerstein


@pytest.mark.parametrize("apart_s", [0, 0.0004, 0.003])
def test_each_loudspeaker_has_a_path_to_each_microphone(apart_s):
    far = np.column_stack([speech("far", 20), speech("far", 20)[::-1]])
    echo = np.column_stack(
        [sum(play(far[:, k], room(2 * mic + k, 0.02 + k * apart_s)) for k in range(2)) for mic in range(2)]
    )
    near = np.outer(speech("near", 20), [1, 0.5])
    out = Scene(far, echo, near).cancel()[0]
    assert min(ratio_db(echo[:, k], (out - near)[:, k]) for k in range(2)) > 27


@pytest.mark.parametrize("gains", [(1, 1), (1, -1), (0, 1), (1, 0.5, 0)])
def test_copied_silent_and_inverted_channels_are_the_same_as_mono(gains):
    scene = call(8)
    assert (
        ratio_db(scene.echo, scene.but(far=np.outer(scene.far, gains)).cancel()[0] - scene.cancel()[0]) > 50
    )


def test_both_sides_may_sit_in_one_array():
    scene = call(8)
    both = np.column_stack([scene.mic, scene.far])
    out = aec_cli.cancel(both, both, RATE, Settings(suppress="off", far_channel=2, mic_channel=1))[0]
    np.testing.assert_array_equal(out, scene.cancel()[0])


def test_a_silent_or_inverted_microphone_channel_does_no_harm():
    scene, gains = call(8), [0, 1, -1]
    scene = scene.but(echo=np.outer(scene.echo, gains), near=np.outer(scene.near, gains))
    out = scene.cancel()[0]
    assert not out[:, 0].any()
    assert scene.removed_db(out) > 28


def test_too_many_different_loudspeakers_are_refused():
    far = np.random.default_rng(0).normal(size=(RATE, 9))
    with pytest.raises(AecError, match="limit of 8"):
        aec_cli.cancel(far, far[:, 0], RATE)
    with pytest.raises(AecError, match="limit for tail_s"):
        aec_cli.cancel(far[:, :8], far[:, 0], RATE, Settings(tail_s=2, delay_ms=0))


@pytest.mark.parametrize(
    ("far_rate", "rate"), [(8000, 8000), (48000, 16000), (44100, 48000), (16000, 192000)]
)
def test_the_rates_are_free_to_differ(far_rate, rate):
    scene = call(8)
    far, echo, near = (
        resample_poly(x, to, RATE, window=("kaiser", 9))
        for x, to in ((scene.far, far_rate), (scene.echo, rate), (scene.near, rate))
    )
    out, report = aec_cli.cancel(far, echo + near, rate, Settings(suppress="off"), far_rate=far_rate)
    assert report.delay_ms == pytest.approx(20, abs=0.3)
    assert ratio_db(echo, out - near) > 24


@pytest.mark.parametrize(("far_gain", "mic_gain"), [(1e-6, 1), (1, 1e-6), (32768, 1e9)])
def test_levels_do_not_matter(far_gain, mic_gain):
    scene = call(8)
    scaled = aec_cli.cancel(far_gain * scene.far, mic_gain * scene.mic, RATE)[0] / mic_gain
    assert ratio_db(scene.echo, scaled - aec_cli.cancel(scene.far, scene.mic, RATE)[0]) > 50


def test_an_offset_is_ignored_and_stays():
    scene = call()
    scene = scene.but(far=scene.far - 0.2, near=scene.near + 0.1)
    assert scene.removed_db(scene.cancel(suppress="normal")[0]) > 26


def test_the_volume_is_turned_up():
    scene = call()
    scene = scene.but(echo=play(scene.far * np.where(np.arange(at(20)) < at(8), 0.3, 1), room(0)))
    assert scene.removed_db(scene.cancel()[0]) > 24


@pytest.mark.parametrize("is_muted", [False, True], ids=["end", "mute"])
@pytest.mark.parametrize("seed", range(3))
def test_the_echo_is_removed_right_up_to_a_cut(seed, is_muted):
    scene, last = call(8), at(0.01)
    loud = np.flatnonzero(np.abs(scene.echo) > 3 * scene.echo.std())
    cut = np.random.default_rng(seed).choice(loud[loud > at(4)])
    mic = np.pad(scene.echo[:cut], (0, at(8) - cut if is_muted else 0))
    out = aec_cli.cancel(scene.far, mic, RATE, Settings(suppress="off"))[0]
    assert ratio_db(mic[cut - last : cut], out[cut - last : cut]) > 31


def test_automatic_gain():
    scene = call()
    level = np.sqrt(lfilter([1 / 4000], [1, 1 / 4000 - 1], scene.mic**2))
    gain = lfilter([1 / 800], [1, 1 / 800 - 1], np.minimum(2, (scene.mic.std() / (level + 1e-6)) ** 0.6))
    scene = scene.but(echo=gain * scene.echo, near=gain * scene.near)
    assert scene.removed_db(scene.cancel()[0]) > 17


@pytest.mark.parametrize("curve", [np.tanh, lambda x: np.clip(x, -0.8, 1.0)], ids=["soft", "hard"])
def test_an_overdriven_loudspeaker(curve):
    scene = call()
    limit = 2 * scene.far.std()
    scene = scene.but(echo=play(limit * curve(scene.far / limit), room(0)))
    assert scene.removed_db(scene.cancel()[0]) > 22


def test_a_loudspeaker_that_only_saturates_is_linear_again_when_it_plays_softly():
    scene = call(22)
    limit, is_soft = 2 * scene.far.std(), np.arange(at(22)) > at(10)
    far = scene.far * np.where(is_soft, 0.3, 1)
    echo = play(limit * np.tanh(far / limit), room(0))
    out = aec_cli.cancel(far, echo, RATE, Settings(suppress="off"))[0]
    assert ratio_db(echo[at(12) :], out[at(12) :]) > 40


def compressed(sound, edge_hz, memory_s):
    """3:1 above the mean level, on either side of `edge_hz`."""
    low = sosfilt(butter(2, edge_hz, fs=RATE, output="sos"), sound)
    bands, share = np.stack([low, sound - low]), 1 / at(memory_s)
    powers = lfilter([share], [1, share - 1], bands**2) / bands.var(axis=1, keepdims=True)
    return np.sum(bands * np.maximum(powers, 1) ** (-1 / 3), axis=0)


@pytest.mark.parametrize(("edge_hz", "memory_s"), [(600, 0.03), (1500, 0.08)])
def test_a_loudspeaker_that_compresses(edge_hz, memory_s):
    scene = call()
    scene = scene.but(echo=play(compressed(scene.far, edge_hz, memory_s), room(0)))
    assert scene.removed_db(scene.cancel()[0]) > 24.5


@pytest.mark.parametrize("volumes", [(1, 0.4), (0.4, 1)], ids=["down", "up"])
def test_a_loudspeaker_distorts_differently_at_another_volume(volumes):
    scene = call(40)
    limit, driven = 2 * scene.far.std(), scene.far * np.repeat(volumes, at(20))
    scene = scene.but(echo=play(limit * np.tanh(driven / limit), room(0)))
    left = scene.cancel()[0] - scene.near
    assert min(ratio_db(scene.echo[half], left[half]) for half in (slice(at(19)), slice(at(21), None))) > 32


def test_a_headset_while_the_far_end_is_loudest_does_not_spoil_the_loudspeakers_curve():
    scene = call(40)
    limit = 2 * scene.far.std()
    echo = play(limit * np.tanh(scene.far / limit), room(0))
    echo[at(21) : at(36)] = 0
    scene = scene.but(echo=echo)
    assert scene.removed_db(scene.cancel()[0]) > 21


@pytest.mark.parametrize("step_s", [3, 4, 5])
def test_a_change_of_volume_is_not_taken_for_a_compressor(step_s, monkeypatch):
    scene = call(8)
    scene = scene.but(echo=play(scene.far * np.where(np.arange(at(8)) < at(step_s), 0.3, 1), room(0)))
    removed_db = scene.removed_db(scene.cancel()[0])
    monkeypatch.setattr(hammerstein, "ROUNDS", 0)
    assert removed_db > scene.removed_db(scene.cancel()[0]) - 0.1


def test_a_noisy_microphone_channel_does_not_hide_the_others_echo():
    scene = call()
    noise = np.random.default_rng(0).normal(0, 10 * scene.mic.std(), at(20))
    out = aec_cli.cancel(scene.far, np.column_stack([scene.mic, noise]), RATE)[0]
    assert scene.removed_db(out[:, 0]) > 30

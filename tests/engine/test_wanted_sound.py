"""Sound that is heard twice and is no echo stays, and the report says what insists on removing it."""

import re

import numpy as np
import pytest
from scenes import RATE, Scene, at, conversation, hiss, play, ratio_db, room, speech, table
from scipy.signal import lfilter

import aec_cli
from aec_cli import Settings
from aec_cli.engine import loopback
from aec_cli.report.opening import cancel_opening

SECONDS = 24
TIMES_S = np.arange(at(SECONDS)) / RATE
REMOTE, TALKER = conversation(SECONDS)


def later(samples, delay_s):
    return np.pad(samples, (at(delay_s), 0))[: len(samples)]


def tune(seed):
    """Held notes with many harmonics, in which nothing repeats."""
    rng, notes = np.random.default_rng(seed), np.zeros(len(TIMES_S))
    for start_s in np.cumsum(rng.uniform(0.15, 0.5, 4 * SECONDS)):
        note = slice(at(start_s), at(start_s + 0.9))
        age_s, pitch_hz = TIMES_S[note] - start_s, rng.uniform(110, 440)
        harmonics = sum(
            np.sin(2 * np.pi * k * pitch_hz * age_s + rng.uniform(0, 7)) / k for k in range(1, 17)
        )
        notes[note] += harmonics * np.exp(-4 * age_s)
    return 0.03 * notes


def clip(seconds):
    return np.pad(speech("near", 6)[at(2.5) :][: at(seconds)], (0, at(SECONDS - seconds)))[: at(SECONDS)]


def untouched(*channels):
    given = np.stack(channels, axis=1)
    out, report = aec_cli.cancel(None, given, RATE)
    np.testing.assert_array_equal(out, given)
    assert not report.echo_found
    return report.warnings[0]


def drill(step_s, times, fading):
    voice, starts_s = speech("far", SECONDS), np.arange(0.5, SECONDS - 2, times * step_s + 0.7)
    phrases = voice * sum((start_s < TIMES_S) & (start_s + 0.9 * step_s > TIMES_S) for start_s in starts_s)
    return sum(fading**k * later(phrases, k * step_s) for k in range(times)) + hiss(len(voice))


@pytest.mark.parametrize(
    ("step_s", "times", "fading"),
    [(1.5, 2, 1), (0.81234, 3, 1), (1.1, 3, 0.6), (2.6, 2, 0.5), (3.4, 2, 1), (5, 2, 0.7)],
)
def test_a_phrase_that_is_played_again_once_it_has_ended_stays(step_s, times, fading):
    assert "replayed" in untouched(drill(step_s, times, fading))


@pytest.mark.parametrize("delay_s", [0.19, 0.375])
def test_a_delay_effect_in_music_stays(delay_s):
    assert "music is heard again" in untouched(tune(0) + 0.5 * later(tune(0), delay_s))


def test_the_delay_that_the_warning_names_insists():
    replayed = drill(1.5, 2, 1)
    delay_ms = float(re.search(r"delay_ms=(\d+)", untouched(replayed))[1])
    out, report = aec_cli.cancel(None, replayed, RATE, Settings(delay_ms=delay_ms))
    second_time = slice(at(5.8), at(7))
    assert delay_ms == 1500 and report.echo_found
    assert ratio_db(replayed[second_time], out[second_time]) > 15


def test_the_echo_of_speech_over_music_still_goes():
    voice = speech("far", SECONDS)
    wanted, echo = voice + 0.15 * tune(1), 0.4 * play(voice, room(0, 0.3))
    assert ratio_db(echo, aec_cli.cancel(None, wanted + echo, RATE)[0] - wanted) > 8


@pytest.mark.parametrize(("pole", "noise_db"), [(0, 1), (0.4, -1), (0.7, -4)])
def test_speech_in_loud_noise_is_no_music_and_loses_its_echo(pole, noise_db):
    voice = speech("far", 12)
    noise = lfilter([1], [1, -pole], hiss(len(voice)))
    wanted = voice + noise * voice.std() / noise.std() * 10 ** (noise_db / 20)
    echo = 0.4 * play(wanted, room(0, 0.3))
    assert ratio_db(echo, aec_cli.cancel(None, wanted + echo, RATE)[0] - wanted) > 5


@pytest.mark.parametrize("middle", [tune(2), speech("near", SECONDS)], ids=["music", "a guest"])
def test_what_is_in_the_middle_of_a_stereo_podcast_stays(middle):
    is_on = (TIMES_S > 9) & (TIMES_S < 15)
    wanted, bleed = table([voice * ~is_on for voice in (REMOTE, TALKER)])
    untouched(*(own + heard + middle * is_on for own, heard in zip(wanted, bleed, strict=True)))


@pytest.mark.parametrize(("asker_db", "radio_s"), [(-15, 0), (-32, 0), (-20, 0.018)])
def test_a_lapel_and_the_cameras_microphone_stay_and_debleed_is_named(asker_db, radio_s):
    lapel = later(REMOTE + 10 ** (asker_db / 20) * play(TALKER, room(0, 0.008)), radio_s)
    camera = 0.15 * (play(REMOTE, room(1, 0.022)) + play(TALKER, room(2, 0.002)))
    assert "aec_cli.debleed" in untouched(lapel + hiss(len(lapel)), camera + hiss(len(lapel), 1))


@pytest.mark.parametrize(("asker_db", "camera_s"), [(-25, 0.035), (-32, 0.04)])
def test_microphones_that_hear_each_other_stay_however_unlike_they_sound(asker_db, camera_s, monkeypatch):
    monkeypatch.setattr(loopback, "faint_likeness", lambda faint, loud: 0.0)
    lapel = REMOTE + 10 ** (asker_db / 20) * play(TALKER, room(0, 0.015))
    camera = 0.5 * (play(REMOTE, room(1, camera_s)) + play(TALKER, room(2, 0.002)))
    assert "aec_cli.debleed" in untouched(lapel + hiss(len(lapel)), camera + hiss(len(lapel), 1))


@pytest.mark.parametrize("played", [REMOTE, REMOTE + 0.5 * tune(3)], ids=["a call", "a game"])
def test_a_laptops_echo_goes_however_early_and_loud(played):
    near, echo = TALKER + hiss(len(TALKER)), 0.7 * play(played, room(0, 0.003))
    out, report = aec_cli.cancel(None, np.stack([near + echo, played], axis=1), RATE)
    assert ratio_db(echo, out[:, 0] - near) > 22 and report.warnings == ()
    np.testing.assert_array_equal(out[:, 1], played)


@pytest.mark.parametrize(("start_s", "late_s"), [(4, 0.08), (9, 0.06), (16, 0.1)])
def test_a_moments_likeness_the_other_way_does_not_save_a_laptops_echo(start_s, late_s):
    clatter = 0.05 * np.random.default_rng(0).standard_normal(len(TIMES_S)) * (abs(TIMES_S - start_s) < 0.3)
    played = REMOTE + 0.1 * play(clatter, room(1, late_s))
    near, echo = TALKER + clatter + hiss(len(TALKER)), 0.7 * play(played, room(0, 0.003))
    out, _ = aec_cli.cancel(None, np.stack([near + echo, played], axis=1), RATE)
    assert ratio_db(echo, out[:, 0] - near) > 15


@pytest.mark.parametrize("start_s", [0, 10, 19])
def test_debleed_keeps_a_jingle_that_is_on_both_tracks_and_removes_the_bleed(start_s):
    is_on = (start_s <= TIMES_S) & (start_s + 5 > TIMES_S)
    wanted, bleed = table([voice * ~is_on for voice in conversation(SECONDS, turn_s=2.5)])
    jingle, is_clear = tune(4) * is_on, np.abs(TIMES_S - start_s - 2.5) > 5
    outputs, _ = aec_cli.debleed(
        [own + heard + jingle for own, heard in zip(wanted, bleed, strict=True)], RATE
    )
    for own, heard, out in zip(wanted, bleed, outputs, strict=True):
        assert out @ jingle > 0.98 * jingle @ jingle
        assert ratio_db(heard[is_clear], (out - own)[is_clear]) > 15


@pytest.mark.parametrize(("turn_s", "early_s"), [(3, 0), (3, 0.4), (3, 2), (13, 0), (13, 2)])
def test_a_neighbour_stays_whenever_the_recorders_started_and_however_long_the_turns(turn_s, early_s):
    talker, neighbour, remote = conversation(max(40, 7 * turn_s), people=3, turn_s=turn_s)
    far = (remote + later(neighbour, 0.25))[at(early_s) :]
    mic = talker + 0.3 * play(neighbour, room(3, 0.006)) + hiss(len(talker))
    out, report = aec_cli.cancel(far, mic, RATE)
    np.testing.assert_array_equal(out, mic)
    assert not report.echo_found and "delay_ms" in report.warnings[0]


def test_a_neighbour_stays_in_both_channels_of_one_file():
    talker, neighbour, remote = conversation(40, people=3, turn_s=3)
    far, mic = remote + later(neighbour, 0.25), talker + 0.3 * play(neighbour, room(3, 0.006))
    assert "neighbour" in untouched(far, mic + hiss(len(mic)))
    assert "neighbour" in untouched(mic + hiss(len(mic)), far)


@pytest.mark.parametrize("delay_s", [0.005, 0.03, 0.08])
def test_a_talker_whom_the_far_end_has_first_stays(delay_s):
    mic = later(TALKER, delay_s) + 20 * hiss(len(TALKER))
    np.testing.assert_array_equal(aec_cli.cancel(REMOTE + 0.5 * TALKER, mic, RATE)[0], mic)


@pytest.mark.parametrize("loop_s", [0.008, 0.02])
def test_a_talker_who_comes_straight_back_out_of_the_loudspeaker_stays(loop_s):
    far = REMOTE + later(TALKER, loop_s / 2)
    scene = Scene(far, 0.6 * play(far, room(0, loop_s / 2)), TALKER + hiss(len(far)))
    assert scene.cancel(suppress="normal")[0] @ TALKER > 0.89 * TALKER @ TALKER


@pytest.mark.parametrize("delay_s", [0, 0.04])
def test_a_microphone_that_is_only_a_copy_is_silenced_and_the_report_opens_with_that(delay_s):
    mic = 1.4 * later(REMOTE, delay_s) + hiss(len(REMOTE))
    out, report = aec_cli.cancel(REMOTE, mic, RATE)
    assert ratio_db(mic, out) > 30 and report.warnings
    assert "nothing but a copy of the far end" in cancel_opening(report, Settings())


@pytest.mark.parametrize("early_s", [4.5, 1.5, -2.5, -6])
def test_a_clip_that_both_sides_play_stays_and_the_echo_goes(early_s):
    remote, talker = conversation(60)
    song = np.pad(2 * tune(5)[: at(7)], (at(25), at(60) - at(32)))
    far = remote + np.roll(song, at(early_s))
    heard_song, echo = 0.7 * play(song, room(1, 0.003)), 0.4 * play(far, room(0, 0.05))
    near = talker + heard_song + hiss(len(far))
    out, _ = aec_cli.cancel(far, near + echo, RATE)
    assert out @ heard_song > 0.95 * near @ heard_song
    assert ratio_db(echo, out - near) > 20


def test_one_reply_that_is_played_seconds_late_is_still_an_echo():
    times_s = np.arange(at(60)) / RATE
    far = speech("far", 60) * (times_s % 7 < 4)
    is_late = (times_s >= 28) & (times_s < 32)
    echo = 0.5 * play(far * ~is_late + later(far * is_late, 2.2), room(0, 0.3))
    near = hiss(len(far))
    out, _ = aec_cli.cancel(far, near + echo, RATE)
    assert ratio_db(echo, out - near) > 20


def test_a_sting_that_a_table_hears_twice_again_and_again_adds_up_to_no_path():
    wanted, bleed = table(conversation(40))
    sting = np.pad(2 * clip(2.2), (0, at(40 - SECONDS)))
    wanted[0], wanted[1] = wanted[0] + later(sting, 22), wanted[1] + later(sting, 17)
    bleed[1] = bleed[1] + 0.25 * play(later(sting, 22), room(13, 0.004))
    wanted, bleed = np.tile(wanted, 4), np.tile(bleed, 4)
    outputs, reports = aec_cli.debleed(list(wanted + bleed), RATE)
    assert ratio_db(bleed[1], outputs[1] - wanted[1]) > 20 and not any(each.warnings for each in reports)


def test_a_clip_that_one_microphone_has_some_seconds_after_the_other_is_no_jump():
    wanted, bleed = table(conversation(SECONDS))
    sting = 2 * clip(0.9)
    wanted[0], wanted[1] = wanted[0] + later(sting, 17), wanted[1] + later(sting, 22)
    bleed[1] = bleed[1] + 0.25 * play(later(sting, 17), room(13, 0.004))
    outputs, _ = aec_cli.debleed(list(np.add(wanted, bleed)), RATE)
    assert outputs[1] @ later(sting, 22) > 0.9 * sting @ sting
    assert ratio_db(bleed[1], outputs[1] - wanted[1]) > 15

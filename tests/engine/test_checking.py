"""What the first search missed is mended, and what cannot be mended is said."""

import logging
import re

import numpy as np
import pytest
from scenes import RATE, Scene, at, call, conversation, hiss, play, ratio_db, room, speech, table, without
from scipy.signal import butter, lfilter, resample_poly

import aec_cli


def slowed(samples, start_s, end_s):
    """As a recorder at 44.1 kHz writes them under a header of 48 kHz."""
    middle = resample_poly(samples[at(start_s) : at(end_s)], 441, 480, window=("kaiser", 9))
    return np.concatenate([samples[: at(start_s)], middle, samples[at(end_s) :]])


@pytest.mark.parametrize("end_s", [40, 27], ids=["for good", "and back again"])
@pytest.mark.parametrize("recorder", ["far", "mic"])
def test_a_rate_that_changes_midway_is_followed_and_named(recorder, end_s):
    scene = call(
        far=np.concatenate([speech("far", 20), speech("far", 20)[::-1]])
    )  # a voice that never repeats
    if recorder == "far":
        scene = scene.but(far=slowed(scene.far, 13, end_s))
    else:
        scene = scene.but(echo=slowed(scene.echo, 13, end_s), near=slowed(scene.near, 13, end_s))
    out, report = scene.cancel(suppress="normal")
    assert scene.removed_db(out) > 20
    assert int(re.search(r"changes at 0:(\d\d)", report.warnings[0])[1]) == pytest.approx(
        12.5, abs=2
    )  # in a pause


@pytest.mark.parametrize("tail_s", [None, 0.3])
def test_replies_that_each_have_their_own_delay_all_go(tail_s):
    rng, voice = np.random.default_rng(0), speech("far", 40)
    far, played = np.zeros((2, at(40)))
    for start_s in np.arange(0.5, 36, 4):
        reply, late = slice(at(start_s), at(start_s + rng.uniform(1, 2))), at(rng.uniform(0.3, 1.4))
        far[reply] = played[reply.start + late : reply.stop + late] = voice[reply]
    scene = Scene(far, play(played, room(0)), speech("near", 40))
    out, report = scene.cancel(suppress="normal", tail_s=tail_s)
    assert scene.removed_db(out) > 28 and report.echo_left == ()


def test_only_the_segments_that_were_missed_are_filtered_again_and_they_join_without_a_seam(caplog):
    scene = call(170)
    scene = scene.but(far=slowed(scene.far, 75, 95))
    with caplog.at_level(logging.INFO, "aec_cli"):
        out, _ = scene.cancel(threads=1)
    assert "filtering 1 of 5 segments of mic" in caplog.text
    for seam_s in 68, 102:
        around = slice(at(seam_s - 0.5), at(seam_s + 0.5))
        assert ratio_db(scene.echo, (out - scene.near)[around]) > 40
    assert scene.removed_db(out) > 24
    np.testing.assert_array_equal(out, scene.cancel(threads=3)[0])


@pytest.mark.parametrize("suppress", ["normal", "off"])
def test_the_echo_of_a_dropped_buffer_is_removed_or_else_reported(suppress):
    noise = lfilter(*butter(4, 0.3), hiss(at(20), 1))  # with no vowel to blur the cut
    far = 500 * noise * (1.1 + np.sin(np.arange(at(20)) * 25 / RATE))
    scene = call(far=far).but(near=hiss(at(20)))
    out, report = scene.but(far=without(far, (9.3, 0.08))).cancel(suppress=suppress)
    is_named = any(span.start_s < 9.36 < span.end_s for span in report.echo_left)
    assert len(report.warnings) == 1 and "0:09" in report.warnings[0]
    assert (scene.removed_db(out) > 30, is_named) == (suppress == "normal", suppress == "off")


def test_a_talker_who_speaks_across_a_dropped_buffer_is_kept():
    remote, talker = speech("far", 20), conversation(20, people=2, turn_s=20)[0][::-1]
    scene = Scene(without(remote, (10, 0.08)), play(remote, room(0)), talker)
    out, across = scene.cancel(suppress="normal")[0], slice(at(9.9), at(10.5))
    assert out[across] @ talker[across] > 0.7 * talker[across] @ talker[across]


@pytest.mark.parametrize("stall_at_s", [7.0, 8.2, 9.4, 9.8, 11.0])
def test_a_talker_who_starts_as_the_loudspeaker_stalls_loses_no_word(stall_at_s):
    far, voice, talker = speech("far", 16), speech("near", 16), np.zeros(at(16))
    powers = np.convolve(voice**2, np.ones(400), "same")
    onsets = (powers[2000:] > 1.5 * powers.mean()) & (powers[2000 - 640 : -640] < 0.15 * powers.mean())
    echo = 0.5 * play(np.insert(far, at(stall_at_s), np.zeros(at(0.1)))[: len(far)], room(0, 0.05))
    start = at(stall_at_s + 0.05)
    talker[start:][: at(2)] = voice[1600 + onsets.argmax() :][: at(2)] * echo.std() / voice.std()
    out, report = Scene(far, echo, talker + hiss(len(far))).cancel(suppress="normal")
    word = slice(start, start + at(0.45))
    assert ratio_db(talker[word], (out - talker)[word]) > 15
    assert not any("removed" in each for each in report.warnings)


@pytest.mark.parametrize(("stall_s", "later_s"), [(0.04, 0), (0.04, 0.15), (0.2, 0.1), (0.2, 0.15)])
def test_a_short_word_as_the_loudspeaker_stalls_is_kept(stall_s, later_s):
    far, voice, word = speech("far", 12), speech("near", 20), np.zeros(at(12))
    loudest = np.argmax(np.convolve(voice**2, np.ones(at(0.2)), "valid"))
    word[at(4 + later_s) :][: at(0.2)] = voice[loudest:][: at(0.2)] * np.hanning(at(0.2)) ** 0.25
    played = np.insert(far, at(4), np.zeros(at(stall_s)))[: len(far)]
    out, _ = Scene(far, play(played, room(0)), word + hiss(len(far))).cancel(suppress="normal")
    assert out @ word > 0.7 * word @ word


def test_echo_that_a_given_delay_misses_is_named_and_counted():
    scene = call(40, delay_s=0.06)
    scene = scene.but(far=np.insert(scene.far, at(20), np.zeros(at(1.5))))
    out, report = scene.cancel(suppress="normal", delay_ms=60)
    assert report.echo_left[0].start_s == pytest.approx(20, abs=3) and report.echo_left[-1].end_s > 36
    assert report.erle_db < scene.removed_db(out) + 3 < 9


@pytest.mark.parametrize("how", ["ends", "turns to zeros"])
def test_a_far_end_that_stops_early_is_named_with_the_time(how):
    scene = call(40)
    far = scene.far[: at(15)] if how == "ends" else scene.far * (np.arange(at(40)) < at(15))
    (warning,) = scene.but(far=far).cancel()[1].warnings
    assert "far has no sound after 0:15 of mic, which goes on until 0:40" in warning


def test_a_far_end_that_has_been_as_silent_before_may_end_with_the_talkers_turn():
    remote, talker = conversation(74, turn_s=19)
    assert Scene(remote, play(remote, room(0)), talker + hiss(at(74))).cancel()[1].warnings == ()


@pytest.mark.parametrize(("rail", "share"), [(1, 0.05), (0.5, 0.01), (1, 0.0002)])
def test_a_microphone_that_clips_is_named_unless_it_is_only_a_peak_or_two(rail, share):
    scene = call(8)
    mic = np.clip(scene.mic * rail / np.quantile(np.abs(scene.mic), 1 - share), -rail, rail)
    said = re.search(
        r"mic clips in about ([\d.]+)%", " ".join(aec_cli.cancel(scene.far, mic, RATE)[1].warnings)
    )
    assert said is None if share < 0.001 else float(said[1]) / 100 == pytest.approx(share, rel=0.2)


def test_debleed_says_when_a_track_has_nothing_of_its_own_left():
    voices = conversation(24)
    wanted, bleed = table([*voices, 0 * voices[0]])
    reports = aec_cli.debleed(list(np.add(wanted, bleed)), RATE)[1]
    assert [bool(report.warnings) for report in reports] == [False, False, True]
    assert "Nearly all of microphones[2]" in reports[2].warnings[0]


def test_debleed_names_the_bleed_that_it_could_not_remove():
    voices = conversation(40)
    wanted, bleed = table(voices)
    wobble = np.repeat(np.random.default_rng(0).choice([-1, 1], 500), at(0.04))
    bleed[0][at(20) :] *= wobble
    first, _ = aec_cli.debleed(list(np.add(wanted, bleed)), RATE)[1]
    assert first.bleed_left[0].start_s > 17 and "bleed is left in microphones[0]" in first.warnings[0]


def test_a_guest_who_never_talks_alone_is_taken_out_of_the_hosts_track():
    host, guest = conversation(40, people=2, turn_s=40)[0], conversation(40)[1]
    guest[: at(20)] = guest[at(24.4) :] = 0
    wanted, bleed = table([host, guest])
    outputs, _ = aec_cli.debleed(list(np.add(wanted, bleed)), RATE)
    assert ratio_db(bleed[0], outputs[0] - wanted[0]) > 8
    assert ratio_db(bleed[1], outputs[1] - wanted[1]) > 25

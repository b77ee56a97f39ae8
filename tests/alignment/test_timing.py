"""Each kind of timing trouble, with no option to help."""

import numpy as np
import pytest
from scenes import RATE, Scene, at, call, delayed, play, room, speech, without

import aec_cli


@pytest.mark.parametrize("delay_s", [0, 0.0213, 0.8, 14])
def test_the_delay_is_found(delay_s):
    scene = call(20 + delay_s, delay_s=delay_s)
    out, report = scene.cancel()
    assert report.delay_ms == pytest.approx(1000 * delay_s, abs=0.2)
    assert (report.drift_ppm, report.jumps) == (pytest.approx(0, abs=0.5), ())
    assert ["starts only at 0:14" in warning for warning in report.warnings] == [True] * (delay_s == 14)
    assert scene.removed_db(out) > 30


@pytest.mark.parametrize("early_s", [0.3, 115])
def test_a_far_recorder_that_started_early_gives_a_negative_delay(early_s):
    scene = call()
    scene = scene.but(far=np.concatenate([speech("far", early_s)[::-1], scene.far]))
    out, report = scene.cancel()
    assert report.delay_ms == pytest.approx(20 - 1000 * early_s, abs=0.2)
    assert not report.warnings
    assert scene.removed_db(out) > 30


def test_max_delay_widens_the_search():
    scene = call(10)
    scene = scene.but(far=np.concatenate([speech("far", 150)[::-1], scene.far]))
    assert not scene.cancel()[1].echo_found
    assert scene.cancel(max_delay_s=200)[1].delay_ms == pytest.approx(-149_980, abs=0.2)


@pytest.mark.parametrize("ppm", [-9900, -120, 15, 2500, 9900])
def test_drift_is_positive_where_the_delay_grows(ppm):
    scene = call(delay_s=0.25)
    scene = scene.but(echo=delayed(scene.echo, lambda t: ppm * 1e-6 * t))
    out, report = scene.cancel()
    assert report.drift_ppm == pytest.approx(ppm, abs=1 + abs(ppm) * 1e-3)
    assert report.delay_ms == pytest.approx(250 / (1 - ppm * 1e-6), abs=3)
    assert scene.removed_db(out) > 27


def test_wandering_drift_is_followed():
    scene = call(150)
    scene = scene.but(echo=delayed(scene.echo, lambda t: 1e-4 * t + 2e-3 * np.sin(2 * np.pi * t / 200)))
    out, report = scene.cancel()
    assert report.jumps == ()
    assert scene.removed_db(out) > 26


@pytest.mark.parametrize("drift", [0, 1e-3])
def test_buffers_dropped_from_the_microphone_are_listed(drift):
    scene, drops = call(40), [(8.0, 0.01), (16.0, 0.064), (31.0, 0.5)]
    echo = delayed(scene.echo, lambda t: drift * t)
    scene = scene.but(echo=without(echo, *drops), near=without(scene.near, *drops))
    out, report = scene.cancel()
    assert [jump.size_ms for jump in report.jumps] == pytest.approx([-10, -64, -500], abs=0.6)
    assert [jump.time_s for jump in report.jumps] == pytest.approx([8, 15.99, 30.93], abs=1)
    assert scene.removed_db(out) > 21


def test_buffers_dropped_from_the_far_end_are_listed():
    scene = call()
    scene = scene.but(far=without(scene.far, (8, 0.02), (16, 0.032)))
    out, report = scene.cancel()
    assert [jump.size_ms for jump in report.jumps] == pytest.approx([20, 32], abs=0.1)
    assert scene.removed_db(out) > 20


@pytest.mark.parametrize("silence_s", [2.5, 150])
def test_a_loopback_that_writes_nothing_while_nothing_plays(silence_s):
    far = speech("far", 30)
    scene = call(far=np.insert(far, at(16), np.zeros(at(silence_s)))).but(far=far)
    out, report = scene.cancel()
    assert [jump.size_ms for jump in report.jumps] == pytest.approx([1000 * silence_s], abs=0.1)
    assert scene.removed_db(out) > 25


def test_minutes_of_silence_do_not_lose_the_drift():
    scene = call(far=np.insert(speech("far", 30), at(15), np.zeros(at(150))))
    hiss = np.random.default_rng(0).normal(0, 3e-5, len(scene.far))
    scene = scene.but(far=scene.far + hiss, echo=delayed(scene.echo, lambda t: 3e-4 * t))
    out, report = scene.cancel()
    assert (report.drift_ppm, report.jumps) == (pytest.approx(300, abs=2), ())
    assert scene.removed_db(out) > 26


def test_a_loop_does_not_mislead_the_search():
    loop = np.resize(speech("far", 20)[::-1][at(2) : at(5.3)], at(45))
    scene = call(far=np.concatenate([loop, speech("far", 20)]))
    scene = Scene(scene.far, scene.echo[at(11) :], scene.near[at(11) :])
    out, report = scene.cancel()
    assert (report.delay_ms, report.jumps) == (pytest.approx(-10_980, abs=0.2), ())
    assert scene.removed_db(out) > 28


def test_a_clip_of_one_second_is_aligned():
    far = speech("far", 2)[at(1) :]
    report = Scene(far, play(far, room(0, 0.05)), 0 * far).cancel()[1]
    assert report.delay_ms == pytest.approx(50, abs=0.2)


def test_an_echo_without_its_phase_is_still_found():
    scene = call(delay_s=0.3)
    flips = np.random.default_rng(0).choice([-1, 1], at(20) // 160).repeat(160)
    report = scene.but(echo=scene.echo * flips, near=0.1 * scene.near).cancel()[1]
    assert report.delay_ms == pytest.approx(300, abs=15)


def test_a_given_delay_is_used_as_it_is():
    scene = call(delay_s=0.5)
    out, report = scene.cancel(delay_ms=490.5)
    assert (report.delay_ms, report.drift_ppm, report.jumps) == (490.5, 0, ())
    assert scene.removed_db(out) > 28
    assert scene.removed_db(scene.cancel(delay_ms=2000)[0]) < 3


def test_swapped_files_are_noticed():
    scene = call()
    (warning,) = aec_cli.cancel(scene.mic, scene.far, RATE)[1].warnings
    assert "swapped" in warning


@pytest.mark.parametrize(("seconds", "seed", "headset_s"), [(192, 0, 0), (192, 3, 0), (96, 0, 40)])
def test_a_chance_match_is_no_jump(seconds, seed, headset_s):
    scene = call(seconds, seed)
    report = scene.but(echo=scene.echo * (np.arange(at(seconds)) >= at(headset_s))).cancel(algorithm="lms")[1]
    assert (report.delay_ms, report.jumps) == (pytest.approx(20, abs=0.2), ())


def test_two_drops_close_together_are_both_followed():
    scene = call(60)
    report = scene.but(far=without(scene.far, (50, 0.02), (53, 0.02))).cancel()[1]
    assert [jump.size_ms for jump in report.jumps] == pytest.approx([20, 20], abs=0.1)

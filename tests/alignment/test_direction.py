"""Recordings whose far end holds the talker too. R is the remote voice, T the talker."""

import numpy as np
import pytest
from scenes import RATE, Scene, at, call, conversation, delayed, hiss, play, ratio_db, room, table, without

from aec_cli.alignment.direction.decision import Reason
from aec_cli.alignment.paths import find_paths
from aec_cli.dsp.levels import survey
from aec_cli.dsp.source import ArraySource
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool

SECONDS = 24
# The far end's recorder: how much later it has everything, and how fast that grows.
CLOCKS = [(0, 0), (1.7, 80e-6), (-1.3, -120e-6)]


def on_clock(scene, late_s, drift):
    if late_s == drift == 0:
        return scene
    return scene.but(far=delayed(np.pad(scene.far, (0, at(2))), lambda time_s: late_s + drift * time_s))


def with_return(returned, echo_gain=0):
    remote, talker = conversation(SECONDS)
    far = remote + returned(talker)
    return Scene(far, echo_gain * play(far, room(1)), talker + hiss(len(far)))


def through_a_room(level_db, delay_s):
    return lambda talker: 10 ** (level_db / 20) * play(talker, room(2, delay_s))


def monitored(level_db, delay_s):
    return lambda talker: 10 ** (level_db / 20) * np.pad(talker, (at(delay_s), 0))[: len(talker)]


def untouched_because(scene):
    out, report = scene.cancel(suppress="normal")
    np.testing.assert_array_equal(out, scene.mic)
    assert not report.echo_found
    assert len(report.warnings) == 1
    return report.untouched_reason


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(
    "returned",
    [through_a_room(-6, 0.2), through_a_room(-30, 0.6), monitored(0, 0.03), monitored(-20, 0.12)],
    ids=["loud room", "faint room", "loud monitor", "faint monitor"],
)
def test_a_talker_who_only_returns_is_untouched(returned, clock):
    assert untouched_because(on_clock(with_return(returned), *clock)) == "reversed"


@pytest.mark.parametrize("clock", CLOCKS)
def test_swapped_files_are_untouched(clock):
    scene = call()
    assert untouched_because(on_clock(Scene(scene.mic, 0 * scene.far, scene.far), *clock)) == "reversed"


@pytest.mark.parametrize(
    ("returned", "clock", "least_db"),
    [
        (through_a_room(-15, 0.3), CLOCKS[0], 28),
        (through_a_room(-8, 0.55), CLOCKS[1], 25),
        (through_a_room(-25, 0.2), CLOCKS[2], 22),
        (monitored(-10, 0.04), CLOCKS[0], 20),
        (monitored(-15, 0.11), CLOCKS[1], 20),
    ],
)
def test_with_a_path_each_way_the_echo_goes_and_the_talker_stays(returned, clock, least_db):
    scene = on_clock(with_return(returned, echo_gain=1), *clock)
    out, report = scene.cancel()
    recorded_by_both = slice(at(2), None)
    assert ratio_db(scene.echo[recorded_by_both], (out - scene.near)[recorded_by_both]) > least_db
    assert report.jumps == ()
    assert report.delay_ms == pytest.approx(20 - 1000 * clock[0], abs=1)


@pytest.mark.parametrize(("dropped_at_s", "seed"), [(19, 0), (19, 1), (20.5, 0)])
def test_a_short_piece_of_the_return_path_in_noise_is_not_taken_for_a_jump(dropped_at_s, seed):
    remote, talker = conversation(SECONDS)
    far = remote + 0.125 * play(talker, room(2 + seed, 0.3))
    fan = 30 * hiss(len(far), seed)
    scene = Scene(without(far, (dropped_at_s, 0.06)), play(far, room(1, 0.1)), talker + fan)
    out, report = scene.cancel(suppress="normal")
    last_turn = slice(at(20.5), None)
    assert out[last_turn] @ talker[last_turn] / np.sum(talker[last_turn] ** 2) > 0.95
    assert all(jump.size_ms == pytest.approx(60, abs=1) for jump in report.jumps)


@pytest.mark.parametrize("clock", CLOCKS[:2])
def test_another_microphone_in_the_room_serves_as_the_far_end(clock):
    wanted, bleed = table(conversation(SECONDS))
    scene = on_clock(Scene(wanted[1] + bleed[1], bleed[0], wanted[0]), *clock)
    out, report = scene.cancel(suppress="normal")
    assert scene.removed_db(out) > 22
    assert "cancel_each cleans both" in report.warnings[0]


@pytest.mark.parametrize("delay_s", [0.01, 0.03, 0.08])
@pytest.mark.parametrize("echo_gain", [0, 0.1, 0.3, 1.2, 4])
def test_a_mix_that_holds_the_microphone_is_named_however_loud_its_echo(echo_gain, delay_s):
    remote, talker = conversation(SECONDS)
    scene = Scene(remote, echo_gain * play(remote, room(1, delay_s)), talker + hiss(len(talker)))
    assert untouched_because(scene.but(far=remote + scene.mic)) == "far_is_mix"


def test_a_mix_that_differs_for_one_second_is_not_the_same_sound():
    remote, talker = conversation(SECONDS)
    remote[at(2) :] = remote[: at(1)] = 0
    assert untouched_because(Scene(talker + remote, 0 * talker, talker)) == "far_is_mix"


def test_where_the_evidence_is_split_the_warning_gives_the_delay_to_insist_on():
    talker = call().far
    scene = Scene(monitored(-6, 0.05)(talker), talker, hiss(len(talker)))
    assert untouched_because(scene) == "unclear"
    assert "delay_ms=-50.0" in scene.cancel()[1].warnings[0]
    assert scene.removed_db(scene.cancel(delay_ms=-50)[0]) > 30


@pytest.mark.parametrize("late_s", [0, -0.2])
def test_an_echo_with_no_room_is_removed_even_ahead_of_its_reference(late_s):
    scene = call()
    scene = scene.but(far=np.pad(scene.far, (at(-late_s), 0)), echo=0.5 * scene.far)
    out, report = scene.cancel()
    assert scene.removed_db(out) > 28
    assert report.warnings == ()


def test_a_gated_microphone_with_no_talker_still_has_an_echo():
    scene = call()
    is_open = np.arange(len(scene.far)) % at(1.9) < at(0.9)
    assert scene.but(echo=scene.echo * is_open, near=hiss(len(is_open))).cancel()[1].echo_found


def test_identical_inputs_give_silence_and_say_so():
    far = call().far
    out, report = Scene(far, far, 0 * far).cancel()
    assert ratio_db(far, out) > 40
    assert "nothing but a copy" in report.warnings[0]


@pytest.mark.parametrize("source", ["noise", "speech"])
@pytest.mark.parametrize("delay_s", [0, 0.03])
@pytest.mark.parametrize("taps", [[0.5], [0.5, -0.3, 0.2], [0.6, 0.3], [0.9, 0.1], [1, 0, 0, -0.4, 0.2]])
def test_a_short_made_up_path_with_no_talker_is_an_echo(taps, delay_s, source):
    far = 500 * hiss(at(8), seed=1) if source == "noise" else call(8).far
    scene = Scene(far, play(far, np.pad(taps, (at(delay_s), 0))), hiss(len(far)))
    assert scene.removed_db(scene.cancel()[0]) > 25


def test_a_copy_that_comes_and_goes_by_turns_stays_until_the_user_insists():
    scene = call()
    is_heard = np.arange(len(scene.far)) % at(5) < at(3)
    scene = scene.but(echo=monitored(-6, 0.05)(scene.far) * is_heard)
    assert untouched_because(scene) == "unclear"
    assert "delay_ms=50.0" in scene.cancel()[1].warnings[0]
    assert scene.cancel(delay_ms=50)[1].echo_found


@pytest.mark.parametrize(("echo_gain", "late_s"), [(0, 0), (0.7, 0), (0.7, -1.3)])
def test_a_neighbour_who_is_in_the_call_too_is_kept(echo_gain, late_s):
    talker, neighbour, remote = conversation(40, people=3, turn_s=3)
    far, heard = remote + monitored(0, 0.25)(neighbour), 0.5 * play(neighbour, room(3, 0.006))
    scene = Scene(far, echo_gain * play(far, room(1, 0.05)), talker + heard + hiss(len(far)))
    out, report = on_clock(scene, late_s, 0).cancel(suppress="normal")
    assert out @ heard > 0.9 * heard @ heard
    assert report.untouched_reason == (None if echo_gain else "unclear") and report.warnings
    assert not echo_gain or ratio_db(scene.echo[at(2) :], (out - scene.near)[at(2) :]) > 15


@pytest.mark.parametrize("from_s", [0, 11, 19])
@pytest.mark.parametrize("echo_gain", [0.5, 2])
@pytest.mark.parametrize(("level_db", "delay_s"), [(0, 0), (0, 0.01), (6, 0.04)])
def test_a_talker_who_is_monitored_loudly_from_some_time_on_is_kept(level_db, delay_s, echo_gain, from_s):
    remote, talker = conversation(SECONDS)
    far = remote + monitored(level_db, delay_s)(talker * (np.arange(len(talker)) >= at(from_s)))
    scene = Scene(far, echo_gain * play(remote, room(1, 0.08)), talker + hiss(len(far)))
    out, report = scene.cancel(suppress="normal")
    last_turn = slice(at(20.5), None)
    assert out[last_turn] @ talker[last_turn] > 0.85 * talker[last_turn] @ talker[last_turn]
    assert report.warnings


def test_a_far_end_that_is_mixed_in_for_a_while_is_no_monitored_talker():
    scene = call(SECONDS, delay_s=0.08)
    scene = scene.but(echo=scene.echo + scene.far * (np.arange(at(SECONDS)) < at(9)))
    assert scene.removed_db(scene.cancel(suppress="normal")[0]) > 30


def test_a_far_end_that_holds_its_sound_twice_is_not_taken_for_swapped():
    scene = call(delay_s=0.06)
    assert scene.but(far=scene.far + monitored(0, 0.03)(scene.far)).cancel()[1].untouched_reason is None


def test_the_graph_says_who_hears_whom_among_any_number_of_tracks():
    first, second, third = conversation(30, people=3)
    sounds = [first + 0.5 * play(third, room(0, 0.2)), second, third, second + third]
    tracks = [
        survey(ArraySource((each + hiss(at(30), k))[:, None], RATE, str(k))) for k, each in enumerate(sounds)
    ]
    graph = find_paths(tracks, 10, ThreadPool(1), Progress())
    echo = graph.between(2, 0)
    assert echo.time_map.delay_s(15) == pytest.approx(0.2, abs=2e-4)
    assert echo.judgement.reason is Reason.DECAY and echo.judgement.is_certain
    assert {(path.source, path.listener) for path in graph.paths if path.judgement.is_mix} == {(1, 3), (2, 3)}
    assert len(graph.paths) == 3

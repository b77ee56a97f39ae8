import numpy as np
import pytest
from scenes import RATE, at, call, play, ratio_db, room, sample

from aec_cli import AecError


@pytest.mark.parametrize(
    ("algorithm", "least_db"), [("gmee", 33), ("qgmee", 33), ("wrls", 33), ("rls", 20), ("lms", 18)]
)
def test_each_removes_the_echo_in_double_talk(algorithm, least_db):
    scene = call()
    assert scene.removed_db(scene.cancel(algorithm=algorithm)[0]) > least_db


def test_entropy_weights_shrug_off_clicks_that_throw_least_squares():
    scene, rng = call(), np.random.default_rng(0)
    envelope = play(rng.random(at(20)) < 5 / RATE, np.exp(-np.arange(400) / 60))
    scene = scene.but(near=scene.near + 0.3 * envelope * rng.normal(size=at(20)))
    gmee_db, rls_db = (scene.removed_db(scene.cancel(algorithm=name)[0]) for name in ("gmee", "rls"))
    assert gmee_db > max(28, rls_db + 6)


def test_qgmee_equals_gmee_at_gamma_zero_and_only_there():
    scene = call(6)
    gmee = scene.cancel()[0]
    np.testing.assert_array_equal(scene.cancel(algorithm="qgmee", gamma=0)[0], gmee)
    assert not np.array_equal(scene.cancel(algorithm="qgmee")[0], gmee)


@pytest.mark.parametrize(
    "tuning", [{"alpha": 2}, {"beta": 2}, {"alpha": 100}, {"alpha": 1e-3}, {"beta": 1e-30}]
)
def test_any_kernel_changes_the_result_and_keeps_it_sane(tuning):
    scene = call(6)
    out = scene.cancel(**tuning)[0]
    assert not np.array_equal(out, scene.cancel()[0])
    assert ratio_db(scene.mic, out) > 0


def test_the_echo_is_gone_from_the_first_word():
    scene = call()
    first = slice(np.flatnonzero(sample("far"))[0] + at(1))
    assert ratio_db(scene.echo[first], (scene.cancel()[0] - scene.near)[first]) > 28


@pytest.mark.parametrize("seconds", [20, 80])
def test_both_sides_of_a_change_of_room_are_served(seconds):
    scene, change = call(seconds), at(0.7 * seconds)
    scene = scene.but(echo=np.concatenate([scene.echo[:change], play(scene.far, room(1))[change:]]))
    assert scene.removed_db(scene.cancel()[0]) > 21


def test_a_longer_tail_reaches_a_late_reflection():
    scene = call()
    scene = scene.but(echo=scene.echo + 0.3 * play(scene.far, room(1, delay_s=0.6)))
    assert scene.removed_db(scene.cancel(delay_ms=20, tail_s=0.4)[0]) < 15
    assert scene.removed_db(scene.cancel(tail_s=0.9)[0]) > 22


def test_an_unstable_lms_step_is_an_error_that_names_it():
    with pytest.raises(AecError, match=r"step size of 2\.5"):
        call(3).cancel(algorithm="lms", step=2.5)


@pytest.mark.parametrize(("algorithm", "least_db"), [("gmee", 32), ("rls", 17)])
@pytest.mark.parametrize(("quiet_s", "hiss"), [((0, 40), 0), ((0, 40), 1e-4), ((20, 85), 1e-4)])
def test_learning_resumes_after_a_long_mute(algorithm, least_db, quiet_s, hiss):
    scene, live = call(quiet_s[1] + 50), np.ones(at(quiet_s[1] + 50))
    live[at(quiet_s[0]) : at(quiet_s[1])] = 0
    noise = hiss * np.random.default_rng(0).normal(size=len(live))
    scene, after = (
        scene.but(echo=scene.echo * live, near=scene.near * live + noise),
        slice(at(quiet_s[1] + 1), None),
    )
    assert ratio_db(scene.echo[after], (scene.cancel(algorithm=algorithm)[0] - scene.near)[after]) > least_db


def test_a_knock_on_the_microphone_does_not_spoil_the_rest():
    scene, knock = call(), np.zeros(at(20))
    knock[at(3) : at(3.2)] = np.random.default_rng(0).normal(0, 300 * scene.mic.std(), at(0.2))
    out = scene.but(near=scene.near + knock).cancel()[0]
    assert ratio_db(scene.echo[at(4) :], (out - scene.near)[at(4) :]) > 34

"""The tail follows the room."""

import numpy as np
import pytest
from scenes import RATE, at, call, play, ratio_db

from aec_cli.filters.subband.tail import Tail, TailEvidence, choose_taps


def hall(reverberation_s):
    time_s = np.arange(at(reverberation_s)) / RATE
    ringing = np.random.default_rng(1).normal(size=len(time_s)) * 1e-3 ** (time_s / reverberation_s)
    return 0.5 * np.concatenate([np.zeros(at(0.02)), [0.7], ringing / np.linalg.norm(ringing)])


def test_a_hall_gets_a_long_tail_unless_one_is_given():
    scene = call(30)
    scene = scene.but(echo=play(scene.far, hall(1.6)))
    (out, report), (fixed_out, fixed_report) = scene.cancel(), scene.cancel(tail_s=0.4)
    assert report.tail_s > 0.8
    assert fixed_report.tail_s == 0.4
    assert scene.removed_db(out) > max(26, scene.removed_db(fixed_out) + 6)


def test_a_hall_after_a_small_room_is_cleaned_across_the_seams():
    scene, late = call(100), slice(at(45), None)
    scene.echo[at(40) :] = play(scene.far, hall(1.4))[at(40) :]
    error = scene.cancel()[0] - scene.near
    assert ratio_db(scene.echo[late], error[late]) > 26


def test_a_small_room_loses_nothing_by_its_shorter_tail():
    scene = call(100)
    out, report = scene.cancel()
    assert report.tail_s == 0.4
    assert scene.removed_db(out) > scene.removed_db(scene.cancel(tail_s=0.4)[0]) - 0.5


@pytest.mark.parametrize(
    ("taps", "decay_db", "error_db", "expected"),
    [
        (14, 6, -30, 9),  # a booth
        (14, 2.5, -30, 14),  # an office
        (14, 1, -14, 28),  # a hall
        (14, 1, 0, 14),  # a device whose error has other causes
        (8, 2.5, -22, 14),  # out of the booth again
        (56, 0.3, -30, 63),
    ],
)
def test_the_choice_follows_the_decay_and_the_error(taps, decay_db, error_db, expected):
    by_tap = 10 ** (-decay_db * np.arange(taps) / 10)
    evidence = TailEvidence(by_tap[None] / by_tap.sum(), np.ones(9), np.full(9, 10 ** (error_db / 10)))
    assert choose_taps(evidence, usual_taps=14, most_taps=63) == expected


def test_a_room_that_stays_the_same_soon_needs_no_second_tries():
    rng = np.random.default_rng(0)
    for decay_db, error_db in rng.uniform([1, -60], [8, -20], (100, 2)):
        tail, second_tries = Tail(usual_taps=14, most_taps=63), []
        for _ in range(30):
            by_tap = 10 ** (-decay_db * np.arange(tail.taps) / 10)
            evidence = TailEvidence(
                by_tap[None] / by_tap.sum(), np.ones(9), np.full(9, 10 ** (error_db / 10))
            )
            second_tries.append(tail.revise(evidence, gain_of=lambda taps: 1.0))
        assert not any(second_tries[10:]), (decay_db, error_db)


def test_a_tail_that_was_shortened_is_not_found_too_short_by_the_same_room():
    rng, shortened = np.random.default_rng(1), 0
    for decay_db, error_db in rng.uniform([3, -45], [8, -20], (100, 2)):
        room = 10 ** (-decay_db * np.arange(14) / 10)
        room /= room.sum()
        tail = Tail(usual_taps=14, most_taps=63)
        for settled_db in np.linspace(0, 3, 6):  # the error falls as the filter settles
            error = np.full(9, 10 ** ((error_db - settled_db) / 10))
            evidence = TailEvidence(room[None, : tail.taps], np.ones(9), error)
            assert not tail.revise(evidence, gain_of=lambda taps: 1.0), (decay_db, error_db)
        shortened += tail.taps < 14
    assert shortened > 50

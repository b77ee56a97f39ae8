"""Packets of 20 ms whose samples count up from 1, so that each lost, added or moved sample shows."""

from contextlib import closing

import numpy as np
import pytest

from aec_cli.audio.storage import Spool
from aec_cli.audio.timeline import Timeline

RATE, PACKET_FRAMES, PACKETS = 1_000, 20, 1_500
NUMBERS = np.arange(PACKETS)
SOUND = np.arange(1.0, PACKETS * PACKET_FRAMES + 1).reshape(PACKETS, PACKET_FRAMES, 1)
ON_TIME_S = 7 + NUMBERS * PACKET_FRAMES / RATE
with_and_without_picture = pytest.mark.parametrize("has_picture", [False, True])


def laid_out(stamps_s, has_picture, lost=(), breaks=()):
    with closing(Spool("a")) as spool:
        timeline = Timeline("a", spool, RATE, drop_overlaps=has_picture)
        for n in np.setdiff1d(NUMBERS, lost):
            timeline.place(SOUND[n], stamps_s[n], after_break=n in breaks)
        timeline.end_part()
        storage = spool.as_storage(1, np.float64)
        return storage.floats(0, storage.frames, np.float64).ravel(), timeline.start_s


def silent_at(lost):
    return np.where(np.isin(NUMBERS, lost)[:, None, None], 0, SOUND).ravel()


def stalled(rng):
    """Stamps by a wall clock that stalls for up to 0.4 s now and then, and catches up at once."""
    late_s = np.zeros(PACKETS)
    for n in rng.choice(NUMBERS[30:-30:50], 10, replace=False):
        late_s[n : n + 25] = np.maximum(rng.uniform(0.02, 0.4) - 0.019 * np.arange(25), 0)
    return ON_TIME_S + late_s


@with_and_without_picture
@pytest.mark.parametrize(
    "stamps_s",
    [
        pytest.param(stalled(np.random.default_rng(0)), id="stalls"),
        pytest.param(ON_TIME_S + np.random.default_rng(0).uniform(0, 0.018, PACKETS), id="jitter"),
        pytest.param(ON_TIME_S - 0.02 * (NUMBERS == 700), id="repeated stamp"),
        pytest.param(ON_TIME_S - 9 * (NUMBERS >= 700), id="restarted clock"),
        pytest.param(ON_TIME_S + 1e9 * (NUMBERS >= 700), id="absurd stamp"),
        pytest.param([7, *[None] * PACKETS], id="no stamps"),
    ],
)
def test_stamps_that_lose_nothing_cost_nothing(stamps_s, has_picture):
    samples, start_s = laid_out(stamps_s, has_picture)
    np.testing.assert_array_equal(samples, SOUND.ravel())
    assert start_s == pytest.approx(7, abs=0.018)


@with_and_without_picture
@pytest.mark.parametrize("seed", range(5))
def test_each_lost_packet_is_filled_where_it_was(seed, has_picture):
    rng = np.random.default_rng(seed)
    lost = [*rng.choice(NUMBERS[1:-20], 30), *range(400, 400 + rng.integers(100))]
    np.testing.assert_array_equal(laid_out(ON_TIME_S, has_picture, lost)[0], silent_at(lost))


def test_losses_between_stalls_are_told_from_them():
    lost = NUMBERS[70:-30:150]
    np.testing.assert_array_equal(laid_out(stalled(np.random.default_rng(1)), True, lost)[0], silent_at(lost))


def test_a_late_first_stamp_moves_the_start_and_cuts_nothing():
    samples, start_s = laid_out(ON_TIME_S + np.maximum(0.2 - 0.019 * NUMBERS, 0), True)
    np.testing.assert_array_equal(samples, SOUND.ravel())
    assert start_s == pytest.approx(7)


def test_after_a_bad_packet_even_a_small_gap_is_real():
    samples, _ = laid_out(ON_TIME_S + 0.003 * (NUMBERS >= 10), False, breaks=[10])
    np.testing.assert_array_equal(samples, np.insert(SOUND.ravel(), 10 * PACKET_FRAMES, [0] * 3))


@pytest.mark.parametrize("drift", [-0.003, 0.003])
def test_a_drifting_clock_keeps_up_with_the_picture(drift):
    samples, _ = laid_out(7 + (ON_TIME_S - 7) * (1 + drift), True)
    places = np.flatnonzero(samples)
    assert np.abs(places - samples[places] * (1 + drift)).max() < 0.045 * RATE


def test_without_a_picture_no_sound_is_dropped():
    np.testing.assert_array_equal(laid_out(ON_TIME_S - 0.2 * (NUMBERS >= 700), False)[0], SOUND.ravel())

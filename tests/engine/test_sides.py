"""One recording that holds both sides, and several far ends, as arrays."""

import numpy as np
import pytest
from scenes import RATE, at, conversation, delayed, hiss, play, ratio_db, room
from scipy.signal import resample_poly

import aec_cli
from aec_cli import AecError, Settings, SettingsError

REMOTE, TALKER = conversation(24)
NEAR, ECHO = TALKER + hiss(at(24)), play(REMOTE, room(0, 0.1))


def cancel(*channels, **settings):
    return aec_cli.cancel(None, np.stack(channels, axis=1), RATE, Settings(**settings))


def roles(report):
    return {(echo.far.channel, echo.mic.channel) for echo in report.echoes}


@pytest.mark.parametrize("mic", [0, 1])
def test_the_channel_with_the_echo_is_found_and_the_other_keeps_its_samples(mic):
    out, report = cancel(*[NEAR + ECHO, REMOTE][:: 1 - 2 * mic])
    assert ratio_db(ECHO, out[:, mic] - NEAR) > 28
    np.testing.assert_array_equal(out[:, 1 - mic], REMOTE)
    assert roles(report) == {(2 - mic, 1 + mic)} and report.warnings == ()
    assert report.delay_ms == report.echoes[0].delay_ms == pytest.approx(100, abs=0.2)


def test_sides_that_each_echo_the_other_both_lose_it():
    wanted = np.stack([REMOTE + hiss(at(24), 1), NEAR])
    paths, echoes = [0.3 * room(1, 0.3), 0.4 * room(2, 0.05)], np.zeros_like(wanted)
    for _ in range(4):
        echoes = np.stack([play((wanted + echoes)[1 - k], paths[k]) for k in range(2)])
    out, report = cancel(*(wanted + echoes))
    assert min(ratio_db(echoes[k], out[:, k] - wanted[k]) for k in range(2)) > 24
    assert roles(report) == {(1, 2), (2, 1)} and report.warnings == ()


@pytest.mark.parametrize(
    "right",
    [
        REMOTE + TALKER,
        0.2 * REMOTE + TALKER,
        play(REMOTE + TALKER, room(1, 0.002)),
        play(REMOTE, room(1, 0.003)) + play(TALKER, room(2, 0)),
        0.7 * np.pad(REMOTE + TALKER, (at(0.025), 0))[: at(24)],
        play(REMOTE + TALKER, room(1, 0.04)),
        0 * REMOTE,
    ],
    ids=["dual mono", "panned", "a room microphone", "a spaced pair", "widened", "a distant one", "silent"],
)
def test_ordinary_stereo_is_left_as_it_is_with_a_reason(right):
    left = REMOTE + TALKER + hiss(at(24))
    out, report = cancel(left, right)
    np.testing.assert_array_equal(out, np.stack([left, right], axis=1))
    assert not report.echo_found and "left untouched" in report.warnings[0]


def test_only_picking_both_sides_overrules_the_caution_for_one_that_never_speaks():
    both = np.stack([REMOTE, ECHO], axis=1)
    assert cancel(REMOTE, ECHO, mic_channel=2)[1].untouched_reason == "unclear"
    assert aec_cli.cancel(None, both, RATE, near=both)[1].untouched_reason == "unclear"
    out, report = cancel(REMOTE, ECHO, far_channel=1, mic_channel=2)
    assert ratio_db(ECHO, out[:, 1]) > 30 and roles(report) == {(1, 2)}


@pytest.mark.parametrize(
    "picks", [{"mic_channel": 1}, {"far_channel": 2}, {"far_channel": 2, "mic_channel": 1}]
)
def test_picks_the_wrong_way_round_erase_nobody(picks):
    out, report = cancel(REMOTE, NEAR + ECHO, **picks)
    assert report.untouched_reason == "reversed" and (out[:, 0] == REMOTE).all()


@pytest.mark.parametrize("mix_at", [0, 2])
def test_a_mix_is_known_in_any_place_and_twins_share_their_result(mix_at):
    channels = [NEAR + ECHO, REMOTE]
    channels.insert(mix_at, REMOTE + NEAR + ECHO)
    out, report = cancel(*channels, *channels)
    mic = 1 if mix_at == 0 else 0
    assert ratio_db(ECHO, out[:, mic] - NEAR) > 28 and len(report.echoes) == 1
    np.testing.assert_array_equal(out[:, :3], out[:, 3:])
    np.testing.assert_array_equal(out[:, mix_at], channels[mix_at])


def test_a_mix_that_is_taken_for_the_microphone_is_not_erased_unannounced():
    mix = REMOTE + NEAR + ECHO
    assert (cancel(mix, NEAR + ECHO, REMOTE, mic_channel=1)[0][:, 0] @ TALKER) > 0.9 * TALKER @ TALKER
    report = aec_cli.cancel([REMOTE, NEAR], REMOTE + NEAR, RATE)[1]
    assert "mic held nothing but a copy of the far end" in report.warnings[0]


def test_the_mix_of_two_channels_is_mono_and_keeps_their_times():
    mixed = cancel(REMOTE, NEAR + ECHO, mix=True)[0]
    gain = mixed[:, 0] @ REMOTE / (REMOTE @ REMOTE)
    assert mixed.shape == (at(24), 1) and ratio_db(ECHO, mixed[:, 0] / gain - NEAR - REMOTE) > 22


def test_the_truth_gives_the_exact_figure():
    both, near = np.stack([REMOTE, NEAR + ECHO], axis=1), np.stack([REMOTE, NEAR], axis=1)
    out, report = aec_cli.cancel(None, both, RATE, near=near)
    assert (report.erle_kind, report.erle_db) == (
        "exact",
        pytest.approx(ratio_db(ECHO, out[:, 1] - NEAR), abs=0.1),
    )


@pytest.mark.parametrize(
    ("channels", "settings", "cause"),
    [
        (17, {}, "at most 16"),
        (2, {"delay_ms": 5}, "needs a far end"),
        (2, {"delay_ms": 50, "far_channel": 1}, "pick them"),
        (2, {"far_channel": 1, "mic_channel": 1}, "cannot be both"),
        (2, {"mic_channel": 3}, "no channel 3"),
    ],
)
def test_what_cannot_be_done_is_refused(channels, settings, cause):
    with pytest.raises(AecError, match=cause):
        cancel(*[hiss(100)] * channels, **settings)


def test_several_far_ends_each_have_their_own_delay_drift_and_rate():
    talker, first, second = conversation(36, people=3)
    echo = play(first, room(0, 0.1)) + play(delayed(second, lambda time_s: 2e-4 * time_s), room(0, 0.35))
    fars, near = [first, resample_poly(second, 3, 1), hiss(at(36), 1)], talker + hiss(at(36))
    out, report = aec_cli.cancel(fars, near + echo, RATE, far_rate=[RATE, 3 * RATE, RATE])
    assert ratio_db(echo, out - near) > 26
    assert [each.delay_ms for each in report.echoes] == pytest.approx([100, 350], abs=0.3)
    assert [each.drift_ppm for each in report.echoes] == pytest.approx([0, 200], abs=3)
    assert report.warnings == ("No echo of far[2] was found in mic, so none of it was removed.",)


def test_the_mix_has_every_far_end():
    talker, *fars = (each / 4 for each in conversation(24, people=3))
    mixed = aec_cli.cancel(fars, talker + play(sum(fars), room(0, 0)), RATE, Settings(mix=True))[0]
    assert ratio_db(sum(fars), mixed - talker - sum(fars)) > 22


def test_too_many_far_ends_are_refused_before_any_is_opened():
    with pytest.raises(SettingsError, match="9 far ends are over the limit of 8"):
        aec_cli.cancel_files([f"{k}.wav" for k in range(9)], "mic.wav", "out.wav")

"""`check` says what `cancel` would find, and removes nothing."""

import json
import threading

import numpy as np
import pytest
import soundfile as sf
from click.testing import CliRunner
from scenes import RATE, SAMPLE, at, call, conversation, hiss, play, ratio_db, room, speech, table

import aec_cli
from aec_cli import Settings
from aec_cli.cli import commands

SCENE, VOICE = call(delay_s=0.1), speech("far", 20)


def with_a_copy(voice, gain, delay_s=0.3, until_s=20):
    return voice + gain * np.pad(voice[: at(until_s)], (at(delay_s), len(voice)))[: len(voice)]


CASES = {
    "two recordings": (SCENE.far, SCENE.mic, None),
    "a headset": (SCENE.far, SCENE.near, "no_echo"),
    "swapped": (SCENE.mic, SCENE.far, "reversed"),
    "two channels": (None, np.column_stack([SCENE.far, SCENE.mic]), None),
    "two microphones": (None, np.add(*table(conversation(20))).T, "unclear"),
    "one mixed sound": (None, with_a_copy(VOICE, 0.5), None),
    "too little of an echo": (None, with_a_copy(VOICE, 0.7, until_s=2.2), "unclear"),
    "too short": (None, with_a_copy(VOICE, 0.5, 0.8)[: at(3)], "unclear"),
    "one voice": (None, VOICE, "no_echo"),
}


@pytest.mark.parametrize("case", CASES)
def test_it_agrees_with_cancel(case):
    far, mic, reason = CASES[case]
    checked, cancelled = aec_cli.check(far, mic, RATE), aec_cli.cancel(far, mic, RATE)[1]
    assert checked.untouched_reason == cancelled.untouched_reason == reason
    assert (checked.echo_found, checked.echoes) == (cancelled.echo_found, cancelled.echoes)
    assert checked.erle_db is None and (reason != "no_echo" or checked.warnings == ())


@pytest.mark.parametrize(("kind", "reason"), [("call", None), ("table", "unclear")])
def test_it_agrees_on_a_long_file_of_which_it_tries_a_stretch(kind, reason):
    scene = call(160)
    mic = np.column_stack([scene.far, scene.mic]) if kind == "call" else np.add(*table(conversation(160))).T
    assert aec_cli.check(None, mic, RATE).untouched_reason == reason


@pytest.mark.parametrize("gain", [0.1, 0.5, 2])
def test_it_says_how_loud_and_when(gain):
    far = speech("far", 60)
    echo = gain * play(far, room(0, 0.1)) * (np.abs(np.arange(at(60)) / RATE - 30) > 10)
    (found,) = aec_cli.check(far, echo + hiss(at(60)), RATE).echoes
    assert found.gain_db == pytest.approx(ratio_db(echo[: at(20)], far[: at(20)]), abs=3)
    edges_s = [edge_s for span in found.heard for edge_s in (span.start_s, span.end_s)]
    assert edges_s == pytest.approx([0, 20, 40, 60], abs=2)


@pytest.mark.parametrize("gain_db", [-4, -12])
def test_it_says_how_loud_a_recordings_own_echo_is(gain_db):
    (found,) = aec_cli.check(None, with_a_copy(VOICE, 10 ** (gain_db / 20)), RATE).echoes
    assert found.gain_db == pytest.approx(gain_db, abs=2)


def test_the_command_has_the_keys_of_cancel_and_finds_any_file_in_any_other(tmp_path):
    far, mic = str(SAMPLE / "far.wav"), str(SAMPLE / "mic.wav")
    said, swapped, each = (
        CliRunner().invoke(commands, ["check", *words], catch_exceptions=False)
        for words in ([far, mic, "--json"], [mic, far], [mic, far, "--each"])
    )
    assert (
        json.loads(said.stdout).keys() == aec_cli.cancel_files(far, mic, tmp_path / "a.wav").to_dict().keys()
    )
    assert said.exit_code == swapped.exit_code == 0 and "may be swapped" in swapped.stdout
    assert f"{mic} hears {far}: " in each.stdout and each.stderr == ""


@pytest.mark.parametrize("dtype", [np.int16, np.int32])
@pytest.mark.parametrize("mix", [False, True])
def test_integers_come_back_as_they_are_saved(dtype, mix):
    scale, settings = 0.5 * np.iinfo(dtype).max, Settings(mix=mix)
    far, mic = ((scale * each).astype(dtype) for each in (SCENE.far, SCENE.mic))
    out, expected = (
        aec_cli.cancel(a, b, RATE, settings)[0] for a, b in ((far, mic), (far / scale, mic / scale))
    )
    assert out.dtype == dtype and ratio_db(expected, out / scale - expected) > 50
    assert [each.dtype for each in aec_cli.cancel_each([far, mic / scale], RATE)[0]] == [dtype, np.float64]


@pytest.mark.parametrize("share", [0, 0.3, 0.9, 0.97, 1])
def test_raising_from_progress_stops_the_work_and_leaves_an_older_output(tmp_path, share):
    def stop(done):
        if done >= share:
            raise RuntimeError

    sf.write(tmp_path / "out.wav", VOICE, RATE)
    older, threads = (tmp_path / "out.wav").read_bytes(), threading.active_count()
    with pytest.raises(RuntimeError):
        aec_cli.cancel_files(SAMPLE / "far.wav", SAMPLE / "mic.wav", tmp_path / "out.wav", progress=stop)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [older]
    assert threading.active_count() <= threads


def test_compare_takes_the_papers_filter_and_any_inputs_of_cancel():
    scene, labels = call(6), ["gmee", "gmee:domain=time"]
    two = aec_cli.compare(scene.far, scene.mic, RATE, algorithms=labels)
    one = aec_cli.compare(None, np.column_stack([scene.mic, scene.far]), RATE, algorithms=labels)
    assert [report.domain for _, report in two.values()] == ["subband", "time"]
    for label in labels:
        np.testing.assert_allclose(one[label][0][:, 0], two[label][0], atol=1e-4)
    mixed = aec_cli.compare(None, CASES["one mixed sound"][1], RATE, algorithms=["lms", "wrls"])
    assert ratio_db(VOICE / 2, mixed["wrls"][0] - VOICE) > 15 and "no far end" in mixed["lms"][1].warnings[-1]


def test_arrays_at_different_scales_are_not_mixed():
    with pytest.raises(aec_cli.AecError, match="different scales"):
        aec_cli.cancel(SCENE.far, (9999 * SCENE.mic).astype(np.int16), RATE, Settings(mix=True))

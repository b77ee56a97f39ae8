"""Do no harm."""

import numpy as np
import pytest
from scenes import RATE, Scene, at, call, ratio_db, speech

from aec_cli.suppression.guards import never_louder

ALGORITHMS = ["gmee", "qgmee", "wrls", "rls", "lms"]


def test_a_headset_is_left_untouched_even_if_a_delay_is_given():
    scene = call().but(echo=np.zeros(at(20)))
    out, report = scene.cancel(suppress="normal")
    np.testing.assert_array_equal(out, scene.mic)
    assert (report.echo_found, report.delay_ms, report.erle_db) == (False, None, None)
    assert "No echo" in report.warnings[0]
    out, report = scene.cancel(suppress="normal", delay_ms=20)
    np.testing.assert_array_equal(out, scene.mic)
    assert (report.untouched_reason, report.erle_db) == ("no_echo", None)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_in_both_files_is_no_echo(mains_hz):
    hum = sum(0.003 * np.sin(2 * np.pi * mains_hz * k * np.arange(at(20)) / RATE) for k in range(1, 20))
    far = (speech("far", 20) + hum)[: at(17)]
    assert not Scene(far, 0 * hum, speech("near", 20) + hum).cancel()[1].echo_found


@pytest.mark.parametrize("suppress", ["off", "strong"])
@pytest.mark.parametrize(("offset", "delay_ms"), [(0, None), (0.05, 19.97)])
def test_the_microphone_passes_bit_for_bit_while_the_far_end_is_silent(suppress, offset, delay_ms):
    far = speech("far", 20).copy()
    far[at(8) : at(13)] = 0
    scene = call(far=far).but(far=far + offset)
    out, silent = scene.cancel(suppress=suppress, delay_ms=delay_ms)[0], slice(at(8 + 0.025 + 0.4), at(13))
    np.testing.assert_array_equal(out[silent], scene.mic[silent])
    assert scene.removed_db(out) > 24


@pytest.mark.parametrize("suppress", ["off", "normal"])
def test_a_muted_microphone_stays_silent_and_is_cleaned_again_at_once(suppress):
    scene, live = call(), np.ones(at(20))
    live[at(7) : at(12.5)] = 0
    scene = scene.but(echo=scene.echo * live, near=scene.near * live)
    out = scene.cancel(suppress=suppress)[0]
    assert not out[live == 0].any()
    assert scene.removed_db(out) > 24


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("trouble", ["cut", "inverted", "wrong delay"])
def test_no_stretch_gets_audibly_louder(algorithm, trouble):
    scene, time_s = call(12), np.arange(at(12)) / RATE
    gain = {"cut": time_s % 2 < 1.6, "inverted": np.sign(np.sin(5 * time_s)), "wrong delay": 1}[trouble]
    scene = scene.but(echo=scene.echo * gain, near=0.1 * scene.near)
    out = scene.cancel(algorithm=algorithm, delay_ms=900 if trouble == "wrong delay" else 20)[0]
    before, after = (np.sum(x.reshape(-1, at(0.25)) ** 2, axis=1) for x in (scene.mic, out))
    assert (10 * np.log10(after / before)).max() < 1


@pytest.mark.parametrize(("pitch_hz", "length_s"), [(170, 0.4), (210, 0.2), (440, 0.3)])
def test_a_note_that_the_echo_has_cancelled_in_the_microphone_is_brought_back(pitch_hz, length_s):
    note, during = np.zeros(at(20)), slice(at(2), at(2 + length_s))
    note[during] = (
        0.3 * np.hanning(at(length_s)) * np.sin(2 * np.pi * pitch_hz * np.arange(at(length_s)) / RATE)
    )
    scene = call(far=speech("far", 20) + note)
    mic = (scene.mic - call(far=note).echo).astype(np.float32)  # the talker sings it in antiphase
    echo, removed = scene.echo.astype(np.float32), scene.echo.astype(np.float32)
    never_louder(mic, removed, echo, RATE)
    assert np.sum((mic - echo)[during] ** 2) > 1.2 * np.sum(mic[during] ** 2)
    assert ratio_db(echo[during], (removed - echo)[during]) > 30

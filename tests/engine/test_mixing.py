import numpy as np
import pytest
import soundfile as sf
from audio.films import Take, heard, save_film
from scenes import RATE, at, call, delayed, ratio_db
from scipy.signal import resample_poly

import aec_cli
from aec_cli import Settings

SCENE = call(6, delay_s=0.1)
MIX = Settings(mix=True, suppress="off")


def placed_far(report):
    """The echo's delay is known only to within a sample or two."""
    assert report.delay_ms == pytest.approx(100, abs=0.15)
    return delayed(SCENE.far, lambda times_s: report.delay_ms / 1000)


@pytest.mark.parametrize("far_rate", [RATE, 3 * RATE])
def test_stereo_far_end_lies_where_its_echo_was_at_its_own_level(far_rate):
    far = np.outer(resample_poly(SCENE.far, far_rate, RATE), [0.5, 0.25])
    mix, report = aec_cli.cancel(far, SCENE.mic / 2, RATE, MIX, far_rate=far_rate)
    assert mix.shape == (len(SCENE.mic), 2) and report.warnings == ()
    assert ratio_db(mix, mix - SCENE.near[:, None] / 2 - np.outer(placed_far(report), [0.5, 0.25])) > 20


def test_sum_that_would_clip_is_turned_down_as_a_whole():
    quiet, _ = aec_cli.cancel(SCENE.far / 4, SCENE.mic / 4, RATE, MIX)
    loud, report = aec_cli.cancel(8 * SCENE.far, 8 * SCENE.mic, RATE, MIX)
    gain = np.abs(loud).max() / np.abs(32 * quiet).max()
    assert 0.95 < np.abs(loud).max() < 1 and ratio_db(loud, loud - gain * 32 * quiet) > 60
    assert f"turned down by {-20 * np.log10(gain):.1f} dB" in report.warnings[0]


def test_without_an_echo_the_tracks_keep_their_own_times(tmp_path):
    takes = [Take(SCENE.near[:, None] / 2, start_s=0.25), Take(SCENE.far[:, None] / 2, start_s=1.75)]
    video = save_film(tmp_path / "a.mkv", takes)
    report = aec_cli.cancel_files(
        video, video, tmp_path / "b.mkv", Settings(mic_track=1, far_track=2, mix=True)
    )
    start_s, mix = heard(tmp_path / "b.mkv")
    expected = (SCENE.near + np.pad(SCENE.far, (at(1.5), 0))[: at(6)]) / 2
    np.testing.assert_allclose(mix[:, 0], expected, atol=2**-14)
    assert start_s == 0.25 and "own times" in report.warnings[-2] and "so it lacks" in report.warnings[-1]


@pytest.mark.parametrize(
    ("far_channels", "mic_channels", "channels"), [(1, 1, 1), (1, 2, 2), (2, 9, 2), (12, 1, 2)]
)
def test_mix_is_mono_or_stereo(far_channels, mic_channels, channels):
    far, mic = (
        np.outer(side / 2, np.ones(n)) for side, n in ((SCENE.far, far_channels), (SCENE.mic, mic_channels))
    )
    mix, report = aec_cli.cancel(far, mic, RATE, MIX)
    assert mix.shape == (len(mic), channels)
    assert ratio_db(mix, mix - (SCENE.near + placed_far(report))[:, None] / 2) > 20


@pytest.mark.parametrize(("late_s", "early_s"), [(2, 0), (0, 2), (1.5, 1.5)])
@pytest.mark.parametrize("gain", [1, 0.03])
def test_a_mix_grows_to_hold_what_a_guest_said_before_and_after_the_microphone(
    tmp_path, late_s, early_s, gain
):
    scene, paths = call(10, delay_s=0.1), [tmp_path / name for name in ("far.wav", "mic.wav", "out.flac")]
    recorded = np.zeros(at(10))
    recorded[at(late_s) : at(10 - early_s)] = 1
    scene = call(far=scene.far * np.where(recorded, 1, gain), delay_s=0.1)
    sf.write(paths[0], scene.far / 2, RATE, "FLOAT")
    sf.write(paths[1], scene.mic[recorded > 0] / 2, RATE, "FLOAT")
    report = aec_cli.cancel_files(*paths, MIX)
    mix, near = 2 * sf.read(paths[2])[0], scene.near * recorded
    expected = np.pad(near, (0, at(0.1))) + np.pad(scene.far, (at(0.1), 0))
    expected = expected[at(0.1) if late_s else 0 : None if early_s else at(10)]
    assert len(mix) == pytest.approx(len(expected), abs=2)
    assert np.sum(mix**2) == pytest.approx(np.sum(expected**2), rel=0.03)
    assert any("The mix starts" in warning for warning in report.warnings) == bool(late_s)

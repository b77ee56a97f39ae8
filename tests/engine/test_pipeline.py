import json
import tracemalloc

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from scenes import RATE, SAMPLE, at, call, ratio_db

import aec_cli
from aec_cli import AecError, Settings
from aec_cli.audio import sndfile_reader


def test_any_number_of_threads_gives_the_same_samples():
    scene = call(90)
    alone, *together = (scene.cancel(suppress="normal", threads=threads)[0] for threads in (1, 2, 7))
    for out in together:
        np.testing.assert_array_equal(out, alone)


def test_the_seams_between_segments_leave_no_mark():
    scene = call(96).but(near=np.random.default_rng(0).normal(0, 1e-3, at(96)))
    error = (scene.cancel()[0] - scene.near).reshape(-1, at(0.125))
    levels = np.sqrt(np.mean(error**2, axis=1))
    seams = [8 * seconds + side for seconds in (32, 64) for side in (-1, 0)]
    assert levels[seams].max() < np.quantile(levels, 0.97)
    assert ratio_db(scene.echo, error) > 38


@pytest.mark.parametrize("block_frames", [97, 4096])
def test_the_read_block_size_changes_nothing(tmp_path, monkeypatch, block_frames):
    scene, names = call(6), [tmp_path / name for name in ("far.ogg", "mic.ogg")]
    for name, samples in zip(names, (scene.far, scene.mic), strict=True):
        sf.write(name, samples, RATE)
    aec_cli.cancel_files(*names, tmp_path / "usual.wav")
    monkeypatch.setattr(sndfile_reader, "BLOCK_FRAMES", block_frames)
    aec_cli.cancel_files(*names, tmp_path / "other.wav")
    assert (tmp_path / "usual.wav").read_bytes() == (tmp_path / "other.wav").read_bytes()


def test_memory_does_not_grow_with_the_recording(tmp_path):
    scene, peaks = call(32), []
    for repeats in (1, 10, 20):
        far, echo = np.tile(scene.far, repeats), np.tile(scene.echo, repeats)
        # With the far end's period, a chance match of the two voices would recur, as a second path does.
        near = np.resize(scene.near[: at(29)], len(far))
        for name, sound in ("far", far), ("mic", echo + near):
            sf.write(tmp_path / f"{name}.wav", sound, RATE)
        tracemalloc.start()
        aec_cli.cancel_files(
            *(tmp_path / f"{name}.wav" for name in ("far", "mic", "out")), Settings(threads=1)
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.05 * peaks[1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_any_length_rate_and_channels_give_a_sound_result(seed):
    rng = np.random.default_rng(seed)
    rate, far_rate = (int(rng.choice([4000, 8000, 11025, 16000, 22050, 44100, 96000])) for _ in range(2))
    frames, far_frames = (int(10 ** rng.uniform(0, 4.8)) for _ in range(2))
    far = rng.normal(0, 0.1, (far_frames, rng.integers(1, 4))) * (rng.random() > 0.1)
    mic = rng.normal(0, 0.01, (frames, rng.integers(1, 4))) * (rng.random() > 0.1)
    if seed % 3 == 0:
        far_rate, mic = rate, mic + np.resize(far[:, 0], frames)[:, None]
    settings = Settings(
        algorithm=str(rng.choice(["gmee", "qgmee", "lms", "rls"])),
        suppress=str(rng.choice(["off", "light", "normal", "strong"])),
        delay_ms=rng.uniform(-50, 50) if seed % 2 else None,
        tail_s=10 ** rng.uniform(-3, 0),
    )
    out, report = aec_cli.cancel(far, mic, rate, settings, far_rate=far_rate, near=mic / 2)
    assert out.shape == mic.shape
    assert np.sum(out**2) <= 1.2 * np.sum(mic**2)
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["duration_s"] == frames / rate


def test_arrays_and_files_give_the_same(tmp_path):
    far, mic = (sf.read(SAMPLE / f"{name}.wav")[0] for name in ("far", "mic"))
    shares = []
    report = aec_cli.cancel_files(
        SAMPLE / "far.wav", SAMPLE / "mic.wav", tmp_path / "out.wav", progress=shares.append
    )
    out, array_report = aec_cli.cancel(far, mic, RATE)
    np.testing.assert_array_equal(sf.read(tmp_path / "out.wav", dtype="int16")[0], np.rint(out * 32768))
    assert report.erle_db == array_report.erle_db
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)


@examples(max_examples=12, deadline=None, derandomize=True, database=None)
@given(
    frames=st.integers(1, 300) | st.integers(20_000, 60_000),
    rate=st.sampled_from([8000, 16000, 44100]) | st.integers(4000, 96000),
    loudspeakers=st.integers(1, 3),
    microphones=st.integers(1, 3),
    delay_ms=st.sampled_from([None, 0.0]),
)
def test_arrays_and_files_agree_at_any_shape(
    tmp_path_factory, frames, rate, loudspeakers, microphones, delay_ms
):
    rng, folder = np.random.default_rng(frames), tmp_path_factory.mktemp("shapes")
    bursts = rng.random(frames // 500 + 1).repeat(500)[:frames, None] ** 4
    far = bursts * rng.normal(0, 0.1, (frames, loudspeakers))
    mic = far @ rng.normal(size=(loudspeakers, microphones)) + rng.normal(0, 1e-3, (frames, microphones))
    sf.write(folder / "far.wav", far, rate, "DOUBLE")
    sf.write(folder / "mic.wav", mic, rate, "DOUBLE")
    settings = Settings(delay_ms=delay_ms)
    of_files = aec_cli.cancel_files(folder / "far.wav", folder / "mic.wav", folder / "out.wav", settings)
    out, of_arrays = aec_cli.cancel(far, mic, rate, settings)
    assert out.shape == mic.shape
    np.testing.assert_array_equal(sf.read(folder / "out.wav", always_2d=True)[0], out)
    for field in ("echo_found", "delay_ms", "drift_ppm", "jumps", "erle_db", "duration_s"):
        assert getattr(of_files, field) == getattr(of_arrays, field)


@pytest.mark.parametrize("seconds", [1, 50])
def test_the_time_domain_is_the_papers_equation_across_segments(seconds):
    rate, taps, rng = 4000, 5, np.random.default_rng(0)
    far = rng.normal(0.1, 0.2, seconds * rate).astype(np.float32)
    far[1000:3000] = 0
    mic = np.convolve(far, [0.5, -0.3, 0.2])[: len(far)] + rng.normal(0.05, 0.01, len(far))
    settings = Settings(domain="time", algorithm="lms", taps=taps, step=0.05, delay_ms=0, suppress="off")
    w, expected = np.zeros(taps), []
    for u, d in zip(
        np.lib.stride_tricks.sliding_window_view(np.pad(far, (taps - 1, 0)), taps), mic, strict=True
    ):
        expected.append(d - w @ u)
        w += 0.05 * expected[-1] * u
    np.testing.assert_allclose(aec_cli.cancel(far, mic, rate, settings)[0], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("mic", "rate", "cause"),
    [
        ([], RATE, "empty"),
        (np.ones((2, 2, 2)), RATE, "shape"),
        (["a"], RATE, "real samples"),
        ([0, np.nan], RATE, "NaN"),
        (np.ones((2, 500)), RATE, "channels"),
        ([0.5], 16000.5, "whole number"),
        ([0.5], 10**9, "rate"),
    ],
)
def test_bad_arrays_are_refused_by_name(mic, rate, cause):
    with pytest.raises(AecError, match=cause) as error:
        aec_cli.cancel([0.5], mic, rate, far_rate=RATE)
    assert "mic" in str(error.value)

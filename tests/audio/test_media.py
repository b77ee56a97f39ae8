import av
import numpy as np
import pytest
from audio.specimens import RATE, copy, load, match_db, noise, save, save_media, sweep

from aec_cli.audio.reading import open_recording
from aec_cli.errors import AecError


def pictures(path):
    """Each picture's time from the first sound sample, and its pixels."""
    with av.open(str(path)) as container:
        sound_start_s = next(container.decode(audio=0)).time
    with av.open(str(path)) as container:
        frames = list(container.decode(video=0))
    return [frame.time - sound_start_s for frame in frames], [frame.to_ndarray() for frame in frames]


@pytest.mark.parametrize(
    ("name", "codec"), [("a.m4a", "aac"), ("a.webm", "libopus"), ("a.mp3", "libmp3lame"), ("a.mka", "flac")]
)
def test_priming_and_padding_are_trimmed(tmp_path, name, codec):
    truth = sweep(0.7, 48_000)
    samples, warnings = load(save_media(tmp_path / name, truth, codec, 48_000))
    assert samples.shape == truth.shape and warnings == []
    assert match_db(truth, samples) > 20


def test_mp3_without_an_index_is_read_to_the_end(tmp_path):
    path = save(tmp_path / "a.mp3", np.concatenate([noise(RATE) / 2, np.zeros((4 * RATE, 1))]))
    path.write_bytes(path.read_bytes().replace(b"Xing", bytes(4)))
    samples, warnings = load(path)
    assert len(samples) >= 5 * RATE and warnings == []


@pytest.mark.parametrize(
    ("codec", "sample_format"),
    [
        ("pcm_s24le", "PCM_24"),
        ("pcm_s32le", "PCM_32"),
        ("pcm_f32le", "FLOAT"),
        ("pcm_mulaw", "ULAW"),
        ("aac", "PCM_16"),
    ],
)
def test_sample_format_of_a_video(tmp_path, codec, sample_format):
    with open_recording(save_media(tmp_path / "a.mov", sweep(0.3), codec, picture="mpeg4")) as recording:
        assert recording.sample_format == sample_format


def test_gap_in_the_time_stamps_becomes_silence(tmp_path):
    truth = noise(2 * RATE, 2)
    path = save_media(tmp_path / "a.mkv", truth, "pcm_s16le", picture="mpeg4", lost=range(20, 45))
    truth[20 * 320 : 45 * 320] = 0
    samples, warnings = load(path)
    np.testing.assert_array_equal(samples, truth)
    assert len(warnings) == 1 and "a.mkv has gaps, which were filled with 0.50 s" in warnings[0]


def test_large_packets_in_an_avi_are_not_gaps(tmp_path):
    bursts = noise(4 * RATE) / 2 * (np.arange(4 * RATE) % RATE < 3_000)[:, None]
    samples, warnings = load(save_media(tmp_path / "a.avi", bursts, "aac", picture="mpeg4"))
    assert len(samples) == pytest.approx(len(bursts), abs=2_048) and warnings == []


def test_joined_streams_keep_the_first_rate_and_layout(tmp_path):
    first = save_media(tmp_path / "1.ts", sweep(1, 48_000), "mp2", 48_000)
    second = save_media(tmp_path / "2.ts", sweep(1, 32_000, 2), "mp2", 32_000)
    first.write_bytes(first.read_bytes() + second.read_bytes())
    with open_recording(first) as recording:
        assert recording.frames / recording.rate == pytest.approx(2, abs=0.15)


def test_video_without_sound(tmp_path):
    with pytest.raises(AecError, match=r"a\.mp4 has no audio track"):
        load(save_media(tmp_path / "a.mp4", sweep(1), "aac", picture="mpeg4", tracks=0))


def test_playlist_opens_no_other_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "other.wav", sweep(0.1))
    (tmp_path / "list.wav").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(AecError, match=r"list\.wav is not audio"):
        load("list.wav")


@pytest.mark.parametrize("start_s", [0, 0.4])
@pytest.mark.parametrize(
    ("source", "codec", "picture", "target"),
    [
        ("a.mp4", "aac", "libx264", "b.mp4"),
        ("a.mp4", "aac", "libx264", "b.mkv"),
        ("a.mkv", "flac", "libx264", "b.MP4"),
        ("a.ts", "aac", "libx264", "b.mov"),
        ("a.webm", "libopus", "libvpx", "b.webm"),
    ],
)
def test_picture_is_copied_in_sync(tmp_path, source, codec, picture, target, start_s):
    source = save_media(
        tmp_path / source, sweep(1.2, 48_000), codec, 48_000, picture=picture, start_s=start_s
    )
    cleaned = -0.5 * load(source)[0]
    assert copy(source, tmp_path / target, cleaned) == []

    (times_s, pixels), (new_times_s, new_pixels) = pictures(source), pictures(tmp_path / target)
    np.testing.assert_array_equal(new_pixels, pixels)
    # A sound that starts late keeps its encoder's priming, which moves its first sample but not its content.
    lead = round((new_times_s[0] - times_s[0]) * 48_000)
    np.testing.assert_allclose(np.subtract(new_times_s, times_s), lead / 48_000, atol=0.0011)
    samples = np.pad(load(tmp_path / target)[0], ((60, 2_000), (0, 0)))
    within_a_millisecond = (samples[lead + lag :][: len(cleaned)] for lag in range(max(-lead, 0), 121))
    assert max(match_db(cleaned, shifted) for shifted in within_a_millisecond) > 15


def test_picture_that_the_format_cannot_hold(tmp_path):
    source = save_media(tmp_path / "a.mp4", sweep(0.5), "aac", picture="libx264")
    with pytest.raises(AecError, match=r"b\.webm .*h264.*\.mkv"):
        copy(source, tmp_path / "b.webm")
    assert list(tmp_path.iterdir()) == [source]

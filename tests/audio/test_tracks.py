import threading

import av
import numpy as np
import pytest
from audio.films import Take, heard, invert, save_film, seen
from audio.specimens import RATE, load, match_db, noise, picked, save, sweep, write
from platforms import make_fifo

from aec_cli.audio.reading import open_file, open_recording
from aec_cli.errors import AecError

TAKES = [
    Take(noise(RATE, 2, seed=1)),
    Take(sweep(1).round(3), start_s=0.25, tags={"title": "Mic/Aux", "language": "fra"}),
    Take(noise(12_000, 2, seed=3), rate=8_000, start_s=0.5, tags={"title": "Desk\ntop\x1b[2J"}),
]


@pytest.fixture
def screen(tmp_path):
    return save_film(tmp_path / "a.mkv", TAKES)


def test_every_track_of_a_pipe_with_its_start(tmp_path, screen):
    make_fifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[screen.read_bytes()], daemon=True).start()
    with open_file(pipe) as file:
        for take, recording in zip(TAKES, file.recordings(), strict=True):
            np.testing.assert_allclose(recording.read(0, recording.frames), take.samples, atol=2**-15)
            assert (recording.rate, recording.start_s, recording.warnings) == (take.rate, take.start_s, [])


def test_unchosen_track_is_the_default_one_with_a_warning(tmp_path):
    path = save_film(tmp_path / "a.mkv", [Take(noise(900)), Take(noise(700), default=True)], None)
    with open_recording(path) as recording:
        assert recording.frames == 700 and "2 audio tracks, of which only track 2" in recording.warnings[0]


@pytest.mark.parametrize("number", [0, 4])
def test_missing_track_gets_the_list_as_plain_text(screen, number):
    with pytest.raises(AecError) as refusal:
        load(screen, track=number)
    assert str(refusal.value) == (
        f'{screen} has no audio track {number}, only 1 (2 channels), 2 "Mic/Aux" (fra, 1 channel), '
        r'3 "Desk\ntop\x1b[2J" (2 channels).'
    )


def test_a_wav_has_one_track(tmp_path):
    with open_file(save(tmp_path / "a.wav", noise(9))) as file:
        assert file.recording(1) is file.recording() and file.recording().start_s == 0
        with pytest.raises(AecError, match=r"no audio track 2, only 1 \(1 channel\)"):
            file.recording(2)


@pytest.mark.parametrize("name", ["b.mkv", "b.mov", "b.mp4"])
def test_cleaned_track_takes_its_place_and_the_others_stay(tmp_path, screen, name):
    warnings = invert(screen, target := tmp_path / name, track=2)
    assert any("plays only track 1" in each and "--mix" in each for each in warnings)
    assert any("track 3" in each and "from flac to pcm" in each for each in warnings) == (name == "b.mov")
    for old, new in zip(seen(screen), seen(target), strict=True):
        np.testing.assert_allclose(new, old, atol=0.001)
    for index in (0, 2):
        assert heard(target, index)[0] == pytest.approx(TAKES[index].start_s, abs=0.001)
        np.testing.assert_array_equal(heard(target, index)[1], TAKES[index].samples)
    start_s, samples = heard(target, 1)
    assert match_db(-TAKES[1].samples, samples[round((0.25 - start_s) * RATE) :][:RATE]) > 20
    with open_file(target) as file:
        assert (file.tracks[1].title, file.tracks[1].language) == ("Mic/Aux", "fra")


def test_no_warning_where_the_cleaned_track_is_the_one_played(tmp_path, screen):
    assert invert(screen, tmp_path / "b.mkv", track=1) == []


@pytest.mark.parametrize("name", ["b.mka", "b.flac"])
def test_audio_file_from_a_video_holds_the_cleaned_track_alone(tmp_path, screen, name):
    assert invert(screen, tmp_path / name, track=2) == []
    with av.open(str(tmp_path / name)) as written:
        assert len(written.streams) == 1
    start_s, samples = heard(tmp_path / name)
    assert start_s == 0 and match_db(-TAKES[1].samples, samples) > 70


@pytest.mark.parametrize("name", ["b.mkv", "b.wav"])
def test_mix_is_the_only_track_and_has_its_own_channels(tmp_path, screen, name):
    mix = noise(RATE, 2, seed=9)
    with picked(screen, track=2) as like:
        warnings = write(tmp_path / name, {like: mix}, is_mix=True)
    np.testing.assert_array_equal(heard(tmp_path / name)[1], mix)
    with av.open(str(tmp_path / name)) as written:
        assert warnings == [] and len(written.streams.audio) == 1
        assert "title" not in written.streams.audio[0].metadata
        assert len(written.streams.video) == (name == "b.mkv")


@pytest.mark.parametrize(("name", "numbers"), [("b.mkv", [1, 2, 3]), ("b.mov", [3, 1]), ("b.mka", [1, 2, 3])])
def test_several_tracks_are_replaced_in_turns(tmp_path, monkeypatch, screen, name, numbers):
    monkeypatch.setattr("aec_cli.dsp.source.BLOCK_S", 3_000 / RATE)
    with open_file(screen) as file:
        tracks = [file.recording(number) for number in numbers]
        write(tmp_path / name, {like: like.read(0, like.frames) / 2 for like in tracks})
    for index, take in enumerate(TAKES):
        start_s, samples = heard(tmp_path / name, index)
        assert start_s == pytest.approx(take.start_s, abs=0.001)
        np.testing.assert_allclose(samples, take.samples / (2 if index + 1 in numbers else 1), atol=2**-15)


def test_several_tracks_do_not_fit_a_wav(tmp_path, screen):
    with open_file(screen) as file, pytest.raises(AecError, match=r"b\.wav .*3 tracks; \.mkv can"):
        write(tmp_path / "b.wav", dict.fromkeys(file.recordings()))


def test_track_is_converted_to_a_rate_that_the_format_has(tmp_path):
    takes = [Take(sweep(1, 48_000), rate=48_000), Take(sweep(1, 44_100), rate=44_100)]
    warnings = invert(save_film(tmp_path / "a.mkv", takes, "libvpx"), tmp_path / "b.webm", track=1)
    assert len(warnings) == 1 and "audio track 2" in warnings[0] and "from flac to opus" in warnings[0]
    assert match_db(sweep(1, 48_000), heard(tmp_path / "b.webm", 1)[1][:48_000]) > 15


@pytest.mark.parametrize("extension", [".m4a", ".mp4", ".opus", ".webm"])
@pytest.mark.parametrize("channels", range(3, 9))
def test_lossy_output_keeps_each_microphone_whole_and_in_order(tmp_path, extension, channels):
    pitches_hz = 1_000 + 300 * np.arange(channels)
    tones = 0.3 * np.sin(2 * np.pi * pitches_hz * np.arange(9_600)[:, None] / 48_000)
    assert invert(save(tmp_path / "a.wav", tones, 48_000), tmp_path / f"b{extension}") == []
    spectra = np.abs(np.fft.rfft(heard(tmp_path / f"b{extension}")[1][2_400:7_200], axis=0)) / 2_400
    assert (10 * spectra.argmax(axis=0)).tolist() == pitches_hz.tolist() and spectra.max(axis=0).min() > 0.25


@pytest.mark.parametrize("rate", [16_000, 44_100, 48_000, 64_000, 96_000])
def test_vorbis_names_the_channel_that_suffers(tmp_path, rate):
    tone = 0.3 * np.sin(2 * np.pi * 2_000 * np.arange(rate // 4) / rate)
    warnings = invert(save(tmp_path / "a.wav", np.outer(tone, np.ones(6)), rate), tmp_path / "b.ogg")
    muffled = np.flatnonzero(heard(tmp_path / "b.ogg")[1].std(axis=0) < 0.1) + 1
    for channel, warning in zip(muffled, warnings, strict=True):
        assert f"channel {channel} keeps only its bass; .flac" in warning
    assert len(muffled) == (40_000 < rate < 70_000)

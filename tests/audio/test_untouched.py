"""A track from which nothing was removed is not encoded again, and a cleaned one is not encoded worse."""

import shutil

import av
import numpy as np
import pytest
import soundfile as sf
from audio.films import Take, heard, invert, save_film, seen
from audio.specimens import copy, load, match_db, noise, save, sweep, write

import aec_cli
from aec_cli.audio.reading import open_file

RATE = 48_000
SOUND = sweep(1.3, RATE) + noise(round(1.3 * RATE)) / 100


def packets_of(path, index=0):
    with av.open(str(path)) as container:
        return [bytes(packet) for packet in container.demux(audio=index) if packet.size]


def encoded(path, codec, samples=SOUND, bit_rate=96_000):
    def prepare(output):
        output.streams.audio[0].codec_context.bit_rate = bit_rate

    if codec == "vorbis":
        return save(path, samples, RATE, compression_level=0.2)
    return save_film(path, [Take(samples, codec, RATE)], None, prepare=prepare, tags={"title": "Take 3"})


@pytest.mark.parametrize(
    ("source", "codec", "target"),
    [
        *(("a.mp3", "libmp3lame", target) for target in ("b.mp3", "b.m4a")),
        *(("a.m4a", "aac", target) for target in ("b.m4a", "b.mov")),
        *(("a.opus", "libopus", target) for target in ("b.opus", "b.ogg", "b.webm", "b.mp4")),
        *(("a.webm", "libopus", target) for target in ("b.webm", "b.opus")),
        ("a.ogg", "vorbis", "b.ogg"),
        ("a.m4a", "alac", "b.m4a"),
        ("a.mka", "aac", "b.m4a"),
    ],
)
def test_untouched_track_is_copied_and_on_time(tmp_path, source, codec, target):
    source, target = encoded(tmp_path / source, codec), tmp_path / target
    assert copy(source, target) == []
    assert packets_of(target) == packets_of(source)
    old, new = load(source)[0], load(target)[0]
    # Another container may keep more or less of the last packet's padding.
    assert len(new) == pytest.approx(len(old), abs=0 if source.suffix == target.suffix else 1_152)
    lags = range(49 if source.suffix == ".webm" else 1)  # whose stamps are whole milliseconds
    assert min(np.abs(new[lag:][:RATE] - old[:RATE]).max() for lag in lags) < 1e-4


@pytest.mark.parametrize(("source", "codec"), [("a.mp3", "libmp3lame"), ("a.m4a", "aac")])
def test_matroska_would_play_the_lead_in_so_it_gets_the_samples(tmp_path, source, codec):
    assert copy(encoded(tmp_path / source, codec), tmp_path / "b.mka") == []
    np.testing.assert_allclose(heard(tmp_path / "b.mka")[1], load(tmp_path / source)[0], atol=2**-15)


@pytest.mark.parametrize(("name", "subtype"), [("a.ogg", "VORBIS"), ("a.ogg", "OPUS"), ("a.mp3", None)])
def test_an_untouched_ogg_or_mp3_keeps_its_bytes(tmp_path, name, subtype):
    with sf.SoundFile(source := tmp_path / name, "w", 16_000, 1, subtype) as sound:
        sound.title = "Take 3"
        sound.write(sweep(2))
    assert copy(source, source.with_stem("b")) == []
    assert source.with_stem("b").read_bytes() == source.read_bytes()


@pytest.mark.parametrize(
    ("source", "subtype", "target"),
    [("a.ogg", "VORBIS", "b.mka"), ("a.ogg", "OPUS", "b.webm"), ("a.mp3", None, "b.m4a")],
)
def test_no_length_loses_its_end_in_another_container(tmp_path, source, subtype, target):
    for frames in [32_000, 32_768, *np.random.default_rng(0).integers(2_000, 60_000, 6)]:
        save(tmp_path / source, sweep(frames / RATE, RATE), RATE, subtype)
        assert copy(tmp_path / source, tmp_path / target) == []
        old = load(tmp_path / source)[0]
        np.testing.assert_allclose(load(tmp_path / target)[0][: len(old)], old, atol=1e-3)


def test_untouched_video_keeps_its_sound_and_its_picture(tmp_path):
    source = save_film(tmp_path / "a.mp4", [Take(SOUND, "aac", RATE, tags={"language": "fra"})])
    target = tmp_path / "b.mp4"
    assert copy(source, target) == []
    for read in heard, seen:
        for new, old in zip(read(target), read(source), strict=True):
            np.testing.assert_array_equal(new, old)


def test_of_two_tracks_only_the_changed_one_is_encoded(tmp_path, monkeypatch):
    monkeypatch.setattr("aec_cli.dsp.source.BLOCK_S", 0.26)
    source = save_film(tmp_path / "a.mkv", [Take(gain * SOUND, "aac", RATE) for gain in (1, 0.5)])
    with open_file(source) as file:
        changed, untouched = file.recordings()
        first = changed.read(0, changed.frames, np.float64)
        first[30_000:] *= -1
        warnings = write(tmp_path / "b.mkv", {changed: first, untouched: None})
    assert packets_of(tmp_path / "b.mkv", 1) == packets_of(source, 1) and warnings == []
    np.testing.assert_allclose(heard(tmp_path / "b.mkv")[1], first, atol=2**-15)


def test_one_untouched_channel_is_not_replaced_by_the_whole_track(tmp_path):
    truth = sweep(1, RATE, 2)
    with open_file(encoded(tmp_path / "a.mp3", "libmp3lame", truth)) as file:
        write(tmp_path / "b.mp3", {file.recording().select(2): None})
    samples = sf.read(tmp_path / "b.mp3", always_2d=True)[0]
    assert samples.shape == (RATE, 1) and match_db(truth[:, 1:], samples) > 15


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp3", "libmp3lame"), ("a.m4a", "aac"), ("a.opus", "libopus")]
)
def test_cleaned_track_keeps_its_bit_rate(tmp_path, name, codec):
    source = encoded(tmp_path / name, codec, noise(4 * RATE) / 4, 192_000)
    invert(source, target := source.with_stem("b"))
    # An encoder of variable rate may spend somewhat less than it is asked to.
    assert sum(map(len, packets_of(target))) > 0.9 * sum(map(len, packets_of(source)))


@pytest.mark.parametrize("channels", [1, 2])
def test_every_command_copies_what_it_leaves_untouched(tmp_path, channels):
    source = encoded(tmp_path / "a.mp3", "libmp3lame", noise(RATE, channels) / 4)
    shutil.copy(source, twin := tmp_path / "twin.mp3")
    other = save(tmp_path / "other.wav", sweep(1, RATE), RATE)
    aec_cli.cancel_files(None, source, tmp_path / "b.mp3")
    aec_cli.cancel_files(other, source, tmp_path / "c.mp3")
    aec_cli.cancel_each_file([source, twin, other], tmp_path / "out")
    for name in "b.mp3", "c.mp3", "out/a.mp3", "out/twin.mp3":
        assert (tmp_path / name).read_bytes() == source.read_bytes()

from fractions import Fraction

import av
import numpy as np
import pytest
from audio.films import Take, heard, invert, save_film, seen
from audio.specimens import RATE, load, match_db, noise, save, sweep

from aec_cli import limits
from aec_cli.audio.reading import open_recording
from aec_cli.errors import AecError


def joined(path, *parts):
    path.write_bytes(b"".join(part.read_bytes() for part in parts))
    return path


def tone(rate):
    return 0.3 * np.sin(2 * np.pi * 500 * np.arange(rate)[:, None] / rate)


@pytest.mark.parametrize("extension", [".ogg", ".flac", ".wav"])
@pytest.mark.parametrize("second_rate", [RATE, 44_100])
def test_whole_files_end_to_end(tmp_path, extension, second_rate):
    first = save(tmp_path / f"1{extension}", sweep(1))
    second = save(tmp_path / f"2{extension}", sweep(1, second_rate), second_rate)
    samples, warnings = load(joined(tmp_path / "a", first, first, second, first))
    assert match_db(np.tile(sweep(1), (4, 1)), samples) > 20
    assert ["changes its rate" in each for each in warnings] == ([] if second_rate == RATE else [True])


@pytest.mark.parametrize("extension", [".aac", ".ts"])
@pytest.mark.parametrize("rates", [(16_000, 48_000, 16_000), (48_000, 16_000, 48_000)])
def test_rate_that_changes_midway_keeps_its_speed(tmp_path, extension, rates):
    parts = [
        save_film(tmp_path / f"{rate}{extension}", [Take(tone(rate), "aac", rate)], None) for rate in rates
    ]
    with open_recording(joined(tmp_path / "a", *parts)) as recording:
        samples, rate = recording.read(0, recording.frames)[:, 0], recording.rate
    assert len(samples) / rate == pytest.approx(3.15, abs=0.15)  # with each part's lead-in and padding
    for start_s in (0.3, 1.4, 2.5):
        assert np.abs(np.fft.rfft(samples[round(start_s * rate) :][: rate // 4])).argmax() == 500 // 4


@pytest.mark.parametrize(("extension", "codec"), [(".ts", "aac"), (".mkv", "flac")])
@pytest.mark.parametrize("target", ["b.mp4", "b.mkv"])
def test_restarted_video_keeps_every_stream_in_step(tmp_path, extension, codec, target):
    click = np.zeros((2 * RATE, 1))
    click[RATE // 2] = 0.9
    part = save_film(tmp_path / f"1{extension}", [Take(click, codec), Take(click[: 3 * RATE // 2], codec)])
    invert(joined(tmp_path / "a", part, part, part), tmp_path / target, track=2)

    times_s, pixels = seen(tmp_path / target)
    np.testing.assert_array_equal(pixels, np.concatenate(3 * [seen(part)[1]]))
    np.testing.assert_allclose(np.diff(times_s.reshape(3, -1)), 0.1, atol=0.002)
    start_s, samples = heard(tmp_path / target, 1)
    for picture_s in times_s[5::20]:  # the pictures that go with the clicks
        near = np.abs(samples[round((picture_s - start_s - 0.2) * RATE) :][: round(0.4 * RATE), 0])
        assert near.max() > 0.1 and near.argmax() / RATE == pytest.approx(0.2, abs=0.002)


def save_stamped(path, stamps_s, rate=RATE, layout="mono"):
    with av.open(str(path), "w") as output:
        stream = output.add_stream("pcm_s16le", rate, layout=layout)
        for stamp_s in stamps_s:
            samples = np.ones((1, 100 * stream.codec_context.layout.nb_channels), np.int16)
            frame = av.AudioFrame.from_ndarray(samples, "s16", layout)
            frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), stamp_s * rate
            output.mux(stream.encode(frame))
    return path


def test_repeated_picture_stamp_reaches_an_mp4(tmp_path):
    source = save_film(tmp_path / "1.mkv", [Take(sweep(1))], "mpeg4")
    with av.open(str(source)) as old, av.open(str(tmp_path / "a.mkv"), "w") as output:
        streams = [output.add_stream_from_template(stream, opaque=True) for stream in old.streams]
        for packet in (packet for packet in old.demux() if packet.size):
            if packet.stream.type == "video" and packet.pts == 500:
                packet.pts = packet.dts = 400
            packet.stream = streams[packet.stream.index]
            output.mux(packet)
    assert invert(tmp_path / "a.mkv", tmp_path / "b.mp4") == []
    np.testing.assert_array_equal(seen(tmp_path / "b.mp4")[1], seen(source)[1])


def test_hours_of_gaps_are_filled_and_days_are_refused(tmp_path):
    with open_recording(save_stamped(tmp_path / "a.mka", range(0, 9_001, 3_000))) as recording:
        assert recording.frames == 9_000 * RATE + 100
        assert recording.read(6_000 * RATE - 1, 2).ravel().tolist() == [0, 2**-15]
    with pytest.raises(AecError, match=rf"b\.mka has gaps.*limit of {limits.MAX_GAPS_S:,.0f} s"):
        load(save_stamped(tmp_path / "b.mka", range(0, 300_000, 3_000)))
    with pytest.raises(AecError, match=r"c\.mka has gaps.*limit of 911 s"):
        load(save_stamped(tmp_path / "c.mka", [0, 3_000], 192_000, "7.1"))


def test_many_channels_at_a_high_rate_are_refused(tmp_path):
    load(save(tmp_path / "a.wav", noise(9, 32), 96_000))
    with pytest.raises(AecError, match=rf"a\.wav has 32 channels at 96001 Hz.*{limits.MAX_SAMPLES_PER_S:,}"):
        load(save(tmp_path / "a.wav", noise(9, 32), 96_001))


def test_picture_whose_encoding_changes_at_a_seam_is_named(tmp_path):
    parts = [save_film(tmp_path / f"{codec}.mkv", [Take(sweep(1))], codec) for codec in ("libx264", "mpeg4")]
    (warning,) = invert(joined(tmp_path / "a", *parts), tmp_path / "b.mkv")
    assert "parts of the picture" in warning and len(heard(tmp_path / "b.mkv")[1]) == 2 * RATE

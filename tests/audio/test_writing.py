import io
import struct
import wave

import av
import numpy as np
import pytest
import soundfile as sf
from audio.specimens import RATE, copy, load, match_db, noise, save, sweep

from aec_cli import limits
from aec_cli.audio import wav_writer
from aec_cli.audio.clip import encode_clip
from aec_cli.audio.formats import FORMATS
from aec_cli.audio.reading import open_recording
from aec_cli.audio.writing import check_output
from aec_cli.errors import AecError

SUBTYPES = ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW")


@pytest.mark.parametrize("subtype", SUBTYPES)
@pytest.mark.parametrize("extension", [".wav", ".w64", ".aiff", ".caf"])
def test_lossless_round_trip_for_any_shape_and_blocks(tmp_path, monkeypatch, subtype, extension):
    rng = np.random.default_rng(list(f"{subtype}{extension}".encode()))
    for _ in range(4):
        frames, channels = int(10 ** rng.uniform(0, 3.5)), int(rng.choice([1, 2, 3, limits.MAX_CHANNELS]))
        rate = int(
            rng.integers(limits.MIN_RATE_HZ, min(limits.MAX_RATE_HZ, limits.MAX_SAMPLES_PER_S // channels))
        )
        source = save(tmp_path / "a.wav", rng.uniform(-1, 1, (frames, channels)), rate, subtype)
        target = tmp_path / f"b{extension}"
        monkeypatch.setattr("aec_cli.dsp.source.BLOCK_S", int(rng.integers(1, frames + 1)) / rate)
        warnings = copy(source, target, np.asfortranarray(load(source)[0]))
        np.testing.assert_array_equal(sf.read(target)[0], sf.read(source)[0])
        assert sf.info(target).samplerate == rate and warnings == []
        assert extension != ".wav" or sf.info(target).subtype == subtype


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_24", "DOUBLE"])
def test_every_extension_keeps_the_sound_and_its_timing(tmp_path, extension, subtype):
    truth, target = sweep(0.3, 48_000, 2), tmp_path / f"B{extension.upper()}"
    copy(save(tmp_path / "a.wav", truth, 48_000, subtype), target)
    samples, warnings = load(target)
    assert samples.shape == truth.shape and warnings == []
    assert match_db(truth, samples) > (15 if FORMATS[extension].lossy or subtype == "PCM_U8" else 120)


@pytest.mark.parametrize("rate", [8_000, 16_000, 44_100])
@pytest.mark.parametrize("frames", [5_760, 5_790, 5_807, 6_360, 8_000])
def test_mp3_is_on_time_and_of_the_exact_length(tmp_path, rate, frames):
    truth = sweep(frames / rate, rate)
    copy(save(tmp_path / "a.wav", truth, rate), tmp_path / "b.mp3")
    for samples in (sf.read(tmp_path / "b.mp3", always_2d=True)[0], load(tmp_path / "b.mp3")[0]):
        assert len(samples) == frames and match_db(truth, samples) > 20


@pytest.mark.parametrize("extension", [".flac", ".mp3", ".ogg", ".opus", ".m4a", ".mov", ".mkv", ".webm"])
def test_encoders_take_all_that_the_table_promises(tmp_path, extension):
    form = FORMATS[extension]
    for channels in range(1, min(form.max_channels, 9) + 1):
        rate = form.rates_hz[-(channels % 2)]
        copy(save(tmp_path / "a.wav", sweep(0.05, rate, channels), rate), tmp_path / f"b{extension}")
        assert load(tmp_path / f"b{extension}")[0].shape[1] == channels


@pytest.mark.parametrize(
    ("source", "subtype", "target", "expected"),
    [
        ("a.wav", "FLOAT", "b.flac", "PCM_24"),
        ("a.wav", "ULAW", "b.flac", "PCM_16"),
        ("a.wav", "PCM_U8", "b.flac", "PCM_S8"),
        ("a.flac", "PCM_S8", "b.wav", "PCM_U8"),
        ("a.flac", "PCM_24", "b.wav", "PCM_24"),
        ("a.ogg", "VORBIS", "b.wav", "PCM_16"),
        ("a.mp3", None, "b.flac", "PCM_16"),
    ],
)
def test_nearest_sample_format(tmp_path, source, subtype, target, expected):
    copy(save(tmp_path / source, sweep(0.1), RATE, subtype), tmp_path / target)
    assert sf.info(tmp_path / target).subtype == expected


@pytest.mark.parametrize("target", ["b.wav", "b.flac"])
def test_samples_are_rounded_and_clipped_with_a_warning(tmp_path, target):
    steps = np.array([[0.6], [-0.4], [-0.6], [40_000], [-40_000], [np.nan]], np.float32)
    warnings = copy(save(tmp_path / "a.wav", noise(6)), tmp_path / target, steps / 2**15)
    assert sf.read(tmp_path / target, dtype="int16")[0].tolist() == [1, 0, -1, 32_767, -32_768, 0]
    assert f"{target} was clipped at full scale in 2 " in warnings[0] and "NaN" in warnings[1]


@pytest.mark.parametrize("law", ["ULAW", "ALAW"])
@pytest.mark.parametrize("target", ["b.wav", "b.caf"])
def test_companded_samples_go_to_the_nearest_level_and_never_wrap(tmp_path, law, target):
    levels = sf.read(io.BytesIO(bytes(range(256))), samplerate=RATE, channels=1, subtype=law, format="RAW")[0]
    ramp = np.linspace(-1.1, 1.1, 2_001)[:, None] ** 3
    copy(save(tmp_path / "a.wav", 0 * ramp, RATE, law), tmp_path / target, ramp)
    errors = np.abs(sf.read(tmp_path / target)[0] - ramp.ravel())
    np.testing.assert_allclose(errors, np.abs(ramp - levels).min(axis=1), atol=1e-12)


def test_floats_are_not_clipped_and_hold_no_time_of_day(tmp_path):
    assert copy(save(tmp_path / "a.wav", [3.0, -0.5], RATE, "FLOAT"), tmp_path / "b.wav") == []
    assert (tmp_path / "b.wav").read_bytes() == (
        b"RIFF:\0\0\0WAVEfmt "
        + struct.pack("<IHHIIHHH", 18, 3, 1, RATE, 4 * RATE, 4, 32, 0)
        + struct.pack("<4sII4sIff", b"fact", 4, 2, b"data", 8, 3.0, -0.5)
    )


def test_the_standard_library_reads_the_wav(tmp_path):
    samples = (noise(101, 2) * 2**15).astype("<i2")
    copy(save(tmp_path / "a.wav", samples), tmp_path / "b.wav")
    with wave.open(str(tmp_path / "b.wav")) as file:
        assert file.readframes(1_000) == samples.tobytes()


@pytest.mark.parametrize(("max_riff_bytes", "container"), [(3_040, "WAV"), (3_039, "RF64")])
def test_rf64_past_the_limit(tmp_path, monkeypatch, max_riff_bytes, container):
    monkeypatch.setattr(wav_writer, "MAX_RIFF_BYTES", max_riff_bytes)
    source, target = save(tmp_path / "a.wav", noise(1_001), RATE, "PCM_24"), tmp_path / "b.wav"
    copy(source, target)
    info = sf.info(target)
    assert info.format == container and "should be 3" not in info.extra_info
    np.testing.assert_array_equal(sf.read(target)[0], sf.read(source)[0])


@pytest.mark.parametrize("max_riff_bytes", [0, 2**31])
def test_broadcast_time_stamp_is_kept(tmp_path, monkeypatch, max_riff_bytes):
    monkeypatch.setattr(wav_writer, "MAX_RIFF_BYTES", max_riff_bytes)
    stamp = {"time_reference": "5000000001", "coding_history": "A=PCM,F=16000"}
    with av.open(str(tmp_path / "a.wav"), "w", options={"write_bext": "1"}) as output:
        output.metadata.update(stamp)
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 100), np.int16), "s16", "mono")
        frame.sample_rate = RATE
        output.mux(output.add_stream("pcm_s16le", RATE, layout="mono").encode(frame))
    assert copy(tmp_path / "a.wav", tmp_path / "b.wav") == []
    with av.open(str(tmp_path / "b.wav")) as written:
        assert stamp.items() <= written.metadata.items()
    assert "time stamp" in copy(tmp_path / "a.wav", tmp_path / "b.flac")[0]


def test_loudspeaker_positions_are_kept(tmp_path):
    copy(save(tmp_path / "a.wav", noise(10, 4), format="WAVEX"), tmp_path / "b.wav")
    with av.open(str(tmp_path / "b.wav")) as written:
        assert written.streams.audio[0].codec_context.layout.name == "quad"


@pytest.mark.parametrize(
    ("target", "rate", "channels", "cause"),
    [
        ("b.mp3", 96_000, 1, "96000 Hz"),
        ("b.opus", 44_100, 1, "44100 Hz"),
        ("b.flac", RATE, 9, "9 channels"),
        ("b.flac", 96_001, 1, "96001 Hz"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_at_once(tmp_path, target, rate, channels, cause):
    source = save(tmp_path / "a.wav", noise(10, channels), rate)
    with open_recording(source) as like, pytest.raises(AecError, match=f"{target} .*{cause}"):
        check_output(tmp_path / target, like)


@pytest.mark.parametrize("shape", [(9, 1), (11, 1), (10, 2)])
def test_wrong_amount_of_sound_never_becomes_a_file(tmp_path, shape):
    with pytest.raises(ValueError, match="expected"):
        copy(save(tmp_path / "a.wav", noise(10)), tmp_path / "b.wav", np.zeros(shape))
    assert [path.name for path in tmp_path.iterdir()] == ["a.wav"]


@pytest.mark.parametrize(("rate", "channels"), [(4_000, 1), (16_000, 2), (37_800, 1), (384_000, 32)])
def test_clip_is_a_small_mp3_with_the_same_pitch_and_level(rate, channels):
    tone = 0.2 * np.sin(2 * np.pi * 440 * np.arange(rate // 2) / rate)
    data, mime_type = encode_clip(np.tile(tone[:, None], channels).squeeze(), rate)
    clip, clip_rate = sf.read(io.BytesIO(data), always_2d=True)
    assert mime_type == "audio/mpeg" and len(data) < 12_000
    assert len(clip) / clip_rate == pytest.approx(0.5, abs=0.01)
    assert match_db(0.2 * np.sin(2 * np.pi * 440 * np.arange(len(clip)) / clip_rate), clip[:, 0]) > 15


@pytest.mark.parametrize("frames", [0, 1, 100])
def test_tiny_clip(frames):
    assert encode_clip(np.zeros((frames, 1)), 96_000)[0]

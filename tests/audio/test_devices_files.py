"""The files of phones, telephone exchanges and field recorders."""

import struct

import av
import numpy as np
import pytest
import soundfile as sf
from audio.films import Take, heard, invert, save_film
from audio.specimens import copy, load, match_db, noise, picked, save, sweep, write
from scenes import call

import aec_cli
from aec_cli.audio.reading import open_recording

SCENE = call(12)
BOTH = np.column_stack([SCENE.mic, SCENE.far]) / 2


def with_box(data, parents, box):
    """An MP4 whose index comes last, with one more box at the end of the innermost of `parents`."""
    data, at = bytearray(data), data.rindex(b"moov")
    for name in parents:
        at = data.index(name, at)
        (size,) = struct.unpack_from(">I", data, at - 4)
        struct.pack_into(">I", data, at - 4, size + len(box))
    return bytes(data[: at - 4 + size] + box + data[at - 4 + size :])


def hevc_film(path):
    def quietly(output):
        output.streams.video[0].codec_context.options["x265-params"] = "log-level=none"

    return save_film(path, [Take(sweep(1), "aac")], "libx265", prepare=quietly)


@pytest.mark.parametrize("spatial_first", [False, True])
@pytest.mark.parametrize("into_folder", [False, True])
def test_a_track_that_cannot_be_decoded_is_left_out_and_the_other_cleaned(
    tmp_path, spatial_first, into_folder
):
    takes = [Take(BOTH, "pcm_s16le"), Take(BOTH, "pcm_s24be", default=True)][:: -1 if spatial_first else 1]
    source, out = save_film(tmp_path / "a.mov", takes), tmp_path / "out/a.mov"
    before, moov, after = source.read_bytes().rpartition(b"moov")
    source.write_bytes(before + moov + after.replace(b"in24", b"apac"))
    out.parent.mkdir()
    report = (
        aec_cli.cancel_each_file(source, out.parent)[0]
        if into_folder
        else aec_cli.cancel_files(None, source, out)
    )
    assert SCENE.removed_db(2 * heard(out)[1][:, 0]) > 20
    assert any(f"leaves out audio track {2 - spatial_first}" in each for each in report.warnings)
    with av.open(str(out)) as written:
        assert len(written.streams.audio) == 1


def test_an_empty_track_is_passed_over(tmp_path):
    source = save_film(tmp_path / "a.mka", [Take(BOTH[:0]), Take(BOTH)], None)
    report = aec_cli.cancel_files(None, source, tmp_path / "b.mka")
    assert (
        SCENE.removed_db(2 * heard(tmp_path / "b.mka", 1)[1][:, 0]) > 20
        and "passed over" in report.warnings[0]
    )


@pytest.mark.parametrize(("source", "target"), [("a.mkv", "b.mp4"), ("a.mkv", "b.mov"), ("a.ts", "b.mp4")])
def test_hevc_gets_the_tag_that_apples_players_want(tmp_path, source, target):
    invert(hevc_film(tmp_path / source), tmp_path / target)
    with av.open(str(tmp_path / target)) as written:
        assert (
            written.streams.video[0].codec_context.codec_tag == "hvc1"
            and len(list(written.decode(video=0))) >= 10
        )


@pytest.mark.parametrize(("target", "is_kept"), [("b.mp4", True), ("b.mkv", True), ("b.mov", False)])
def test_dolby_vision_is_kept_or_its_loss_is_named(tmp_path, target, is_kept):
    profile_8 = struct.pack(">I4sBBHB19x", 32, b"dvvC", 1, 0, 8 << 9 | 4 << 3 | 0b101, 4 << 4)
    source, parents = hevc_film(tmp_path / "a.mp4"), b"moov trak mdia minf stbl stsd hev1".split()
    source.write_bytes(with_box(source.read_bytes(), parents, profile_8))
    warnings = invert(source, tmp_path / target)
    assert (b"dvvC" in (tmp_path / target).read_bytes()) == is_kept
    assert any("Dolby Vision" in each for each in warnings) != is_kept


@pytest.mark.parametrize(
    ("subtype", "frames"), [("GSM610", 125 * 320), ("GSM610", 9_001), ("MS_ADPCM", 7_777)]
)
def test_a_wav_of_blocks_ends_where_it_says(tmp_path, subtype, frames):
    sf.write(tmp_path / "a.wav", sweep(6, 8_000)[:frames], 8_000, subtype)
    assert len(load(tmp_path / "a.wav")[0]) == frames


@pytest.mark.parametrize(
    ("name", "subtype", "rate"),
    [
        ("a.ulaw", "ULAW", 8_000),
        ("a.ALAW", "ALAW", 8_000),
        ("a.sln", "PCM_16", 8_000),
        ("a.sln16", "PCM_16", 16_000),
        ("a.gsm", "GSM610", 8_000),
    ],
)
@pytest.mark.parametrize("container", ["RAW", "WAV"])
def test_an_exchanges_extension_states_the_coding_unless_a_header_does(
    tmp_path, name, subtype, rate, container
):
    sound = np.pad(sweep(1, rate), ((rate, 0), (0, 0)))  # µ-law's silence looks like the start of an MP3
    sf.write(tmp_path / name, sound, rate, subtype, format=container)
    assert copy(tmp_path / name, tmp_path / "b.wav") == []
    samples, written_rate = sf.read(tmp_path / "b.wav", always_2d=True)
    assert written_rate == rate and match_db(sound, samples) > 8


def test_g722_is_read_at_16_khz(tmp_path):
    with open_recording(save_film(tmp_path / "a.g722", [Take(sweep(1), "g722")], None)) as recording:
        assert (recording.rate, recording.frames) == (16_000, 16_000)


def test_amr_keeps_the_silence_at_its_end(tmp_path):
    speech, silence = b"\x3c" + np.random.default_rng(0).bytes(31), b"\x7c"
    (tmp_path / "a.amr").write_bytes(b"#!AMR\n" + 500 * speech + 250 * silence)
    assert len(load(tmp_path / "a.amr")[0]) == 15 * 8_000


def test_an_m4a_is_as_long_as_its_itunes_tag_says(tmp_path):
    whole_packets = np.pad(sweep(1), ((0, 384), (0, 0)))
    source = save_film(tmp_path / "a.m4a", [Take(whole_packets, "aac")], None, options={"use_editlist": "0"})

    def box(name, body):
        return struct.pack(">I4s", 8 + len(body), name) + body

    lengths = f" 00000000 00000400 00000180 {16_000:016X}".encode()
    tag = box(b"mean", bytes(4) + b"com.apple.iTunes") + box(b"name", bytes(4) + b"iTunSMPB")
    tag += box(b"data", struct.pack(">II", 1, 0) + lengths)
    source.write_bytes(with_box(source.read_bytes(), b"moov udta meta ilst".split(), box(b"----", tag)))
    samples = load(source)[0]
    assert len(samples) == 16_000 and match_db(sweep(1), samples) > 12


def test_opus_whose_input_rate_is_unspecified_is_read_at_48_khz(tmp_path):
    data = bytearray(save(tmp_path / "a.ogg", sweep(1, 48_000), 48_000, "OPUS").read_bytes())
    data[40:44], data[22:26], checksum = bytes(4), bytes(4), 0
    for bit in np.unpackbits(np.frombuffer(data[: 28 + data[27]], np.uint8)).tolist():
        checksum = (checksum << 1 & 0xFFFF_FFFF) ^ 0x04C1_1DB7 * (checksum >> 31 ^ bit)
    data[22:26] = checksum.to_bytes(4, "little")
    (tmp_path / "a.ogg").write_bytes(data)
    assert len(load(tmp_path / "a.ogg")[0]) == 48_000


def test_one_channel_of_a_field_recorders_file_names_no_other_microphone(tmp_path):
    ixml = b"<BWFXML><SCENE>7</SCENE><TRACK_LIST><TRACK><NAME>Boom</NAME></TRACK></TRACK_LIST></BWFXML>"
    source = save(tmp_path / "a.wav", noise(99, 2))
    body = source.read_bytes()[8:] + b"iXML" + struct.pack("<I", len(ixml)) + ixml
    source.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    with picked(source, channel=2) as like:
        write(tmp_path / "b.wav", {like: None})
    written = (tmp_path / "b.wav").read_bytes()
    assert b"<SCENE>7" in written and b"Boom" not in written


def test_surround_aac_keeps_its_layout(tmp_path):
    with av.open(str(source := tmp_path / "a.mp4"), "w") as output:
        stream = output.add_stream("aac", 48_000, layout="5.1")
        frame = av.AudioFrame.from_ndarray(noise(48_000, 6).reshape(1, -1) / 4, "dbl", "5.1")
        frame.sample_rate = 48_000
        output.mux(stream.encode(frame) + stream.encode(None))
    invert(source, tmp_path / "b.mp4")
    with av.open(str(tmp_path / "b.mp4")) as written:
        assert written.streams.audio[0].codec_context.layout.name == "5.1"

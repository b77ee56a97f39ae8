"""A player trims a MOV or an MP4 by its edit list alone, and the footage stays in the file."""

import struct

import av
import numpy as np
import pytest
from audio.films import PICTURES_PER_S, Take, heard, invert, save_film, seen
from audio.specimens import RATE, copy, load, match_db, sweep

from aec_cli.errors import AecError

SOUND = sweep(5)
AAC_PACKET_FRAMES = 1_024
CUT = [(0, 1.3), (2.7, 5)]


def edited(path, spans_s, codec="aac", picture="libx264", b_frames=0, tracks=1):
    """Every track shows only these spans. A key frame comes every 2 s."""

    def prepare(output):
        for video in output.streams.video:
            video.codec_context.options["x264-params"] = f"keyint=20:scenecut=0:b-adapt=0:bframes={b_frames}"

    def rewritten(boxes, ticks_per_s):
        result = b""
        while boxes:
            size, kind = struct.unpack_from(">I4s", boxes)
            body, boxes = boxes[8:size], boxes[size:]
            if kind in (b"moov", b"trak"):  # the scale of the whole, then that of each track
                at = body.index(b"mvhd" if kind == b"moov" else b"mdhd") + 16
                body = rewritten(body, [*ticks_per_s, *struct.unpack_from(">I", body, at)])
            elif kind == b"edts":
                (movie, track), (lead_in,) = ticks_per_s, struct.unpack_from(">i", body, 20)
                body = struct.pack(">I4sII", 16 + 12 * len(spans_s), b"elst", 0, len(spans_s))
                for start_s, end_s in spans_s:
                    edit = round((end_s - start_s) * movie), lead_in + round(start_s * track), 1 << 16
                    body += struct.pack(">IiI", *edit)
            result += struct.pack(">I4s", 8 + len(body), kind) + body
        return result

    save_film(path, tracks * [Take(SOUND, codec)], picture, prepare=prepare)
    path.write_bytes(rewritten(path.read_bytes(), []))
    return path


def kept(spans_s):
    return np.concatenate([SOUND[round(start_s * RATE) : round(end_s * RATE)] for start_s, end_s in spans_s])


def expect_sound(samples, spans_s, slack_frames):
    """FFmpeg begins each span after the first with a whole packet, so a compressed one may come early."""
    start = 0
    for n, span_s in enumerate(spans_s):
        truth = kept([span_s])
        shifts = range(slack_frames + 1 if n else 1)
        first = round(span_s[0] * RATE)
        pieces = [SOUND[first + shift :][: len(truth)] for shift in shifts]
        best_db = max(match_db(each, samples[start : start + len(each)]) for each in pieces)
        assert best_db > (12 if slack_frames else 80)
        start += len(truth)


@pytest.mark.parametrize("codec", ["aac", "pcm_s16le"])
@pytest.mark.parametrize("spans_s", [[(0, 3.3)], [(0.7, 3.3)], CUT, [(0.5, 1), (1.2, 2), (4, 4.5)]], ids=str)
def test_sound_is_what_the_edit_list_shows(tmp_path, codec, spans_s):
    samples, warnings = load(edited(tmp_path / "a.mov", spans_s, codec))
    assert len(samples) == len(kept(spans_s)) and warnings == []
    expect_sound(samples, spans_s, AAC_PACKET_FRAMES if codec == "aac" else 0)


@pytest.mark.parametrize("write", [copy, invert])
@pytest.mark.parametrize("b_frames", [0, 3])
@pytest.mark.parametrize(
    ("span_s", "target"), [((0, 3.3), "b.mov"), ((0, 3.3), "b.mkv"), ((0.7, 2.6), "b.mp4")], ids=str
)
def test_a_trim_stays(tmp_path, span_s, target, b_frames, write):
    source = edited(tmp_path / "a.mov", [span_s], b_frames=b_frames)
    warnings = write(source, tmp_path / target)
    (times_s, pixels), (new_times_s, new_pixels) = seen(source), seen(tmp_path / target)
    assert len(times_s) == round((span_s[1] - span_s[0]) * PICTURES_PER_S)
    np.testing.assert_array_equal(new_pixels[: len(pixels)], pixels)
    sound_start_s, sound = heard(tmp_path / target)
    np.testing.assert_allclose(new_times_s[: len(pixels)] - sound_start_s, times_s, atol=0.002)
    assert len(sound) == pytest.approx(len(kept([span_s])), abs=AAC_PACKET_FRAMES)
    # B-frames before the trim may need a frame after it.
    extra = len(new_pixels) - len(pixels)
    assert extra <= b_frames and [f"shows {extra} frame" in each for each in warnings] == [True] * bool(extra)


@pytest.mark.parametrize("spans_s", [CUT, [(0, 2), (4, 5)], [(3, 4), (0, 1)]], ids=str)
def test_a_cut_in_the_middle_is_refused_with_advice_that_works(tmp_path, spans_s):
    source = edited(tmp_path / "a.mov", spans_s)
    with pytest.raises(AecError, match=r"a\.mov has a cut in the middle.*edit list.*alone, as \.wav"):
        invert(source, tmp_path / "b.mov")
    invert(source, tmp_path / "b.wav")
    expect_sound(-heard(tmp_path / "b.wav")[1], spans_s, AAC_PACKET_FRAMES)


def test_a_cut_stays_in_every_track_of_an_audio_file(tmp_path):
    copy(edited(tmp_path / "a.m4a", CUT, picture=None, tracks=2), tmp_path / "b.mka")
    for track in 1, 2:
        samples = load(tmp_path / "b.mka", track=track)[0]
        assert len(samples) == pytest.approx(len(kept(CUT)), abs=AAC_PACKET_FRAMES)
        expect_sound(samples, CUT, AAC_PACKET_FRAMES)


@pytest.mark.parametrize("codec", ["aac", "pcm_s16le"])
@pytest.mark.parametrize("seams_s", [[2], [1.3], [0.95, 3.1]], ids=str)
def test_edits_that_adjoin_are_no_cut(tmp_path, codec, seams_s):
    """FFmpeg stamps the sound after a seam up to a packet early. At these seams that is under 40 ms."""
    source = edited(tmp_path / "a.mov", list(zip([0, *seams_s], [*seams_s, 5], strict=True)), codec)
    invert(source, tmp_path / "b.mov")
    np.testing.assert_array_equal(seen(tmp_path / "b.mov")[1], seen(source)[1])
    assert match_db(SOUND[: 4 * RATE], -heard(tmp_path / "b.mov")[1][: 4 * RATE]) > 12
    assert len(heard(tmp_path / "b.mov")[1]) == pytest.approx(len(SOUND), abs=AAC_PACKET_FRAMES)


def test_an_empty_edit_is_silence_or_else_refused(tmp_path):
    data = bytearray(edited(tmp_path / "a.m4a", [(0, 2), (9, 10), (2, 5)], picture=None).read_bytes())
    struct.pack_into(">i", data, data.index(b"elst") + 28, -1)
    (tmp_path / "a.m4a").write_bytes(data)
    if av.__version__.startswith("18."):
        with pytest.raises(AecError, match="has an empty edit"):
            load(tmp_path / "a.m4a")
    else:
        assert not load(tmp_path / "a.m4a")[0][round(2.2 * RATE) : round(2.8 * RATE)].any()

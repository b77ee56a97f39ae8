"""Any bytes are read or refused by name, and what is written reads back."""

import io
import struct

import numpy as np
import pytest
import soundfile as sf
from audio.films import Take, add_cover, add_subtitle, chapters_in, save_film
from audio.specimens import RATE, copy, load, noise, save, sweep
from hypothesis import given, settings
from hypothesis import strategies as st

from aec_cli.audio import parts, wav_chunks
from aec_cli.audio.headers import Header, read_header
from aec_cli.audio.metadata import Chapter, Metadata
from aec_cli.audio.origin import Origin
from aec_cli.audio.reading import open_recording
from aec_cli.audio.samples import SAMPLE_BYTES, pack
from aec_cli.errors import AecError
from aec_cli.wording import printable

quick = settings(derandomize=True, database=None, deadline=None, max_examples=40)
MAGICS = [
    b"RIFF",
    b"RF64",
    b"RIFX",
    b"riff",
    b"FORM",
    b"caff",
    b".snd",
    b"OggS",
    b"fLaC",
    parts.MATROSKA_HEADER,
]
PIECES = [
    *MAGICS,
    b"data",
    b"ds64",
    b"fmt ",
    b"SSND",
    b"\xff" * 4,
    bytes(4),
    b"\3\0\0\0",
    parts.OGG_FIRST_PAGE,
    parts.MATROSKA_SEGMENT,
    b"\x80",
]
pieces = st.sampled_from(PIECES) | st.binary(max_size=8)
words = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=12)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("bytes")


@settings(quick, max_examples=300)
@given(st.sampled_from(MAGICS), st.lists(pieces, max_size=30))
def test_header_and_seams_lie_inside_any_file(magic, rest):
    file = io.BytesIO(data := magic + b"".join(rest))
    header = read_header(file)
    assert all(0 < chunk.offset <= chunk.offset + chunk.size <= len(data) for chunk in header.chunks)
    offsets = parts.part_offsets(file, header)
    assert offsets[0] == 0 and all(data[offset:].startswith((magic, b"RIFF")) for offset in offsets)


@quick
@given(st.lists(st.integers(8, 40), min_size=1, max_size=5), st.integers(1, 50))
def test_seams_are_found_wherever_the_blocks_end(sizes, block_bytes):
    data = b"".join(b"fLaC\0\0\0\x22".ljust(size, b"x") for size in sizes)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parts, "SEARCH_BLOCK_BYTES", block_bytes)
        assert parts.part_offsets(io.BytesIO(data), Header()) == np.cumsum([0, *sizes[:-1]]).tolist()


@pytest.fixture(scope="module", params=["wav", "ogg", "flac", "mp3", "mkv", "mov", "ts"])
def intact(request, folder):
    path, sound = folder / f"intact.{request.param}", sweep(0.3)
    if request.param in ("wav", "ogg"):
        with sf.SoundFile(path, "w", RATE, 1) as file:
            file.title = "Take 3"
            file.write(sound)
        return path, 2 * path.read_bytes()
    if request.param in ("flac", "mp3"):
        save_film(path, [Take(sound, request.param)], None, prepare=add_cover, chapters=True)
    else:
        prepare = add_subtitle if request.param == "mkv" else None
        save_film(path, 2 * [Take(sound, "aac")], "mpeg4", prepare=prepare, chapters=True)
    return path, path.read_bytes()


@quick
@given(
    st.lists(st.tuples(st.integers(0, 999), pieces), max_size=4),
    st.sampled_from([".wav", ".flac", ".mkv", ".mp4"]),
)
def test_damaged_file_is_carried_over_or_refused_by_name(intact, patches, extension):
    path, data = intact[0].with_stem("damaged"), bytearray(intact[1])
    for thousandths, patch in patches:
        offset = len(data) * thousandths // 1_000
        data[offset : offset + len(patch)] = patch
    path.write_bytes(data)
    try:
        with open_recording(path) as recording:
            if recording.frames > 20 * RATE:  # a stamp was moved far, and the silence would be slow to write
                return
        copy(path, path.with_name(f"damaged-copy{extension}"))
    except AecError as error:
        assert "damaged" in str(error).split()[0]


@quick
@given(
    st.dictionaries(st.from_regex(rb"x[ -~]{3}", fullmatch=True), st.binary(max_size=30), max_size=4),
    st.integers(1, 9),
)
def test_any_chunks_come_back_around_the_same_samples(folder, chunks, frames):
    path = save(folder / "chunks.wav", noise(frames), RATE, "PCM_24")
    extra = b"".join(
        name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2) for name, body in chunks.items()
    )
    plain = path.read_bytes()
    data = (
        b"RIFF"
        + struct.pack("<I", len(plain) + 2 * len(extra) - 8)
        + plain[8:36]
        + extra
        + plain[36:]
        + extra
    )
    path.write_bytes(data)
    assert copy(path, folder / "chunks-copy.wav") == [] and (folder / "chunks-copy.wav").read_bytes() == data


@quick
@given(words, st.dictionaries(st.integers(0, 999), words, min_size=1, max_size=3))
def test_metadata_made_for_a_wav_reads_back(folder, title, markers):
    expected = [(milliseconds / 1000, name) for milliseconds, name in sorted(markers.items())]
    metadata = Metadata(
        {"title": title}, tuple(Chapter(at_s, at_s, {"title": name}) for at_s, name in expected)
    )
    extra = wav_chunks.converted(Origin("a", io.BytesIO(), (0, 0), Header(), ()), metadata, RATE)
    plain = save(path := folder / "metadata.wav", noise(RATE)).read_bytes()
    path.write_bytes(
        b"RIFF" + struct.pack("<I", len(plain) + len(extra) - 8) + plain[8:36] + extra + plain[36:]
    )
    assert chapters_in(path) == expected and sf.SoundFile(path).title == title


@quick
@given(st.binary(min_size=24, max_size=24), st.sampled_from(list(SAMPLE_BYTES)))
def test_any_samples_that_libsndfile_reads_are_written_back(data, subtype):
    def by_libsndfile(raw):
        return sf.read(
            io.BytesIO(raw), samplerate=RATE, channels=1, subtype=subtype, format="RAW", endian="LITTLE"
        )[0]

    samples = by_libsndfile(data)
    np.testing.assert_array_equal(samples, by_libsndfile(pack(samples[:, None], subtype)))


@quick
@given(st.text())
def test_any_text_becomes_one_printable_line(text):
    assert printable(text).isprintable() and (printable(text) == text or not text.isprintable())


@pytest.mark.parametrize("name", ["my take.pcm", "$(date).RAW"])
def test_bare_samples_get_advice_that_works(tmp_path, name):
    (tmp_path / name).write_bytes((sweep(1) * 2**15).astype("<i2").tobytes())
    with pytest.raises(AecError, match=r"no header.*rate.*sln16"):
        load(tmp_path / name)
    np.testing.assert_allclose(load((tmp_path / name).rename(tmp_path / "a.sln16"))[0], sweep(1), atol=1e-4)
    assert len(load(save(tmp_path / name, noise(9), format="WAV"))[0]) == 9

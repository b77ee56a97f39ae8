import os
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile as sf
from audio.specimens import RATE, files_limited_to, load, match_db, noise, save, sweep
from platforms import make_fifo, make_symlink, posix_only

from aec_cli import limits
from aec_cli.audio import sndfile_reader
from aec_cli.audio.reading import open_recording
from aec_cli.errors import AecError

SUBTYPES = ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW")
ENCODINGS = [
    *(("WAV", subtype) for subtype in (*SUBTYPES, "IMA_ADPCM", "MS_ADPCM", "GSM610")),
    *((container, "PCM_24") for container in ("WAVEX", "RF64", "W64", "AIFF", "CAF", "AU", "FLAC")),
    ("FLAC", "PCM_16"),
    ("CAF", "ALAC_24"),
    ("OGG", "VORBIS"),
    ("OGG", "OPUS"),
]


@pytest.mark.parametrize(("container", "subtype"), ENCODINGS)
def test_content_decides_the_format(tmp_path, container, subtype):
    path = save(tmp_path / "Réunion 会議 [1].mp3", sweep(0.5), RATE, subtype, format=container)
    samples, warnings = load(path)
    np.testing.assert_array_equal(samples, sf.read(path, max(len(samples), RATE // 2), always_2d=True)[0])
    assert warnings == []


@pytest.mark.parametrize("seed", range(20))
def test_any_stretch_is_the_padded_signal(tmp_path, seed):
    rng = np.random.default_rng(seed)
    frames, channels = int(10 ** rng.uniform(0, 4)), int(rng.integers(1, 9))
    rate = int(rng.integers(limits.MIN_RATE_HZ, limits.MAX_RATE_HZ)) // 10 * 10
    truth = noise(frames, channels, seed)
    path = save(tmp_path / f"a.{rng.choice(['wav', 'flac', 'aiff'])}", (truth * 2**15).astype("i2"), rate)
    padded = np.pad(truth, ((100, 2 * frames + 200), (0, 0)))
    with open_recording(path) as recording:
        assert (recording.rate, recording.channels, recording.frames) == (rate, channels, frames)
        for start, count in zip(
            rng.integers(-100, frames + 100, 20), rng.integers(0, frames + 100, 20), strict=True
        ):
            block = recording.read(start, count)
            assert block.dtype == np.float32 and block.flags.writeable and block.flags.c_contiguous
            np.testing.assert_array_equal(block, padded[start + 100 :][:count])


@pytest.mark.parametrize("name", ["a.mp3", "a.ogg", "a.flac"])
def test_block_size_changes_nothing_and_leaves_no_seams(tmp_path, monkeypatch, name):
    path = save(tmp_path / name, sweep(2))
    whole = sf.read(path, always_2d=True)[0]
    for block_frames in (97, 1_000, 100_000):
        monkeypatch.setattr(sndfile_reader, "BLOCK_FRAMES", block_frames)
        np.testing.assert_allclose(load(path)[0], whole, atol=1e-5)


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_threads_and_views_read_at_once(tmp_path, name):
    truth = noise(20_000, 2)
    with open_recording(save(tmp_path / name, (truth * 2**15).astype("i2"))) as both:
        views = both.select(1), both.select(2)
        with ThreadPoolExecutor(4) as pool:
            blocks = list(pool.map(lambda n: views[n % 2].read(50 * n, 4_000), range(300)))
    for n, block in enumerate(blocks):
        np.testing.assert_array_equal(block, truth[50 * n :, [n % 2]][:4_000])


@pytest.mark.parametrize("channel", [0, 3])
def test_missing_channel_is_refused(tmp_path, channel):
    with pytest.raises(AecError, match=rf"a\.wav has 2 channels, so there is no channel {channel}"):
        load(save(tmp_path / "a.wav", noise(10, 2)), channel=channel)


def test_nan_and_infinity_become_silence_with_one_warning(tmp_path):
    path = save(tmp_path / "a.wav", [0.5, np.nan, np.inf, -np.inf, 1e300, 2.0], RATE, "DOUBLE")
    with open_recording(path) as recording:
        for _ in range(2):
            assert recording.read(0, 6).ravel().tolist() == [0.5, 0, 0, 0, 0, 2]
        assert len(recording.warnings) == 1 and "a.wav holds NaN" in recording.warnings[0]


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.mp3"])
def test_pipe_reads_like_the_file(tmp_path, name):
    path, pipe = save(tmp_path / name, sweep(3)), tmp_path / "pipe"
    make_fifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[path.read_bytes()], daemon=True).start()
    np.testing.assert_array_equal(load(pipe)[0], load(path)[0])


def test_standard_input_is_read_without_heavy_imports(tmp_path):
    script = (
        "import sys, aec_cli.audio.writing; from aec_cli.audio.reading import open_recording as o\n"
        "with o('-') as r: print(r.name, r.frames, {'av', 'click', 'numba', 'scipy'} & set(sys.modules))"
    )
    wav = save(tmp_path / "a.wav", noise(123)).read_bytes()
    run = subprocess.run([sys.executable, "-c", script], input=wav, capture_output=True)
    assert run.stdout.decode().strip() == "standard input 123 set()", run.stderr


def test_flac_of_unknown_length(tmp_path):
    path = save(tmp_path / "a.flac", sweep(1))
    data = bytearray(path.read_bytes())
    data[22:26] = bytes(4)
    path.write_bytes(data)
    assert sf.info(path).frames == 2**63 - 1
    samples, warnings = load(path)
    assert match_db(sweep(1), samples) > 80 and warnings == []


def test_joined_ogg_files_are_read_to_the_end(tmp_path):
    parts = [save(tmp_path / f"{n}.ogg", sweep(1)).read_bytes() for n in range(2)]
    (tmp_path / "joined.ogg").write_bytes(b"".join(parts))
    assert len(load(tmp_path / "joined.ogg")[0]) == pytest.approx(2 * RATE, abs=600)


def test_memory_does_not_grow_with_the_recording(tmp_path):
    path = save(tmp_path / "a.flac", np.zeros(4_000_000, "i2"))
    tracemalloc.start()
    try:
        with open_recording(path):
            assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "does not exist"),
        (lambda path: path.mkdir(), "is a folder"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: make_symlink(path, os.devnull), "a device"),
        (lambda path: path.write_text("<html>404</html>\n" * 50), "is not audio"),
        (lambda path: save(path, noise(0)), "holds no samples"),
        (lambda path: save(path, noise(9), 1_000_000_000), f"rate of 1000000000 Hz.*{limits.MAX_RATE_HZ}"),
        (lambda path: save(path, noise(9), 1_234), f"rate of 1234 Hz.*{limits.MIN_RATE_HZ}"),
        (lambda path: save(path, noise(9, 33)), f"33 channels.*{limits.MAX_CHANNELS}"),
    ],
)
def test_refusal_names_the_file_and_the_cause(tmp_path, make, cause):
    make(tmp_path / "a.wav")
    with pytest.raises(AecError, match=rf"a\.wav .*{cause}"):
        load(tmp_path / "a.wav")


def test_no_permission(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(AecError, match=r"a\.wav .*permission denied"):
        patch.setattr(os, "open", refuse)  # the tests may run as root, who can read anything
        load(tmp_path / "a.wav")


@pytest.mark.parametrize("name", ["a.flac", "a.mp3"])
def test_full_temporary_disk(tmp_path, name):
    path = save(tmp_path / name, sweep(2))
    with pytest.raises(AecError, match=rf"{name} .*temporary folder.*TMPDIR"), files_limited_to(10_000):
        load(path)


def test_file_that_shrinks_while_open(tmp_path):
    path = save(tmp_path / "a.wav", noise(10_000))
    with open_recording(path) as recording, pytest.raises(AecError, match=r"a\.wav became shorter"):
        os.truncate(path, 1_000)
        recording.read(0, 10_000)


@posix_only("/dev/fd")
def test_no_descriptor_is_left_open(tmp_path):
    paths = [save(tmp_path / name, sweep(0.2)) for name in ("a.wav", "a.flac", "a.mp3")]
    (tmp_path / "text").write_text("not audio")
    before = len(os.listdir("/dev/fd"))  # noqa: PTH208
    for path in paths:
        load(path)
    for path in (*paths, tmp_path / "text"):
        with pytest.raises(AecError):
            load(path, channel=2)
    assert len(os.listdir("/dev/fd")) <= before  # noqa: PTH208

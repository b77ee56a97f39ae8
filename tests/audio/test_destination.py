import io
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile as sf
from audio.specimens import RATE, copy, files_limited_to, noise, save
from platforms import make_fifo, make_symlink, posix_only

from aec_cli.audio.destination import check_writable, remove_leftovers, replace_atomically
from aec_cli.audio.reading import open_recording
from aec_cli.audio.writing import check_destination, written
from aec_cli.errors import AecError
from aec_cli.runtime.progress import Progress

OLD = b"yesterday's result"
LONG_PATHS = posix_only("paths of over 260 characters by default")
TARGETS = ("b.wav", "b.flac", "b.aiff", "b.ogg", "b.opus", "b.mp3", "b.m4a", "b.mkv")


@pytest.fixture
def source(tmp_path):
    return save(tmp_path / "a.wav", noise(RATE) / 4)


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("name", ["a.wav", "hard.wav", "soft.wav", "folder/a.wav"])
def test_an_input_is_refused_by_any_name(tmp_path, source, name):
    (tmp_path / "hard.wav").hardlink_to(source)
    if not (tmp_path / name).exists():
        make_symlink(tmp_path / "soft.wav", source)
        make_symlink(tmp_path / "folder", tmp_path)
    with pytest.raises(AecError, match=f"{name} is also an input"):
        check_destination(tmp_path / name, iter([tmp_path / "missing.wav", source]))


@pytest.mark.parametrize("descriptor", [0, 1])
def test_an_input_is_refused_through_a_redirection(source, descriptor):
    saved = os.dup(descriptor)
    try:
        with source.open("r+b") as file, pytest.raises(AecError, match="is also an input"):
            os.dup2(file.fileno(), descriptor)
            check_destination(*((source, ["-"]), ("-", [source]))[descriptor])
    finally:
        os.dup2(saved, descriptor)
        os.close(saved)


def test_pipes_and_files_that_windows_does_not_number(tmp_path, source, monkeypatch):
    def unnumbered(mode):
        return lambda *arguments, **options: os.stat_result((mode, 0, 0, 1, 0, 0, 0, 0, 0, 0))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fstat", unnumbered(stat.S_IFIFO))
        check_writable("-", ["-"])
    with monkeypatch.context() as patch:
        patch.setattr(type(source), "stat", unnumbered(stat.S_IFREG))
        check_writable("-", [source])
        with pytest.raises(AecError, match="is also an input"):
            check_writable(f"{tmp_path}/./a.wav", [source])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("b.xyz", r"b\.xyz .*\.wav, .*\.flac"),
        ("b", "extension"),
        (".", "is a folder"),
        ("new.wav/", "is a folder"),
        ("nowhere/b.wav", "nowhere does not exist"),
        pytest.param(300 * "b" + ".wav", "too long", marks=LONG_PATHS),
    ],
    ids=lambda text: text[:16],
)
def test_hopeless_destination(tmp_path, name, cause):
    with pytest.raises(AecError, match=cause):
        check_destination(f"{tmp_path}/{name}", [])


def test_no_permission(tmp_path, source, monkeypatch):
    check_writable(tmp_path / "report.html", [source])
    monkeypatch.setattr(os, "access", lambda *arguments: False)  # the tests may run as root
    with pytest.raises(AecError, match=r"report\.html .*not writable"):
        check_writable(tmp_path / "report.html", [])
    with pytest.raises(AecError, match=r"a\.wav is write-protected"):
        check_writable(source, [])


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.parametrize("interruption", [KeyboardInterrupt, SystemExit])
@pytest.mark.parametrize("midway", [True, False])
def test_interruption_leaves_the_old_output_alone(tmp_path, monkeypatch, source, name, interruption, midway):
    def interrupt(_share):
        raise interruption

    (tmp_path / name).write_bytes(OLD)
    monkeypatch.setattr("aec_cli.dsp.source.BLOCK_S", 9_000 / RATE)
    with (
        open_recording(source) as like,
        pytest.raises(interruption),
        written(tmp_path / name, {like: like}, Progress(interrupt if midway else None)),
    ):
        raise interruption
    assert (tmp_path / name).read_bytes() == OLD and names_in(tmp_path) == ["a.wav", name]


@pytest.mark.parametrize("name", TARGETS)
def test_full_disk_is_noticed_even_at_the_last_byte(tmp_path, source, capfd, name):
    target = tmp_path / name
    copy(source, target)
    size_bytes = target.stat().st_size
    target.write_bytes(OLD)
    for room_bytes in (10, size_bytes // 2, size_bytes - 1):
        with pytest.raises(AecError, match=f"{name} .*too large"), files_limited_to(room_bytes):
            copy(source, target)
        assert target.read_bytes() == OLD and names_in(tmp_path) == ["a.wav", name]
    assert capfd.readouterr().err == ""


@posix_only("permission bits")
def test_permissions_follow_the_umask_or_the_older_file(tmp_path, source):
    copy(source, tmp_path / "b.wav")
    (tmp_path / "plain").touch()
    assert (tmp_path / "b.wav").stat().st_mode == (tmp_path / "plain").stat().st_mode
    (tmp_path / "b.wav").chmod(0o640)
    copy(source, tmp_path / "b.wav")
    assert stat.S_IMODE((tmp_path / "b.wav").stat().st_mode) == 0o640


def test_link_is_written_through(tmp_path, source):
    make_symlink(tmp_path / "link.wav", "real.wav")
    for _ in ("dangling", "existing"):
        copy(source, tmp_path / "link.wav")
        assert (tmp_path / "link.wav").is_symlink() and sf.info(tmp_path / "real.wav").frames == RATE


@pytest.mark.parametrize(("name", "container"), [("pipe", "WAV"), ("pipe.flac", "FLAC")])
def test_named_pipe_is_fed_and_not_replaced(tmp_path, source, name, container):
    pipe = tmp_path / name
    make_fifo(pipe)
    check_destination(pipe, [source])
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_bytes)
        copy(source, pipe)
    assert pipe.is_fifo() and sf.info(io.BytesIO(received.result())).format == container
    np.testing.assert_array_equal(sf.read(io.BytesIO(received.result()))[0], sf.read(source)[0])


def test_standard_output_gets_the_same_bytes_as_a_file(tmp_path, source, capfdbinary):
    copy(source, tmp_path / "b.wav")
    copy(source, "-")
    assert capfdbinary.readouterr().out == (tmp_path / "b.wav").read_bytes()


@posix_only("pseudo-terminals")
def test_terminal_is_refused(monkeypatch):
    controller, terminal = os.openpty()
    with os.fdopen(controller), os.fdopen(terminal, "w") as stdout, pytest.raises(AecError, match="terminal"):
        monkeypatch.setattr(sys, "stdout", stdout)
        check_destination("-", [])


def test_closed_pipe_is_one_sentence(source):
    script = f"""
from aec_cli.audio import reading, writing
try:
    with reading.open_recording({str(source)!r}) as like:
        with writing.written("-", {{like: like}}, writing.Progress()):
            pass
except writing.AecError as error:
    raise SystemExit(str(error))
"""
    read_end, write_end = os.pipe()
    os.close(read_end)
    run = subprocess.run([sys.executable, "-c", script], stdout=write_end, stderr=subprocess.PIPE, text=True)
    os.close(write_end)
    assert run.returncode == 1 and run.stderr.count("\n") == 1 and "output was closed" in run.stderr


@pytest.mark.parametrize("name", ["b [1].html", pytest.param(245 * "b" + ".html", marks=LONG_PATHS)], ids=len)
def test_leftovers_of_one_output_are_removed_and_nothing_else(tmp_path, name):
    with replace_atomically(tmp_path / name) as mine, replace_atomically(tmp_path / f"{name}.x") as other:
        mine.write_text("done")
    assert mine.name.startswith(".") and mine.suffix == ".part" and (tmp_path / name).read_text() == "done"
    for path in (mine, other):
        path.touch()
    remove_leftovers(tmp_path / name)
    remove_leftovers(tmp_path / "nowhere" / name)
    assert names_in(tmp_path) == sorted([name, f"{name}.x", other.name])

"""The command as a whole process: pipes, signals, limits and awkward homes."""

import io
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile as sf
from platforms import posix_only
from scenes import RATE, SAMPLE, ratio_db, sample

COMMAND = [sys.executable, "-m", "aec_cli"]
CANCEL = [*COMMAND, "cancel", SAMPLE / "far.wav"]


def test_help_loads_nothing_heavy():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True
    )
    assert b"click" in imports.stderr
    assert b"numpy" not in imports.stderr


def test_redirected_text_keeps_every_letter(tmp_path):
    assert "α" in subprocess.run([*COMMAND, "cancel", "--help"], capture_output=True).stdout.decode()
    refused = subprocess.run([*CANCEL, "会議.wav", "-o", "out.wav"], cwd=tmp_path, capture_output=True)
    assert "会議.wav does not exist" in refused.stderr.decode()


def test_windows_takes_brackets_in_a_name_literally(tmp_path):
    (tmp_path / "out1.wav").write_bytes(b"another recording")
    as_on_windows = (
        "import os, types, click.core, aec_cli.cli;"
        "click.core.os = types.SimpleNamespace(**vars(os) | {'name': 'nt'});"
        "aec_cli.cli.main()"
    )
    arguments = ["cancel", SAMPLE / "far.wav", SAMPLE / "mic.wav", "-o", "out[1].wav", "-q"]
    subprocess.run([sys.executable, "-c", as_on_windows, *arguments], cwd=tmp_path, check=True)
    assert (tmp_path / "out1.wav").read_bytes() == b"another recording"
    assert sf.info(tmp_path / "out[1].wav").frames == len(sample("mic"))


def test_pipes_in_and_out_move_the_report_to_stderr():
    done = subprocess.run(
        [*CANCEL, "-", "-o", "-"], input=(SAMPLE / "mic.wav").read_bytes(), capture_output=True
    )
    assert ratio_db(sample("mic") - sample("near"), sf.read(io.BytesIO(done.stdout))[0] - sample("near")) > 28
    assert b"ERLE" in done.stderr


@posix_only("signals that one process can send to another")
@pytest.mark.parametrize("signal_name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_leaves_the_older_output_and_nothing_else(tmp_path, signal_name):
    sent = signal.Signals[signal_name]
    # The signal must come while the output is written: a long microphone, and little to filter before that.
    sf.write(tmp_path / "far.wav", sample("far"), RATE)
    sf.write(tmp_path / "mic.wav", np.pad(sample("mic"), (0, 600 * RATE)), RATE)
    (tmp_path / "out.wav").write_bytes(b"older")
    command = [*COMMAND, "cancel", "far.wav", "mic.wav", "-o", "out.wav"]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(sent, signal.SIG_DFL)
    ) as process:
        while not any(path.stat().st_size > 1000 for path in tmp_path.glob(".*.part")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(sent)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == 128 + sent
    assert sorted(path.name for path in tmp_path.iterdir()) == ["far.wav", "mic.wav", "out.wav"]
    assert (tmp_path / "out.wav").read_bytes() == b"older"


@posix_only("limits on file size")
def test_a_full_disk_is_one_sentence(tmp_path):
    import resource

    done = subprocess.run(
        [*CANCEL, SAMPLE / "mic.wav", "-o", tmp_path / "out.wav", "-q"],
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    (line,) = done.stderr.splitlines()
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [])
    assert b"file too large" in line  # of the output, or of the temporary file before it


@posix_only("a home folder that the environment names")
@pytest.mark.parametrize("has_a_home", [False, True])
def test_many_copies_start_at_once_with_a_home_or_without(tmp_path, has_a_home):
    script = "from aec_cli.dsp.maps import *; print(int(power(np.full((1, 1), 3, 'c8'))[0, 0]))"
    environment = {"HOME": str(tmp_path) if has_a_home else os.devnull, "PYTHONPATH": str(SAMPLE.parent)}
    copies = [subprocess.Popen([sys.executable, "-Bc", script], env=environment, stdout=-1) for _ in range(3)]
    assert [copy.communicate()[0] for copy in copies] == [b"9\n"] * 3
    assert any(tmp_path.rglob("*.nbc")) == has_a_home


@pytest.mark.parametrize("module", ["click", "aec_cli.settings", "numpy"])
def test_ctrl_c_while_the_command_starts_prints_no_traceback(tmp_path, module):
    script = (
        "import runpy, signal, sys;"
        f"sys.addaudithook(lambda _, it: it[:1] == ({module!r},) and signal.raise_signal(2));"
        "runpy.run_module('aec_cli', run_name='__main__')"
    )
    done = subprocess.run([sys.executable, "-c", script, "check", SAMPLE / "mic.wav"], capture_output=True)
    assert done.returncode == 130 and b"Traceback" not in done.stderr


def test_a_rerun_removes_the_unfinished_file_that_a_killed_run_left(tmp_path):
    for name in ".out.wav.0123abcd.part", ".other.wav.0123abcd.part":
        (tmp_path / name).write_bytes(b"half")
    subprocess.run([*CANCEL, SAMPLE / "mic.wav", "-o", tmp_path / "out.wav", "-q"], check=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == [".other.wav.0123abcd.part", "out.wav"]

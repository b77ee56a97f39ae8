"""A person at a terminal is asked before a file is replaced. A script is not."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile as sf
from platforms import posix_only
from scenes import RATE, at, sample

pytestmark = posix_only("pseudo-terminals")
PRECIOUS = b"the only copy"
CANCEL = ["cancel", "a_far.wav", "-o", "kept/a.wav"]


@pytest.fixture(autouse=True)
def in_a_folder_with_a_call(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("kept").mkdir()
    for name in "a.wav", "a_far.wav", "a.html", "a.png", "lms.wav":
        Path("kept", name).write_bytes(PRECIOUS)
    for side in "far", "mic":
        sf.write(f"a_{side}.wav", sample(side)[: at(2)], RATE)


def at_a_terminal(arguments, typed, **redirected):
    """The exit code, and whether a question was put."""
    keyboard, terminal = os.openpty()
    os.write(keyboard, typed)
    streams = {"stdin": terminal, "stdout": terminal, "stderr": terminal} | redirected
    command = [sys.executable, "-m", "aec_cli", *arguments, "-q"]
    code = subprocess.run(command, timeout=300, **streams).returncode
    os.write(terminal, b"ended")
    shown = b""
    while not shown.endswith(b"ended"):
        shown += os.read(keyboard, 4096)
    os.close(keyboard)
    os.close(terminal)
    return code, b"[y/N]" in shown


@pytest.mark.parametrize(
    "arguments",
    [
        CANCEL,
        ["cancel", "a_far.wav", "a_mic.wav", "-o", "new.wav", "--report", "kept/a.html"],
        ["debleed", "a_far.wav", "a_mic.wav", "--out-dir", "kept"],
        ["compare", "a_far.wav", "a_mic.wav", "--out-dir", "kept"],
        ["batch", "{}_far.wav", "-o", "kept/{}.wav"],
        ["simulate", "emse", "--plot", "kept/a.png"],
    ],
    ids=["output", "page", "debleed", "compare", "batch", "plot"],
)
def test_enter_keeps_every_file(arguments):
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    assert at_a_terminal(arguments, b"\n") == (1, True)
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


@pytest.mark.parametrize(
    ("flags", "typed", "redirected", "is_asked"),
    [
        ([], b"y\n", {}, True),
        (["-y"], b"", {}, False),
        ([], b"", {"stdin": subprocess.DEVNULL}, False),
        ([], b"", {"stdout": subprocess.DEVNULL}, False),
    ],
)
def test_a_yes_or_a_script_replaces_it(flags, typed, redirected, is_asked):
    assert at_a_terminal([*CANCEL, *flags], typed, **redirected) == (0, is_asked)
    assert sf.info("kept/a.wav").frames == at(2)


def test_neither_a_new_file_nor_an_input_is_asked_about():
    assert at_a_terminal(["cancel", "a_far.wav", "-o", "new.wav"], b"") == (0, False)
    assert at_a_terminal(["cancel", "a_far.wav", "-o", "a_far.wav"], b"y\n") == (1, False)

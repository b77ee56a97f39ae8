import json
import os
import subprocess
import sys

import numpy as np
import pytest
import soundfile as sf
from batch.calls import PATTERNS, SAMPLE, by_name, files_in, make_call
from click.testing import CliRunner
from platforms import posix_only

from aec_cli.cli import commands


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)


def names_of(name):
    return {"far": f"calls/{name}_far.wav", "mic": f"calls/{name}_mic.wav", "output": f"clean/{name}.wav"}


def test_good_pairs_equal_cancel_bad_ones_are_reported_and_a_second_run_skips(tmp_path):
    good = ["a", "may/[1] *b" if os.name == "posix" else "may/[1] 会議"]
    for k, name in enumerate([*good, "bad"]):
        make_call(tmp_path, name, start_s=k)
    (tmp_path / "calls/bad_mic.wav").write_text("not sound")
    make_call(tmp_path, "lonely", sides=["mic"])
    options = "--json", "-a", "lms", "--tail", 0.2

    first = run("batch", *PATTERNS, "-j", 2, *options)
    lines = by_name(first.stdout)
    assert first.exit_code == 1 and "2 done, 0 skipped, 2 failed." in first.stderr
    assert files_in(tmp_path / "clean") == [f"{name}.wav" for name in good]
    for name in good:
        alone = run("cancel", f"calls/{name}_far.wav", f"calls/{name}_mic.wav", "-o", "one.wav", *options)
        figures = json.loads(alone.stdout) | {"speed": lines[name]["speed"]}
        figures["tracks"][0]["output"] = lines[name]["output"]
        assert lines[name] == {"name": name, "status": "done", "error": None} | figures | names_of(name)
        assert np.array_equal(sf.read(f"clean/{name}.wav")[0], sf.read("one.wav")[0])
    for name, culprit in {"bad": "calls/bad_mic.wav", "lonely": "calls/lonely_far.wav"}.items():
        error = lines[name]["error"]
        unknown = dict.fromkeys(figures)
        assert lines[name] == unknown | {"name": name, "status": "failed", "error": error} | names_of(name)
        assert culprit in error and error in first.stderr

    for path in [*tmp_path.glob("calls/bad*"), *tmp_path.glob("calls/lonely*")]:
        path.unlink()
    second = run("batch", *PATTERNS)
    assert second.exit_code == 0 and "2 skipped" in second.stdout and "--force" in second.stdout
    assert run("batch", *PATTERNS, "-q").output == ""
    assert by_name(run("batch", *PATTERNS, "--json").stdout)["a"].keys() == lines["a"].keys()


def test_each_pair_gets_its_truth_and_its_page(tmp_path):
    make_call(tmp_path, "a", sides=["far", "mic", "near"])
    truth = "--near", "calls/{}_near.wav", "--echo-path", SAMPLE / "echo_path.wav"
    result = run("batch", *PATTERNS, *truth, "--report", "pages/{}.html", "--json", "-q")
    line = by_name(result.stdout)["a"]
    assert (result.exit_code, result.stderr, line["erle_kind"]) == (0, "", "exact") and line["msd_db"] < 0
    assert "calls/a_mic.wav" in (tmp_path / "pages/a.html").read_text(encoding="utf-8")


@posix_only("control characters in file names")
def test_a_dry_run_lists_the_pairs_and_writes_nothing(tmp_path):
    make_call(tmp_path, "a\x1b")
    result = run("batch", *PATTERNS, "--dry-run")
    assert result.exit_code == 0
    assert result.stdout.splitlines()[0] == r"calls/a\x1b_far.wav + calls/a\x1b_mic.wav -> clean/a\x1b.wav"
    assert by_name(run("batch", *PATTERNS, "--dry-run", "--json").stdout)["a\x1b"]["status"] == "planned"
    assert not (tmp_path / "clean").exists()


@pytest.mark.parametrize(
    ("options", "exit_code", "cause"),
    [
        (["-o", "clean.wav"], 2, "-o needs a {}"),
        (["-o", "calls/{}_mic.wav"], 2, "also an input"),
        (["-o", "clean/{}.xyz"], 1, ".flac"),
        (["--near", "near.wav"], 2, "--near needs a {}"),
        (["--report", "{}.wav"], 2, "must end in .html"),
        (["--scheduler", ""], 2, "takes an address"),
        (["-j", 0], 2, "--jobs"),
        (["-j", 100000], 2, "--jobs must be at most"),
        (["--threads", 0], 2, "--threads"),
    ],
)
def test_a_wrong_request_is_refused_before_any_work(tmp_path, options, exit_code, cause):
    make_call(tmp_path, "a")
    result = run("batch", *PATTERNS, *options)
    assert result.exit_code == exit_code and cause in result.stderr
    assert files_in(tmp_path) == ["calls/a_far.wav", "calls/a_mic.wav"]


def test_it_takes_every_option_of_cancel():
    cancel, batch = (
        {f for p in commands.commands[name].params for f in p.opts} for name in ("cancel", "batch")
    )
    assert batch - cancel == {"-j", "--jobs", "--force", "--dry-run", "--scheduler", "--check", "--csv"}
    assert cancel - batch == {"--align"}


def test_the_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "aec_cli", "batch", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Examples:" in result.stdout
    assert not any(f" {name}\n" in result.stderr for name in ("numpy", "tqdm", "distributed"))


def test_the_summary_counts_the_pairs_left_untouched(tmp_path):
    make_call(tmp_path, "a")
    make_call(tmp_path, "swapped")
    far, mic = (tmp_path / f"calls/swapped_{side}.wav" for side in ("far", "mic"))
    played = far.read_bytes()
    far.write_bytes(mic.read_bytes())
    mic.write_bytes(played)
    result = run("batch", *PATTERNS, "-j", 1)
    assert "2 done, 0 skipped, 0 failed.\n1 had an echo: a.\n1 was left untouched" in result.stdout
    assert np.array_equal(sf.read("clean/swapped.wav")[0], sf.read(mic)[0])

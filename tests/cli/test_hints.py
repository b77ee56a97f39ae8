"""A newcomer's first tries get an answer that says what to type."""

import shlex
from pathlib import Path

import pytest
import soundfile as sf
from click.testing import CliRunner
from scenes import RATE, call

from aec_cli.cli import commands

SCENE = call(4)


@pytest.fixture(autouse=True)
def in_a_folder_with_a_call(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sf.write("a_far.wav", SCENE.far, RATE)
    sf.write("my $mic.wav", SCENE.mic, RATE)


def run(*args):
    return CliRunner().invoke(commands, args, catch_exceptions=False)


@pytest.mark.parametrize(("options", "made"), [((), "clean2.wav"), (("-o", "out.wav"), "out.wav")])
def test_files_without_a_command_get_one_that_works_and_replaces_nothing(options, made):
    Path("clean.wav").write_bytes(b"older")
    refusal = run(*options, "a_far.wav", "my $mic.wav")
    assert refusal.exit_code == 2
    suggested = shlex.split(refusal.stderr.rpartition("gmee-aec ")[2])
    assert suggested[0] == "cancel" and run(*suggested).exit_code == 0
    assert sf.info(made).frames == len(SCENE.mic) and Path("clean.wav").read_bytes() == b"older"


def test_an_option_given_twice_with_two_values_gets_a_warning():
    def warnings(*options):
        return run("cancel", "a_far.wav", "my $mic.wav", "-q", "-o", "a.wav", *options).stderr

    assert (
        warnings("--output=b.wav") == "warning: --output takes one value, so only the last, b.wav, is used.\n"
    )
    assert Path("b.wav").exists() and not Path("a.wav").exists()
    assert warnings("--tail", "0.3", "--tail", "0.3") == ""


def test_verbose_gives_the_evidence_and_the_decision_for_that_run_only():
    swapped = "cancel", "my $mic.wav", "a_far.wav", "-o", "out.wav"
    log = run(*swapped, "-v").stderr
    assert "candidate: -20.0 ms" in log and "backward (a room rings" in log
    assert "path: my $mic.wav hears a_far.wav (certain" in log
    assert "candidate" not in run(*swapped).stderr


def test_a_misspelt_command_is_not_taken_for_a_file():
    assert "No such command" in run("compair", "a_far.wav", "my $mic.wav").stderr


@pytest.mark.parametrize(
    "patterns",
    [
        ("*_far.wav", "*_mic.wav"),
        ("*/{}_far.wav", "*/{}_mic.wav"),
        ("{}_far.wav", "*/{}_mic.wav"),
        ("a_far.wav", "b_far.wav", "a_mic.wav", "b_mic.wav"),
    ],
)
def test_a_star_in_a_batch_gets_a_hint(patterns):
    result = run("batch", *patterns, "-o", "clean/{}.wav")
    assert result.exit_code != 0 and "write {} in its place" in result.stderr

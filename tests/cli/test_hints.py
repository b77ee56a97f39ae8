"""A newcomer's first tries get an answer that says what to type."""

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


def test_verbose_gives_the_evidence_and_the_decision_for_that_run_only():
    swapped = "cancel", "my $mic.wav", "a_far.wav", "-o", "out.wav"
    log = run(*swapped, "-v").stderr
    assert "candidate: -20.0 ms" in log and "backward (a room rings" in log
    assert "path: my $mic.wav hears a_far.wav (certain" in log
    assert "candidate" not in run(*swapped).stderr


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

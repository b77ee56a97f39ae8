import json
import re
import shutil

import numpy as np
import pytest
import soundfile as sf
from click.testing import CliRunner
from platforms import ESCAPE, LINE_BREAK
from scenes import RATE, SAMPLE, at, call, ratio_db, sample, speech

from aec_cli import __version__
from aec_cli.cli import commands

PAIR = [SAMPLE / "far.wav", SAMPLE / "mic.wav"]
TRUTH = ["--near", SAMPLE / "near.wav", "--echo-path", SAMPLE / "echo_path.wav"]
KEYS = {
    *("algorithm", "domain", "parameters", "echo_found", "delay_ms", "drift_ppm", "jumps", "erle_db"),
    *("erle_down_to_noise", "all_removed", "tracks"),
    *("erle_kind", "erle_seconds", "msd_db", "convergence_s", "duration_s", "speed", "warnings", "tail_s"),
    *("far", "mic", "output", "untouched_reason", "echo_left", "echoes", "error"),
}


def run(*args):
    return CliRunner().invoke(commands, list(map(str, args)), catch_exceptions=False)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.wav"


def test_the_sample_is_cleaned_and_the_json_is_true(out):
    result = run("cancel", *PAIR, "-o", out, *TRUTH, "--json")
    said = json.loads(result.stdout)
    removed_db = ratio_db(sample("mic") - sample("near"), sf.read(out)[0] - sample("near"))
    assert set(said) == KEYS
    assert said["erle_db"] == pytest.approx(removed_db, abs=0.1)
    assert said["delay_ms"] == pytest.approx(1000 * np.argmax(np.abs(sample("echo_path"))) / RATE, abs=0.2)
    assert removed_db > 28
    assert said["msd_db"] < -20


def test_the_report_opens_with_what_happened_and_has_no_empty_rows(out):
    def report(*flags):
        opening, rows, written = run("cancel", *PAIR, "-o", out, *flags).stdout.split("\n\n")
        assert written.startswith(f"Wrote {out}, which holds {PAIR[1]} alone. --mix")
        return opening, dict(line.split(maxsplit=1) for line in rows.splitlines())

    opening, rows = report(*TRUTH)
    late_ms = 1000 * np.argmax(np.abs(sample("echo_path"))) / RATE
    removed_db = ratio_db(sample("mic") - sample("near"), sf.read(out)[0] - sample("near"))
    said = re.fullmatch(r"An echo was found, (\d+) ms late\. It is now (\d+) dB quieter\.", opening)
    assert [int(number) for number in said.groups()] == pytest.approx([late_ms, removed_db], abs=0.6)
    assert list(rows) == ["ERLE", "MSD", "delay", "tail", "algorithm", "speed"]

    opening, rows = report()
    assert "about" in opening and "estimated" in rows["ERLE"] and "MSD" not in rows
    assert run("cancel", *PAIR, "-o", out, "-q").output == ""


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_32", "DOUBLE", "ULAW"])
def test_without_echo_the_file_is_copied_exactly_with_a_warning(tmp_path, out, subtype):
    mic = tmp_path / f"head{ESCAPE}set.wav"
    sf.write(mic, np.outer(sample("near")[:80_000], [np.pi / 4, -0.5]), RATE, subtype)
    result = run("cancel", PAIR[0], mic, "-o", out)
    assert result.exit_code == 0
    assert "warning: No echo" in result.stderr
    assert ESCAPE not in result.output
    assert sf.info(out).subtype == subtype
    np.testing.assert_array_equal(sf.read(out)[0], sf.read(mic)[0])


def test_both_sides_in_one_file(tmp_path, out):
    scene, both = call(8), tmp_path / "call.wav"
    sf.write(both, np.column_stack([scene.mic, scene.far]), RATE, "FLOAT")
    run("cancel", both, both, "--mic-channel", 1, "--far-channel", 2, "-o", out)
    assert scene.removed_db(sf.read(out)[0]) > 24
    assert "is its own far end" in run("cancel", both, both, "--mic-channel", 1, "-o", out).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-a lms --alpha 1", "--alpha is not used by lms"),
        ("--gamma 0", "--gamma is not used by gmee"),
        ("--step 0.1", "--step is not used by gmee"),
        ("-a lmf", "--domain time"),
        ("--tail 0", "--tail must be"),
        ("--tail 1e9", "at most 2"),
        ("--delay nan", "--delay must be"),
        ("--beta inf", "--beta must be"),
        ("--delay 5 --max-delay 9", "give one"),
        ("--domain time --taps 9 --tail 0.1", "give one"),
        ("--domain time -a rls --taps 9999", "at most 4096"),
        ("--far-channel 0", "--far-channel must be"),
        ("--report notes.txt", "must end in .html"),
    ],
)
def test_wrong_usage_exits_2(out, flags, cause):
    result = run("cancel", *PAIR, "-o", out, *flags.split())
    assert (result.exit_code, out.exists()) == (2, False)
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "does not exist"), (b"", "empty"), (b"<html>" * 99, "audio")]
)
def test_a_bad_file_gets_one_sentence_and_the_old_output_stays(tmp_path, out, content, cause):
    bad = tmp_path / f"bad{LINE_BREAK}.wav"
    if content is not None:
        bad.write_bytes(content)
    out.write_bytes(b"older")
    result = run("cancel", bad, PAIR[1], "-o", out)
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, out.read_bytes()) == (1, b"older")
    assert ascii(bad.name)[1:-1] in line
    assert cause in line


@pytest.mark.parametrize("name", ["far.wav", "mic.wav", "near.wav", "echo_path.wav"])
def test_no_input_is_ever_the_output(tmp_path, monkeypatch, name):
    monkeypatch.chdir(shutil.copytree(SAMPLE, tmp_path / "copy"))
    result = run(
        "cancel", "far.wav", "mic.wav", "--near", "near.wav", "--echo-path", "echo_path.wav", "-o", name
    )
    assert result.exit_code == 1
    assert (tmp_path / "copy" / name).read_bytes() == (SAMPLE / name).read_bytes()


def test_divergence_names_the_step_and_leaves_no_file(tmp_path, out):
    result = run("cancel", *PAIR, "-o", out, "--domain", "time", "-a", "lms", "--step", 50)
    assert (result.exit_code, list(tmp_path.iterdir())) == (1, [])
    assert "step" in result.stderr
    assert "50" in result.stderr


def test_help_leads_with_examples_and_keeps_tuning_apart():
    text = run("cancel", "--help").stdout
    places = [
        text.index(part) for part in ("Examples:", "Options:", "--suppress", "Filter tuning:", "--alpha")
    ]
    assert places == sorted(places)
    assert run("--version").stdout == f"gmee-aec {__version__}\n"


def test_one_mixed_recording_loses_its_own_echo_and_the_report_is_no_boast(tmp_path):
    voice = speech("far", 20) / 2
    wanted = np.stack([voice, 0.5 * voice], axis=1)
    echo = 0.5 * np.pad(wanted, ((at(0.25), 0), (0, 0)))[: len(voice)]
    sf.write(mixed := tmp_path / "mixed.wav", wanted + echo, RATE, "FLOAT")
    sf.write(near := tmp_path / "near.wav", wanted, RATE, "FLOAT")
    out, page = tmp_path / "out.wav", tmp_path / "page.html"
    opening = run("cancel", mixed, "-o", out, "--report", page).stdout.splitlines()[0]
    true_db = ratio_db(echo, sf.read(out)[0] - wanted)
    assert "within the recording, 250 ms late" in opening and "With no far end" in opening
    assert 10 < int(re.search(r"roughly (\d+) dB", opening)[1]) < true_db + 3 > 25
    assert page.read_text("utf-8").count("<audio") == 3
    said = json.loads(run("cancel", mixed, "-o", out, "--near", near, "--json").stdout)
    assert (said["erle_kind"], said["erle_db"]) == ("exact", pytest.approx(true_db, abs=0.1))
    assert said["echoes"][0]["far"] == said["echoes"][0]["mic"]


def test_one_recording_with_no_echo_keeps_its_bytes_and_refuses_what_needs_a_far_end(tmp_path):
    given, out = SAMPLE / "far.wav", tmp_path / "out.wav"
    said = json.loads(run("cancel", given, "-o", out, "--json").stdout)
    assert (said["echo_found"], said["untouched_reason"]) == (False, "no_echo")
    np.testing.assert_array_equal(sf.read(out)[0], sf.read(given)[0])
    refusal = run("cancel", given, "-o", out, "-a", "lms")
    assert refusal.exit_code == 2 and "needs a far end" in refusal.stderr

"""A folder as people have it: which recordings have an echo, and a spreadsheet of the results."""

import csv
import json
import random
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from batch.calls import files_in, started, wait_for
from click.testing import CliRunner
from platforms import posix_only
from scenes import RATE, call

from aec_cli.batch.sheet import Sheet
from aec_cli.batch.task import Result, Task
from aec_cli.cli import commands
from aec_cli.engine.files.inputs import InputNames

ECHOING, CLEAN = ["=1+1.flac", "a.wav", "week 2/会議.WAV"], ["c.au", "no extension"]


@pytest.fixture(autouse=True)
def calls(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene = call(8, delay_s=0.1)
    Path("calls/week 2").mkdir(parents=True)
    for name in ECHOING:
        sf.write(f"calls/{name}", np.column_stack([scene.mic, scene.far]) / 2, RATE)
    for name in CLEAN:
        sf.write(f"calls/{name}", scene.far, RATE, format="AU")
    Path("calls/index.csv").write_text("call,agent\n")
    Path("calls/Thumbs.db").write_bytes(bytes(99))


def run(*arguments):
    return CliRunner().invoke(commands, ["batch", *map(str, arguments)], catch_exceptions=False)


def rows_of(path="calls.csv"):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len({row["name"] for row in rows}) == len(rows)
    return {row["name"].removeprefix("'"): row for row in rows}


def test_a_folder_is_checked_then_cleaned_and_each_recording_keeps_one_row(tmp_path):
    before, checked = files_in(tmp_path), run("calls", "--check", "--csv", "calls.csv")
    assert (checked.exit_code, checked.stderr) == (0, "") and set(files_in(tmp_path)) == {
        *before,
        "calls.csv",
    }
    assert (
        f"3 had an echo: {', '.join(ECHOING)}." in checked.stdout and "2 files were passed" in checked.stdout
    )
    expected = dict.fromkeys(ECHOING, "true") | dict.fromkeys(CLEAN, "false")
    assert {name: row["echo_found"] for name, row in rows_of().items()} == expected
    assert rows_of()["=1+1.flac"]["name"] == "'=1+1.flac"
    assert "5 skipped, 0 failed.\n3 had an echo" in run("calls", "--check", "--csv", "calls.csv").stdout

    cleaned = run("calls", "--out-dir", "clean", "--csv", "calls.csv")
    assert (cleaned.exit_code, cleaned.stderr) == (0, "")
    assert files_in(tmp_path / "clean") == sorted([*ECHOING, *(f"{name}.wav" for name in CLEAN)])
    row, sheet = rows_of()["a.wav"], Path("calls.csv").read_bytes()
    assert (row["status"], float(row["delay_ms"])) == ("done", 100) and float(row["erle_db"]) > 25
    assert "5 skipped" in run("./calls/", "--out-dir", "clean", "--csv", "calls.csv").stdout
    assert "5 skipped" in run("calls/{}", "--check", "--force", "--csv", "calls.csv").stdout
    assert Path("calls.csv").read_bytes() == sheet and sheet.count(b"\xef\xbb\xbf") == 1

    outputs = {path: path.stat().st_mtime_ns for path in Path("clean").rglob("*.*")}
    assert "5 skipped" in run("calls", "--out-dir", "clean", "--csv", "later.csv").stdout
    assert {name: row["echo_found"] for name, row in rows_of("later.csv").items()} == expected
    assert rows_of("later.csv")["a.wav"]["echo_left"] == "not measured"
    assert outputs == {path: path.stat().st_mtime_ns for path in outputs}


def test_a_changed_recording_gets_a_new_row_and_keeps_the_users_note():
    run("calls", "--check", "--csv", "calls.csv")
    lines = Path("calls.csv").read_text("utf-8-sig").splitlines()
    Path("calls.csv").write_text("\n".join(f"{line},note" for line in lines), "utf-8-sig")
    shutil.copy("calls/c.au", "calls/a.wav")
    Path("calls/broken.mp3").write_text("not sound")
    result = run("calls", "--check", "--csv", "calls.csv")
    assert result.exit_code == 1 and "1 checked, 4 skipped, 1 failed" in result.stdout
    rows = rows_of()
    assert (rows["a.wav"]["echo_found"], rows["a.wav"]["note"]) == ("false", "note")
    assert "broken.mp3" in rows["broken.mp3"]["error"]


def test_a_pattern_counts_what_it_missed_and_verbose_names_each_recording():
    result = run("calls/{}.wav", "--check", "-v", "--json")
    assert [json.loads(line)["name"] for line in result.stdout.splitlines()] == ["a"]
    assert "3 other recordings did not match" in result.stderr and "a: path: channel 1" in result.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--check", "--csv", "calls/index.csv"], "not a sheet as gmee-aec writes it"),
        (["--check", "--csv", "calls/a.wav"], "must end in .csv"),
        (["--out-dir", "calls"], "also an input"),
        (["--out-dir", "calls/week 2"], "be taken for an input"),
        (["--check", "--out-dir", "clean"], "Give one of"),
        ([], "Give one of"),
        (["--check", "--delay", 20], "--check cleans nothing"),
    ],
)
def test_a_request_that_could_lose_a_file_or_means_nothing_is_refused(tmp_path, options, cause):
    before = {name: Path(name).read_bytes() for name in files_in(tmp_path)}
    result = run("calls", *options)
    assert result.exit_code and cause in result.stderr
    assert before == {name: Path(name).read_bytes() for name in files_in(tmp_path)}


@posix_only("Ctrl-C for another process")
def test_an_interrupted_run_resumes_and_leaves_a_whole_sheet(tmp_path):
    for number in range(30):
        shutil.copy("calls/a.wav", f"calls/{number}.wav")
    arguments = "calls", "--out-dir", "clean", "--csv", "calls.csv"
    with started(tmp_path, "batch", *arguments) as process:
        wait_for(lambda: Path("calls.csv").exists() and len(rows_of()) > 1)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    first = rows_of()
    assert len(first) < 35 and run(*arguments).exit_code == 0
    assert len(rows_of()) == 35 and first.items() <= rows_of().items()


@pytest.mark.parametrize("seed", range(10))
def test_any_name_stays_one_cell_of_text_and_is_known_again(seed):
    rng = random.Random(seed)
    names = {"".join(rng.choices("=+-@,;\"' \t\r\né会\u200c\udcffa", k=rng.randint(1, 6))) for _ in range(30)}
    tasks, sheet = (
        [Task(name, InputNames((), f"{k}.wav"), None, None) for k, name in enumerate(names)],
        Sheet("a.csv"),
    )
    for task in 2 * tasks:
        sheet.add(task, Result(task.name, "checked", task.name))
    sheet.close()
    with Path("a.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert len(rows) == len(tasks) and all(len(row) == len(header) for row in rows)
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in rows for cell in row)
    assert all(Sheet("a.csv").entry(task).ended_ns for task in tasks)

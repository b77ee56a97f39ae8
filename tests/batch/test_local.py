import os
import random
import signal
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest
from batch.calls import (
    PATIENCE_S,
    PATTERNS,
    by_name,
    cleaner_of,
    descendants,
    files_in,
    make_call,
    started,
    wait_for,
)
from platforms import posix_only

from aec_cli.batch import local
from aec_cli.batch.local import share_cores


def test_what_is_left_to_choose_never_oversubscribes_the_cores():
    rng = random.Random(0)
    for _ in range(500):
        cores, pairs = rng.randint(1, 60), rng.randint(1, 100)
        given = rng.randint(1, cores)
        assert share_cores(cores, pairs, None, None)[0] == min(cores, pairs)
        assert share_cores(cores, pairs, 59, 99) == (min(59, pairs), 99)
        for choice in (None, None), (given, None), (None, given):
            jobs, threads = share_cores(cores, pairs, *choice)
            assert jobs * threads <= cores and (jobs == pairs or 2 * jobs * threads > cores)


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(local, "sys", SimpleNamespace(platform="win32"))
    assert share_cores(128, 1_000, None, None) == (60, 2)


@posix_only("a safe way to list the files that a process has open; psutil may hang on it")
def test_a_worker_that_dies_fails_only_its_own_pair(tmp_path):
    for name, repeats in {"a": 40, "b": 10, "c": 1, "d": 1}.items():
        make_call(tmp_path, name, repeats=repeats)
    with started(tmp_path, "batch", *PATTERNS, "-j", 2, "--json") as batch:
        wait_for(lambda: cleaner_of("a", descendants(batch.pid))).kill()
        stdout, stderr = batch.communicate(timeout=PATIENCE_S)
    lines = by_name(stdout)
    assert [lines[name]["status"] for name in "abcd"] == ["failed", "done", "done", "done"]
    assert "calls/a_mic.wav died" in lines["a"]["error"] and "Traceback" not in stderr
    assert (batch.returncode, files_in(tmp_path / "clean")) == (1, ["b.wav", "c.wav", "d.wav"])


def test_a_worker_that_dies_before_its_first_pair_costs_nothing(tmp_path):
    make_call(tmp_path, "a")

    def worker():
        with suppress(psutil.NoSuchProcess):  # a helper that ended since it was listed
            return [each for each in descendants(batch.pid) if "spawn_main" in str(each.cmdline())]

    with started(tmp_path, "batch", *PATTERNS) as batch:
        wait_for(worker)[0].kill()
        batch.communicate(timeout=PATIENCE_S)
    assert (batch.returncode, files_in(tmp_path / "clean")) == (0, ["a.wav"])


@posix_only("signals that one process can send to another")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_every_worker_and_keeps_the_older_output(tmp_path, number):
    send = os.killpg if number == signal.SIGINT else os.kill  # Ctrl-C reaches the whole group
    for name in "ab":
        make_call(tmp_path, name, repeats=40)
    (tmp_path / "clean").mkdir()
    (tmp_path / "clean/a.wav").write_text("older")
    with started(tmp_path, "batch", *PATTERNS, "-j", 2, "--force") as batch:
        writer = wait_for(lambda: cleaner_of("a", descendants(batch.pid)))
        send(batch.pid, number)
        _, stderr = batch.communicate(timeout=PATIENCE_S)  # ends only when no worker holds the pipes
    assert batch.returncode == 128 + number and "Traceback" not in stderr and not writer.is_running()
    assert files_in(tmp_path / "clean") == ["a.wav"] and (tmp_path / "clean/a.wav").read_text() == "older"

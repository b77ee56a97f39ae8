import json
import signal
import socket
import sys
from contextlib import ExitStack, closing, suppress

import numpy as np
import psutil
import pytest
import soundfile as sf
from batch.calls import PATIENCE_S, PATTERNS, by_name, cleaner_of, files_in, make_call, started, wait_for
from platforms import not_under_wine, posix_only

from aec_cli import AecError, Settings, SettingsError, cancel_files
from aec_cli.batch import cluster

NEEDS_DASK = not_under_wine("Dask waits for a tick of Windows's coarse clock, and Wine's is too fine")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def dask(tmp_path):
    """A scheduler's address and its two workers, which have a working folder of their own."""
    distributed = pytest.importorskip("distributed")
    home = tmp_path / "cluster"
    home.mkdir()

    def announced():
        with suppress(OSError, ValueError):
            return json.loads((home / "scheduler.json").read_text())["address"]

    with ExitStack() as stack:

        def start(role, *arguments):
            process = started(home, *arguments, *LOOPBACK, module=f"distributed.cli.dask_{role}")
            return psutil.Process(stack.enter_context(process).pid)

        start("scheduler", "--port", 0, "--scheduler-file", "scheduler.json")
        address = wait_for(announced)
        options = "--nthreads", 1, "--no-nanny", "--local-directory", home
        workers = [start("worker", address, *options) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, PATIENCE_S)
        yield address, workers


@posix_only("signals that one process can send to another")
def test_a_killed_worker_loses_nothing_and_ctrl_c_reaches_the_other(tmp_path, dask):
    address, workers = dask
    for k, name in enumerate("abcd"):
        make_call(tmp_path, name, start_s=k, repeats=20 if name == "b" else 1)
    with started(tmp_path, "batch", *PATTERNS, "--json", "--scheduler", address) as batch:
        wait_for(lambda: cleaner_of("b", workers)).kill()
        stdout, stderr = batch.communicate(timeout=PATIENCE_S)
    assert batch.returncode == 0, stderr
    assert {name: line["status"] for name, line in by_name(stdout).items()} == dict.fromkeys("abcd", "done")
    assert files_in(tmp_path / "clean") == [f"{name}.wav" for name in "abcd"]
    for name in "abcd":
        cancel_files(
            *(tmp_path / f"calls/{name}_{side}.wav" for side in ("far", "mic")), tmp_path / "one.wav"
        )
        assert np.array_equal(sf.read(tmp_path / f"clean/{name}.wav")[0], sf.read(tmp_path / "one.wav")[0])

    make_call(tmp_path, "e", repeats=100)
    with started(tmp_path, "batch", *PATTERNS, "--scheduler", address) as batch:
        wait_for(lambda: cleaner_of("e", workers))
        batch.send_signal(signal.SIGINT)
        _, stderr = batch.communicate(timeout=PATIENCE_S)
    wait_for(lambda: not cleaner_of("e", workers))
    assert (batch.returncode, stderr) == (130, "Interrupted.\n")
    assert files_in(tmp_path / "clean") == [f"{name}.wav" for name in "abcd"]


def connect(address):
    with closing(cluster.ClusterPool(address, Settings(), pytest.fail, pytest.fail)) as pool:
        pool.run([], None)


@NEEDS_DASK
def test_an_unreachable_scheduler_is_one_sentence(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(AecError, match=f"No Dask scheduler answers at {address}"):
            connect(address)
    with pytest.raises(SettingsError, match="takes an address"):
        connect("tcp://127.0.0.1:port")


@NEEDS_DASK
@pytest.mark.parametrize("is_same_version", [False, True])
def test_a_scheduler_that_does_not_understand_the_client(is_same_version):
    distributed = pytest.importorskip("distributed")
    version = distributed.__version__ if is_same_version else "2024.8.0"
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, **options) as local:
        handlers = local.scheduler.handlers
        handlers["identity"] = lambda: {}  # it took no argument then
        handlers["versions"] = lambda: {"packages": {"distributed": version}}
        with pytest.raises(AecError) as refusal:
            connect(local.scheduler_address)
    mismatch = f"has Dask 2024.8.0 and this machine has {distributed.__version__}"
    assert ("could not connect" if is_same_version else mismatch) in str(refusal.value)
    assert not isinstance(refusal.value, SettingsError)


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(AecError, match=r'pip install "\.\[cluster\]"'):
        connect("unused")

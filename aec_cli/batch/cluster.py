"""Run pairs on a Dask cluster whose workers see the same files under the same names."""

import asyncio
import logging
import pkgutil
import uuid
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from queue import Empty, SimpleQueue
from typing import Any

from aec_cli import __version__
from aec_cli.audio.destination import remove_leftovers
from aec_cli.batch.task import Result, Task, run_task
from aec_cli.errors import AecError, SettingsError
from aec_cli.runtime.progress import Progress
from aec_cli.settings import Settings

CONNECT_TIMEOUT_S = 10
PATIENCE_S = 5.0  # without a result, before asking whether the cluster is still there
MAX_SUBMITTED = 2_000  # enough to keep a large cluster busy, and few enough for the scheduler's memory

_stopped_batches: set[str] = set()  # in a worker: Dask cannot interrupt a running task, so each looks here


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise AecError(
            '--scheduler needs Dask: run pip install ".[cluster]" in the source folder of gmee-aec.'
        ) from error
    for logger in "distributed", "distributed.client":  # they log tracebacks of what is reported here
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError as error:
        raise AecError(f"No Dask scheduler answers at {address}.") from error
    except Exception as error:
        _check_dask_version(address)
        if isinstance(error, ValueError):
            raise SettingsError(
                f"--scheduler takes an address like tcp://host:8786, not {address!r}."
            ) from error
        raise AecError(f"Dask could not connect to {address}: {error!r}.") from error


def _check_dask_version(address: str) -> None:
    """Asked without a client, which another version's scheduler may not understand."""
    import distributed

    async def ask() -> str:
        async with distributed.rpc(address) as scheduler:
            return (await scheduler.versions())["packages"]["distributed"]

    try:
        theirs = asyncio.run(asyncio.wait_for(ask(), CONNECT_TIMEOUT_S))
    except Exception:
        return
    if theirs != distributed.__version__:
        raise AecError(
            f"The scheduler at {address} has Dask {theirs} and this machine has {distributed.__version__}; "
            "install the same version on every machine."
        )


class ClusterPool:
    def __init__(
        self, address: str, settings: Settings, deliver: Callable[[Result], None], warn: Callable[[str], None]
    ) -> None:
        self._client, self._address = _connect(address), address
        # A Dask worker already runs one task on each of its cores.
        self._settings = replace(settings, threads=settings.threads or 1)
        self._deliver, self._warn_once = deliver, cache(warn)
        self._id = uuid.uuid4().hex
        self._submitted: dict[Any, Task] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()

    def run(self, tasks: Iterable[Task], jobs: int | None) -> None:
        """Deliver each task's result as it ends. Dask gives the pairs of a worker that dies to another."""
        self._check_workers()
        # Dask gives up on every pair that was on a worker at several deaths. Alone, only a culprit fails.
        for suspect in self._try(tasks, jobs or MAX_SUBMITTED):
            if self._try([suspect], 1):
                reason = f"Every worker that tried to clean {suspect.inputs.mic} died."
                for path in suspect.products():
                    remove_leftovers(path)
                self._deliver(Result(suspect.name, "failed", reason))

    def close(self) -> None:
        if self._submitted and self._client.status == "running":
            with suppress(Exception):  # the reason for stopping is the one to report
                self._client.run(_stop, self._id, on_error="ignore", callback_timeout=PATIENCE_S)
        self._client.close()

    def _check_workers(self) -> None:
        versions = self._client.run(pkgutil.resolve_name, "aec_cli:__version__", on_error="return")
        for worker, version in versions.items():
            if isinstance(version, str | ImportError) and version != __version__:
                raise AecError(f"The Dask worker at {worker} needs gmee-aec {__version__} installed.")

    def _try(self, tasks: Iterable[Task], at_once: int) -> list[Task]:
        """Return the tasks that Dask gave up on, because workers kept dying."""
        from distributed import KilledWorker

        waiting, suspects = deque(tasks), []
        while waiting or self._submitted:
            while waiting and len(self._submitted) < at_once:
                self._submit(waiting.popleft())
            future = self._next_finished()
            task = self._submitted.pop(future)
            try:
                result = future.result()
            except KilledWorker:
                suspects.append(task)
                continue
            except Exception as error:
                self._check_cluster()
                result = Result(task.name, "failed", f"Dask could not run {task.inputs.mic}: {error!r}.")
            self._deliver(result)
        return suspects

    def _submit(self, task: Task) -> None:
        try:
            future = self._client.submit(_clean, task.absolute(), self._settings, self._id, pure=False)
        except Exception:
            self._check_cluster()
            raise
        self._submitted[future] = task
        future.add_done_callback(self._finished.put)

    def _next_finished(self) -> Any:
        while True:
            with suppress(Empty):
                return self._finished.get(timeout=PATIENCE_S)
            self._check_cluster()

    def _check_cluster(self) -> None:
        workers = None
        if self._client.status == "running":
            with suppress(Exception):
                workers = self._client.nthreads()
        if workers is None:
            raise AecError(f"The Dask scheduler at {self._address} went away; run again to do the rest.")
        if not workers:
            self._warn_once(f"The Dask scheduler at {self._address} has no workers; waiting for one.")


def _clean(task: Task, settings: Settings, batch_id: str) -> Result:
    def check_wanted(_share: float) -> None:
        if batch_id in _stopped_batches:
            raise AecError("The batch was stopped.")

    check_wanted(0)
    return run_task(task, settings, Progress(check_wanted))


def _stop(batch_id: str) -> None:
    _stopped_batches.add(batch_id)

"""Run pairs on warm processes of this machine.

Each has its own pipe and one pair at a time, so that a death costs that pair alone. The standard pools
cannot do that: one fails every pair in flight, and the other waits for ever.
"""

import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from multiprocessing import resource_tracker
from multiprocessing.connection import wait

from loky import cpu_count

from aec_cli.audio.destination import remove_leftovers
from aec_cli.audio.storage import cause_of
from aec_cli.batch.task import Result, Task
from aec_cli.batch.worker import WorkerState, serve
from aec_cli.errors import AecError
from aec_cli.settings import Settings

EXIT_WAIT_S = 5.0  # for an idle worker to leave by itself
DEATH_CHECK_S = 1.0  # on Windows, a worker that dies as it starts leaves its pipe open
MAX_FALSE_STARTS = 3  # for each worker; beyond that, starting yet another is no use
MAX_WINDOWS_JOBS = 60  # before Python 3.13, one wait there takes at most 63 handles
SIGKILL = 9  # which Windows has no name for


def share_cores(cores: int, pairs: int, jobs: int | None, threads: int | None) -> tuple[int, int]:
    """How many processes, and how many threads in each. What is not given fills the cores, and no more."""
    jobs = max(1, min(jobs or cores // (threads or 1), pairs))
    if sys.platform == "win32":
        jobs = min(jobs, MAX_WINDOWS_JOBS)
    return jobs, threads or max(1, cores // jobs)


class _Worker:
    def __init__(self, settings: Settings, warm_up: bool) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the locks of running threads
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=serve, args=(theirs, settings, warm_up), daemon=True)
        self.warming_up, self.ready = warm_up, False
        self.task: Task | None = None
        with theirs:
            self.process.start()

    def bury(self) -> None:
        self.connection.close()
        self.process.join(EXIT_WAIT_S)
        self.process.kill()
        self.process.join()
        for path in self.task.products() if self.task else ():
            remove_leftovers(path)

    def cause_of_death(self) -> str:
        code = self.process.exitcode or 0
        if code >= 0:
            return f"exit code {code}"
        return f"signal {-code}" + (", as when memory runs out" if -code == SIGKILL else "")


class LocalPool:
    def __init__(
        self,
        tasks: Sequence[Task],
        settings: Settings,
        jobs: int | None,
        deliver: Callable[[Result], None],
        on_compile: Callable[[], None],
    ) -> None:
        self._size, threads = share_cores(cpu_count(), len(tasks), jobs, settings.threads)
        self._waiting, self._settings = deque(tasks), replace(settings, threads=threads)
        self._deliver, self._on_compile = deliver, on_compile
        self._workers: list[_Worker] = []
        self._false_starts = 0

    def run(self) -> None:
        """Deliver each task's result as it ends."""
        # One worker fills the kernel cache while the others wait, or all would compile the same code.
        if self._waiting and self._size > 1:
            self._hire(warm_up=True)
        while self._waiting or any(worker.task for worker in self._workers):
            while self._waiting and len(self._workers) < self._size:
                self._hire(warm_up=False)
            if not any(worker.warming_up for worker in self._workers):
                self._hand_out()
            wait([worker.connection for worker in self._workers], DEATH_CHECK_S)
            for worker in list(self._workers):
                self._listen(worker)

    def close(self) -> None:
        """However far the work came, no worker or temporary file is left."""
        with _holding_ctrl_c():
            for worker in self._workers:
                if worker.task or not worker.ready:
                    worker.process.kill()  # a kernel, or its compiler, cannot be interrupted
                worker.connection.close()
            for worker in self._workers:
                worker.bury()

    def _hire(self, warm_up: bool) -> None:
        try:
            with _holding_ctrl_c():
                self._workers.append(_Worker(self._settings, warm_up))
        except OSError as error:
            raise AecError(f"A worker could not be started ({cause_of(error)}); try fewer --jobs.") from error

    def _hand_out(self) -> None:
        for worker in self._workers:
            if self._waiting and worker.ready and worker.task is None:
                worker.task = self._waiting.popleft()
                try:
                    worker.connection.send(worker.task)
                except OSError:  # it died idle, which is no fault of this pair
                    self._waiting.appendleft(worker.task)
                    worker.task = None

    def _listen(self, worker: _Worker) -> None:
        is_alive = worker.process.is_alive()  # asked first, so that its last words are heard
        try:
            message = worker.connection.recv() if worker.connection.poll() else None
        except (EOFError, OSError):
            message, is_alive = None, False
        if message is None:
            if not is_alive:
                self._lose(worker)
        elif message is WorkerState.COMPILING:
            self._on_compile()
        elif message is WorkerState.READY:
            worker.warming_up, worker.ready = False, True
        else:
            worker.task, self._false_starts = None, 0
            self._deliver(message)

    def _lose(self, worker: _Worker) -> None:
        worker.bury()
        self._workers.remove(worker)
        if task := worker.task:
            reason = f"The worker that was cleaning {task.inputs.mic} died ({worker.cause_of_death()})."
            self._deliver(Result(task.name, "failed", reason))
            return
        self._false_starts += 1
        if self._false_starts >= MAX_FALSE_STARTS * self._size:
            raise AecError(f"The workers keep dying before they take a pair ({worker.cause_of_death()}).")


@contextmanager
def _holding_ctrl_c() -> Iterator[None]:
    """Put off Ctrl-C. A process started meanwhile inherits that, and so prints no traceback as it loads."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    with suppress(OSError):
        resource_tracker.ensure_running()  # or the first spawn starts it, and that lifts the mask
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)

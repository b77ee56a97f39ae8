"""Threads that share one recording's work. Results never depend on how many there are."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Self, TypeVar

from loky import cpu_count

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class ThreadPool:
    """A thread pool for kernels that release the GIL. With one thread, jobs run in the caller."""

    def __init__(self, threads: int | None = None) -> None:
        self.size = threads or cpu_count()
        self._executor = ThreadPoolExecutor(self.size) if self.size > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if self._executor is not None:
            is_interrupted = isinstance(error, KeyboardInterrupt | SystemExit)
            self._executor.shutdown(wait=not is_interrupted, cancel_futures=True)

    def map(self, job: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        """Every result, in order. Jobs must not call back into the pool."""
        return list(self._executor.map(job, items) if self._executor else map(job, items))

    def start(self, job: Callable[[], Outcome]) -> Callable[[], Outcome]:
        """Begin a job whose result will probably be wanted; call what is returned to get it."""
        return self._executor.submit(job).result if self._executor else cache(job)

    def stream(self, job: Callable[[Item], Outcome], items: Iterable[Item], ahead: int) -> Iterator[Outcome]:
        """Results in order, with at most `ahead` jobs under way, so that memory stays flat."""
        if self._executor is None or ahead == 0:
            yield from map(job, items)
            return
        started: deque[Future[Outcome]] = deque()
        for item in items:
            finished = [started.popleft().result()] if len(started) == ahead else []
            started.append(self._executor.submit(job, item))
            del item
            while finished:
                yield finished.pop()
        while started:
            yield started.popleft().result()

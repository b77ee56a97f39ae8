"""Spreading an experiment's independent parts over the cores."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from aec_cli.runtime.thread_pool import ThreadPool

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]  # parts done, and parts in all


def no_progress(done: int, total: int) -> None:
    pass


def in_parallel(job: Callable[[Item], Result], items: Sequence[Item], progress: Progress) -> list[Result]:
    """Every result, in order."""
    results: list[Result] = []
    progress(0, len(items))
    with ThreadPool() as pool:
        for result in pool.stream(job, items, ahead=4 * pool.size):
            results.append(result)
            progress(len(results), len(items))
    return results

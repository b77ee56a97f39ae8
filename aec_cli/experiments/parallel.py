"""Spreading an experiment's independent parts over the cores."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_parallel(job: Callable[[Item], Result], items: Sequence[Item], progress: Progress) -> list[Result]:
    """Every result, in order."""
    results: list[Result] = []
    with ThreadPool() as pool:
        for result in pool.stream(job, items, ahead=4 * pool.size):
            results.append(result)
            progress.reach(len(results) / len(items))
    return results

"""Spans of time, each a start and an end."""

from collections.abc import Iterable


def union(spans_s: Iterable[tuple[float, float]], bridged_s: float = 0.0) -> list[tuple[float, float]]:
    """In order, with those that overlap or lie less than `bridged_s` apart as one."""
    joined: list[tuple[float, float]] = []
    for start_s, end_s in sorted(spans_s):
        if joined and start_s - joined[-1][1] < bridged_s:
            start_s, end_s = joined[-1][0], max(end_s, joined.pop()[1])
        joined.append((start_s, end_s))
    return joined

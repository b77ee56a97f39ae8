"""A filter on each track that a plan names, and the search of what they leave.

What the search finds is filtered again from the original: a second filter in series would meet an echo that
the suppressor has bent.
"""

import logging
from dataclasses import replace
from itertools import groupby

from aec_cli.alignment.paths import Ends, PathGraph
from aec_cli.alignment.residual import echo_among, search_for_a_return, search_residual
from aec_cli.alignment.timing.estimates import DelayEstimate
from aec_cli.engine.filtering.aligned_mic import AlignedMic
from aec_cli.engine.filtering.filter_run import FilterRun
from aec_cli.engine.filtering.separation import GATE_WORK, Separation, members_of
from aec_cli.engine.plan import Plan
from aec_cli.errors import DivergenceError
from aec_cli.runtime.kernels import work_clock_s
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import DEFAULT_MAX_DELAY_S, Settings

logger = logging.getLogger(__name__)


class Cancellers:
    """All of one algorithm and tuning. Close it to free the disk."""

    def __init__(self, settings: Settings, separation: Separation, pool: ThreadPool) -> None:
        self.settings, self._separation, self._pool = settings, separation, pool
        self.runs: dict[int, FilterRun] = {}
        self.error: str | None = None  # why a filter diverged
        self.elapsed_s = 0.0

    def follow(self, plan: Plan, progress: Progress) -> bool:
        """Filter the segments that were not filtered along that plan yet. Returns whether there were any."""
        listeners, is_changed = plan.aligned(self.settings), False
        separating, *steps = progress.split(
            [(GATE_WORK + 1) * len(members_of(plan)) + 1e-9] + [1] * len(listeners)
        )
        renewed = self._separation.follow(plan, separating)
        for index in self.runs.keys() - listeners.keys():
            self.runs.pop(index).close()
        for (index, aligned), step in zip(listeners.items(), steps, strict=True):
            if index not in self.runs:
                changed = self._start(plan, index, aligned).segments
            elif index in renewed:
                changed = self.runs[index].segments
            else:
                changed = aligned.changed_segments(self.runs[index].aligned, self.runs[index].segments)
            run = self.runs[index]
            logger.info(
                "filtering %d of %d segments of %s", len(changed), len(run.segments), run.cleaned.name
            )
            run.aligned = self._separation.prepared(index, aligned)
            for is_due, neighbours in groupby(run.segments, set(changed).__contains__):
                if is_due:
                    run.filter(list(neighbours), step)
                    is_changed = True
            self._separation.adopt(index, run.cleaned)
        return is_changed

    def try_once(self, plan: Plan, progress: Progress, may_diverge: bool) -> None:
        """Filter along a plan that is settled, and note what is left."""
        started_s, listeners = work_clock_s(), plan.aligned(self.settings)
        try:
            for (index, aligned), step in zip(
                listeners.items(), progress.split([1] * len(listeners)), strict=True
            ):
                run = self._start(plan, index, self._separation.prepared(index, aligned))
                run.filter(run.segments, step)
            self.check(plan)
        except DivergenceError as error:
            if not may_diverge:
                raise
            self.close()
            self.error = error.for_the_command
        self.elapsed_s = work_clock_s() - started_s

    def check(self, plan: Plan) -> PathGraph:
        """Note in each run where echo is still found. Returns the graph with all that was found."""
        max_delay_s = self.settings.max_delay_s or DEFAULT_MAX_DELAY_S
        graph, pool = plan.graph, self._pool
        missed: dict[Ends, list[DelayEstimate]] = {}
        found: dict[Ends, list[DelayEstimate]] = {}
        for listener, run in self.runs.items():
            for source in plan.sources_for(listener):
                peaks = missed[source, listener] = search_residual(
                    graph, source, listener, run.cleaned, max_delay_s, pool
                )
                # One who never talks alone shows only in what is left of their own microphone.
                path = graph.between(source, listener)
                if path and listener in plan.sources_for(source) and not graph.between(listener, source):
                    peaks = [*peaks, *search_for_a_return(graph, path, run.cleaned, pool)]
                if peaks:
                    found[source, listener] = peaks
        mended = replace(plan, graph=graph.with_missed(found, pool)) if found else plan
        for listener, run in self.runs.items():
            paths = mended.echoes.get(listener, [])
            run.missed_s = [
                span for each in paths for span in echo_among(missed[each.source, listener], each)
            ]
        return mended.graph

    def close(self) -> None:
        while self.runs:
            self.runs.popitem()[1].close()

    def _start(self, plan: Plan, index: int, aligned: AlignedMic) -> FilterRun:
        truth = plan.truth(index, [each.index for each in aligned.references])
        self.runs[index] = FilterRun(aligned, self.settings, self._pool, truth)
        return self.runs[index]

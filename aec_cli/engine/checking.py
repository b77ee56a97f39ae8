"""Look at the result, and mend what was missed.

    filter → search the residual → add what it finds to the graph → filter those stretches again

They are filtered from the original: a second filter in series would meet an echo bent by the suppressor.
"""

import logging
from collections.abc import Container, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from aec_cli.alignment.paths import Path, PathGraph
from aec_cli.alignment.residual import echo_among, search_residual
from aec_cli.alignment.timing.candidates import SAME_DELAY_S
from aec_cli.dsp.segments import Segment
from aec_cli.engine.aligned_mic import AlignedMic, Reference
from aec_cli.engine.filter_run import FilterRun
from aec_cli.engine.separation import with_the_talker_known
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import DEFAULT_MAX_DELAY_S, Settings

MOST_MENDS = 3  # each may bring out what the one before hid; a fourth has not been seen to find more
COMPARED_EVERY_S = 0.1  # two alignments are compared at these steps

logger = logging.getLogger(__name__)


@dataclass
class MicInGraph:
    """One track of a graph, and the others whose echo it is to lose. The graph grows with each check."""

    graph: PathGraph
    listener: int
    sources: Sequence[int]
    pool: ThreadPool
    resources: ExitStack  # holds the temporary files
    cleaned_too: Container[int] = ()  # the sources that lose the listener's echo in their turn

    def paths(self) -> list[Path]:
        found = (self.graph.between(source, self.listener) for source in self.sources)
        return [path for path in found if path]

    def aligned(self, settings: Settings) -> AlignedMic:
        return AlignedMic.of(self.graph, self.paths(), self.listener, settings)

    def with_talk_states(self, aligned: AlignedMic) -> AlignedMic:
        return with_the_talker_known(aligned, self.graph, self.listener, self.pool, self.resources)

    def closed_at_exit(self, run: FilterRun) -> FilterRun:
        return self.resources.enter_context(closing(run))

    def mend(self, run: FilterRun) -> None:
        """Filter again for as long as the residual shows something new. What stays is noted in the run."""
        for mends in range(MOST_MENDS + 1):
            graph = self.check(run)
            aligned = replace(self, graph=graph).aligned(run.settings)
            changed = [each for each in run.segments if _differ(run.aligned, aligned, each)]
            if not aligned.references and graph.wanted:  # it was no echo after all
                self.graph, run.aligned = graph, aligned
            if not aligned.references or mends == MOST_MENDS:
                return
            self.graph = graph
            if not changed:
                return
            logger.info("filtering %d of %d segments again", len(changed), len(run.segments))
            run.aligned = self.with_talk_states(aligned)
            for is_changed, neighbours in groupby(run.segments, set(changed).__contains__):
                if is_changed:
                    run.filter(list(neighbours), Progress())

    def check(self, run: FilterRun, closely: Container[int] = ()) -> PathGraph:
        """Note in the run where echo is still found. Returns the graph with all that was found in it.

        The paths of the sources in `closely` may hide a return path across the same table.
        """
        max_delay_s, missed = run.settings.max_delay_s or DEFAULT_MAX_DELAY_S, {}
        for source in self.sources:
            ends = source, self.listener
            if peaks := search_residual(
                self.graph, *ends, run.cleaned, max_delay_s, self.pool, source in closely
            ):
                missed[ends] = peaks
        graph = self.graph.with_missed(missed, self.pool) if missed else self.graph
        run.missed_s = [
            span
            for path in replace(self, graph=graph).paths()
            for span in echo_among(missed.get((path.source, self.listener), []), path)
        ]
        return graph


def _differ(old: AlignedMic, new: AlignedMic, segment: Segment) -> bool:
    rate = old.mic.source.rate
    if [_layout(each) for each in old.references] != [_layout(each) for each in new.references]:
        return True
    times_s = np.arange(segment.start / rate, segment.stop / rate, COMPARED_EVERY_S).tolist()
    if np.any(new.talker_is_returned(np.array(times_s)) & ~old.talker_is_returned(np.array(times_s))):
        return True
    return any(
        abs(was.time_map.source_time_s(time_s) - now.time_map.source_time_s(time_s)) > SAME_DELAY_S
        or _is_echo_free(was, time_s) != _is_echo_free(now, time_s)
        for was, now in zip(old.references, new.references, strict=True)
        if was.time_map is not now.time_map
        for time_s in times_s
    )


def _layout(reference: Reference) -> tuple[object, ...]:
    return reference.index, len(reference.delays_s), reference.holds_the_talker


def _is_echo_free(reference: Reference, time_s: float) -> bool:
    return any(start_s <= time_s < end_s for start_s, end_s in reference.echo_free_s)

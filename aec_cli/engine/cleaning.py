"""The engine. Every command that cleans or compares is a case of `cleaning`, on arrays or on files."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from aec_cli.engine.filtering.cancellers import Cancellers
from aec_cli.engine.filtering.separation import Separation
from aec_cli.engine.job import Job
from aec_cli.engine.plan import Plan, first_plan
from aec_cli.engine.reporting.assessment import assess
from aec_cli.engine.result import Cleaning
from aec_cli.runtime.kernels import work_clock_s
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import Settings

SEARCH_WORK = 0.25  # for each track beyond the first, in runs of one filter, for the progress bar
MOST_MENDS = 3  # each may bring out what the one before hid; a fourth has not been seen to find more


@contextmanager
def cleaning(job: Job, requests: Sequence[Settings], progress: Progress) -> Iterator[list[Cleaning]]:
    """A result for each request, whose sources can be read while the context lasts.

        search → plan who hears whom → filter → search the results ─→ assess
                        ↑──────────── what was missed ───────┘

    The first request chooses the alignment and the threads for all. Among several, a filter that diverges
    gets a report with an `error`.
    """
    shared, started_s = requests[0], work_clock_s()
    job.check(shared)
    searching, filtering = progress.split([SEARCH_WORK * (len(job.tracks) - 1), len(requests)])
    with ExitStack() as resources, ThreadPool(shared.threads) as pool:
        plan = first_plan(job, shared, pool, searching)
        separation = resources.enter_context(closing(Separation(pool)))

        def cancellers(settings: Settings) -> Cancellers:
            return resources.enter_context(closing(Cancellers(settings, separation, pool)))

        tried = [cancellers(settings) for settings in requests]
        if len(requests) == 1 and shared.domain == "subband" and shared.delay_ms is None:
            plan = _settled(plan, tried[0], filtering)
            tried[0].elapsed_s = work_clock_s() - started_s
        else:
            # With the default filter, so that all get one alignment, and a weak filter misleads no search.
            if shared.delay_ms is None:
                plan = _settled(plan, cancellers(Settings(max_delay_s=shared.max_delay_s)), Progress())
            for each, step in zip(tried, filtering.split([1] * len(tried)), strict=True):
                each.try_once(plan, step, may_diverge=len(tried) > 1)
            if len(tried) == 1:  # among several, the speeds are the filters' own
                tried[0].elapsed_s = work_clock_s() - started_s

        results = assess(plan, tried, pool)
        if job.one_file and not results[0].tracks:
            from aec_cli.engine.reporting.own_echo import with_its_own_echo  # its kernels are slow to load

            results = [with_its_own_echo(results[0], pool, resources, filtering, started_s)]
        progress.reach(1)
        yield results


def _settled(plan: Plan, cancellers: Cancellers, progress: Progress) -> Plan:
    """Filter again for as long as the results show something new. What stays is noted in the runs."""
    cancellers.follow(plan, progress)
    for mends in range(MOST_MENDS + 1):
        graph = cancellers.check(plan)
        if graph is plan.graph or mends == MOST_MENDS:
            break
        mended = replace(plan, graph=graph)
        if plan.echoes.keys() - mended.echoes.keys() and not graph.wanted:
            break  # a few peaks in a residual do not overturn a path that was worth filtering
        plan = mended
        if not cancellers.follow(plan, Progress()):
            break
    return plan

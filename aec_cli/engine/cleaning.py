"""The engine. Every command that cleans, checks or compares is a case of `cleaning`."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from aec_cli.dsp.segments import SEGMENT_S
from aec_cli.dsp.source import Stretch, duration_s
from aec_cli.engine.filtering.cancellers import Cancellers
from aec_cli.engine.filtering.separation import Separation
from aec_cli.engine.job import Job, needs_a_far_end
from aec_cli.engine.plan import Plan, first_plan
from aec_cli.engine.reporting.assessment import assess
from aec_cli.engine.reporting.verdicts import doubts_in_one_file
from aec_cli.engine.result import Cleaning
from aec_cli.runtime.kernels import work_clock_s
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import Settings

SEARCH_WORK = 0.25  # for each track beyond the first, in runs of one filter, for the progress bar
MOST_MENDS = 3  # each may bring out what the one before hid; a fourth has not been seen to find more
TRIED_S = 2 * SEGMENT_S  # of a long file that is checked; holds a turn of each side


@contextmanager
def cleaning(job: Job, requests: Sequence[Settings], progress: Progress) -> Iterator[list[Cleaning]]:
    """A result for each request, whose sources can be read while the context lasts.

        search → plan who hears whom → filter → search the results ─→ assess
                        ↑──────────── what was missed ───────┘

    A check goes from the plan straight to the assessment. The first request chooses the alignment and the
    threads for all. Among several, a filter that diverges gets a report with an `error`.
    """
    shared, started_s = requests[0], work_clock_s()
    job.check(min(requests, key=needs_a_far_end))
    filter_work = 1e-9 if job.is_check and not job.one_file else len(requests)
    searching, filtering = progress.split([SEARCH_WORK * (len(job.tracks) - 1), filter_work])
    with ExitStack() as resources, ThreadPool(shared.threads) as pool:
        plan = first_plan(job, shared, pool, searching)
        separation = resources.enter_context(closing(Separation(pool)))

        def cancellers(settings: Settings) -> Cancellers:
            return resources.enter_context(closing(Cancellers(settings, separation, pool)))

        tried = [cancellers(settings) for settings in requests]
        # Or else the default filter does, so that all get one alignment and a weak one misleads no search.
        settles_itself = len(requests) == 1 and shared.domain == "subband" and shared.delay_ms is None
        settling = tried[0] if settles_itself else cancellers(Settings(max_delay_s=shared.max_delay_s))
        if shared.delay_ms is None and not (job.is_check and _stands(plan)):
            plan = _settled(plan, settling, filtering if settles_itself else Progress())
        doubts = doubts_in_one_file(plan, settling.runs)
        if not (settles_itself or job.is_check):
            for each, step in zip(tried, filtering.split([1] * len(tried)), strict=True):
                each.try_once(plan, step, may_diverge=len(tried) > 1)
        if len(tried) == 1:  # among several, the speeds are the filters' own
            tried[0].elapsed_s = work_clock_s() - started_s

        results = assess(plan, tried, doubts, pool)
        if job.one_file and not results[0].tracks:
            from aec_cli.engine.reporting.own_echo import with_its_own_echo  # its kernels are slow to load

            results = with_its_own_echo(results[0], requests, pool, resources, filtering, started_s)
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


def _stands(plan: Plan) -> bool:
    """Only a filter shows that a part of one file is a loopback. In a long file, a stretch is enough."""
    job = plan.job
    if not (plan.echoes and job.one_file) or job.names_both_sides:
        return True
    start_s = min(path.own.times_s[0] for paths in plan.echoes.values() for path in paths)
    if min(duration_s(each.source) for each in job.tracks) < start_s + 2 * TRIED_S:
        return False
    tracks = [replace(each, source=Stretch(each.source, start_s, TRIED_S)) for each in job.tracks]
    with cleaning(Job(tracks, job.one_file), [plan.settings], Progress()) as (result,):
        return {each.index for each in result.tracks if each.references} >= plan.echoes.keys()

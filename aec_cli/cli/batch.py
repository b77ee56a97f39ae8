"""`gmee-aec batch`."""

import json
import sys
from collections import Counter
from functools import cache
from typing import TYPE_CHECKING, Any

import click

from aec_cli.cli import options
from aec_cli.cli.terminal import COMPILING, ask_before_replacing
from aec_cli.errors import SettingsError
from aec_cli.limits import MAX_THREADS
from aec_cli.settings import Settings
from aec_cli.wording import printable

if TYPE_CHECKING:
    from aec_cli.batch.plan import Layout
    from aec_cli.batch.task import Result, Task

LISTED_NAMES = 20  # in the summary


def _per_pair(flag: str, help: str) -> options.Decorator:
    return options.option(flag, metavar="PATTERN", section=options.MEASURING, help=help)


@click.command(cls=options.SectionedCommand)
@click.argument("far", nargs=-1)
@click.argument("mic")
@options.option(
    "-o", "--output", required=True, metavar="PATTERN", help="Where each result goes; folders are made."
)
@options.option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="How many pairs to clean at once.  [default: one a core]",
)
@options.option("--force", is_flag=True, help="Redo the pairs that are up to date too.")
@options.yes
@options.option("--dry-run", is_flag=True, help="List the pairs, and write nothing.")
@options.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster that shares the file system.")
@options.suppress
@options.recording
@options.option(
    "--threads", type=int, metavar="N", help="For each pair.  [default: the cores, shared among the jobs]"
)
@options.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each pair.")
@options.option("-q", "--quiet", is_flag=True, help="Show no progress bar and no summary.")
@options.option("--report", metavar="PATTERN", help="Write a page for each pair, to hear before and after.")
@_per_pair("--near", "Each microphone without its echo, for exact ERLE.")
@_per_pair("--echo-path", "Each true impulse response, or one file for all, for MSD.")
@options.algorithm
@options.tuning
def batch(
    far: tuple[str, ...],
    mic: str,
    output: str,
    jobs: int | None,
    force: bool,
    yes: bool,
    dry_run: bool,
    scheduler: str | None,
    near: str | None,
    echo_path: str | None,
    report: str | None,
    as_json: bool,
    quiet: bool,
    **choices: Any,
) -> None:
    """Remove the echo from many recordings.

    \b
    Examples:
      gmee-aec batch "calls/{}_far.wav" "calls/{}_mic.wav" -o "clean/{}.wav"
      gmee-aec batch "stereo/{}.wav" -o "clean/{}.wav"
      gmee-aec batch "{}/far.flac" "{}/mic.flac" -o "{}/clean.flac" --report "{}/clean.html" -j 8
      gmee-aec batch "far/{}" "mic/{}" -o "clean/{}" --json --scheduler tcp://head:8786

    The patterns are those of cancel's files: one that holds both sides, or the far ends and the microphone.
    {} stands for the same text in every pattern, and may span folders. A pair that fails is reported, the
    rest go on, and the exit code is 1. A second run does only what is missing or out of date.
    """
    if len(far) > 1 and not all("{}" in text for text in far):
        raise SettingsError(
            f"batch takes patterns, not {1 + len(far)} names. If the shell expanded a *, "
            'write {} in its place, as in "calls/{}_mic.wav".'
        )
    settings = Settings(**choices)
    if scheduler is None and (jobs or 0) > MAX_THREADS:
        raise SettingsError(f"--jobs must be at most {MAX_THREADS} on one machine, not {jobs}.")
    if scheduler == "":  # an unset shell variable, which Dask would take as a wish for a cluster of its own
        raise SettingsError("--scheduler takes an address like tcp://host:8786, not an empty one.")
    from aec_cli.batch.plan import Layout, make_plan
    from aec_cli.engine.files.inputs import far_files_and_tracks

    far_files_and_tracks(far, settings)  # what would fail for every pair does so at once
    layout = Layout.parse(far, mic, output, near, echo_path, report)
    printer = _Printer(layout, as_json, quiet)
    plan = make_plan(layout, force, cache(printer.warn))
    for result in plan.settled:
        printer.result(result)
        if dry_run and result.status == "skipped":
            printer.listing(layout.task(result.name), " (up to date)")
    if dry_run:
        for task in plan.tasks:
            printer.result(task.planned())
            printer.listing(task)
    elif plan.tasks:
        ask_before_replacing((path for task in plan.tasks for path in task.products()), yes or force)
        _run(plan.tasks, settings, jobs, scheduler, printer)
    printer.summary("planned" if dry_run else "done")
    if printer.counts["failed"]:
        raise click.exceptions.Exit(1)


def _run(
    tasks: "list[Task]", settings: Settings, jobs: int | None, scheduler: str | None, printer: "_Printer"
) -> None:
    from tqdm import tqdm

    from aec_cli.batch.cluster import run_on_cluster
    from aec_cli.batch.local import run_locally

    hidden = printer.quiet or not sys.stderr.isatty()
    with tqdm(total=len(tasks), unit="pair", leave=False, disable=hidden, smoothing=0) as bar:

        def deliver(result: "Result") -> None:
            printer.result(result)
            bar.update()

        if scheduler is None:
            run_locally(tasks, settings, jobs, deliver, cache(printer.compiling))
        else:
            run_on_cluster(tasks, settings, jobs, scheduler, deliver, printer.warn)


class _Printer:
    def __init__(self, layout: "Layout", as_json: bool, quiet: bool) -> None:
        self.layout, self.as_json, self.quiet = layout, as_json, quiet
        self.counts: Counter[str] = Counter()
        self.doubtful: list[str] = []  # the names of those that were cleaned, but came with a warning

    def result(self, result: "Result") -> None:
        self.counts[result.status] += 1
        self.counts["untouched"] += result.report is not None and result.report.untouched_reason is not None
        if result.report and result.report.warnings and result.report.untouched_reason is None:
            self.doubtful.append(result.name)
        for warning in result.report.warnings if result.report else ():
            self.warn(warning)
        if result.error:
            _say(f"error: {result.name}: {result.error}", err=True)
        if self.as_json:
            line = result.to_dict() | self.layout.task(result.name).file_names()
            _say(json.dumps(line, allow_nan=False))

    def listing(self, task: "Task", remark: str = "") -> None:
        if not self.as_json:
            _say(f"{' + '.join(map(str, [*task.inputs.fars, task.inputs.mic]))} -> {task.output}{remark}")

    def warn(self, warning: str) -> None:
        _say(f"warning: {warning}", err=True)

    def compiling(self) -> None:
        if not self.quiet:
            _say(COMPILING, err=True)

    def summary(self, success: str) -> None:
        text = ", ".join(f"{self.counts[status]} {status}" for status in (success, "skipped", "failed")) + "."
        if self.counts["untouched"]:
            text += f" Of those done, {self.counts['untouched']} left untouched; the warnings say why."
        if count := len(self.doubtful):
            listed = ", ".join(sorted(self.doubtful)[:LISTED_NAMES])
            more = f", and {count - LISTED_NAMES} more that the warnings name" if count > LISTED_NAMES else ""
            text += f" {count} {'needs' if count == 1 else 'need'} a listen: {listed}{more}."
        if self.counts["skipped"]:
            text += " The skipped outputs are newer than their inputs; --force redoes them."
        if not self.quiet:
            _say(text, err=self.as_json)


def _say(line: str, err: bool = False) -> None:
    from tqdm import tqdm

    with tqdm.external_write_mode(nolock=True):  # takes the bar away meanwhile
        click.echo(printable(line), err=err)

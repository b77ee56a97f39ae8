"""`gmee-aec batch`."""

import json
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aec_cli.cli import options
from aec_cli.cli.terminal import Terminal, say, warn
from aec_cli.errors import SettingsError
from aec_cli.limits import MAX_THREADS
from aec_cli.settings import Settings

if TYPE_CHECKING:
    from aec_cli.batch.task import Result, Task


@click.command(cls=options.SectionedCommand)
@click.argument("far", nargs=-1)
@click.argument("mic")
@click.option("--out-dir", metavar="FOLDER", help="The results go there, in the same tree as the inputs.")
@click.option("-o", "--output", metavar="PATTERN", help="Or where each result goes; folders are made.")
@click.option("--check", is_flag=True, help="Only find which recordings have an echo.")
@click.option(
    "--csv", "sheet_name", metavar="FILE.csv", help="Keep a row for each recording in a spreadsheet."
)
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="How many pairs to clean at once.  [default: one a core]",
)
@click.option("--force", is_flag=True, help="Redo the pairs that are up to date too.")
@options.yes
@click.option("--dry-run", is_flag=True, help="List the pairs, and write nothing.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster that shares the file system.")
@options.suppress
@options.recording
@click.option(
    "--threads", type=int, metavar="N", help="For each pair.  [default: the cores, shared among the jobs]"
)
@options.terminal_flag("--json", "as_json", help="Print one line of JSON for each pair.")
@options.terminal_flag("-q", "--quiet", help="Show no progress bar and no summary.")
@click.option("-v", "--verbose", is_flag=True, help="Print what was found in each, and what was decided.")
@click.option("--report", metavar="PATTERN", help="Write a page for each pair, to hear before and after.")
@click.option("--near", metavar="PATTERN", help="Each microphone without its echo, for exact ERLE.")
@click.option(
    "--echo-path", metavar="PATTERN", help="Each true impulse response, or one file for all, for MSD."
)
@options.algorithm
@options.tuning
@options.pass_terminal
def batch(
    terminal: Terminal,
    far: tuple[str, ...],
    mic: str,
    out_dir: str | None,
    output: str | None,
    check: bool,
    sheet_name: str | None,
    jobs: int | None,
    force: bool,
    dry_run: bool,
    scheduler: str | None,
    near: str | None,
    echo_path: str | None,
    report: str | None,
    verbose: bool,
    **choices: Any,
) -> None:
    """Clean or check a folder of recordings.

    \b
    Examples:
      gmee-aec batch calls --check --csv calls.csv
      gmee-aec batch calls --out-dir clean --csv calls.csv
      gmee-aec batch "calls/{}_far.wav" "calls/{}_mic.wav" -o "clean/{}.wav"
      gmee-aec batch "{}/far.flac" "{}/mic.flac" -o "{}/clean.flac" --report "{}/clean.html" -j 8
      gmee-aec batch "far/{}" "mic/{}" -o "clean/{}" --json --scheduler tcp://head:8786

    Each recording under a folder is taken as one file that holds both sides. Where the sides are separate
    files, give a pattern for each, the microphone's last. {} stands for the same text in every pattern, and
    may span folders. A recording that fails is reported, the rest go on, and the exit code is 1. A second
    run does only what is missing or out of date.
    """
    if len(far) > 1 and not all("{}" in text or Path(text).is_dir() for text in far):
        raise SettingsError(
            f"batch takes a folder or patterns, not {1 + len(far)} names. If the shell expanded a *, "
            'write {} in its place, as in "calls/{}_mic.wav".'
        )
    settings = Settings(**choices)
    if sum(map(bool, (out_dir, output, check))) != 1:
        raise click.UsageError("Give one of --out-dir, -o and --check.")
    for flag, value in (
        ("--report", report),
        ("--near", near),
        ("--echo-path", echo_path),
        ("--delay", settings.delay_ms),
    ):
        if check and value is not None:
            raise SettingsError(f"{flag} is for cleaning, and --check cleans nothing.")
    if scheduler is None and (jobs or 0) > MAX_THREADS:
        raise SettingsError(f"--jobs must be at most {MAX_THREADS} on one machine, not {jobs}.")
    if scheduler == "":  # an unset shell variable, which Dask would take as a wish for a cluster of its own
        raise SettingsError("--scheduler takes an address like tcp://host:8786, not an empty one.")
    from aec_cli.batch.plan import Layout, make_plan
    from aec_cli.batch.sheet import Sheet
    from aec_cli.batch.tally import Tally, passed_over
    from aec_cli.engine.files.inputs import far_files_and_tracks

    far_files_and_tracks(far, settings)  # what would fail for every pair does so at once
    layout = Layout(far, mic, output, near, echo_path, report, out_dir)
    sheet = None if sheet_name is None else Sheet(sheet_name)
    plan, tally = make_plan(layout, force, cache(warn), sheet), Tally()
    if dry_run:
        sheet = None  # it has had its say in the plan, and is not to be written
    elif not force:
        terminal.ask_before_replacing(path for task in plan.tasks for path in task.products())

    def deliver(result: "Result") -> None:
        task = layout.task(result.name)
        if sheet and (result.report or result.error):
            sheet.add(task, result)
        tally.add(result, bool(sheet and sheet.entry(task).has_echo))
        _print(task, result, terminal.as_json, dry_run)

    with closing(sheet) if sheet else nullcontext():
        for result in plan.settled:
            deliver(result)
        if dry_run:
            for task in plan.tasks:
                deliver(task.planned())
        elif plan.tasks:
            tasks = [replace(task, is_verbose=verbose) for task in plan.tasks]
            _run(terminal, tasks, settings, jobs, scheduler, deliver)
    sentences = tally.sentences("planned" if dry_run else "checked" if check else "done", check)
    for sentence in () if terminal.quiet else (*sentences, *passed_over(plan.strays, plan.unmatched)):
        say(sentence, err=terminal.as_json)
    if tally.counts["failed"]:
        raise click.exceptions.Exit(1)


def _run(
    terminal: Terminal,
    tasks: "list[Task]",
    settings: Settings,
    jobs: int | None,
    scheduler: str | None,
    deliver: "Callable[[Result], None]",
) -> None:
    from tqdm import tqdm

    from aec_cli.batch.cluster import ClusterPool
    from aec_cli.batch.local import LocalPool

    hidden = terminal.hides_progress
    with tqdm(total=len(tasks), unit="recording", leave=False, disable=hidden, smoothing=0) as bar:

        def deliver_and_count(result: "Result") -> None:
            deliver(result)
            bar.update()

        if scheduler is None:
            on_compile = cache(terminal.tell_of_compiling)
            with closing(LocalPool(tasks, settings, jobs, deliver_and_count, on_compile)) as pool:
                pool.run()
        else:
            with closing(ClusterPool(scheduler, settings, deliver_and_count, warn)) as cluster:
                cluster.run(tasks, jobs)


def _print(task: "Task", result: "Result", as_json: bool, dry_run: bool) -> None:
    for line in result.log:
        say(f"{result.name}: {line}")
    if result.report:
        warn(*result.report.warnings)
    if result.error:
        say(f"error: {result.name}: {result.error}")
    if as_json:
        say(json.dumps(result.to_dict() | task.file_names(), allow_nan=False), err=False)
    elif dry_run and not result.error:
        inputs = " + ".join(map(str, [*task.inputs.fars, task.inputs.mic]))
        output = f" -> {task.output}" if task.output else ""
        say(inputs + output + (" (up to date)" if result.status == "skipped" else ""), err=False)

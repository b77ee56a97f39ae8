"""`gmee-aec compare`."""

import re
from pathlib import Path
from typing import Any

import click

from aec_cli.algorithms import USUALLY_COMPARED
from aec_cli.cli import options
from aec_cli.cli.terminal import Terminal
from aec_cli.engine.algorithm_specs import parse_algorithm_specs
from aec_cli.report.text import describe_comparison


@click.command(cls=options.SectionedCommand)
@click.argument("far", nargs=-1)
@click.argument("mic")
@click.option(
    "-a",
    "--algorithm",
    "labels",
    multiple=True,
    default=USUALLY_COMPARED,
    metavar="NAME[:KEY=X,...]",
    help="An algorithm to run, with any tuning of its own; give it once for each.  "
    f"[default: {', '.join(USUALLY_COMPARED)}]",
)
@click.option(
    "--out-dir", metavar="FOLDER", help="Keep each output there, as a WAV named after its algorithm."
)
@options.yes
@options.recording
@options.threads
@options.printing
@options.verbose
@options.page
@options.measuring
@options.tuning
@options.pass_terminal
def compare(
    terminal: Terminal,
    far: tuple[str, ...],
    mic: str,
    labels: tuple[str, ...],
    out_dir: str | None,
    near: str | None,
    echo_path: str | None,
    report: str | None,
    **choices: Any,
) -> None:
    """Set several filters side by side on one recording.

    \b
    Examples:
      gmee-aec compare far.wav mic.wav --report filters.html
      gmee-aec compare far.wav mic.wav --near near.wav --echo-path echo_path.wav
      gmee-aec compare far.wav mic.wav -a gmee -a "gmee:alpha=0.3,beta=20" -a "lms:step=0.4"
      gmee-aec compare call.wav -a gmee -a gmee:domain=time

    It takes the files that cancel takes. All share one alignment, and the suppressor is off. A tuning
    option applies to every algorithm that uses it and has no value of its own. A filter that diverges costs
    only its own row, and the exit code is then 1.
    """
    by_label = parse_algorithm_specs(labels, choices)
    from aec_cli.cli.running import run_and_warn
    from aec_cli.engine.files.inputs import InputNames
    from aec_cli.engine.files.output_folder import output_folder
    from aec_cli.engine.files.to_files import FileRequest

    requests = {
        label: FileRequest(
            settings, None if out_dir is None else Path(out_dir, re.sub("[:,]", "_", label) + ".wav")
        )
        for label, settings in by_label.items()
    }
    with output_folder(out_dir):
        reports = run_and_warn(terminal, InputNames(far, mic, near, echo_path), requests, report)
    results = [{"label": label} | each.to_dict() for label, each in zip(requests, reports, strict=True)]
    text = describe_comparison(list(requests), reports, by_label[labels[0]])
    terminal.print_report({"results": results}, text)
    if any(each.error for each in reports):
        raise click.exceptions.Exit(1)

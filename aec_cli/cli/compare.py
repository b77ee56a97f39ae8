"""`gmee-aec compare`."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from aec_cli.algorithms import ALGORITHMS, TUNING_OPTIONS, USUAL_CONTENDERS
from aec_cli.cli import options
from aec_cli.cli.running import run_and_warn
from aec_cli.errors import SettingsError
from aec_cli.report.text import tabulate
from aec_cli.settings import RANGES, Settings


@click.command(cls=options.SectionedCommand)
@click.argument("far")
@click.argument("mic")
@options.option(
    "-a",
    "--algorithm",
    "labels",
    multiple=True,
    default=USUAL_CONTENDERS,
    metavar="NAME[:KEY=X,...]",
    help="An algorithm to run, with any tuning of its own; give it once for each.  "
    f"[default: {', '.join(USUAL_CONTENDERS)}]",
)
@options.option(
    "--out-dir", metavar="FOLDER", help="Keep each output there, as a WAV named after its algorithm."
)
@options.recording
@options.threads
@options.printing
@options.measuring
@options.tuning
def compare(
    far: str,
    mic: str,
    labels: tuple[str, ...],
    out_dir: str | None,
    near: str | None,
    echo_path: str | None,
    report: str | None,
    as_json: bool,
    quiet: bool,
    **choices: Any,
) -> None:
    """Set several filters side by side on one recording.

    \b
    Examples:
      gmee-aec compare far.wav mic.wav --report filters.html
      gmee-aec compare far.wav mic.wav --near near.wav --echo-path echo_path.wav
      gmee-aec compare far.wav mic.wav -a lms:step=0.01 -a gmee:alpha=1 -a gmee:alpha=2,beta=10

    All share one alignment, and the suppressor is off. A tuning option applies to every algorithm that
    uses it and has no value of its own.
    """
    contenders = _contenders(labels, choices)
    from aec_cli.engine.file_cancellation import FileRequest
    from aec_cli.engine.input_files import InputNames
    from aec_cli.engine.output_folder import output_folder

    requests = {
        label: FileRequest(
            settings, None if out_dir is None else Path(out_dir, re.sub("[:,]", "_", label) + ".wav")
        )
        for label, settings in contenders.items()
    }
    with output_folder(out_dir):
        reports = run_and_warn(InputNames(far, mic, near, echo_path), requests, report, quiet)
    if as_json:
        results = [{"label": label} | each.to_dict() for label, each in zip(requests, reports, strict=True)]
        click.echo(json.dumps({"results": results}, allow_nan=False))
    elif not quiet:
        click.echo(tabulate(list(requests), reports))


def _contenders(labels: tuple[str, ...], choices: dict[str, Any]) -> dict[str, Settings]:
    """Each algorithm's settings by label. One that is given again gets a number."""
    shared = {name: value for name in TUNING_OPTIONS if (value := choices.pop(name)) is not None}
    contenders, unused = {}, set(shared)
    for k, label in enumerate(labels):
        name, *pairs = re.split("[:,]", label)
        base, own = (
            Settings(algorithm=name, suppress="off", **choices),
            dict(_setting(label, p) for p in pairs),
        )
        used = set(ALGORITHMS[base.domain][name].options) - set(own)
        unused -= used
        tuning: dict[str, Any] = {option: value for option, value in shared.items() if option in used} | own
        repeats = labels[:k].count(label)
        contenders[f"{label} ({repeats + 1})" if repeats else label] = replace(base, **tuning)
    if unused:
        raise SettingsError(f"--{min(unused)} is not used by any of {', '.join(labels)}.")
    return contenders


def _setting(label: str, pair: str) -> tuple[str, float]:
    key, _, value = pair.partition("=")
    if key not in TUNING_OPTIONS:
        keys = ", ".join(TUNING_OPTIONS)
        raise SettingsError(f"In -a {label}, {key!r} is not one of {keys}; each algorithm needs its own -a.")
    try:
        return key, int(value) if RANGES[key].whole else float(value)
    except ValueError:
        kind = "a whole number" if RANGES[key].whole else "a number"
        raise SettingsError(f"In -a {label}, {key} must be {kind}, not {value!r}.") from None

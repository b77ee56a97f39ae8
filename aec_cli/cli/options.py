"""The options that several commands share. Each one's parameter is named after its `Settings` field."""

from collections.abc import Callable
from typing import Any

import click
from click import option

from aec_cli.algorithms import ALGORITHMS, NAMES, TUNING_OPTIONS
from aec_cli.cli.terminal import Terminal, say
from aec_cli.runtime.log import logging_to
from aec_cli.settings import DEFAULT_MAX_DELAY_S, SUPPRESSION_LEVELS

Decorator = Callable[[Any], Any]
# The parameters that `--help` keeps apart from the everyday options, under each heading.
SECTIONS = {"Measuring": ("near", "echo_path"), "Filter tuning": ("algorithm", "domain", *TUNING_OPTIONS)}


class SectionedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {
            each.name: row
            for each in self.get_params(ctx)
            if isinstance(each, click.Option) and (row := each.get_help_record(ctx))
        }
        apart = {title: [rows.pop(n) for n in names if n in rows] for title, names in SECTIONS.items()}
        for title, members in {"Options": list(rows.values()), **apart}.items():
            if members:
                with formatter.section(title):
                    formatter.write_dl(members)


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _number(flag: str, field: str, metavar: str, help: str) -> Decorator:
    return option(flag, field, type=int if metavar == "N" else float, metavar=metavar, help=help)


def terminal_flag(*names: str, help: str) -> Decorator:
    """It sets a field of the `Terminal` that `pass_terminal` gives the command."""

    def keep(context: click.Context, flag: click.Parameter, is_given: bool) -> None:
        setattr(context.ensure_object(Terminal), str(flag.name), is_given)

    return option(*names, is_flag=True, expose_value=False, callback=keep, help=help)


def _log_until_the_end(context: click.Context, _flag: click.Parameter, is_given: bool) -> None:
    if is_given:
        context.with_resource(logging_to(say))


pass_terminal = click.make_pass_decorator(Terminal)
suppress = option(
    "--suppress",
    type=click.Choice(SUPPRESSION_LEVELS),
    default="normal",
    show_default=True,
    help="How hard to turn down the echo that the filter leaves.",
)
max_delay = _number(
    "--max-delay",
    "max_delay_s",
    "SECONDS",
    f"How far apart the recorders may have started.  [default: {DEFAULT_MAX_DELAY_S:g}]",
)
sides = together(
    option(
        "--far-track",
        type=int,
        metavar="N",
        multiple=True,
        help="Use this audio track of the far end's file, counted from 1. Repeat it for several far ends.",
    ),
    _number("--mic-track", "mic_track", "N", "Clean this audio track of the microphone's file."),
    _number("--far-channel", "far_channel", "N", "Use only this channel of the far end, counted from 1."),
    _number("--mic-channel", "mic_channel", "N", "Clean only this channel of the microphone."),
)
recording = together(
    sides,
    option("--mix", is_flag=True, help="Write one finished track: all the tracks cleaned, and added."),
    _number(
        "--delay",
        "delay_ms",
        "MS",
        "Fix the delay instead of searching for it: no drift, no jumps. "
        "Positive where the microphone hears a sound later than the far-end file has it. "
        "With one mixed recording, what repeats at this delay is taken for an echo.",
    ),
    max_delay,
    _number("--tail", "tail_s", "SECONDS", "How long the room rings.  [default: chosen from the recording]"),
)
threads = _number(
    "--threads", "threads", "N", "The output is the same for any number.  [default: one a core]"
)
yes = terminal_flag("-y", "--yes", help="Replace files without asking, as happens in a script.")
printing = together(
    terminal_flag("--json", "as_json", help="Print the report as one JSON object."),
    terminal_flag("-q", "--quiet", help="Print only warnings, errors and what --json asks for."),
)
verbose = option(
    "-v",
    "--verbose",
    is_flag=True,
    expose_value=False,
    callback=_log_until_the_end,
    help="Print each path that is found, its evidence, and what was decided.",
)
page = option("--report", metavar="FILE.html", help="Write a page on which to hear before and after.")
measuring = together(
    option("--near", metavar="FILE", help="The microphone without its echo, for exact ERLE."),
    option("--echo-path", metavar="FILE", help="The true impulse response, for MSD."),
)
algorithm = option(
    "-a",
    "--algorithm",
    type=click.Choice(NAMES),
    metavar="NAME",
    default="gmee",
    show_default=True,
    help=f"{', '.join(ALGORITHMS['subband'])}; with --domain time also "
    + ", ".join(name for name in NAMES if name not in ALGORITHMS["subband"])
    + ".",
)
tuning = together(
    option(
        "--domain",
        type=click.Choice(tuple(ALGORITHMS)),
        default="subband",
        show_default=True,
        help="time runs the paper's exact sample-by-sample filters, which remove far less. "
        "There, a value left out below is chosen from the signals.",
    ),
    _number("--alpha", "alpha", "X", "The kernel's shape α (gmee, qgmee, gmcc)."),
    _number("--beta", "beta", "X", "The kernel's width β (gmee, qgmee, gmcc)."),
    _number("--gamma", "gamma", "X", "The quantiser's threshold γ (qgmee)."),
    _number("--step", "step", "X", "The step size η (lms; in the time domain, all but rls)."),
    _number("--taps", "taps", "N", "The filter's length in samples (time domain)."),
    _number("--window", "window", "N", "The number of errors L (time-domain gmee, qgmee)."),
    _number("--forgetting", "forgetting", "X", "The forgetting factor (time-domain rls)."),
)

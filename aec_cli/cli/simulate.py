"""`gmee-aec simulate`: the paper's four experiments."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aec_cli.cli.options import Decorator, pass_terminal, terminal_flag, together, yes
from aec_cli.cli.terminal import Terminal

if TYPE_CHECKING:
    from aec_cli.experiments.outcome import ExperimentResult


NOISE_NAMES = ("gaussian", "uniform", "mixed", "rayleigh")
MAX_RUNS = 10_000
MIN_SAMPLES, MAX_SAMPLES = 100, 10_000_000
MIN_MATCH_SAMPLES, MAX_MATCH_SAMPLES = 10, 4_000
FILE = click.Path(path_type=Path, readable=False)  # the code that opens it explains what is wrong


def _common_options(runs: int, samples: int) -> Decorator:
    number = partial(click.option, metavar="N", show_default=True)
    return together(
        number("--runs", type=click.IntRange(1, MAX_RUNS), default=runs, help="Runs to average."),
        number(
            "--samples",
            type=click.IntRange(MIN_SAMPLES, MAX_SAMPLES),
            default=samples,
            help="A run's length.",
        ),
        number("--seed", type=click.IntRange(0), default=0, help="The same seed gives the same results."),
        click.option("--plot", type=FILE, metavar="FILE", help="Draw the results as .png, .svg or .pdf."),
        yes,
        terminal_flag("--json", "as_json", help="Print JSON instead of a table."),
        terminal_flag("-q", "--quiet", help="Show no progress bar."),
    )


def _matching_options(default_noises: str, default_samples: str) -> Decorator:
    return together(
        click.option(
            "--noise",
            "noises",
            type=click.Choice(NOISE_NAMES),
            multiple=True,
            help=f"Only this noise; may be repeated.  [default: {default_noises}]",
        ),
        click.option(
            "--match-samples",
            type=click.IntRange(MIN_MATCH_SAMPLES, MAX_MATCH_SAMPLES),
            metavar="N",
            help=f"Choose each step to lower the MSD by 10 dB in N samples; by default {default_samples}.",
        ),
    )


@click.group()
def simulate() -> None:
    """Reproduce the GMEE paper's experiments.

    \b
    Examples:
      gmee-aec simulate convergence --plot convergence.png
      gmee-aec simulate sweep alpha
      gmee-aec simulate emse --json
      gmee-aec simulate echo --far speech.wav
    """


@simulate.command()
@_matching_options("all four", "200")
@_common_options(runs=100, samples=4_000)
def convergence(noises: tuple[str, ...], **options: Any) -> None:
    """Compare five filters at equal initial speed.

    \b
    Examples:
      gmee-aec simulate convergence --plot convergence.png
      gmee-aec simulate convergence --noise mixed --match-samples 400

    GMEE, QGMEE, LMS, LMF and GMCC identify a system of 10 taps under each of the paper's noises.
    """
    from aec_cli.experiments.convergence import run

    _present(run, noises=tuple(dict.fromkeys(noises or NOISE_NAMES)), **options)


@simulate.command()
@click.argument("parameter", type=click.Choice(("alpha", "beta", "window", "gamma")), default="alpha")
@_matching_options("all four; mixed for gamma", "60 to 130, fitted to the paper's table")
@_common_options(runs=100, samples=4_000)
def sweep(parameter: str, noises: tuple[str, ...], **options: Any) -> None:
    """Vary one of GMEE's settings: alpha, unless another is named.

    \b
    Examples:
      gmee-aec simulate sweep --plot alpha.png
      gmee-aec simulate sweep beta --noise uniform
      gmee-aec simulate sweep gamma

    The published values stand beside those for alpha and beta. The sweep of gamma sets QGMEE's code words
    and time beside GMEE's, with a window of 50.
    """
    from aec_cli.experiments.sweep import run

    default_noises = ("mixed",) if parameter == "gamma" else NOISE_NAMES
    _present(run, parameter=parameter, noises=tuple(dict.fromkeys(noises or default_noises)), **options)


@simulate.command()
@_common_options(runs=40, samples=100_000)
def emse(**options: Any) -> None:
    """Set theory beside simulation: excess error and stability.

    \b
    Examples:
      gmee-aec simulate emse --plot emse.png
      gmee-aec simulate emse --runs 100 --samples 500000    # the paper's size
    """
    from aec_cli.experiments.emse import run

    _present(run, **options)


@simulate.command()
@click.option("--far", type=FILE, metavar="FILE", help="Speech for the far end.  [default: synthetic]")
@click.option("--talker", type=FILE, metavar="FILE", help="Speech for the near end.  [default: synthetic]")
@_common_options(runs=10, samples=120_000)
def echo(far: Path | None, talker: Path | None, **options: Any) -> None:
    """Cancel a simulated echo through double talk and noise.

    \b
    Examples:
      gmee-aec simulate echo --plot echo.png
      gmee-aec simulate echo --far one.wav --talker another.wav

    GMEE, QGMEE, LMS and RLS learn an echo path of 128 taps at 8000 samples a second.
    """
    from aec_cli.experiments.echo import run

    _present(run, far=far, talker=talker, inputs=filter(None, (far, talker)), **options)


@pass_terminal
def _present(
    terminal: Terminal,
    run: Callable[..., "ExperimentResult"],
    plot: Path | None,
    inputs: Iterable[Path] = (),
    **settings: Any,
) -> None:
    from aec_cli.experiments import plots

    if plot is not None:
        plots.check_destination(plot, inputs)
        terminal.ask_before_replacing([plot])
    with terminal.progress_bar() as progress:
        outcome = run(progress=progress, **settings)
    click.echo(outcome.as_json() if terminal.as_json else outcome.as_text())
    if plot is not None:
        plots.save(outcome, plot)

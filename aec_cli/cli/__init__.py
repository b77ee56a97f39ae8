"""The command line: one module a command, which parses, calls and prints.

Nothing here imports NumPy until a command runs, so that `--help` is instant.
"""

import os
import signal
import sys
from contextlib import suppress
from typing import Any

import click

from aec_cli import __version__
from aec_cli.cli.batch import batch
from aec_cli.cli.cancel import cancel
from aec_cli.cli.check import check
from aec_cli.cli.compare import compare
from aec_cli.cli.debleed import debleed
from aec_cli.cli.simulate import simulate
from aec_cli.errors import AecError, SettingsError
from aec_cli.runtime.process_tuning import tune_for_speed
from aec_cli.runtime.signals import STOP_SIGNALS, obeying_signals
from aec_cli.wording import printable

INTERRUPTED = 128  # plus the signal's number, as shells report it


class _Commands(click.Group):
    """Turns each expected failure into one sentence and an exit code."""

    def invoke(self, context: click.Context) -> Any:
        try:
            with obeying_signals():
                return super().invoke(context)
        except SettingsError as error:
            raise click.UsageError(printable(error.for_the_command)) from error
        except AecError as error:
            raise click.ClickException(printable(error.for_the_command)) from error
        except MemoryError as error:
            raise click.ClickException("There is not enough memory; try fewer --threads.") from error
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            context.exit(INTERRUPTED + signal.SIGINT)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, "--version", prog_name="gmee-aec", message="%(prog)s %(version)s")
def commands() -> None:
    """Remove acoustic echo from recordings.

    \b
    Examples:
      gmee-aec cancel far.wav mic.wav -o out.wav
      gmee-aec check call.wav
      gmee-aec batch calls --out-dir clean --csv calls.csv
      gmee-aec debleed host.wav guest.wav --out-dir clean
      gmee-aec compare far.wav mic.wav --report filters.html
      gmee-aec simulate convergence

    The far end is what the loudspeaker played; the microphone heard its echo beside the talker.
    """


for command in batch, cancel, check, compare, debleed, simulate:
    commands.add_command(command)


def main() -> None:
    for number in STOP_SIGNALS:
        if signal.getsignal(number) == signal.SIG_DFL:  # one that is ignored, as under nohup, stays so
            signal.signal(number, _stop)
    # Windows gives a file or a pipe its old code page, which lacks most letters.
    encoding = "utf-8" if os.name == "nt" and "PYTHONIOENCODING" not in os.environ else None
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):  # a file name may not fit the terminal's encoding
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    tune_for_speed()
    try:
        # On Windows, Click would expand wildcards, and `-o out[1].wav` would replace out1.wav.
        commands(prog_name="gmee-aec", windows_expand_args=False)
    except SystemExit as ending:
        if isinstance(ending.code, int) and ending.code > INTERRUPTED:
            _exit_at_once(ending.code)
        raise


def _stop(number: int, _frame: object) -> None:
    """By an exception, so that temporary files are removed on the way out."""
    if signal.Signals(number).name == "SIGBREAK":  # Windows's Ctrl-Break
        raise KeyboardInterrupt
    sys.exit(INTERRUPTED + number)


def _exit_at_once(code: int) -> None:
    """Python would wait for every thread, and one that is compiling a kernel may take many seconds."""
    with suppress(OSError, AttributeError):  # standard output is closed
        sys.stdout.flush()
    os._exit(code)

"""`gmee-aec cancel`."""

from typing import Any

import click

from aec_cli.cli import options
from aec_cli.cli.terminal import Terminal
from aec_cli.errors import SettingsError
from aec_cli.report.text import describe
from aec_cli.settings import Settings


@click.command(cls=options.SectionedCommand)
@click.argument("far", nargs=-1)
@click.argument("mic")
@click.option("-o", "--output", metavar="FILE", help="Its extension picks the format; - is WAV on stdout.")
@click.option(
    "--out-dir", metavar="FOLDER", help="Clean each file of all the others, and put the results there."
)
@click.option(
    "--align", is_flag=True, help="With --out-dir, give the results one start, one length and one clock."
)
@options.yes
@options.suppress
@options.recording
@options.threads
@options.printing
@options.verbose
@options.page
@options.measuring
@options.algorithm
@options.tuning
@options.pass_terminal
def cancel(
    terminal: Terminal,
    far: tuple[str, ...],
    mic: str,
    output: str | None,
    out_dir: str | None,
    align: bool,
    near: str | None,
    echo_path: str | None,
    report: str | None,
    **choices: Any,
) -> None:
    """Remove the echo of FAR from MIC, or the echo within one file.

    \b
    Examples:
      gmee-aec cancel far.wav mic.wav -o out.wav
      gmee-aec cancel call.wav -o clean.wav
      gmee-aec cancel talk.mkv --mix -o final.mp4
      gmee-aec cancel ann.wav bob.wav me.wav --mix -o episode.mp3 --report episode.html
      gmee-aec cancel ann.wav bob.wav me.wav --out-dir clean --align

    FAR is what the loudspeaker played and MIC is what the microphone heard: any audio or video file, or
    - for a pipe. Their rates, lengths and starting times may differ. The output lines up with MIC.

    With no FAR, the sides are found among the channels or tracks of MIC, and each keeps its place.
    If it is one mixed sound, in which something is heard twice, that echo is removed, though less fully.

    With --out-dir or --mix, every file is cleaned of the others, whoever was on loudspeakers.

    The report says what happened. It then gives ERLE, how many dB quieter the echo got, and with --echo-path
    MSD, how far the estimated echo path is from the true one.
    """
    settings = Settings(**choices)
    if out_dir is not None:
        for flag, value in ("-o", output), ("--near", near), ("--echo-path", echo_path):
            if value is not None:
                raise SettingsError(f"{flag} is for one output, and --out-dir gives each file its own.")
    elif output is None:
        raise click.UsageError("Missing option '-o' / '--output', or '--out-dir' to clean every file.")
    elif align:
        raise SettingsError("--align needs --out-dir, which gives each file an output to be moved in time.")
    from aec_cli.cli.running import run_and_warn, run_into_folder
    from aec_cli.engine.files.inputs import InputNames
    from aec_cli.engine.files.to_files import FileRequest

    if out_dir is not None:
        return run_into_folder(terminal, [*far, mic], out_dir, settings, report, align=align)
    names = InputNames(far, mic, near, echo_path)
    (figures,) = run_and_warn(terminal, names, {settings.algorithm: FileRequest(settings, output)}, report)
    terminal.print_report(figures.to_dict(), describe(figures, settings), err=output == "-")

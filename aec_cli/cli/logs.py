"""`-v`: the package's log, on stderr."""

import logging

import click

from aec_cli.wording import printable


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        with tqdm.external_write_mode(nolock=True):  # takes the bar away meanwhile
            click.echo(printable(record.getMessage()), err=True)


def log_decisions(context: click.Context, _option: click.Parameter, is_wanted: bool) -> None:
    """Until the command ends."""
    if not is_wanted:
        return
    logger, handler = logging.getLogger("aec_cli"), _Handler()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    context.call_on_close(lambda: logger.removeHandler(handler))

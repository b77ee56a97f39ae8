"""The package's log of what was found and decided, for `-v`."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def logging_to(write: Callable[[str], None]) -> Iterator[None]:
    """Within this context, `write` is given each line, on the thread that logs it."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            write(record.getMessage())

    logger, handler = logging.getLogger("aec_cli"), Handler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)

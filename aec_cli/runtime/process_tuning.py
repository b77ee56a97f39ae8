"""Settings for a process that does nothing but this work. A library call must not make them."""

import atexit
import ctypes
import gc
import os
import sys
from contextlib import suppress

GLIBC_TRIM_THRESHOLD, GLIBC_MMAP_MAX, GLIBC_ARENA_MAX = -1, -4, -8
KEPT_FREE_BYTES = 1 << 30


def tune_for_speed() -> None:
    # The work has its own threads. The linear algebra library's would only cost start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make a million lasting objects, which the collector would walk many times, and at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if sys.platform == "linux":
        # Each segment needs the memory that the last one freed. Returning it costs a page fault every 4 KiB.
        with suppress(AttributeError, OSError):
            set_option = ctypes.CDLL(None).mallopt
            set_option(GLIBC_TRIM_THRESHOLD, KEPT_FREE_BYTES)
            set_option(GLIBC_MMAP_MAX, 0)
            set_option(GLIBC_ARENA_MAX, 1)

"""Settings for a process that does nothing but this work. A library call must not make them."""

import atexit
import gc
import os


def tune_for_speed() -> None:
    # The work has its own threads. The linear algebra library's would only cost start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make over 100,000 lasting objects, which the collector would walk as they come, and at exit.
    gc.set_threshold(300_000)
    atexit.register(gc.freeze)

"""Settings for a process that does nothing but this work. A library call must not make them."""

import atexit
import ctypes
import gc
import mmap
import os
import sys
from collections.abc import Callable
from contextlib import suppress

GLIBC_TRIM_THRESHOLD, GLIBC_MMAP_MAX, GLIBC_ARENA_MAX = -1, -4, -8
KEPT_FREE_BYTES = 1 << 30
HUGE_PAGED_BYTES = KEPT_FREE_BYTES // 2
FRAME_SLOTS = 1 << 15  # the block that holds such a frame has as much room again


def tune_for_speed() -> None:
    # The work has its own threads. The linear algebra library's would only cost start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make over 100,000 lasting objects, which the collector would walk as they come, and at exit.
    gc.set_threshold(300_000)
    atexit.register(gc.freeze)
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            _tune_the_heap(ctypes.CDLL(None))


def call_on_a_roomy_stack(work: Callable[[], object]) -> None:
    """CPython keeps frames in blocks of 16 KiB, and maps and unmaps one at each call across a block's edge.

    Nested imports get that deep, and a loop that then lies on the edge can take a tenth of a second.
    """

    def large_frame() -> None:
        work()

    large_frame.__code__ = large_frame.__code__.replace(co_stacksize=FRAME_SLOTS)
    large_frame()


def _tune_the_heap(libc: ctypes.CDLL) -> None:
    import resource

    # Each segment needs the memory that the last one freed. Returning it costs a page fault every 4 KiB.
    libc.mallopt(GLIBC_TRIM_THRESHOLD, KEPT_FREE_BYTES)
    libc.mallopt(GLIBC_MMAP_MAX, 0)
    libc.mallopt(GLIBC_ARENA_MAX, 1)
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    if any(limit != resource.RLIM_INFINITY for limit in limits):
        return
    # Huge pages save a tenth of the time. This only marks the heap's addresses; it takes no memory.
    libc.malloc.restype = ctypes.c_void_p
    if start := libc.malloc(HUGE_PAGED_BYTES):
        first_page = ctypes.c_void_p(start - start % mmap.PAGESIZE)
        libc.madvise(first_page, ctypes.c_size_t(HUGE_PAGED_BYTES), mmap.MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(start))

"""The `kernel` decorator: numba compilation, cached in the user's folder for that."""

import hashlib
import os
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core import caching, event
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets LLVM vectorise. NaN and infinity keep their meaning, so divergence can be seen.
FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
# No kernel is called from C, and a wrapper for that would be compiled with each.
OPTIONS: dict[str, Any] = {"fastmath": FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
# Files whose code or constants are compiled into other files' kernels.
INLINED_ELSEWHERE = ("runtime/kernels.py", "runtime/lanes/*.py", "filters/subband/band.py")

_compiling = event.TimingListener()
event.register("numba:compiler_lock", _compiling)


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It runs without the GIL, so threads can share the work."""
    compiled = numba.njit(function, nogil=True, **OPTIONS)
    folder = _cache_folder()
    if folder is not None and not numba.config.DISABLE_JIT:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            with suppress(RuntimeError):  # numba finds no place for it, as in a zipped install
                compiled._cache = _OptionalCache(function)
        finally:
            numba.config.CACHE_DIR = previous
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile a small helper into each kernel that calls it."""
    return cast(Function, numba.njit(function, forceinline=True, no_cpython_wrapper=True, **OPTIONS))


def work_clock_s() -> float:
    """A clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - (_compiling.duration if _compiling.done else 0.0)


def on_first_compile(notify: Callable[[], None]) -> AbstractContextManager[object]:
    """Within this context, call `notify` once if a kernel has to be compiled instead of loaded."""
    notify_once = cache(notify)

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            notify_once()

        def on_end(self, _: object) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


class _OptionalCache(caching.FunctionCache):
    """A full disk or a damaged entry costs a compilation, never the user's run."""

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            # numba would first import every implementation that it has: 0.3 s, of use only in compiling.
            rtsys.initialize(target_context)
            loaded = self._load_overload(signature, target_context)
            # Processes that save at once can leave an index that points at another signature's code.
            return loaded if loaded is not None and loaded.signature.args == tuple(signature) else None
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, data)


@cache
def _cache_folder() -> Path | None:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    parent = Path(chosen, "gmee-aec") if chosen else user_cache_path("gmee-aec", False)
    folder = parent / _kernel_fingerprint()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else None


def _kernel_fingerprint() -> str:
    """numba notices a change in a kernel's own file only, so the files of inlined code name the folder."""
    # Machines that share a home folder must not meet each other's code either.
    digest = hashlib.sha256(f"{numba.__version__} {binding.get_host_cpu_name()}".encode())
    package = Path(__file__).parents[1]
    for path in sorted(path for pattern in INLINED_ELSEWHERE for path in package.glob(pattern)):
        with suppress(OSError):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]

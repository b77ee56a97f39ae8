"""Remove acoustic echo from recordings.

The names in `__all__` are the public API; every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aec_cli.api import (
        cancel,
        cancel_each,
        cancel_each_file,
        cancel_files,
        check,
        check_files,
        compare,
        debleed,
        debleed_files,
    )
    from aec_cli.errors import AecError, SettingsError
    from aec_cli.filters.time_domain.identification import Identification, identify
    from aec_cli.result import Echo, Jump, Neighbour, Report, Side, Span, TrackReport
    from aec_cli.settings import Settings

__version__ = "1.0.0"
__all__ = [
    "AecError",
    "Echo",
    "Identification",
    "Jump",
    "Neighbour",
    "Report",
    "Settings",
    "SettingsError",
    "Side",
    "Span",
    "TrackReport",
    "cancel",
    "cancel_each",
    "cancel_each_file",
    "cancel_files",
    "check",
    "check_files",
    "compare",
    "debleed",
    "debleed_files",
    "identify",
]

_HOMES = ("errors", "settings", "result", "api", "filters.time_domain.identification")  # the lightest first


def __getattr__(name: str) -> Any:
    """Loaded on first use: numba takes half a second to import, and `--help` should not wait for it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = (import_module(f"aec_cli.{home}") for home in _HOMES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

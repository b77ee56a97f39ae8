"""Which algorithms exist in each domain, and the settings that each one uses.

The table names modules instead of importing them, so that `--help` never loads numba.
"""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Algorithm:
    implementation: str  # "module:class", within the domain's package
    options: tuple[str, ...]


ALGORITHMS = {
    "subband": {
        "gmee": Algorithm("gmee:SubbandGmee", ("alpha", "beta")),
        "qgmee": Algorithm("gmee:SubbandQgmee", ("alpha", "beta", "gamma")),
        "lms": Algorithm("lms:SubbandLms", ("step",)),
        "rls": Algorithm("rls:SubbandRls", ()),
        "wrls": Algorithm("wrls:SubbandWrls", ()),
    },
    "time": {
        "gmee": Algorithm("gmee:Gmee", ("taps", "step", "alpha", "beta", "window")),
        "qgmee": Algorithm("gmee:Qgmee", ("taps", "step", "alpha", "beta", "window", "gamma")),
        "lms": Algorithm("gradient:Lms", ("taps", "step")),
        "rls": Algorithm("rls:Rls", ("taps", "forgetting")),
        "lmf": Algorithm("gradient:Lmf", ("taps", "step")),
        "gmcc": Algorithm("gradient:Gmcc", ("taps", "step", "alpha", "beta")),
    },
}
PACKAGES = {"subband": "aec_cli.filters.subband", "time": "aec_cli.filters.time_domain"}

NAMES = tuple(dict.fromkeys(name for table in ALGORITHMS.values() for name in table))
USUALLY_COMPARED = ("gmee", "qgmee", "lms", "rls")  # what `compare` runs unless told otherwise
TUNING_OPTIONS = ("alpha", "beta", "gamma", "step", "taps", "window", "forgetting")


def implementation(domain: str, name: str) -> Any:
    """The class that implements an algorithm."""
    return resolve_name(f"{PACKAGES[domain]}.{ALGORITHMS[domain][name].implementation}")

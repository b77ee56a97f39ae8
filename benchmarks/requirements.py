"""The libraries that only the benchmarks need, and what to say when one is missing."""

from importlib import import_module
from types import ModuleType


def optional_import(name: str) -> ModuleType | None:
    try:
        return import_module(name)
    except (ImportError, OSError):
        return None


def install_advice(missing: str | None) -> str:
    return f'{missing} is missing: run `pip install -e ".[benchmark]"` in the source folder of gmee-aec.'

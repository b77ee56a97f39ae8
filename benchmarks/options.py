"""What the command line chose; `python -m benchmarks --help` describes each field."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Options:
    draws: int
    seed: int
    calls: tuple[str, str] | None
    far_only: str | None
    near_only: str | None
    material: Path | None
    minutes: float
    hours: float
    baseline: str | None
    picture: Path

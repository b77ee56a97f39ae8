"""What an experiment found, and its forms as a table and as JSON."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Row = dict[str, Any]


@dataclass(frozen=True)
class Column:
    key: str  # in each row, and in the JSON
    heading: str
    format: str = ""  # none for text


@dataclass(frozen=True)
class Line:
    label: str
    x: np.ndarray
    y: np.ndarray
    style: str = "-"  # matplotlib's markers and dashes


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    lines: list[Line]
    log_x: bool = False
    y_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class ExperimentResult:
    experiment: str
    title: str
    settings: dict[str, Any]
    columns: list[Column]
    rows: list[Row]
    panels: list[Panel]
    summary: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # the summary in words, and how to read the table

    def as_json(self) -> str:
        document = {
            "experiment": self.experiment,
            "settings": self.settings,
            "results": self.rows,
            "summary": self.summary,
            "plots": [
                {
                    "title": panel.title,
                    "x_label": panel.x_label,
                    "y_label": panel.y_label,
                    "curves": [{"label": line.label, "x": line.x, "y": line.y} for line in panel.lines],
                }
                for panel in self.panels
            ],
        }
        return json.dumps(_plain(document), allow_nan=False)

    def as_text(self) -> str:
        columns = []
        for column in self.columns:
            cells = [column.heading, *(_cell(row[column.key], column.format) for row in self.rows)]
            pad, width = str.rjust if column.format else str.ljust, max(map(len, cells))
            columns.append([pad(cell, width) for cell in cells])
        table = "\n".join("  ".join(cells).rstrip() for cells in zip(*columns, strict=True))
        return "\n\n".join(part for part in (self.title, table, "\n".join(self.notes)) if part)


def series(label: str, rows: list[Row], x_key: str, y_key: str, style: str = "o-") -> Line:
    """Two columns as a line, with a gap wherever a value is missing."""
    x, y = (np.array([row[key] for row in rows], dtype=float) for key in (x_key, y_key))
    return Line(label, x, y, style)


def curve(algorithm: str, x: np.ndarray, y: np.ndarray) -> Line:
    """A filter's line. QGMEE and GMCC are dashed, because they often lie on top of GMEE and LMF."""
    return Line(algorithm.upper(), x, y, "--" if algorithm in ("qgmee", "gmcc") else "-")


def _cell(value: Any, number_format: str) -> str:
    value = _plain(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else format(value, number_format)


def _plain(value: Any) -> Any:
    """In Python's own types, with None for what is not finite."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""The learned part, as matrix products over all frames at once. training/model.py is its twin."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

BANDS, BAND_COLUMNS = 10, 32
CONTEXT_DILATIONS = (1, 2, 4, 8, 16, 32)  # in frames; together they see 2 s each way
BAND_DILATIONS = (1, 2, 4, 1)

Weights = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class EncoderState:
    """The first half of the network's work, which is enough to tell who talks."""

    cells: np.ndarray  # (frames · bands, columns of a band, width)
    bands: np.ndarray  # (frames, bands, width)
    context: np.ndarray  # (frames, width)
    talking_logits: np.ndarray  # (frames,)


@cache
def shipped_weights() -> Weights:
    with (resources.files(__package__) / "weights.npz").open("rb") as file, np.load(file) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays}


def encode(weights: Weights, features: np.ndarray) -> EncoderState:
    """features: (features, frames, columns)"""
    frames = features.shape[1]
    cells = features.reshape(len(features), -1).T @ weights["cells.weight"].T
    cells = cells.reshape(frames * BANDS, -1)
    cells += np.tile(weights["cells.bias"], BAND_COLUMNS)
    _relu(cells, out=cells)
    bands = _linear(weights, "bands", cells).reshape(frames, BANDS, -1)
    bands += weights["band_places"]
    context = _linear(weights, "gather", _relu(bands).reshape(frames, -1))
    for number, dilation in enumerate(CONTEXT_DILATIONS):
        _add_convolution(weights, f"context_blocks.{number}", context, dilation)
    context = _relu(context)
    talking_logits = _linear(weights, "talking", context)[:, 0]
    return EncoderState(cells.reshape(frames * BANDS, BAND_COLUMNS, -1), bands, context, talking_logits)


def gain_logits(weights: Weights, encoded: EncoderState) -> np.ndarray:
    """(frames, columns): a band's opinion of each cell, plus the cell's embedding, mixed as the band says."""
    frames = len(encoded.context)
    bands = encoded.bands + _linear(weights, "scatter", encoded.context).reshape(frames, BANDS, -1)
    bands = bands.reshape(frames * BANDS, -1)
    for number, dilation in enumerate(BAND_DILATIONS):
        _add_convolution(weights, f"band_blocks.{number}", bands, dilation * BANDS)
    bands = _relu(bands)
    logits = _linear(weights, "opinion", bands)
    logits += (encoded.cells @ _linear(weights, "mix", bands)[:, :, None])[:, :, 0]
    return logits.reshape(frames, -1)


def _linear(weights: Weights, name: str, rows: np.ndarray) -> np.ndarray:
    result = rows @ weights[f"{name}.weight"].T
    result += weights[f"{name}.bias"]
    return result


def _add_convolution(weights: Weights, name: str, rows: np.ndarray, step: int) -> None:
    """rows[t] += before·relu(rows[t − step]) + now·relu(rows[t]) + after·relu(rows[t + step]) + bias"""
    active = _relu(rows)
    before, now, after = np.split(weights[f"{name}.weight"].T, 3)
    rows[step:] += active[:-step] @ before
    rows += active @ now
    rows[:-step] += active[step:] @ after
    rows += weights[f"{name}.bias"]


def _relu(values: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    return np.clip(values, 0, np.inf, out=out)  # np.maximum with a scalar takes three times as long

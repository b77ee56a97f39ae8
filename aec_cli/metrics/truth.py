"""What the user knows to be true, checked against the recordings before any work is done."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aec_cli import limits
from aec_cli.dsp.resampling import read_resampled
from aec_cli.dsp.source import Source, duration_s, have_equal_samples
from aec_cli.errors import AecError, SettingsError


@dataclass(frozen=True)
class Truth:
    near: Source | None = None  # the microphone without its echo
    paths: np.ndarray | None = None  # (microphones, far-end channels, samples) at the microphone's rate
    is_traced: bool = False  # whether the filter is set against the paths all along, or only at the end

    @classmethod
    def checked(
        cls,
        fars: Sequence[Source],
        mic: Source,
        near: Source | None,
        echo_path: Source | None,
        is_traced: bool = False,
    ) -> "Truth":
        if near is not None and _shape(near) != _shape(mic):
            raise AecError(f"{near.name} has {_shape(near)}, but must match {mic.name} with {_shape(mic)}.")
        if echo_path is not None and len(fars) != 1:
            raise SettingsError(
                f"{echo_path.name} is the echo path of one far end, but there are {len(fars)}."
            )
        return cls(near, None if echo_path is None else _read_paths(fars[0], mic, echo_path), is_traced)

    def shows_an_echo(self, mic: Source) -> bool:
        return self.near is not None and not have_equal_samples(mic, self.near)


def _shape(source: Source) -> str:
    return f"{source.frames} frames of {source.channels} channel(s) at {source.rate} Hz"


def _read_paths(far: Source, mic: Source, echo_path: Source) -> np.ndarray:
    if echo_path.channels != mic.channels * far.channels:
        raise AecError(
            f"{echo_path.name} has {echo_path.channels} channel(s), but needs {mic.channels * far.channels}: "
            "a response from each far-end channel to each microphone channel."
        )
    if duration_s(echo_path) > limits.MAX_ECHO_PATH_S:
        raise AecError(
            f"{echo_path.name} is longer than the limit of {limits.MAX_ECHO_PATH_S:g} s for an echo path."
        )
    step = echo_path.rate / mic.rate
    paths = step * read_resampled(echo_path, 0, step, math.ceil(echo_path.frames / step)).astype(np.float64)
    if not paths.any():
        raise AecError(f"{echo_path.name} is silent, so no deviation can be measured against it.")
    return paths.reshape(mic.channels, far.channels, -1)

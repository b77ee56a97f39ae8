"""A program's arrays as sources, or one sentence on what is wrong with them."""

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aec_cli import limits
from aec_cli.audio.recording import check_limits
from aec_cli.dsp.source import ArraySource, channels_of
from aec_cli.engine.files.inputs import check_far_count
from aec_cli.engine.job import GivenTrack, Job, OneFile, Role
from aec_cli.errors import AecError, SettingsError
from aec_cli.settings import Settings


def array_job(
    far: ArrayLike | Sequence[np.ndarray] | None,
    mic: ArrayLike,
    rate: int,
    settings: Settings,
    far_rate: int | Sequence[int] | None,
    near: ArrayLike | None = None,
    echo_path: ArrayLike | None = None,
) -> Job:
    if settings.far_track is not None or settings.mic_track is not None:
        raise SettingsError("far_track and mic_track pick from files, and an array has no tracks.")
    if far is None and far_rate is not None:
        raise SettingsError("far_rate is given, but there is no far end.")
    if far is None:
        return _one_array_job(mic, rate, settings, near, echo_path)
    played = _far_sources(far, rate if far_rate is None else far_rate, settings.far_channel)
    heard, talker = array_source(mic, rate, "mic", settings.mic_channel), None
    if (
        settings.mix
        and len({each.dtype if each.dtype.kind == "i" else None for each in (*played, heard)}) > 1
    ):
        raise AecError("far and mic have different scales, so they cannot be mixed; give both in one type.")
    if near is not None:
        is_like_mic = _samples(near, "near").shape == np.shape(mic)
        talker = array_source(near, rate, "near", settings.mic_channel if is_like_mic else None)
    paths = None if echo_path is None else array_source(echo_path, rate, "echo_path")
    return Job(
        [*(GivenTrack(each, Role.FAR_END) for each in played), GivenTrack(heard, Role.MICROPHONE, talker)],
        None,
        paths,
    )


def _one_array_job(
    recording: ArrayLike, rate: int, settings: Settings, near: ArrayLike | None, echo_path: ArrayLike | None
) -> Job:
    """The channels of one array that holds both sides."""
    whole = array_source(recording, rate, "mic")
    picks = settings.far_channel, settings.mic_channel
    for channel in picks:
        _check_channel("mic", whole.channels, channel)
    if picks[0] is not None and picks[0] == picks[1]:
        raise SettingsError(f"Channel {picks[0]} of mic cannot be both the microphone and the far end.")
    nears = [] if near is None else channels_of(array_source(near, rate, "near"))
    if nears and len(nears) != whole.channels:
        raise AecError(f"near has {len(nears)} channel(s), but must match mic with {whole.channels}.")
    roles = {settings.far_channel: Role.FAR_END, settings.mic_channel: Role.MICROPHONE}
    tracks = [
        GivenTrack(source, roles.get(k + 1, Role.EITHER), nears[k] if nears else None, file="mic")
        for k, source in enumerate(channels_of(whole) if whole.channels > 1 else [whole])
    ]
    paths = None if echo_path is None else array_source(echo_path, rate, "echo_path")
    return Job(tracks, OneFile("mic", are_channels=True), paths)


def several_tracks(
    given: Sequence[ArrayLike] | np.ndarray, rate: int | Sequence[int], name: str
) -> list[GivenTrack]:
    """From a list of arrays, or the channels of one."""
    arrays = [given] if isinstance(given, np.ndarray) else list(given)
    rates = list(rate) if isinstance(rate, Sequence) else [rate] * len(arrays)
    if not arrays or len(rates) != len(arrays):
        raise AecError(f"{name} has {len(arrays)} arrays, and rate has {len(rates)}; give one for each.")
    if isinstance(given, np.ndarray):
        return [GivenTrack(each, file=name) for each in channels_of(array_source(given, rates[0], name))]
    return [GivenTrack(array_source(arrays[k], rates[k], f"{name}[{k}]")) for k in range(len(arrays))]


def _far_sources(far: Any, rate: int | Sequence[int], channel: int | None) -> list[ArraySource]:
    # A list of short arrays is one recording's frames.
    is_several = (
        isinstance(far, list | tuple)
        and far
        and all(isinstance(each, np.ndarray) and each.size > limits.MAX_CHANNELS for each in far)
    )
    arrays = {f"far[{k}]": each for k, each in enumerate(far)} if is_several else {"far": far}
    check_far_count(len(arrays))
    rates: list[Any] = list(rate) if isinstance(rate, list | tuple) else [rate] * len(arrays)
    if len(rates) != len(arrays):
        raise AecError(f"far has {len(arrays)} array(s), and far_rate has {len(rates)}; give one for each.")
    return [array_source(arrays[name], each, name, channel) for name, each in zip(arrays, rates, strict=True)]


def _check_channel(name: str, channels: int, channel: int | None) -> None:
    if channel is not None and channel > channels:
        raise AecError(f"{name} has no channel {channel}, only {channels}.")


def array_source(values: ArrayLike, rate: int, name: str, channel: int | None = None) -> ArraySource:
    samples = _samples(values, name)
    if not isinstance(rate, Real) or not float(rate).is_integer():
        raise AecError(f"The rate of {name} must be a whole number of Hz, not {rate!r}.")
    samples = samples.reshape(len(samples), -1)
    if samples.shape[0] <= limits.MAX_CHANNELS < samples.shape[1]:
        raise AecError(
            f"{name} has the shape {samples.shape}, which looks like (channels, frames); "
            f"give {name}.T, in the shape (frames, channels)."
        )
    check_limits(name, int(rate), samples.shape[1])
    if not max(-float(samples.min()), float(samples.max())) <= float(np.finfo(np.float32).max):
        raise AecError(f"{name} holds NaN or infinity.")
    _check_channel(name, samples.shape[1], channel)
    return ArraySource(samples if channel is None else samples[:, channel - 1 : channel], int(rate), name)


def _samples(values: ArrayLike, name: str) -> np.ndarray:
    if isinstance(values, str | os.PathLike):
        raise AecError(
            f"{name} must be an array, not a file's name; read the file with soundfile.read, "
            "or use cancel_files or debleed_files."
        )
    complaint = f"{name} must hold signed real samples, in the shape (frames,) or (frames, channels)."
    try:
        samples = np.asarray(values)
    except ValueError as error:  # rows of different lengths
        raise AecError(complaint) from error
    if samples.dtype.kind not in "fi" or samples.ndim not in (1, 2):
        raise AecError(complaint)
    if samples.size == 0:
        raise AecError(f"{name} is empty.")
    return samples

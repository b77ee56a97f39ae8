"""A track that a recorder mixed from others, taken apart again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aec_cli.alignment.paths import PathGraph
from aec_cli.alignment.timemap import AlignedSource
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.source import Mix, Source, Stack
from aec_cli.dsp.stft import stft
from aec_cli.engine.job import Job
from aec_cli.engine.timeline import ClockLine, by_the_files_times, share_a_file

STRETCHES, STRETCH_FRAMES, HOP = 24, 2**15, 256  # to which the gains are fitted
ROUNDS = 3  # of reweighting; the first fit is swayed by a part's own echo in the mix
CHANCE_GAIN = 0.02  # a gain this near 0 or 1 is taken as just that
CHANGE_OF_GAIN = 0.25  # in one stretch; less may be chance
LOUD_SHARE = 0.3  # of a part's mean energy; a quieter stretch says little of its gain


@dataclass(frozen=True)
class MixedIn:
    parts: list[Source]  # each at the time and level that it has in the mix
    unsteady: list[int]  # the tracks whose level in it changes, so that they cannot be taken out


def mixed_into(job: Job, graph: PathGraph, mix: int, indices: Sequence[int]) -> MixedIn:
    """Those of the tracks that are in the mix."""
    whole, placed = job.tracks[mix].source, []
    for index in indices:
        source, path = job.tracks[index].source, graph.between(index, mix)
        line = by_the_files_times(job, mix, index)
        if path and path.judgement.is_mix and not share_a_file(job, mix, index):
            line = ClockLine(1, path.time_map.source_time_s(0))  # a mix has its parts' clock
        placed.append(AlignedSource(source, line.time_map(source.rate), whole))
    edges = np.cumsum([part.channels for part in placed])[:-1]
    gains, changes = (np.split(each, edges, axis=1) for each in _fitted(whole, Stack(placed)))
    found = MixedIn([], [])
    for index, part, gain, change in zip(indices, placed, gains, changes, strict=True):
        if change.max() > CHANGE_OF_GAIN:
            found.unsteady.append(index)
            continue
        exact = np.where(np.abs(gain - gain.round()) < CHANCE_GAIN, gain.round(), gain)
        if exact.any():
            found.parts.append(Mix(part, exact))
    return found


def _fitted(mix: Source, parts: Source) -> tuple[np.ndarray, np.ndarray]:
    """The gains, by iteratively reweighted least squares, and the most by which one stretch differs.

    Both are (the mix's channels, the parts').
    """
    starts = np.unique(np.linspace(0, max(0, mix.frames - STRETCH_FRAMES), STRETCHES).astype(int))
    stretches = (np.hstack([each.read(at, STRETCH_FRAMES).T for at in starts]) for each in (mix, parts))
    mixed, apart = (np.stack([stft(channel, HOP)[:-1] for channel in each]) for each in stretches)
    errors = mixed
    for _ in range(ROUNDS):
        left = smooth(np.sum([power(each) for each in errors], axis=0), 3, 3)
        weighted = (apart.conj() / (left + 1e-4 * left.mean() + 1e-20)).reshape(len(apart), -1)
        normal, cross = ((weighted @ each.reshape(len(each), -1).T).real for each in (apart, mixed))
        gains = np.linalg.lstsq(normal, cross, rcond=1e-5)[0].T
        errors = mixed - np.tensordot(gains, apart, 1)

    errors, apart = (each.reshape(len(each), len(starts), -1) for each in (errors, apart))
    powers = np.abs(apart) ** 2
    whitened = apart.conj() / (powers + powers.mean(axis=(1, 2), keepdims=True) + 1e-20)
    changes = np.einsum("msc,psc->mps", errors, whitened).real / (
        np.sum(whitened * apart, axis=2).real + 1e-9
    )
    is_loud = powers.mean(axis=2) > LOUD_SHARE * powers.mean(axis=(1, 2))[:, None]
    return gains, np.max(np.abs(changes) * is_loud, axis=2)

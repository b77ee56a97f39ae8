"""What a page shows beside the figures: a short stretch of each signal, and each run's curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aec_cli.alignment.timemap import AlignedSource, TimeMap
from aec_cli.dsp.source import Source, loudest_stretch
from aec_cli.engine.job import Role
from aec_cli.engine.reporting.reports import details_of
from aec_cli.engine.result import Cleaning
from aec_cli.metrics.erle import Energies
from aec_cli.result import Details, Report

LONGEST_CLIP_S = 60.0
WORST_SHARE = 1 / 6  # of a clip, that the worst stretch takes


@dataclass(frozen=True)
class Clip:
    samples: np.ndarray  # the first channel
    rate: int
    start_s: float

    def less(self, other: "Clip") -> "Clip":
        return Clip(self.samples - other.samples, self.rate, self.start_s)


@dataclass(frozen=True)
class TrackClips:
    """One track's part of a page. The clips all cover the same stretch."""

    name: str
    reports: list[Report]  # one for each request
    fars: list[tuple[str, Clip]]  # by name, aligned with the microphone
    mic: Clip
    outputs: dict[int, Clip]  # by the index of the request, for the filters that did not diverge
    details: dict[int, Details]  # likewise, unless the microphone is untouched
    several_channels: bool = False


def track_clips(cleanings: Sequence[Cleaning]) -> list[TrackClips]:
    """Of each track that the reports are about, from a result for each request."""
    job, clips = cleanings[0].plan.job, []
    for versions in zip(*(each.tracks for each in cleanings), strict=True):
        first, finished = versions[0], {k: each for k, each in enumerate(versions) if not each.report.error}
        mic, energies = first.original, {k: each.energies for k, each in finished.items() if each.energies}
        frames = stretch_to_show(mic, next(iter(energies.values()), None))
        time_maps = {each.index: each.time_map for each in first.references}
        if job.is_each_for_itself:  # each far end has a part of the page to itself
            time_maps = {}
        elif job.tracks[first.index].role is Role.MICROPHONE:
            time_maps |= {k: TimeMap.fixed(0) for k in job.having(Role.FAR_END) if k not in time_maps}
        fars = [AlignedSource(job.tracks[k].source, time_map, mic) for k, time_map in time_maps.items()]
        shown = TrackClips(
            name=mic.name,
            reports=[each.report for each in versions],
            fars=[(far.name, read_clip(far, frames)) for far in fars],
            mic=read_clip(mic, frames),
            outputs={k: read_clip(each.result, frames) for k, each in finished.items()},
            details={k: details_of(each.run, energies[k]) for k, each in finished.items() if each.run},
            several_channels=any(each.channels > 1 for each in [mic, *fars]),
        )
        clips.append(shown)
    return clips


def read_clip(source: Source, frames: range) -> Clip:
    samples = source.read(frames.start, len(frames))[:, 0].copy()  # a view would keep every channel
    return Clip(samples, source.rate, frames.start / source.rate)


def stretch_to_show(source: Source, energies: Energies | None) -> range:
    """All of a short recording. Of a long one, the worst stretch, and around it the most that was removed."""
    length = min(source.frames, round(LONGEST_CLIP_S * source.rate))
    if energies is None or length == source.frames:
        start = loudest_stretch(source, 0, source.frames, length)
        return range(start, start + length)
    shown = round(LONGEST_CLIP_S / energies.slice_s)
    worst = round(WORST_SHARE * shown)
    removed = np.convolve(energies.given - energies.left, np.ones(shown), "valid")
    worst_at = int(np.argmax(np.convolve(energies.left * energies.counted, np.ones(worst), "valid")))
    earliest = min(max(0, worst_at + worst - shown), len(removed) - 1)
    first = earliest + int(np.argmax(removed[earliest : worst_at + 1]))
    start = min(round(first * energies.slice_s * source.rate), source.frames - length)
    return range(start, start + length)

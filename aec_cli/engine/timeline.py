"""Where each track lies on another's clock."""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aec_cli.alignment.paths import Path, PathGraph
from aec_cli.alignment.timemap import AlignedSource, Piece, TimeMap
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.source import Mix, Source, Stack, duration_s
from aec_cli.dsp.stft import stft
from aec_cli.engine.job import Job
from aec_cli.wording import clock

FITTED_STRETCHES, FITTED_FRAMES, HOP = 24, 2**15, 256
ROUNDS = 3  # of reweighting; the first fit is swayed by a part's own echo in the mix
MIXED_IN_GAIN = 0.02  # chance gives less, and a fader that is in use more
AUDIBLE_JUMP_MS = 250.0  # a call's own delay varies by less


@dataclass(frozen=True)
class ClockLine:
    """At a time t of one track, another is at `slope` · t + `offset_s`."""

    slope: float = 1.0
    offset_s: float = 0.0

    def inverse(self) -> "ClockLine":
        return ClockLine(1 / self.slope, -self.offset_s / self.slope)

    def then(self, other: "ClockLine") -> "ClockLine":
        return ClockLine(other.slope * self.slope, other.at(self.offset_s))

    def at(self, time_s: float) -> float:
        return self.slope * time_s + self.offset_s

    def time_map(self, rate: int) -> TimeMap:
        """On a whole sample, so that a track is resampled only if its clock differs."""
        return TimeMap((Piece(-math.inf, math.inf, -round(self.offset_s * rate) / rate, 1 - self.slope),))


@dataclass(frozen=True)
class Placed:
    sound: Source
    lead_s: float  # of silence before it
    warnings: list[str]


def by_the_files_times(job: Job, base: int, other: int) -> ClockLine:
    return ClockLine(1, job.tracks[base].start_s - job.tracks[other].start_s)


def share_a_file(job: Job, one: int, other: int) -> bool:
    return job.tracks[one].file is not None and job.tracks[one].file == job.tracks[other].file


def lines_from(job: Job, paths: list[Path], base: int) -> dict[int, ClockLine]:
    """To each track that the paths tie to `base`, by the fewest of them. Those of one file keep its times."""
    lines: dict[int, ClockLine] = {}
    queue = [(base, ClockLine())]
    for reached, line in queue:
        if reached in lines:
            continue
        for index in range(len(job.tracks)):
            if index == reached or share_a_file(job, reached, index):
                lines[index] = line.then(by_the_files_times(job, reached, index))
                queue += [
                    (p.source, lines[index].then(_line_of(job, p))) for p in paths if p.listener == index
                ]
                queue += [
                    (p.listener, lines[index].then(_line_of(job, p).inverse()))
                    for p in paths
                    if p.source == index
                ]
    return lines


def _line_of(job: Job, path: Path) -> ClockLine:
    """From the listener's time to the source's, where that holds for longest."""
    length_s = duration_s(job.tracks[path.listener].source)
    piece = max(path.time_map.pieces, key=lambda each: min(each.end_s, length_s) - max(each.start_s, 0))
    return ClockLine(piece.speed * (1 - piece.drift), piece.source_time_s(0))


def on_one_timeline(job: Job, paths: list[Path], sounds: Sequence[Source]) -> list[Placed]:
    """Each track's sound with one start, one length and one clock: that of the track with the most ties."""
    ends = [end for path in paths for end in (path.source, path.listener)]
    base = max(range(len(sounds)), key=lambda index: len(lines_from(job, paths, index)) + ends.count(index))
    tied = lines_from(job, paths, base)
    lines = [tied.get(index, by_the_files_times(job, base, index)) for index in range(len(sounds))]
    start_s = min(line.inverse().at(0) for line in lines)
    end_s = max(line.inverse().at(duration_s(sound)) for line, sound in zip(lines, sounds, strict=True))
    placed = []
    for index, (line, sound) in enumerate(zip(lines, sounds, strict=True)):
        from_the_start = ClockLine(1, start_s).then(line)
        moved = AlignedSource(sound, from_the_start.time_map(sound.rate), sound)
        moved.frames = math.ceil((end_s - start_s) * sound.rate)
        placed.append(
            Placed(moved, from_the_start.inverse().at(0), list(_doubts(job, paths, index, base, tied)))
        )
    return placed


def _doubts(job: Job, paths: list[Path], index: int, base: int, tied: Container[int]) -> Iterator[str]:
    name = job.tracks[index].source.name
    if index not in tied:
        yield f"No echo ties {name} to {job.tracks[base].source.name}, so they are taken to start together."
    jumps = [jump for path in paths if path.listener == index for jump in path.time_map.jumps()]
    if times_s := [jump.time_s for jump in jumps if abs(jump.size_ms) > AUDIBLE_JUMP_MS]:
        yield (
            f"A recorder skipped near {clock(min(times_s))} of {name}. No sound was cut to make up for that, "
            "so the tracks are out of step on one side of it."
        )


def as_mixed_into(job: Job, graph: PathGraph, mix: int, versions: Mapping[int, Source]) -> dict[int, Source]:
    """Some version of each track that is in a recorder's mix, at the time and level that it has there."""
    whole, parts, time_maps = job.tracks[mix].source, [], {}
    for index in versions.keys() - {mix}:
        path = graph.between(index, mix)
        is_placed = path is not None and path.judgement.is_mix
        time_maps[index] = (
            path.time_map if path and is_placed else by_the_files_times(job, mix, index).time_map(whole.rate)
        )
        parts.append(AlignedSource(job.tracks[index].source, time_maps[index], whole))
    edges = np.cumsum([part.channels for part in parts])[:-1]
    gains = np.split(_gains(whole, Stack(parts)), edges, axis=1)
    return {
        index: Mix(AlignedSource(versions[index], time_map, whole), gain)
        for (index, time_map), gain in zip(time_maps.items(), gains, strict=True)
        if np.abs(gain).max() > MIXED_IN_GAIN
    }


def _gains(mix: Source, parts: Source) -> np.ndarray:
    """(the mix's channels, the parts'), by iteratively reweighted least squares on their spectra."""
    starts = np.unique(np.linspace(0, max(0, mix.frames - FITTED_FRAMES), FITTED_STRETCHES).astype(int))
    mixed, apart = (
        np.stack(
            [stft(channel, HOP) for channel in np.hstack([each.read(at, FITTED_FRAMES).T for at in starts])]
        )
        for each in (mix, parts)
    )
    errors, flat = mixed, apart.reshape(len(apart), -1)
    for _ in range(ROUNDS):
        left = smooth(np.sum([power(each) for each in errors], axis=0), 3, 3)
        weighted = flat.conj() / (left + 1e-4 * left.mean() + 1e-20).ravel()
        normal, cross = (weighted @ flat.T).real, (weighted @ mixed.reshape(len(mixed), -1).T).real
        gains = np.linalg.lstsq(normal, cross, rcond=1e-5)[0].T
        errors = mixed - np.tensordot(gains, apart, 1)
    return gains

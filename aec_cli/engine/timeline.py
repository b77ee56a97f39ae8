"""Where each track lies on another's clock."""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass

from aec_cli.alignment.paths import Path
from aec_cli.alignment.timemap import AlignedSource, Piece, TimeMap
from aec_cli.dsp.source import Source, duration_s
from aec_cli.engine.job import Job
from aec_cli.wording import clock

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


def lines_from(job: Job, paths: list[Path], base: int) -> tuple[dict[int, ClockLine], list[int]]:
    """To every track; and the tracks that nothing ties to `base`, which go by the files' own times."""
    lines = _tied_to(job, paths, base)
    untied = [index for index in range(len(job.tracks)) if index not in lines]
    for index in untied:  # some may be tied to each other
        guess = by_the_files_times(job, base, index)
        lines = {k: guess.then(line) for k, line in _tied_to(job, paths, index).items()} | lines
    return lines, untied


def _tied_to(job: Job, paths: list[Path], base: int) -> dict[int, ClockLine]:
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
    base = max(range(len(sounds)), key=lambda index: len(_tied_to(job, paths, index)) + ends.count(index))
    by_index, untied = lines_from(job, paths, base)
    lines = [by_index[index] for index in range(len(sounds))]
    start_s = min(line.inverse().at(0) for line in lines)
    end_s = max(line.inverse().at(duration_s(sound)) for line, sound in zip(lines, sounds, strict=True))
    placed = []
    for index, (line, sound) in enumerate(zip(lines, sounds, strict=True)):
        from_the_start = ClockLine(1, start_s).then(line)
        moved = AlignedSource(sound, from_the_start.time_map(sound.rate), sound)
        moved.frames = math.ceil((end_s - start_s) * sound.rate)
        placed.append(
            Placed(moved, from_the_start.inverse().at(0), list(_doubts(job, paths, index, base, untied)))
        )
    return placed


def _doubts(job: Job, paths: list[Path], index: int, base: int, untied: Container[int]) -> Iterator[str]:
    name = job.tracks[index].source.name
    if index in untied:
        yield f"No echo ties {name} to {job.tracks[base].source.name}, so they are taken to start together."
    jumps = [jump for path in paths if path.listener == index for jump in path.time_map.jumps()]
    if times_s := [jump.time_s for jump in jumps if abs(jump.size_ms) > AUDIBLE_JUMP_MS]:
        yield (
            f"A recorder skipped near {clock(min(times_s))} of {name}. No sound was cut to make up for that, "
            "so the tracks are out of step on one side of it."
        )

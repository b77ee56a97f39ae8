"""`--mix`: one finished track, of all that were cleaned and all that needed nothing."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import DTypeLike

from aec_cli.alignment.timemap import AlignedSource, TimeMap
from aec_cli.dsp.source import Difference, Mix, Source, blocks_of, duration_s
from aec_cli.engine.job import Role
from aec_cli.engine.recorders_mix import mixed_into
from aec_cli.engine.result import Cleaning
from aec_cli.engine.timeline import lines_from, share_a_file

LOWERED_PEAK = 0.99  # of a sum that would clip; at 1, rounding to whole samples would still clip it
MAX_UNMENTIONED_CUT_S = 1.0  # recorders that were started together differ by less


def mix_channels(tracks: Sequence[Source]) -> int:
    return 2 if any(track.channels > 1 for track in tracks) else 1


def finished_mix(cleaning: Cleaning) -> tuple[int, "Mixdown"]:
    """The track whose clock and length it has, and the mix."""
    plan, job = cleaning.plan, cleaning.plan.job
    indices = [*job.having(Role.MICROPHONE), *job.having(Role.FAR_END)]
    if not job.names_both_sides:
        indices = list(dict.fromkeys([*plan.mixes[:1], *plan.echoes, *range(len(job.tracks))]))
    base, added = indices[0], {index: cleaning.result(index) for index in indices if index not in plan.twins}
    warnings = []
    mixes = [mix for mix in plan.mixes if mix in added and (mix not in plan.echoes or plan.is_apart(mix))]
    for k, mix in enumerate(mixes):
        # It may hold sound that no other track has, so that much of it is added.
        inside = mixed_into(job, plan.graph, mix, [index for index in added if index not in mixes[k:]])
        added[mix] = Difference(added[mix], inside.parts)
        warnings += [
            f"{added[mix].name} holds {added[index].name} at a level that changes, so the mix has that twice "
            "in places, and with any echo."
            for index in inside.unsteady
        ]

    heard = {
        each.index: each.time_map
        for track in cleaning.tracks
        if track.index == base
        for each in track.references
    }
    lines, untied = lines_from(job, plan.ties(), base)
    placed = []
    for index, source in added.items():
        follows_its_echo = index in heard and not share_a_file(job, base, index)  # with the jumps too
        placed.append((source, heard[index] if follows_its_echo else lines[index].time_map(source.rate)))
        if index in untied:
            warnings.append(
                f"With no echo to place it by, {source.name} was mixed in by the files' own times."
            )
    mixdown = Mixdown(job.tracks[base].source, placed, mix_channels([job.tracks[k].source for k in indices]))
    mixdown.warnings[:0] = warnings
    return base, mixdown


class Mixdown:
    """A `Source` on the clock of `base`, turned down if the sum would clip."""

    def __init__(self, base: Source, placed: Sequence[tuple[Source, TimeMap]], channels: int) -> None:
        self.name, self.rate, self.frames, self.channels = base.name, base.rate, base.frames, channels
        self._tracks: list[Source] = []
        self._gain = 1.0
        self.warnings: list[str] = []
        for source, time_map in placed:
            is_in_place = time_map == TimeMap.fixed(0) and source.rate == base.rate
            self._tracks.append(
                _folded_down(source if is_in_place else AlignedSource(source, time_map, base))
            )
            self.warnings += _cut_warnings(source, base, time_map)
        peak = max(float(np.abs(block).max()) for block in blocks_of(self))
        if peak > 1:
            self._gain = LOWERED_PEAK / peak
            names = " and ".join(source.name for source, _ in placed[1:] or placed)
            lowered_db = -20 * math.log10(self._gain)
            self.warnings.append(
                f"The mix with {names} would clip, so it was turned down by {lowered_db:.1f} dB."
            )

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        total = np.zeros((count, self.channels), dtype)
        for track in self._tracks:
            total += track.read(start, count, dtype)
        return total * self._gain


def _folded_down(source: Source) -> Source:
    if source.channels <= 2:
        return source
    from aec_cli.audio.ffmpeg.downmix import stereo_weights  # PyAV is slow to import

    return Mix(source, stereo_weights(source.channels))


def _cut_warnings(far: Source, mic: Source, time_map: TimeMap) -> Iterator[str]:
    first_s, last_s = time_map.source_time_s(0), time_map.source_time_s(duration_s(mic))
    cut_s = min(max(first_s, 0) + max(duration_s(far) - last_s, 0), duration_s(far))
    if cut_s > MAX_UNMENTIONED_CUT_S:
        yield f"The mix is as long as {mic.name}, so it lacks {cut_s:.1f} s from the ends of {far.name}."

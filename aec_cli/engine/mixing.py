"""`--mix`: one finished track, of all that were cleaned and all that needed nothing."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import DTypeLike

from aec_cli.alignment.timemap import AlignedSource, TimeMap
from aec_cli.dsp.source import Difference, Mix, Source, blocks_of, duration_s
from aec_cli.engine.job import Role
from aec_cli.engine.recorders_mix import mixed_into
from aec_cli.engine.result import Cleaning
from aec_cli.engine.timeline import lines_from, share_a_file

LOWERED_PEAK = 0.99  # of a sum that would clip; at 1, rounding to whole samples would still clip it
NEGLIGIBLE_S = 0.5  # of sound; an echo's own delay leaves up to that much over the end


def mix_channels(tracks: Sequence[Source]) -> int:
    return 2 if any(track.channels > 1 for track in tracks) else 1


def finished_mix(
    cleaning: Cleaning, has_picture: Callable[[int], bool] = lambda _: False, full_scale: float = 1
) -> "Mixdown":
    """It grows to hold every track's sound, unless its base track must stay in step with a picture."""
    plan, job = cleaning.plan, cleaning.plan.job
    indices = [*job.having(Role.MICROPHONE), *job.having(Role.FAR_END)]
    if not job.names_both_sides:
        indices = list(dict.fromkeys([*plan.mixes[:1], *plan.echoes, *range(len(job.tracks))]))
    base, like = indices[0], job.tracks[indices[0]].source
    added, warnings = _each_sound_once(cleaning, [index for index in indices if index not in plan.twins])
    heard = {r.index: r.time_map for each in cleaning.tracks if each.index == base for r in each.references}
    lines, untied = lines_from(job, plan.ties(), base)
    placed, start_s, end_s = [], 0.0, duration_s(like)
    for index, source in added.items():
        follows_its_echo = index in heard and not share_a_file(job, base, index)  # with the jumps too
        time_map = heard[index] if follows_its_echo else lines[index].time_map(source.rate)
        is_in_place = time_map == TimeMap.fixed(0) and source.rate == like.rate
        placed.append(_folded_down(source if is_in_place else AlignedSource(source, time_map, like)))
        if index in untied:
            warnings.append(
                f"With no echo to place it by, {source.name} was mixed in by the files' own times."
            )
        first_s, last_s = time_map.source_time_s(0), time_map.source_time_s(duration_s(like))
        before_s, after_s = plan.graph.tracks[index].sounding_outside_s(first_s, last_s)
        if has_picture(base) and before_s + after_s > NEGLIGIBLE_S:
            lacked = f"{before_s + after_s:.1f} s from the ends of {source.name}"
            warnings.append(f"The mix is as long as the picture of {like.name}, so it lacks {lacked}.")
        if not has_picture(base) and before_s > NEGLIGIBLE_S:
            start_s = min(start_s, time_map.pieces[0].listener_time_s(0))
        if not has_picture(base) and after_s > NEGLIGIBLE_S:
            end_s = max(end_s, time_map.pieces[-1].listener_time_s(duration_s(source)))
    if start_s < 0:
        warnings.append(f"The mix starts with the earliest recording, {-start_s:.1f} s before {like.name}.")
    frames = range(round(start_s * like.rate), round(end_s * like.rate))
    mix = Mixdown(base, like, placed, frames, mix_channels([job.tracks[k].source for k in indices]), warnings)
    mix.keep_under(full_scale)
    return mix


class Mixdown:
    """A `Source` of those frames of the track `base`."""

    def __init__(
        self, base: int, like: Source, placed: list[Source], frames: range, channels: int, warnings: list[str]
    ) -> None:
        self.name, self.rate, self.frames, self.channels = like.name, like.rate, len(frames), channels
        self.base, self.lead_s, self.warnings = base, -frames.start / like.rate, warnings
        self._placed, self._first, self._gain = placed, frames.start, 1.0

    def keep_under(self, full_scale: float) -> None:
        peak = max(float(np.abs(block).max()) for block in blocks_of(self)) / full_scale
        if peak > 1:
            self._gain = LOWERED_PEAK / peak
            names = " and ".join(source.name for source in self._placed[1:] or self._placed)
            lowered_db = -20 * math.log10(self._gain)
            self.warnings.append(
                f"The mix with {names} would clip, so it was turned down by {lowered_db:.1f} dB."
            )

    def read(self, start: int, count: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        total = np.zeros((count, self.channels), dtype)
        for track in self._placed:
            total += track.read(self._first + start, count, dtype)
        return total * self._gain


def _each_sound_once(cleaning: Cleaning, indices: list[int]) -> tuple[dict[int, Source], list[str]]:
    """A recorder's own mix may hold sound that no other track has, so that much of it is added."""
    plan, added, warnings = cleaning.plan, {index: cleaning.result(index) for index in indices}, []
    mixes = [mix for mix in plan.mixes if mix in added and (mix not in plan.echoes or plan.is_apart(mix))]
    for k, mix in enumerate(mixes):
        inside = mixed_into(plan.job, plan.graph, mix, [index for index in added if index not in mixes[k:]])
        added[mix] = Difference(added[mix], inside.parts)
        warnings += [
            f"{added[mix].name} holds {added[index].name} at a level that changes, so the mix has that twice "
            "in places, and with any echo."
            for index in inside.unsteady
        ]
    return added, warnings


def _folded_down(source: Source) -> Source:
    if source.channels <= 2:
        return source
    from aec_cli.audio.ffmpeg.downmix import stereo_weights  # PyAV is slow to import

    return Mix(source, stereo_weights(source.channels))

"""Two recordings, surveyed and aligned: everything that does not depend on the choice of filter."""

from dataclasses import dataclass

import numpy as np

from aec_cli import limits
from aec_cli.alignment.search import Alignment, find_alignment
from aec_cli.alignment.timemap import AlignedFar, TimeMap
from aec_cli.dsp.levels import Survey, survey
from aec_cli.dsp.segments import plan_segments
from aec_cli.dsp.source import Mix, Source
from aec_cli.errors import AecError
from aec_cli.filters.canceller import Signals
from aec_cli.runtime.kernels import work_clock_s
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import DEFAULT_MAX_DELAY_S, Settings


@dataclass(frozen=True)
class AlignedPair:
    far: Survey
    mic: Survey
    loudspeakers: list[int]  # the far-end channels that differ
    time_map: TimeMap | None  # None where no echo was found
    warnings: tuple[str, ...]
    elapsed_s: float

    def aligned_far(self, level: float) -> Source:
        """The loudspeakers' signals on the microphone's clock, divided by `level`."""
        played, mic = self.far.picked(self.loudspeakers, level), self.mic.source
        return AlignedFar(played, self.time_map or TimeMap.fixed(0), mic.rate, mic.frames)

    def signals(self, tail_s: float) -> Signals:
        mic, mic_levels = self.mic.source, self.mic.channel_levels()
        return Signals(
            far=self.aligned_far(1.0),
            mic=mic,
            unit_far=self.aligned_far(self.far.level),
            unit_mic=Mix(mic, np.diag(1 / mic_levels)),
            far_level=self.far.level,
            mic_levels=mic_levels,
            peak_far_power=self.far.peak_power,
            tail_s=tail_s,
            segments=plan_segments(mic.frames, mic.rate, tail_s),
        )


def align_pair(
    far: Source, mic: Source, settings: Settings, pool: ThreadPool, progress: Progress
) -> AlignedPair:
    started_s = work_clock_s()
    played, heard = pool.map(survey, (far, mic))
    loudspeakers = played.distinct_channels()
    if len(loudspeakers) > limits.MAX_LOUDSPEAKERS:
        raise AecError(
            f"{far.name} has {len(loudspeakers)} different channels, over the limit of "
            f"{limits.MAX_LOUDSPEAKERS}; pick one with --far-channel."
        )
    alignment = None
    if settings.delay_ms is not None:
        alignment = Alignment(TimeMap.fixed(settings.delay_ms / 1000))
    elif not (played.silent or heard.silent):
        max_delay_s = settings.max_delay_s or DEFAULT_MAX_DELAY_S
        sources = played.picked(loudspeakers, played.level), played.mono(), heard.mono()
        alignment = find_alignment(*sources, max_delay_s, pool, progress)
    time_map = alignment.time_map if alignment else None
    warnings = _warnings(played, heard, alignment)
    return AlignedPair(played, heard, loudspeakers, time_map, warnings, work_clock_s() - started_s)


def _warnings(played: Survey, heard: Survey, alignment: Alignment | None) -> tuple[str, ...]:
    far, mic = played.source.name, heard.source.name
    if played.silent or heard.silent:
        return (f"{far if played.silent else mic} is silent, so there is no echo to remove.",)
    if alignment is None:
        return (
            f"No echo of {far} was found in {mic}, so it is left untouched; "
            "if there is one, try a larger --max-delay, or give --delay.",
        )
    if alignment.looks_swapped:
        return (f"{far} sounds like an echo of {mic}, so they may be swapped; the far end comes first.",)
    return ()

"""A microphone and the tracks that it hears, lined up: everything that does not depend on the filter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aec_cli import limits
from aec_cli.alignment.direction.relations import is_across_a_table, is_round_trip
from aec_cli.alignment.paths import Path, PathGraph
from aec_cli.alignment.timemap import AlignedSource, TimeMap
from aec_cli.alignment.timing.candidates import SAME_DELAY_S, joined
from aec_cli.alignment.timing.estimates import in_blocks_of
from aec_cli.dsp.levels import Survey
from aec_cli.dsp.segments import HOP_S, Segment, plan_segments
from aec_cli.dsp.source import Source, Stack
from aec_cli.dsp.splices import is_spliced
from aec_cli.filters.canceller import Gap, Signals
from aec_cli.settings import DEFAULT_TAIL_S, Settings

TALKER_MARGIN_DB = 10.0  # over an echo, where no return path shows how loud the microphone's own talker is
COMPARED_EVERY_S = 0.1  # two alignments are compared at these steps


@dataclass(frozen=True)
class Reference:
    """One track that the microphone hears."""

    index: int  # among the graph's tracks
    track: Survey
    time_map: TimeMap
    delays_s: tuple[float, ...] = (0.0,)  # after the map, of the path and its secondary ones; a filter each
    echo_free_s: tuple[tuple[float, float], ...] = ()
    boundary_db: float = 0.0  # of the microphone's level over the track's; above it, the talker talks
    holds_the_talker: bool = False  # by a return path
    is_across_a_table: bool = False
    returned_s: tuple[float, ...] = ()  # the blocks in which it holds the talker, where levels cannot tell

    def delays(self, rate: int) -> tuple[int, ...]:
        return tuple(round(delay_s * rate) for delay_s in self.delays_s)

    def channels(self) -> int:
        """That the filter sees."""
        return len(self.track.distinct_channels()) * len(self.delays_s)

    def gaps(self) -> list[Gap]:
        return [
            Gap(start_s, end_s, is_spliced(self.track.source, self.time_map.source_time_s(start_s)))
            for start_s, end_s in self.time_map.gaps_s()
        ]

    def differs_from(self, other: "Reference", times_s: Sequence[float]) -> bool:
        return self.time_map is not other.time_map and any(
            abs(self.time_map.source_time_s(at_s) - other.time_map.source_time_s(at_s)) > SAME_DELAY_S
            or self._is_echo_free(at_s) != other._is_echo_free(at_s)
            for at_s in times_s
        )

    def _is_echo_free(self, time_s: float) -> bool:
        return any(start_s <= time_s < end_s for start_s, end_s in self.echo_free_s)


@dataclass(frozen=True)
class AlignedMic:
    mic: Survey
    references: tuple[Reference, ...]
    talk_states: np.ndarray | None = None  # as in `Signals`

    @classmethod
    def of(cls, graph: PathGraph, paths: Sequence[Path], listener: int, settings: Settings) -> "AlignedMic":
        """`paths` all lead into the listener. Secondary paths are taken while the filter has room."""
        references = [_reference(graph, path) for path in paths]
        spare = _most_channels(settings) - sum(each.channels() for each in references)
        for k, path in enumerate(paths):
            width = references[k].channels()
            delays_s = path.secondary_delays_s()[: max(0, spare // width)]
            references[k] = replace(references[k], delays_s=(0.0, *delays_s))
            spare -= width * len(delays_s)
        return cls(graph.tracks[listener], tuple(references))

    def with_versions(self, versions: dict[int, Source]) -> "AlignedMic":
        """With the tracks of those indices in another version, such as a cleaned one."""
        references = [
            replace(each, track=replace(each.track, source=versions.get(each.index, each.track.source)))
            for each in self.references
        ]
        return replace(self, references=tuple(references))

    def talker_is_returned(self, times_s: np.ndarray) -> np.ndarray:
        """Whether each time lies in a reference's `returned_s`."""
        return in_blocks_of(times_s, np.sort([at_s for each in self.references for at_s in each.returned_s]))

    def layout(self) -> list[tuple[int, int, bool]]:
        """If this changes, every segment does."""
        return [(each.index, len(each.delays_s), each.holds_the_talker) for each in self.references]

    def changed_segments(self, old: "AlignedMic", segments: Sequence[Segment]) -> list[Segment]:
        """Those that would be filtered differently now."""
        mic = self.mic.source
        if self.layout() != old.layout():
            return list(segments)
        changed = []
        for segment in segments:
            times_s = np.arange(segment.start / mic.rate, segment.stop / mic.rate, COMPARED_EVERY_S)
            if np.any(self.talker_is_returned(times_s) & ~old.talker_is_returned(times_s)) or any(
                now.differs_from(was, times_s.tolist())
                for was, now in zip(old.references, self.references, strict=True)
            ):
                changed.append(segment)
        return changed

    def signals(self, tail_s: float = DEFAULT_TAIL_S) -> Signals:
        mic, level = self.mic.source, self.references[0].track.level
        return Signals(
            far=self._far(level),
            mic=mic,
            unit_far=self._far(1.0),
            unit_mic=self.mic.unit_channels(),
            far_level=level,
            mic_levels=self.mic.channel_levels(),
            peak_far_power=sum(r.track.peak_power * (level / r.track.level) ** 2 for r in self.references),
            tail_s=tail_s,
            segments=plan_segments(mic.frames, mic.rate, tail_s),
            gaps=[gap for each in self.references for gap in each.gaps()],
            talk_states=self.talk_states,
        )

    def _far(self, level: float) -> Source:
        """Each reference at that level as the microphone hears it: once a path, and silent when echo-free."""
        mic, heard = self.mic.source, []
        for each in self.references:
            played = each.track.picked(each.track.distinct_channels(), each.track.level / level)
            time_map = each.time_map.without(each.echo_free_s)
            heard += [AlignedSource(played, time_map, mic, later) for later in each.delays(mic.rate)]
        return Stack(heard)


def _reference(graph: PathGraph, path: Path) -> Reference:
    reference = Reference(
        index=path.source,
        track=graph.tracks[path.source],
        time_map=path.time_map,
        echo_free_s=path.echo_free_s,
        boundary_db=path.own.gain_db + TALKER_MARGIN_DB,
    )
    return_path = graph.returning(path.source, path.listener)
    shared = [
        each.own for each in graph.wanted if (each.source, each.listener) == (path.source, path.listener)
    ]
    back = return_path.own.mirrored() if return_path else None
    if back and not is_round_trip(
        path.own, back
    ):  # a voice that is monitored, and not played, may have any level
        shared, back = [*shared, back], None
    reference = replace(reference, returned_s=tuple(joined(shared).times_s.tolist()))
    if not (return_path and back):
        return reference
    return replace(
        reference,
        # Halfway, so that the microphones' gains do not matter.
        boundary_db=(graph.gain_db(path) - graph.gain_db(return_path)) / 2,
        holds_the_talker=True,
        is_across_a_table=is_across_a_table(path.own, back),
    )


def _most_channels(settings: Settings) -> int:
    """The paper's filters have one path, as it describes."""
    if settings.domain == "time":
        return 0
    weights_a_channel = (settings.tail_s or DEFAULT_TAIL_S) / HOP_S + 2
    return min(limits.MAX_LOUDSPEAKERS, int(limits.MAX_SUBBAND_WEIGHTS / weights_a_channel))

"""A file's packets on one clock that runs on where the time stamps restart, as in joined recordings.

The reader and the writer both take their packets from here, so the sound and the picture move alike.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import av

from aec_cli.audio.ffmpeg.opening import fraction, open_container, read_twice, runs_throughout
from aec_cli.audio.origin import Window
from aec_cli.audio.timeline import MAX_GAP_S, MAX_OVERLAP_S

# Streams lie this close together in a file. One that has not restarted by then is not going to.
MAX_SKEW_S = 2.0
MAX_SKEW_PACKETS = 1_000


@dataclass
class _StreamClock:
    """Its times include the shift."""

    last_s: float = -math.inf  # when its last packet is decoded
    decoded_until_s: float = -math.inf
    played_until_s: float = -math.inf
    shift_s: float = 0.0


class Clock:
    def __init__(self, container: Any, later_parts: Sequence[Window] = ()) -> None:
        self._tick_s = {stream.index: float(fraction(stream.time_base)) for stream in container.streams}
        self._continuous = {stream.index for stream in container.streams if runs_throughout(stream)}
        self._streams: dict[int, _StreamClock] = {}
        self._unread = self._demux(container, later_parts)
        self._read_ahead: deque[Any] = deque()
        self._latest_shift_s = 0.0
        self.now_s = -math.inf  # how far the sound and the picture have come
        self.end_s = 0.0  # of the packet that ends last
        self.broke_off = False  # at damage that the demuxer could not get past

    def packets(self) -> Iterator[Any]:
        while (packet := self._next()) is not None:
            if self._restarts(packet):
                yield from self._cross_seam(packet)
            yield self._shifted(packet)

    def _demux(self, first: Any, later_parts: Sequence[Window]) -> Iterator[Any]:
        # A later part is closed with the last of its packets, each of which needs it to be decoded.
        try:
            for container in chain([first], map(open_container, later_parts)):
                alike = _streams_alike(first, container)
                self.broke_off |= not self._continuous <= alike
                seams, begun = set().union(*map(read_twice, container.streams)), set()
                for packet in container.demux():
                    is_repeat = packet.is_discard and packet.pos in seams and packet.stream_index in begun
                    if not packet.is_discard:
                        begun.add(packet.stream_index)
                    if packet.size and packet.stream_index in alike and not is_repeat:
                        yield packet
        except (av.FFmpegError, IndexError):  # PyAV's IndexError: a stream that the header did not list
            self.broke_off = True

    def _next(self) -> Any:
        return self._read_ahead.popleft() if self._read_ahead else next(self._unread, None)

    def _stamp_s(self, packet: Any) -> float | None:
        ticks = packet.pts if packet.dts is None else packet.dts
        return None if ticks is None else ticks * self._tick_s[packet.stream_index]

    def _restarts(self, packet: Any) -> bool:
        stream, stamp_s = self._streams.get(packet.stream_index), self._stamp_s(packet)
        if stream is None or stamp_s is None or packet.is_discard:
            return False
        return not stream.last_s - MAX_OVERLAP_S <= stamp_s + stream.shift_s <= self.now_s + MAX_GAP_S

    def _cross_seam(self, first: Any) -> Iterator[Any]:
        """Yield what is left of the old part, and shift the new one just so far that no stream overlaps."""
        openers = {first.stream_index: first}  # each stream's first packet in the new part
        held: list[Any] = []
        while len(openers) < len(self._streams) and len(held) < MAX_SKEW_PACKETS:
            if (packet := self._next()) is None:
                break
            index = packet.stream_index
            if index not in openers and self._restarts(packet):
                openers[index] = packet
            if index in self._streams and index not in openers:
                yield self._shifted(packet)
                continue
            held.append(packet)
            if (self._stamp_s(packet) or 0) > (self._stamp_s(first) or 0) + MAX_SKEW_S:
                break
        self._read_ahead.extendleft(reversed(held))
        self._latest_shift_s = max(map(self._least_shift_s, openers.values()))
        for index in openers:
            self._streams[index].shift_s = self._latest_shift_s

    def _least_shift_s(self, opener: Any) -> float:
        stream, tick_s = self._streams[opener.stream_index], self._tick_s[opener.stream_index]
        ends = (stream.decoded_until_s, opener.dts), (stream.played_until_s, opener.pts)
        return max(end_s - ticks * tick_s for end_s, ticks in ends if ticks is not None)

    def _shifted(self, packet: Any) -> Any:
        index = packet.stream_index
        tick_s, duration = self._tick_s[index], packet.duration or 0
        stream = self._streams.get(index) or _StreamClock(shift_s=self._latest_shift_s)
        if stream.shift_s and tick_s:
            shift_stamps(packet, round(stream.shift_s / tick_s))
        if packet.is_discard:  # an edit list hides it, so it has no place in time
            return packet
        if packet.pts is not None:
            stream.played_until_s = max(stream.played_until_s, (packet.pts + duration) * tick_s)
            self.end_s = max(self.end_s, stream.played_until_s)
        if packet.dts is not None and index in self._continuous:
            stream.last_s, stream.decoded_until_s = packet.dts * tick_s, (packet.dts + duration) * tick_s
            stream.played_until_s = max(stream.played_until_s, stream.decoded_until_s)
            self._streams[index] = stream
            self.now_s = max(self.now_s, stream.last_s)
        return packet


def _streams_alike(first: Any, other: Any) -> set[int]:
    pairs = zip(first.streams, other.streams, strict=False)
    return {old.index for old, new in pairs if (old.type, old.time_base) == (new.type, new.time_base)}


def shift_stamps(packet: Any, ticks: int) -> None:
    if packet.pts is not None:
        packet.pts = _within_64_bits(packet.pts + ticks)
    if packet.dts is not None:
        packet.dts = _within_64_bits(packet.dts + ticks)


def _within_64_bits(ticks: int) -> int:
    return max(-(2**62), min(ticks, 2**62))

"""A recording is worked on in overlapping segments, so that memory does not grow with its length."""

import math
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise

import numpy as np

from aec_cli.dsp.clipping import clipped_sides
from aec_cli.dsp.silence import still_samples
from aec_cli.dsp.source import Source
from aec_cli.dsp.stft import OVERLAP, fast_hop

HOP_S = 0.032  # of the filter's frames; everything is cut on this grid
SEGMENT_S = 36.0  # at most; longer costs memory; shorter spends more of the work on margins
LOOK_AHEAD_S = 2.5  # lets the backward pass settle before it reaches the part that is kept
LOOK_BACK_S = 0.25  # beside the tail: room for the first frames to fill, and for the cross-fade
FADE_HOPS = 2  # from one segment's result to the next's
OFFSET_SLICE_S = 0.125
STILL_S = 0.004  # this long without a change of sample is digital silence


class TalkState(IntEnum):
    """Who talks, at a microphone whose talker is in its far end too."""

    OTHERS = 0  # or nobody; also where it is not known
    SHARED = 1  # the suppressor stays out, since the far end holds a trace of the talker
    TALKER_ALONE = 2  # nor does the filter learn, or it would predict the talker from that trace


@dataclass(frozen=True)
class Segment:
    """Samples `start` to `stop` are the segment's to clean; `first` to `end` are read for that."""

    first: int
    start: int
    stop: int
    end: int
    next_first: int  # where the following segment starts to read

    def kept(self) -> slice:
        """Of the samples that are read, those that are the segment's own."""
        return slice(self.start - self.first, self.stop - self.first)

    def kept_hops(self, hop: int) -> slice:
        return slice(self.kept().start // hop, -(-self.kept().stop // hop))


@dataclass(frozen=True)
class Excerpt:
    """A segment's samples as (channels, samples): aligned, at unit level and without offsets."""

    segment: Segment
    far: np.ndarray
    mic: np.ndarray
    far_still: np.ndarray  # (samples,): every far-end channel is digitally silent
    mic_still: np.ndarray
    talk_states: np.ndarray  # a `TalkState` for each of the filter's frames

    def own_talk(self) -> np.ndarray:
        return self.talk_states != TalkState.OTHERS


def plan_segments(frames: int, rate: int, tail_s: float) -> list[Segment]:
    hop = fast_hop(HOP_S, rate)
    back, ahead = (hop * round(seconds / HOP_S) for seconds in (LOOK_BACK_S + tail_s, LOOK_AHEAD_S))
    hops, count = -(-frames // hop), math.ceil(frames / rate / SEGMENT_S)
    edges = [hop * (hops * k // count) for k in range(count + 1)]
    last_end = edges[-1] + OVERLAP * hop
    return [
        Segment(start - back, start, min(stop, frames), min(stop + ahead, last_end), stop - back)
        for start, stop in pairwise(edges)
    ]


def cross_fade(ending: np.ndarray, starting: np.ndarray) -> np.ndarray:
    """Both are (channels, samples)."""
    return starting + (ending - starting) * np.linspace(0, 1, ending.shape[1], dtype=np.float32)[::-1]


def read_excerpt(
    far: Source, mic: Source, segment: Segment, talk_states: np.ndarray | None = None
) -> Excerpt:
    """`talk_states` has a value for each hop of the whole recording."""
    played, far_still = _centred(far, segment)
    heard, mic_still = _centred(mic, segment)
    hop = fast_hop(HOP_S, mic.rate)
    hops = segment.first // hop + np.arange(heard.shape[1] // hop + 1)
    states = np.take([TalkState.OTHERS] if talk_states is None else talk_states, hops, mode="clip")
    return Excerpt(segment, played, heard, np.logical_and.reduce(far_still), mic_still, states)


def _centred(source: Source, segment: Segment) -> tuple[np.ndarray, np.ndarray]:
    samples = np.ascontiguousarray(source.read(segment.first, segment.end - segment.first).T)
    still = np.stack([still_samples(channel, round(STILL_S * source.rate)) for channel in samples])
    for channel, silent in zip(samples, still, strict=True):
        may_be_a_flat_top = channel[silent].any()  # which does not change either
        channel -= _offset(channel, silent, round(OFFSET_SLICE_S * source.rate))
        if may_be_a_flat_top:
            silent &= clipped_sides(channel) == 0
        channel[silent] = 0
    return samples, still


def _offset(samples: np.ndarray, still: np.ndarray, size: int) -> float:
    """The median of slices' means, since one knock would move the mean of all."""
    count = len(samples) // size
    means = samples[: count * size].reshape(count, size).mean(axis=1)
    sounding = ~still[: count * size].reshape(count, size).any(axis=1)
    if sounding.any():
        return float(np.median(means[sounding]))
    return 0.0 if still.all() else float(samples[~still].mean())

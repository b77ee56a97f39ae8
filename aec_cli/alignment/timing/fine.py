"""The fine pass: along rough estimates, each block's correlation peak and its exact delay."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise

import numpy as np

from aec_cli.alignment.pair import TrackPair
from aec_cli.alignment.timing.cross_spectra import spans_with_drift
from aec_cli.alignment.timing.estimates import BLOCK_S, DelayEstimate, in_blocks_of
from aec_cli.alignment.timing.gcc_phat import correlation_peaks
from aec_cli.alignment.timing.tracking import Tracker
from aec_cli.dsp.source import duration_s
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool


@dataclass(frozen=True)
class FinePass:
    tracker: Tracker = field(default_factory=Tracker)
    peaks: list[DelayEstimate] = field(default_factory=list)
    playing_s: list[float] = field(default_factory=list)  # the blocks in which the source plays


def all_blocks(pair: TrackPair) -> range:
    return range(max(1, round(duration_s(pair.listener) / BLOCK_S)))


def follow(
    pair: TrackPair,
    guides: Sequence[DelayEstimate],
    blocks: range,
    pool: ThreadPool,
    progress: Progress,
    so_far: FinePass | None = None,
    skipped_s: Sequence[float] = (),
) -> FinePass:
    """Each block is searched around the nearest of the `guides`, which are in time order.

    What is found is added to `so_far`, if that is given.
    """
    found, skipped_times_s = so_far or FinePass(), np.sort(skipped_s)
    if not guides:
        return found
    known_drift = latest.drift if (latest := found.tracker.latest()) else 0.0
    sections = [list(section) for _, section in groupby(guides, lambda each: each.speed)]
    changes = [round((a[-1].time_s + b[0].time_s) / 2 / BLOCK_S) for a, b in pairwise(sections)]
    for section, (first, stop) in zip(sections, pairwise([blocks.start, *changes, blocks.stop]), strict=True):
        for span, drift in spans_with_drift(pair, section, range(first, stop), pool, known_drift):
            span.blank(in_blocks_of(span.block_times_s(), skipped_times_s))
            summed = span.blocks(drift)
            found.tracker.follow(span, summed, drift)
            found.peaks.extend(correlation_peaks(span, summed, drift))
            found.playing_s.extend(span.block_times_s()[span.source_plays])
            progress.reach(span.line.end_s / duration_s(pair.listener))
    return found

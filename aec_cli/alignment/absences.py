"""When the far end plays and the microphone does not hear it, as while a headset is on."""

import math
from itertools import pairwise

import numpy as np

from aec_cli.alignment.coarse import Vote
from aec_cli.alignment.drift import BLOCK_S
from aec_cli.alignment.following import Sides, Trail
from aec_cli.alignment.narrowband import RATE
from aec_cli.alignment.rough_room import HOP, STRETCH, rough_room, subtraction_gains
from aec_cli.alignment.soundings import Sounding
from aec_cli.alignment.timemap import Piece, TimeMap
from aec_cli.alignment.tracking import Sighting
from aec_cli.dsp.source import duration_s

# Blocks in which the far end plays unheard. Fewer would take a device's own gating for a headset.
UNHEARD_BLOCKS = 6
ON_MAP_S = 0.03
LEARN_S = 6.0  # beside the gap, from which the room is taken
FRAMES_A_STEP = 4  # an edge is placed to 16 ms
HARM_A_BLOCK = 300.0  # nats that subtracting must lose; an echo too faint to be seen loses next to none


def find_absences(
    sides: Sides, time_map: TimeMap, votes: list[Vote], trail: Trail
) -> list[tuple[float, float]]:
    """Spans of the microphone's time, in order, in which subtracting the echo would only add sound."""
    heard_s = _times_heard(time_map, [*votes, *trail.soundings, *trail.tracker.sightings])
    playing_s, absences = np.array(trail.playing_s), []
    for before_s, after_s in pairwise([-math.inf, *heard_s, math.inf]) if heard_s else ():
        unheard = int(np.searchsorted(playing_s, after_s) - np.searchsorted(playing_s, before_s, "right"))
        if unheard >= UNHEARD_BLOCKS:
            start_s, end_s, harm = _most_harmed_span(sides, time_map, before_s, after_s)
            if harm > HARM_A_BLOCK * unheard:
                absences.append((start_s, end_s))
    return absences


def _times_heard(time_map: TimeMap, matches: list[Vote | Sounding | Sighting]) -> list[float]:
    """A match counts if it lies on the map and is not alone, which chance seldom brings about."""
    on_map = [each for each in matches if abs(each.delay_s - time_map.delay_s(each.time_s)) < ON_MAP_S]
    times_s = np.unique([each.time_s for each in on_map])
    lows, highs = np.searchsorted(times_s, (times_s - LEARN_S, times_s + LEARN_S))
    spreads_s = times_s[highs - 1] - times_s[lows]
    return times_s[spreads_s > 0.9 * BLOCK_S].tolist()


def _most_harmed_span(
    sides: Sides, time_map: TimeMap, before_s: float, after_s: float
) -> tuple[float, float, float]:
    beside = [(before_s - LEARN_S, before_s), (after_s, after_s + LEARN_S)]
    room = rough_room(
        sides.far, sides.mic, [_line(time_map, *span) for span in beside if math.isfinite(span[0])]
    )
    first_s, last_s = max(0.0, before_s - BLOCK_S), min(duration_s(sides.mic), after_s + BLOCK_S)
    step = FRAMES_A_STEP * HOP
    count, gains = round((last_s - first_s) * RATE / step) * step, []
    for first in range(0, count, STRETCH):
        length = min(STRETCH, count - first)
        line = _line(time_map, first_s + first / RATE, first_s + (first + length) / RATE)
        by_frame = subtraction_gains(sides.far, sides.mic, line, room, line.start_s, length)
        gains.append(by_frame[:-1].reshape(-1, FRAMES_A_STEP).sum(axis=1))
    gained = np.concatenate([[0], np.cumsum(np.concatenate(gains))])
    end = int(np.argmax(np.maximum.accumulate(gained) - gained))
    start = int(np.argmax(gained[: end + 1]))
    # No echo was seen before the first sighting or after the last, so such a span runs on to the very end.
    start_s = first_s + start * step / RATE if math.isfinite(before_s) else -math.inf
    end_s = first_s + end * step / RATE if math.isfinite(after_s) else math.inf
    return start_s, end_s, float(gained[start] - gained[end])


def _line(time_map: TimeMap, start_s: float, end_s: float) -> Piece:
    piece = time_map.piece_at((start_s + end_s) / 2)
    return Piece(start_s, end_s, piece.delay_at_zero_s, piece.drift)

"""The recordings on a page: each one's picture and sound, in groups that are compared with each other."""

import math
from dataclasses import dataclass, replace

import numpy as np

from aec_cli.audio.clip import CHANNEL_BIT_RATE, encode_clip
from aec_cli.engine.reporting.clips import Clip
from aec_cli.report import plots, shapes
from aec_cli.report.plots import Pen
from aec_cli.result import Span

AUDIO_BUDGET_BYTES = 7_000_000  # for a whole page; base64 adds a third


@dataclass(frozen=True)
class Captioned:
    clip: Clip
    title: str
    remark: str
    pen: Pen
    marked: tuple[Span, ...] = ()  # in which echo is left


@dataclass(frozen=True)
class Player:
    caption: Captioned
    picture: bytes
    audio: bytes
    audio_type: str


@dataclass(frozen=True)
class Group:
    """Players of one stretch, whose spectrograms share the colours from `low_db` to `top_db`."""

    players: list[Player]
    start_s: float
    length_s: float
    is_excerpt: bool
    low_db: int
    top_db: int


def longest_clip_s(players_on_page: int) -> int:
    return AUDIO_BUDGET_BYTES * 8 // (CHANNEL_BIT_RATE * players_on_page)


def group(compared: list[Captioned], fars: list[Captioned], duration_s: float, longest_s: int) -> Group:
    """A far end has a level of its own, which must not squeeze the scales of before and after."""
    captions = compared + fars
    clips = [replace(each.clip, samples=each.clip.samples[: longest_s * each.clip.rate]) for each in captions]
    spectrograms = [shapes.spectrogram(clip) for clip in clips]
    top_db = 5 * math.ceil(max(each.levels_db.max() for each in spectrograms[: len(compared)]) / 5)
    top_db = 0 if top_db <= shapes.FLOOR_DB else top_db
    peaks = [float(np.abs(clip.samples).max()) for clip in clips]
    peaks[: len(compared)] = [max(peaks[: len(compared)])] * len(compared)

    players = []
    for caption, clip, levels, peak in zip(captions, clips, spectrograms, peaks, strict=True):
        audio = encode_clip(clip.samples / max(peak, 1), clip.rate)  # floats may pass full scale
        picture = plots.signal(clip, levels, caption.pen, peak, top_db, caption.marked)
        players.append(Player(caption, picture, *audio))
    first = clips[0]
    length_s = len(first.samples) / first.rate
    return Group(
        players=players,
        start_s=first.start_s,
        length_s=length_s,
        is_excerpt=length_s < duration_s - 0.5 / first.rate,
        low_db=top_db - plots.COLOUR_RANGE_DB,
        top_db=top_db,
    )

"""The audio tracks of a file, as a user needs them to choose one."""

from collections.abc import Sequence
from dataclasses import dataclass

from aec_cli.wording import printable

MAX_TITLE_LETTERS = 60


@dataclass(frozen=True)
class Track:
    number: int  # among the audio tracks, from 1
    channels: int  # 0 if the file does not say
    title: str = ""
    language: str = ""
    is_default: bool = False

    def __str__(self) -> str:
        title = f' "{printable(self.title[:MAX_TITLE_LETTERS])}"' if self.title else ""
        facts = [printable(self.language[:MAX_TITLE_LETTERS])] if self.language else []
        facts.append(counted(self.channels, "channel"))
        return f"{self.number}{title} ({', '.join(facts)})"


def listed(tracks: Sequence[Track]) -> str:
    """As in: 1 (2 channels), 2 "Mic/Aux" (eng, 1 channel)."""
    return ", ".join(map(str, tracks))


def default_track(tracks: Sequence[Track]) -> Track:
    """The one that a player plays, of those that can be decoded."""
    return max(tracks, key=lambda track: (track.channels > 0, track.is_default))


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"

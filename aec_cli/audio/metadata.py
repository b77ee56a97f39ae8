"""What a file says about its sound, in no format's words: tags, chapters and cover art."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from aec_cli.wording import printable

# These describe how the old file was made, and would be false in the new one.
_TECHNICAL_KEY = re.compile(
    r"encoder|major_brand|minor_version|compatible_brands|vendor_id|itunsmpb|duration|bps|number_of_\w+"
    r"|_statistics_\w+|waveformatextensible_channel_mask|variant_bitrate|service_name|service_provider"
    r"|deviceconformancetemplate|wmfsdk\w+|isvbr|software"
)
MAX_NAMED_TAGS = 8


@dataclass(frozen=True)
class Chapter:
    start_s: float
    end_s: float
    tags: dict[str, str]


@dataclass(frozen=True)
class Cover:
    data: bytes
    codec: str
    width: int
    height: int
    tags: dict[str, str]


@dataclass(frozen=True)
class Metadata:
    tags: dict[str, str] = field(default_factory=dict)
    chapters: tuple[Chapter, ...] = ()
    covers: tuple[Cover, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.tags or self.chapters or self.covers)

    def starting_at(self, zero_s: float) -> "Metadata":
        """For an output that begins at this time of the input."""
        chapters = [
            Chapter(
                max(each.start_s - zero_s, 0), max(each.end_s - zero_s, each.start_s - zero_s, 0), each.tags
            )
            for each in self.chapters
        ]
        return Metadata(self.tags, tuple(chapters), self.covers)

    def missing_from(self, written: "Metadata") -> list[str]:
        """Each loss, as a noun."""
        losses = named_tags(missing_keys(self.tags, written.tags))
        if len(written.chapters) < len(self.chapters):
            losses.append("the chapters or markers")
        if len(written.covers) < len(self.covers):
            losses.append("the cover art")
        return losses


def users_tags(metadata: Mapping[str, str]) -> dict[str, str]:
    """Without the empty and the technical ones. Matroska may add a language to a key, as in DURATION-eng."""
    tags = {}
    for key, value in metadata.items():
        says_nothing = not value or (key.lower(), value) == ("language", "und")
        if not says_nothing and not _TECHNICAL_KEY.fullmatch(key.lower().removesuffix("-eng")):
            tags[key] = value
    return tags


def tag_value(tags: Mapping[str, str], lower_case_key: str) -> str:
    return next((value for key, value in tags.items() if key.lower() == lower_case_key), "")


def missing_keys(tags: Mapping[str, str], written: Mapping[str, str]) -> list[str]:
    """A format may respell a tag's key or its value, so either one shows that the tag is there."""
    return [
        key
        for key, value in tags.items()
        if not tag_value(written, key.lower()) and value not in written.values()
    ]


def named_tags(keys: Iterable[str], owner: str = "the") -> list[str]:
    """One loss for all of these tags, or none."""
    names = [f'"{printable(key)}"' for key in keys]
    if len(names) > MAX_NAMED_TAGS:
        names[MAX_NAMED_TAGS:] = [f"{len(names) - MAX_NAMED_TAGS} more"]
    return [f"{owner} {'tag' if len(names) == 1 else 'tags'} {', '.join(names)}"] if names else []

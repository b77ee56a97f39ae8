"""What an output is to hold, and what there is to say about it afterwards."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from aec_cli.audio.formats import COPIED_CODECS, Format
from aec_cli.audio.metadata import Metadata
from aec_cli.audio.origin import Origin
from aec_cli.audio.sound import Sound
from aec_cli.audio.wav_chunks import own_chunks
from aec_cli.wording import sentence


@dataclass(frozen=True)
class OutputPlan:
    form: Format
    sounds: list[Sound]  # each like another track of one file
    is_mix: bool = False

    @property
    def origin(self) -> Origin:
        return self.sounds[0].like.origin

    @property
    def follows_tracks(self) -> bool:
        """Whether both files are of a kind that has tracks, each with its place, title and language."""
        return self.form.holds_tracks and self.origin.has_named_tracks

    @property
    def keeps_other_streams(self) -> bool:
        """An audio file made from a video holds the cleaned sound alone."""
        return self.follows_tracks and (self.form.holds_video or not self.origin.has_picture)

    @property
    def is_of_inputs_kind(self) -> bool:
        """For a copyable sound: whether both files are MP3, or both Ogg, and hold no other stream."""
        return not (self.form.holds_tracks or self.origin.has_named_tracks or self.origin.header.chunks)

    def can_copy(self, sound: Sound) -> bool:
        """Whether the packets of an untouched track could stand for it."""
        if sound.like.copyable_codec not in COPIED_CODECS.get(self.form.container, ()):
            return False
        from aec_cli.audio.ffmpeg.mux_probe import can_copy  # PyAV is slow to import

        return self.is_of_inputs_kind or can_copy(sound, self.form)

    def metadata(self) -> Metadata:
        """The input's, with chapters timed from its beginning."""
        if self.origin.header.is_wav and not own_chunks(self.origin):
            return Metadata()
        from aec_cli.audio.ffmpeg.metadata_io import metadata_of  # PyAV is slow to import

        return metadata_of(self.origin)


@dataclass
class Notes:
    output_name: str
    input_name: str
    losses: list[str] = field(default_factory=list)  # each a noun, such as "the cover art"
    _remarks: list[str] = field(default_factory=list)

    def remark(self, *predicate: str) -> None:
        self._remarks.append(sentence(self.output_name, " ", *predicate, "."))

    def sentences(self) -> Iterator[str]:
        yield from self._remarks
        if self.losses:
            losses = "; ".join(self.losses)
            yield f"{self.output_name} could not take these from {self.input_name}: {losses}."

"""Ways to carry a stream from the input into the output: as it is, or converted."""

import heapq
from contextlib import suppress
from typing import Any

import av

from aec_cli.audio.ffmpeg.clock import shift_stamps
from aec_cli.audio.ffmpeg.encoder import USUAL_LAYOUTS, add_sound_stream
from aec_cli.audio.ffmpeg.opening import codec_name, family_of, fraction
from aec_cli.audio.formats import Format

_ASPECT_FILTERS = {"h264": "h264_metadata", "hevc": "hevc_metadata"}


class StreamCopier:
    """Adds a stream to `output` for `old`. A format that cannot hold it raises an error, now or later."""

    converts = False

    def __init__(self, old: Any, output: Any, form: Format) -> None:
        self.old, self._output = old, output
        self._last_dts: int | None = None
        self._least_dts_step = 0 if family_of(output) == "matroska" else 1
        self.new = self._add_stream(form)

    def send(self, packet: Any, zero_s: float) -> None:
        """`zero_s` is the time of the input at which the output begins."""
        shift_stamps(packet, -round(zero_s / fraction(packet.time_base)))
        for each in self._converted(packet):
            self._mux(each)

    def finish(self) -> None:
        pass

    def _add_stream(self, form: Format) -> Any:
        return self._output.add_stream_from_template(self.old, opaque=True)

    def _converted(self, packet: Any) -> list[Any]:
        return [packet]

    def _mux(self, packet: Any) -> None:
        """In the output's own ticks, where no decoding time may repeat or step back."""
        scale = fraction(packet.time_base) / fraction(self.new.time_base)
        pts, dts = (None if ticks is None else round(ticks * scale) for ticks in (packet.pts, packet.dts))
        if dts is not None:
            if self._last_dts is not None:
                dts = max(dts, self._last_dts + self._least_dts_step)
            pts = dts if pts is None else max(pts, dts)
            self._last_dts = dts
        duration = round((packet.duration or 0) * scale)
        packet.stream, packet.time_base = self.new, self.new.time_base
        packet.pts, packet.dts, packet.duration = pts, dts, duration
        self._output.mux(packet)


class PictureCopy(StreamCopier):
    """The template has the rotation and the colours, but not the container's pixel aspect or frame rate."""

    def _add_stream(self, form: Format) -> Any:
        new = super()._add_stream(form)
        if aspect := fraction(self.old.sample_aspect_ratio):
            new.codec_context.sample_aspect_ratio = aspect
        # A time code counts in frames. Where either of these figures is wrong, it is far too high.
        if frame_rates := [fraction(rate) for rate in (self.old.average_rate, self.old.guessed_rate) if rate]:
            new.codec_context.framerate = min(frame_rates)
        self._reordered: list[int] = []
        return new

    def _converted(self, packet: Any) -> list[Any]:
        """Matroska stores no decoding times, and FFmpeg's guess at them goes wrong after a restart."""
        if family_of(self.old.container) == "matroska" and packet.pts is not None:
            heapq.heappush(self._reordered, packet.pts)
            is_known = len(self._reordered) > self.old.codec_context.reorder_depth
            packet.dts = heapq.heappop(self._reordered) if is_known else None
        return [packet]


class TaggedPictureCopy(PictureCopy):
    """Keeps the codec tag, which tells QuickTime hvc1 from hev1, and one profile of ProRes from another."""

    def _add_stream(self, form: Format) -> Any:
        new = super()._add_stream(form)
        # Other containers have no tag, and Apple's players take only this one.
        lacks_tag = codec_name(self.old) == "hevc" and family_of(self.old.container) != "mov"
        new.codec_context.codec_tag = "hvc1" if lacks_tag else self.old.codec_context.codec_tag
        return new


class ReshapedPictureCopy(PictureCopy):
    """Writes the pixel aspect into the picture's own headers, where PyAV cannot put it into Matroska's."""

    @staticmethod
    def is_needed(old: Any, form: Format) -> bool:
        if form.container != "matroska" or codec_name(old) not in _ASPECT_FILTERS:
            return False
        return (fraction(old.sample_aspect_ratio) or 1) != (
            fraction(old.codec_context.sample_aspect_ratio) or 1
        )

    def _add_stream(self, form: Format) -> Any:
        new = super()._add_stream(form)
        aspect = fraction(self.old.sample_aspect_ratio)
        setting = f"sample_aspect_ratio={aspect.numerator}/{aspect.denominator}"
        self._filter = av.BitStreamFilterContext(
            f"{_ASPECT_FILTERS[codec_name(self.old)]}={setting}", self.old, new
        )
        new.codec_context.codec_tag = "\0\0\0\0"  # the filter brought the input's along
        return new

    def _converted(self, packet: Any) -> list[Any]:
        time_base = packet.time_base
        packets = self._filter.filter(*super()._converted(packet))
        for each in packets:
            each.time_base = time_base
        return packets


class SoundConversion(StreamCopier):
    """Into the codec of the cleaned track. PyAV resamples to the encoder's rate."""

    converts = True

    def _add_stream(self, form: Format) -> Any:
        decoder = self.old.codec_context
        rate = next((rate for rate in form.rates_hz if rate >= decoder.sample_rate), max(form.rates_hz))
        is_narrow = decoder.format is not None and decoder.format.bits <= 16
        sample_format = form.nearest_sample_format("PCM_16" if is_narrow else "PCM_24")
        return add_sound_stream(
            self._output, form, rate, USUAL_LAYOUTS[decoder.layout.nb_channels], sample_format
        )

    def finish(self) -> None:
        with suppress(av.EOFError):  # a decoder that was never fed
            for packet in self._converted(None) + self.new.encode(None):
                self._mux(packet)

    def _converted(self, packet: Any) -> list[Any]:
        packets = []
        for frame in self.old.decode(packet):
            frame.time_base = self.old.time_base
            packets += self.new.encode(frame)
        return packets


class SubtitleConversion(StreamCopier):
    converts = True

    def _add_stream(self, form: Format) -> Any:
        decoder = self.old.codec_context
        decoder.open(strict=False)  # which makes the header, with the styles that each line refers to
        new = self._output.add_stream(form.subtitle_codec, time_base=fraction(self.old.time_base))
        new.codec_context.subtitle_header = decoder.subtitle_header
        return new

    def _converted(self, packet: Any) -> list[Any]:
        lines = self.old.codec_context.decode2(packet)
        if lines is None or not any(line.dialogue for line in lines):
            return []
        converted = self.new.codec_context.encode_subtitle(lines)
        converted.time_base, converted.duration = packet.time_base, packet.duration
        converted.pts = converted.dts = packet.pts
        return [converted]

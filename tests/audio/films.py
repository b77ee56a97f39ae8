"""Files with several streams, made and inspected with PyAV directly and never with the product."""

from dataclasses import dataclass, field
from fractions import Fraction
from itertools import chain

import av
import numpy as np
from audio.specimens import RATE, picked, write

PICTURES_PER_S = 10
CHAPTERS = [(0.0, "Opening"), (0.7, "Café")]


@dataclass
class Take:
    """One audio track."""

    samples: np.ndarray
    codec: str = "flac"
    rate: int = RATE
    start_s: float = 0
    tags: dict = field(default_factory=dict)
    default: bool = False


def save_film(path, takes, picture="libx264", *, prepare=None, tags=None, chapters=False, options=None):
    """`prepare(output)` may adjust or add streams, and returns more packets or None."""
    with av.open(str(path), "w", options=options) as output:
        video = picture and output.add_stream(picture, PICTURES_PER_S, width=32, height=32)
        sounds = [_add_take(output, take) for take in takes]
        output.metadata.update(tags or {})
        if chapters:
            output.set_chapters([_chapter(n, *each) for n, each in enumerate(CHAPTERS, 1)])
        packets = list((prepare and prepare(output)) or [])
        output.start_encoding()
        for sound, take in zip(sounds, takes, strict=True):
            packets += _sound_packets(sound, take)
        if picture:
            seconds = max(take.start_s + len(take.samples) / take.rate for take in takes)
            packets += _picture_packets(video, round(seconds * PICTURES_PER_S))
        output.mux(sorted(packets, key=lambda packet: float(packet.dts * packet.time_base)))
    return path


def add_subtitle(output):
    stream = output.add_mux_stream("subrip")
    stream.metadata["language"] = "fra"
    packet = av.Packet("Allô".encode())
    packet.stream, packet.time_base = stream, Fraction(1, 1000)
    packet.pts, packet.dts, packet.duration = 300, 300, 400
    return [packet]


def add_cover(output):
    stream = output.add_stream("png", width=8, height=8, pix_fmt="rgb24")
    stream.disposition = av.stream.Disposition.attached_pic
    frame = av.VideoFrame.from_ndarray(np.full((8, 8, 3), 99, np.uint8), "rgb24")
    frame.pts, frame.time_base = 0, Fraction(1, 24)
    return stream.encode(frame) + stream.encode(None)


def invert(source, target, track=None):
    """Write one track upside down, as the product writes a cleaned one; return the warnings."""
    with picked(source, track) as like:
        return write(target, {like: -like.read(0, like.frames, np.float64)})


def heard(path, index=0):
    """An audio track's first time stamp, and its samples."""
    with av.open(str(path)) as container:
        frames = list(container.decode(audio=index))
    resampler = av.AudioResampler("dbl", frames[0].layout, frames[0].sample_rate)
    blocks = []
    for frame in chain.from_iterable(map(resampler.resample, frames)):
        channels = frame.layout.nb_channels
        blocks.append(np.frombuffer(frame.planes[0], "f8", frame.samples * channels).reshape(-1, channels))
    return frames[0].time, np.concatenate(blocks)


def seen(path):
    """The pictures' times, and their pixels."""
    with av.open(str(path)) as container:
        frames = list(container.decode(video=0))
    return np.array([frame.time for frame in frames]), np.array([frame.to_ndarray() for frame in frames])


def chapters_in(path):
    with av.open(str(path)) as container:
        chapters = container.chapters()
    return [
        (round(float(each["start"] * each["time_base"]), 3), each["metadata"]["title"]) for each in chapters
    ]


def _chapter(number, start_s, title):
    start = round(1000 * start_s)
    times = {"start": start, "end": start + 700, "time_base": Fraction(1, 1000)}
    return {"id": number, **times, "metadata": {"title": title}}


def _add_take(output, take):
    stream = output.add_stream(take.codec, take.rate, layout={1: "mono", 2: "stereo"}[take.samples.shape[1]])
    stream.metadata.update(take.tags)
    if take.default:
        stream.disposition = av.stream.Disposition.default
    return stream


def _sound_packets(stream, take):
    packets = []
    for start in range(0, len(take.samples), 320):
        piece = take.samples[start : start + 320].reshape(1, -1)
        frame = av.AudioFrame.from_ndarray(piece, "dbl", stream.codec_context.layout.name)
        frame.sample_rate, frame.time_base = take.rate, Fraction(1, take.rate)
        frame.pts = start + round(take.start_s * take.rate)
        packets += stream.encode(frame)
    return [packet for packet in packets + stream.encode(None) if packet.dts is not None]


def _picture_packets(stream, count):
    packets = []
    for n in range(count):
        frame = av.VideoFrame.from_ndarray(np.full((32, 32, 3), 5 * n % 256, np.uint8), "rgb24")
        frame.pts, frame.time_base = n, Fraction(1, PICTURES_PER_S)
        packets += stream.encode(frame)
    return packets + stream.encode(None)

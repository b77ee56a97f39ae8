"""Signals and files for the audio tests, made with the libraries directly and never with the product."""

from contextlib import contextmanager
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile as sf

from aec_cli.audio.reading import open_file, open_recording
from aec_cli.audio.writing import written
from aec_cli.dsp.source import ArraySource
from aec_cli.runtime.progress import Progress

RATE = 16_000
PICTURES_PER_S = 10


def noise(frames, channels=1, seed=0):
    """Full-scale noise that 16 bits hold exactly."""
    return np.random.default_rng(seed).integers(-(2**15), 2**15, (frames, channels)) / 2**15


def sweep(seconds, rate=RATE, channels=1):
    """Survives a lossy codec, and matches itself at no other lag. Each channel has its own pitch."""
    time = np.arange(round(seconds * rate))[:, None] / rate
    start_hz = 200 + 70 * np.arange(channels)
    return 0.4 * np.sin(2 * np.pi * (start_hz * time + 500 * time**2 / seconds))


def match_db(truth, got):
    return 10 * np.log10(np.sum(truth**2) / (np.sum((truth - got) ** 2) + 1e-30))


def save(path, samples, rate=RATE, subtype=None, **options):
    sf.write(path, samples, rate, subtype, **options)
    return path


@contextmanager
def picked(path, track=None, channel=None):
    with open_file(path) as file:
        yield file.recording(track).select(channel)


def load(path, **options):
    """All the samples and the warnings, as the product reads them."""
    with picked(path, **options) as recording:
        return recording.read(0, recording.frames, np.float64), recording.warnings


def write(target, tracks, **options):
    """Write samples, or for None the track untouched, in the place of each track; return the warnings."""
    sources = {
        like: like if samples is None else ArraySource(samples, like.rate, like.name)
        for like, samples in tracks.items()
    }
    with written(target, sources, Progress(), **options) as warnings:
        return warnings


def copy(source, target, samples=None):
    """Write `samples`, or else the source's own, as the product does; return the warnings."""
    with open_recording(source) as like:
        return write(target, {like: samples})


@contextmanager
def files_limited_to(size_bytes):
    """Stands in for a full disk: a write stops short at this size, and the next one fails."""
    resource = pytest.importorskip("resource", reason="only POSIX has limits on file size")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def save_media(path, samples, codec, rate=RATE, *, picture=None, start_s=0, lost=(), tracks=1, options=None):
    """Mux sound, and with `picture` a video in that codec. `lost` numbers the sound packets to leave out."""
    layout = {1: "mono", 2: "stereo"}[samples.shape[1]]
    with av.open(str(path), "w", options=options) as output:
        sounds = [output.add_stream(codec, rate, layout=layout) for _ in range(tracks)]
        packets = _picture_packets(output, picture, len(samples) / rate + start_s) if picture else []
        for sound in sounds:
            sound.codec_context.bit_rate = 64_000
            encoded = []
            for start in range(0, len(samples), 320):
                piece = samples[start : start + 320].reshape(1, -1)
                frame = av.AudioFrame.from_ndarray(piece, "dbl", layout)
                frame.sample_rate, frame.time_base = rate, Fraction(1, rate)
                frame.pts = start + round(start_s * rate)
                encoded += sound.encode(frame)
            packets += [packet for n, packet in enumerate(encoded + sound.encode(None)) if n not in lost]
        output.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def _picture_packets(output, codec, seconds):
    stream = output.add_stream(codec, PICTURES_PER_S, width=32, height=32)
    packets = []
    for n in range(round(seconds * PICTURES_PER_S)):
        frame = av.VideoFrame.from_ndarray(np.full((32, 32, 3), 5 * n % 256, np.uint8), "rgb24")
        frame.pts, frame.time_base = n, Fraction(1, PICTURES_PER_S)
        packets += stream.encode(frame)
    return packets + stream.encode(None)

"""Surround sound folded down to stereo, as a player does it (ITU-R BS.775)."""

import av
import numpy as np

from aec_cli.audio.ffmpeg.encoder import USUAL_LAYOUTS


def stereo_weights(channels: int) -> np.ndarray:
    """(2, channels), read off FFmpeg's resampler. Channels that are in no usual layout are averaged."""
    if channels not in USUAL_LAYOUTS:
        return np.full((2, channels), 1 / channels)
    clicks = np.eye(channels, dtype=np.float32).reshape(1, -1)
    frame = av.AudioFrame.from_ndarray(clicks, format="flt", layout=USUAL_LAYOUTS[channels])
    frame.sample_rate = 48_000
    (folded,) = av.AudioResampler("fltp", "stereo").resample(frame)
    return folded.to_ndarray()

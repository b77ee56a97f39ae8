"""Short clips to embed in a web page."""

from io import BytesIO

import numpy as np

from aec_cli.audio.ffmpeg.mp3_padding import with_whole_padding
from aec_cli.audio.formats import MP3_RATES_HZ

CHANNEL_BIT_RATE = 64_000  # the most that MP3 allows at 8 kHz, and clear for speech at any rate
MIN_FRAMES = 1_024  # from much fewer, the resampler gives nothing at all


def encode_clip(samples: np.ndarray, rate: int) -> tuple[bytes, str]:
    """An MP3, which every browser plays, and its MIME type. `samples` is (frames,) or (frames, channels).

    The level is kept, so that clips can be compared by ear. More than two channels are mixed to one.
    """
    import av  # slow to import

    from aec_cli.audio.ffmpeg.encoder import USUAL_LAYOUTS, audio_frame

    block = np.asarray(samples, np.float32)
    block = np.clip(np.nan_to_num(block[:, None] if block.ndim == 1 else block), -1, 1)
    block = np.pad(block, ((0, max(MIN_FRAMES - len(block), 0)), (0, 0)))
    if block.shape[1] > 2:
        block = block.mean(axis=1, keepdims=True)
    frame = audio_frame(np.ascontiguousarray(block), rate, 0, USUAL_LAYOUTS[block.shape[1]])
    clip_rate = next((allowed for allowed in MP3_RATES_HZ if allowed >= rate), MP3_RATES_HZ[-1])

    encoded = BytesIO()
    with av.open(encoded, "w", format="mp3") as output:
        stream = output.add_stream("libmp3lame", clip_rate, layout=frame.layout.name, format="fltp")
        stream.codec_context.bit_rate = CHANNEL_BIT_RATE * block.shape[1]
        output.mux(with_whole_padding(stream.encode(frame) + stream.encode(None)))
    return encoded.getvalue(), "audio/mpeg"

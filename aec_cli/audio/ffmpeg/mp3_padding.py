"""Tell the MP3 muxer how many samples the encoder added at either end, so that players leave them out.

The encoder spreads each figure over the packets that it covers. FFmpeg 9's muxer reads the lead-in from the
first packet alone, and FFmpeg 8's reads the padding from the last alone.
"""

import struct
from typing import Any

_SKIP_SAMPLES = struct.Struct("<II2x")  # at the start, at the end


def with_whole_padding(packets: list[Any]) -> list[Any]:
    """`packets` is what one call of the encoder returned. The sound must start at time 0."""
    padding_frames = 0
    for packet in packets:
        if packet.has_sidedata("skip_samples"):
            skip = packet.get_sidedata("skip_samples")
            padding_frames += _SKIP_SAMPLES.unpack(bytes(skip))[1]
            lead_in_frames = max(-packet.pts, 0)
            skip.update(_SKIP_SAMPLES.pack(lead_in_frames, padding_frames if packet is packets[-1] else 0))
            packet.set_sidedata(skip)
    return packets

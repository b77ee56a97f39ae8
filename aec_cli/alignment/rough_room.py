"""A rough echo path, and how much subtracting its echo gains at each moment."""

import numpy as np

from aec_cli.alignment.narrowband import RATE, read_narrowband
from aec_cli.alignment.timemap import Piece
from aec_cli.dsp.fourier import fast_size, irfft, rfft
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.source import Source
from aec_cli.dsp.stft import stft

ROOM_SIZE, ROOM_LEAD = 4096, 64  # samples in that path, and of them before the first arrival
HOP = 32  # 4 ms
STRETCH = 4096 * HOP  # judged at a time, so that a long silence takes no memory


def rough_room(far: Source, mic: Source, lines: list[Piece]) -> np.ndarray:
    """A Wiener estimate, in which frames where the microphone is loud, often the talker, count less."""
    cross, far_power = np.zeros(ROOM_SIZE // 2 + 1, complex), np.zeros(ROOM_SIZE // 2 + 1)
    for line in lines:
        start_s, count = line.start_s, round((line.end_s - line.start_s) * RATE)
        played = stft(read_narrowband(far, start_s, count, line)[0], ROOM_SIZE // 4)
        heard = stft(read_narrowband(mic, start_s, count)[0], ROOM_SIZE // 4)
        weights = 1 / (smooth(power(heard), 1, 17) + 1)
        cross += np.sum(weights * heard * played.conj(), axis=0)
        far_power += np.sum(weights * power(played), axis=0)
    response = irfft(cross / (far_power + 0.02 * np.median(far_power) + 1e-12))
    return np.roll(response, ROOM_LEAD)[: ROOM_SIZE // 4]


def subtraction_gains(
    far: Source, mic: Source, line: Piece, room: np.ndarray, start_s: float, count: int
) -> np.ndarray:
    """For each frame, the log of how much quieter the microphone gets less the echo along `line`."""
    played = read_narrowband(far, start_s - (len(room) - ROOM_LEAD) / RATE, count + len(room), line)[0]
    size = fast_size(len(played))
    echo = irfft(rfft(played, size) * rfft(room, size), size)[len(room) :][:count]
    heard = read_narrowband(mic, start_s, count)[0]
    given, left = (smooth(power(stft(samples, HOP)), 1, 5)[:, 4:] + 1e-3 for samples in (heard, heard - echo))
    return np.log(given / left).sum(axis=1, dtype=np.float64)

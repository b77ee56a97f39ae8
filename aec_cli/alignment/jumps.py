"""When exactly a jump happened: where one line stops explaining the microphone and the next starts to."""

import numpy as np
from scipy import fft

from aec_cli.alignment.drift import BLOCK_S
from aec_cli.alignment.narrowband import RATE, read_narrowband
from aec_cli.alignment.timemap import Piece
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.source import Source
from aec_cli.dsp.stft import stft

LEARN_S = 4.0  # of each side, from which a rough echo path is taken
ROOM_SIZE, ROOM_LEAD = 4096, 64  # samples in that path, and of them before the first arrival
HOP = 32  # the jump is placed to 4 ms
STRETCH = 4096 * HOP  # judged at a time, so that a long silence between two runs takes no memory


def cut_between(far: Source, mic: Source, before: Piece, after: Piece) -> tuple[float, float]:
    """When `before` ends and `after` starts. A delay that grows leaves a gap of that size between them."""
    gap_s = max(0.0, after.delay_s(after.start_s) - before.delay_s(after.start_s))
    earliest_s = max(before.start_s, before.end_s - BLOCK_S)
    latest_s = max(earliest_s, min(after.end_s, after.start_s + BLOCK_S) - gap_s)
    room = _rough_room(far, mic, before, after)
    count = round((latest_s - earliest_s) * RATE) + HOP
    best_lead, best_at, lead = -np.inf, 0, 0.0
    for first in range(0, count, STRETCH):
        start_s, length = earliest_s + first / RATE, min(STRETCH, count - first)
        gains = _gains(far, mic, before, room, start_s, length)
        leads = lead + np.cumsum(gains - _gains(far, mic, after, room, start_s + gap_s, length))
        if leads.max() > best_lead:
            best_lead, best_at = leads.max(), first + HOP * int(np.argmax(leads))
        lead = leads[-1]
    end_s = min(earliest_s + best_at / RATE, latest_s)
    return end_s, end_s + gap_s


def _rough_room(far: Source, mic: Source, before: Piece, after: Piece) -> np.ndarray:
    """A Wiener estimate, in which frames where the microphone is loud, often the talker, count less."""
    cross, far_power = np.zeros(ROOM_SIZE // 2 + 1, complex), np.zeros(ROOM_SIZE // 2 + 1)
    sides = (
        (before, max(before.start_s - BLOCK_S / 2, before.end_s - LEARN_S), before.end_s),
        (after, after.start_s, min(after.end_s + BLOCK_S / 2, after.start_s + LEARN_S)),
    )
    for line, start_s, end_s in sides:
        count = round((end_s - start_s) * RATE)
        played = stft(read_narrowband(far, start_s, count, line)[0], ROOM_SIZE // 4)
        heard = stft(read_narrowband(mic, start_s, count)[0], ROOM_SIZE // 4)
        weights = 1 / (smooth(power(heard), 1, 17) + 1)
        cross += np.sum(weights * heard * played.conj(), axis=0)
        far_power += np.sum(weights * power(played), axis=0)
    response = fft.irfft(cross / (far_power + 0.02 * np.median(far_power) + 1e-12))
    return np.roll(response, ROOM_LEAD)[: ROOM_SIZE // 4]


def _gains(far: Source, mic: Source, line: Piece, room: np.ndarray, start_s: float, count: int) -> np.ndarray:
    """For each frame, the log of how much quieter the microphone gets less the echo along `line`."""
    played = read_narrowband(far, start_s - (len(room) - ROOM_LEAD) / RATE, count + len(room), line)[0]
    size = fft.next_fast_len(len(played), real=True)
    echo = fft.irfft(fft.rfft(played, size) * fft.rfft(room, size), size)[len(room) :][:count]
    heard = read_narrowband(mic, start_s, count)[0]
    given, left = (smooth(power(stft(samples, HOP)), 1, 5)[:, 4:] + 1e-3 for samples in (heard, heard - echo))
    return np.log(given / left).sum(axis=1, dtype=np.float64)

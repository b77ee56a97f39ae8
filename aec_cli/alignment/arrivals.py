"""Other arrivals of the same echo, too far from the first for one filter's tail: a second loudspeaker."""

import numpy as np

from aec_cli.alignment.direction import DRY_DB
from aec_cli.alignment.following import Sides
from aec_cli.alignment.narrowband import RATE, read_narrowband
from aec_cli.alignment.routes import REFLECTION_S, Route
from aec_cli.alignment.soundings import ringing_db
from aec_cli.alignment.timemap import Piece
from aec_cli.dsp.fourier import irfft, rfft
from aec_cli.dsp.maps import smooth

SIZE = 1 << 16  # of the far end in one excerpt: 8 s
REACH = round(1.3 * RATE)  # searched either side of the first arrival
EXCERPTS = 5  # an arrival must show in most, since a jump within one looks like an arrival too
TAIL_SERVES_S = (-0.03, 0.15)  # from the first arrival; the filter covers this much by itself
WHITENING_BINS = 257  # 30 Hz
FAINTEST = 10 ** (-25 / 10)  # of the first arrival's peak; a fainter one is not worth its work
STANDS_OUT = 60.0  # times the mean energy on its quieter side; chance and reverberation reach about 30
SIDE = round(0.08 * RATE)
OVER_REPEAT = 6.0  # times the energy that the far end's own repeats would put there
MOST_ARRIVALS = 2


def find_arrivals(sides: Sides, route: Route) -> list[float]:
    """How many seconds after the route's own arrival each other one comes, the most often seen first."""
    parts = np.array_split(np.arange(len(route.soundings)), min(EXCERPTS, len(route.soundings)))
    seen_s = []
    for part in parts:
        clearest = max((route.soundings[k] for k in part), key=lambda each: each.score)
        line = Piece(-np.inf, np.inf, clearest.delay_s - clearest.drift * clearest.time_s, clearest.drift)
        seen_s += _peaks_s(*_responses(sides, line, clearest.time_s))
    arrivals_s = []
    while seen_s:
        groups = [[other for other in seen_s if abs(other - one) < REFLECTION_S] for one in seen_s]
        largest = max(groups, key=len)
        if len(largest) <= len(parts) / 2:
            break
        arrivals_s.append(min(largest))
        seen_s = [each for each in seen_s if each not in largest]
    return arrivals_s[:MOST_ARRIVALS]


def _responses(sides: Sides, line: Piece, middle_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The energy at each lag of the far end's response at the microphone, and of its match with itself."""
    start_s = middle_s - SIZE / RATE / 2
    played = rfft(read_narrowband(sides.far, start_s, SIZE, line)[0])
    heard = read_narrowband(sides.mic, start_s, SIZE)[0]
    heard[:REACH] = heard[-REACH:] = 0  # so that no lag wraps around
    heard = rfft(heard)
    played_power, heard_power = np.abs(played) ** 2, np.abs(heard) ** 2
    usual_played, usual_heard = smooth(np.stack([played_power, heard_power]), 1, WHITENING_BINS) + 1e-3
    # Division by the far end's own fine structure takes most of its repeats out of the response.
    inverse = played.conj() / (played_power + usual_played)
    spectra = np.stack([heard * inverse * np.sqrt(usual_played / usual_heard), played * inverse])
    response, repeats = np.fft.fftshift(irfft(spectra, SIZE) ** 2, axes=1)
    return response, repeats


def _peaks_s(response: np.ndarray, repeats: np.ndarray) -> list[float]:
    middle, near = SIZE // 2, round(REFLECTION_S * RATE)
    first_energy = response[middle - near : middle + near].max()
    unclaimed = np.zeros_like(response)
    unclaimed[middle - REACH : middle + REACH] = response[middle - REACH : middle + REACH]
    unclaimed[middle + round(TAIL_SERVES_S[0] * RATE) : middle + round(TAIL_SERVES_S[1] * RATE)] = 0
    peaks_s = []
    for _ in range(MOST_ARRIVALS + 1):
        peak = int(np.argmax(unclaimed))
        energy, before = unclaimed[peak], response[peak - near - SIDE : peak - near].mean()
        repeated = first_energy * repeats[peak - near : peak + near].max() / (repeats[middle] + 1e-30)
        # Ahead of an echo, only a room's ringing shows that a sound is not the talker's on its way back.
        is_echo = peak > middle or ringing_db(response, peak) > DRY_DB
        if is_echo and energy > max(FAINTEST * first_energy, STANDS_OUT * before, OVER_REPEAT * repeated):
            peaks_s.append((peak - middle) / RATE)
        unclaimed[peak - SIDE : peak + 2 * SIDE] = 0
    return peaks_s

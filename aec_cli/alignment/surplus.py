"""Along a route with no room in it: which recording holds sound that the other lacks.

A copy is in its destination whenever its source sounds, at a steady gain. So the destination may have
a surplus, and the source never has one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from aec_cli.alignment.narrowband import RATE, read_narrowband
from aec_cli.alignment.routes import Route
from aec_cli.alignment.timemap import Piece
from aec_cli.dsp.maps import power
from aec_cli.dsp.source import Source
from aec_cli.dsp.stft import stft

HOP, FRAMES_A_CELL = 256, 8  # a cell is a quarter second of one band
FIRST_BIN, BANDS, BINS_A_BAND = 16, 6, 32  # 250 Hz to 3.25 kHz
STRETCH_S = 8 * FRAMES_A_CELL * HOP / RATE  # read along one line
GAIN_SOUNDINGS = 12  # from which the gain is taken
SURPLUS_RATIO = 2.0  # in power; two sounds seldom cancel by this much over a whole cell
COPY_SURPLUS_RATIO = 1.25  # where the gain is exact; less would count a codec's noise
ALONE_RATIO = 10.0  # a sound and its own echo seldom cancel by this much
LOUD_SHARE = 0.03  # of the shared sound's power; a surplus under it may be a microphone's hiss


@dataclass(frozen=True)
class Surplus:
    """Counts of cells."""

    loud: int  # in either recording
    far: int
    mic: int
    mic_alone: int  # of those, the ones that no chance cancellation explains


def count_surplus(
    far: Source, mic: Source, route: Route, extent_s: tuple[float, float], gain: float | None
) -> Surplus:
    """`gain` is the copy's in power, if it is known and the same in every band."""
    clear_s = [each.time_s - STRETCH_S / 2 for each in route.clearest[:GAIN_SOUNDINGS]]
    played, heard = np.concatenate(list(_cells(far, mic, route, clear_s)), axis=1)
    weights = np.minimum(played / played.mean(axis=0), heard / heard.mean(axis=0))
    gains = np.quantile(heard / played, 0.5, axis=0, weights=weights, method="inverted_cdf")
    if gain is not None:  # a band may lean a little from it; more is the far end's own sound
        gains = np.clip(gains, gain / COPY_SURPLUS_RATIO, gain * COPY_SURPLUS_RATIO)
    floor = LOUD_SHARE * np.mean(np.minimum(heard, gains * played))
    ratio = SURPLUS_RATIO if gain is None else COPY_SURPLUS_RATIO
    counts = np.zeros(4, int)
    for played, heard in _cells(far, mic, route, np.arange(*extent_s, STRETCH_S).tolist()):
        copied = gains * played
        loud = np.maximum(copied, heard) > floor
        in_far = copied > ratio * heard + floor
        in_mic, in_mic_alone = (heard > times * copied + floor for times in (ratio, ALONE_RATIO))
        counts += np.count_nonzero([loud, in_far, in_mic, in_mic_alone], axis=(1, 2))
    return Surplus(*counts.tolist())


def _cells(far: Source, mic: Source, route: Route, starts_s: list[float]) -> Iterator[np.ndarray]:
    """For each stretch, the powers of the far end and the microphone as (2, quarter seconds, bands)."""
    count = round(STRETCH_S * RATE)
    for start_s in starts_s:
        line = Piece(start_s, start_s + STRETCH_S, route.delay_s(start_s + STRETCH_S / 2))
        sides = read_narrowband(far, start_s, count, line), read_narrowband(mic, start_s, count)
        cells = np.stack([sum(_cell_powers(channel) for channel in side) for side in sides])
        # Before a recorder starts and after it stops, all of the other's sound would count as surplus.
        edges_s = start_s + np.linspace(0, STRETCH_S, cells.shape[1] + 1)
        recorded = np.ones(cells.shape[1], bool)
        for source, own_edges_s in (mic, edges_s), (far, edges_s - line.delay_at_zero_s):
            recorded &= (own_edges_s[:-1] >= 0) & (own_edges_s[1:] <= source.frames / source.rate)
        yield cells * recorded[:, None] + 1e-9


def _cell_powers(samples: np.ndarray) -> np.ndarray:
    powers = power(stft(samples, HOP, 2 * HOP, FIRST_BIN + BANDS * BINS_A_BAND))[:-1, FIRST_BIN:]
    return powers.reshape(-1, FRAMES_A_CELL, BANDS, BINS_A_BAND).sum(axis=(1, 3))

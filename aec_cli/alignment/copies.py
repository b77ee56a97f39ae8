"""Whether a route is a plain copy at times: one gain at every frequency, which no room gives."""

import numpy as np

from aec_cli.alignment.drift import BLOCK_S
from aec_cli.alignment.narrowband import RATE, read_narrowband
from aec_cli.alignment.routes import Route
from aec_cli.alignment.timemap import Piece
from aec_cli.dsp.maps import power
from aec_cli.dsp.source import Source
from aec_cli.dsp.stft import stft

HOP, VOICE_BINS = 128, slice(16, 176)  # 250 Hz to 2.75 kHz
SECONDS = 6  # those with the loudest microphone, in which the least of the far end's own sound is in the way
LOUD_QUANTILE = 0.7  # of each bin's cells, from which they count
WIDTH_DB = 1.0  # that a lossy codec spreads one gain over
PARTS = 4  # of the spectrum, which must all show the same gain
COPIED_SHARE = 0.15  # of each part's cells; lower takes a dry room for a copy, higher misses one under music


def copy_gain(far: Source, mic: Source, route: Route) -> float | None:
    """The microphone's power over the far end's in the cells that are copies, if there are many."""
    gains_db, count = [], round(BLOCK_S * RATE)
    for sounding in sorted(route.soundings, key=lambda each: -each.ratio_db)[:SECONDS]:
        start_s, line = sounding.time_s - BLOCK_S / 2, Piece(-np.inf, np.inf, sounding.delay_s)
        sides = read_narrowband(far, start_s, count, line)[0], read_narrowband(mic, start_s, count)[0]
        played, heard = (power(stft(samples, HOP))[:, VOICE_BINS] + 1e-9 for samples in sides)
        shared = np.minimum(played / played.mean(), heard / heard.mean())
        is_loud = shared >= np.quantile(shared, LOUD_QUANTILE, axis=0)
        gains_db.append(np.where(is_loud, 10 * np.log10(heard / played), np.nan))
    cells_db = np.concatenate(gains_db)
    ranked_db = np.sort(cells_db[np.isfinite(cells_db)])
    neighbours = np.searchsorted(ranked_db, ranked_db + WIDTH_DB) - np.arange(len(ranked_db))
    first = int(np.argmax(neighbours))
    gain_db = ranked_db[first + neighbours[first] // 2]
    for part in np.split(cells_db, PARTS, axis=1):
        if np.sum(np.abs(part - gain_db) < WIDTH_DB / 2) < COPIED_SHARE * np.isfinite(part).sum():
            return None
    return float(10 ** (gain_db / 10))

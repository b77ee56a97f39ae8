"""A likelihood ratio for direction, after Hyvärinen and Smith (JMLR 14, 2013).

A causal filter is fitted each way. In each time-frequency cell, G is the log of the power before its
prediction is subtracted over the power after, and Λ = G(source → listener) − G(listener → source).
A copy is there whenever its original sounds, so predicting the original from a track that holds more than
the copy only adds sound; and a room has no causal inverse. Both make Λ positive for a true echo.
"""

from dataclasses import dataclass

import numpy as np

from aec_cli.alignment.pair import RATE, TrackPair
from aec_cli.alignment.timing.candidates import Candidate
from aec_cli.alignment.timing.estimates import BLOCK_S
from aec_cli.alignment.wiener import FITTED_BLOCKS, WienerFilter, fit_wiener
from aec_cli.dsp.maps import power
from aec_cli.dsp.source import duration_s
from aec_cli.dsp.stft import stft

LEAD = round(0.002 * RATE)  # taps; more would let the inverse of a room pass for causal
HOP, FRAMES_A_CELL = 256, 8  # a cell is a quarter second of one band
FIRST_BIN, BANDS, BINS_A_BAND = 16, 6, 32  # 250 Hz to 3.25 kHz
STRETCH_S = 8 * BLOCK_S  # read along one line
FLOOR_SHARE = 0.03  # of the shared sound's power; what lies under it may be a microphone's hiss
CHANCE_NATS = np.log(2)  # two sounds seldom cancel by more over a whole cell
ONE_SIDED_SHARE = 0.85  # of all the evidence; a gate or a mute puts some on the wrong side
LEAST_NATS = 2.0  # less is no evidence at all
TELLING_SHARE = 0.1  # of the unexplained sound; with less, the filters are too poor to tell anything
COPY_SHARE = 0.8  # of a filter's energy, in its strongest taps; a room spreads more than the rest
ALIKE_SHARE = 0.97  # of a prediction's energy, that one gain gives too


@dataclass(frozen=True)
class LikelihoodRatio:
    """Λ in nats, summed apart over the cells that speak for each direction."""

    forward: float
    backward: float
    unexplained: float  # the like, for the sound that neither filter predicts
    is_copy: bool  # one gain at every frequency, which no room gives

    @property
    def sign(self) -> int:
        """1 for forward and −1 for backward, or 0 where there is no evidence or it is split."""
        is_telling = max(self.forward, self.backward) > max(LEAST_NATS, TELLING_SHARE * self.unexplained)
        if not is_telling or self.is_split or self.explains_all:
            return 0
        return 1 if self.forward > self.backward else -1

    @property
    def is_split(self) -> bool:
        """Each track holds sound that the other lacks."""
        total = self.forward + self.backward
        return total > LEAST_NATS and max(self.forward, self.backward) < ONE_SIDED_SHARE * total

    @property
    def explains_all(self) -> bool:
        return self.unexplained < LEAST_NATS

    def __str__(self) -> str:
        return (
            f"likelihood {self.forward:.0f} for and {self.backward:.0f} against, "
            f"{self.unexplained:.0f} unexplained" + (", a copy" if self.is_copy else "")
        )


def likelihood_ratio(pair: TrackPair, candidate: Candidate, start_s: float, end_s: float) -> LikelihoodRatio:
    clear = [pair.read_span(each.line(BLOCK_S / 2)) for each in candidate.clearest[:FITTED_BLOCKS]]
    forward, backward = fit_wiener(clear, LEAD), fit_wiener([each[::-1] for each in clear], LEAD)
    # The floors stand at the same level of the shared sound in both tracks, whatever the path's gain.
    usual = np.mean([[_cells(samples) for samples in each] for each in clear], axis=(0, 2))
    floors = (FLOOR_SHARE * usual[1].mean() * usual / usual[1])[:, None]
    nats = np.zeros(3)
    for first_s in np.arange(start_s, end_s, STRETCH_S).tolist():
        line = candidate.nearest(first_s + STRETCH_S / 2).line()
        played, heard = pair.read(line, first_s, round(STRETCH_S * RATE))
        given = np.log1p(np.stack([_cells(played), _cells(heard)]) / floors)
        errors = played - backward.predict(heard), heard - forward.predict(played)
        left = np.log1p(np.stack([_cells(each) for each in errors]) / floors)
        backward_gains, forward_gains = given - left
        ratios = forward_gains - backward_gains
        # Before a recorder starts and after it stops, all of the other's sound would be evidence.
        edges_s = np.linspace(first_s, first_s + STRETCH_S, len(ratios) + 1)
        source_edges_s = np.array([line.source_time_s(each) for each in edges_s])
        recorded = (source_edges_s[:-1] >= 0) & (source_edges_s[1:] <= duration_s(pair.source))
        cells = np.stack([ratios, -ratios, left.min(axis=0)])[:, recorded & (edges_s[1:] <= end_s)]
        nats += np.maximum(cells - CHANCE_NATS, 0).sum(axis=(1, 2))
    is_copy = any(_is_copy(each, np.hstack(clear)[side]) for side, each in enumerate((forward, backward)))
    for_nats, against_nats, unexplained_nats = nats.tolist()
    return LikelihoodRatio(for_nats, against_nats, unexplained_nats, is_copy)


def _cells(samples: np.ndarray) -> np.ndarray:
    """Powers, as (quarter seconds, bands)."""
    powers = power(stft(samples, HOP, 2 * HOP, FIRST_BIN + BANDS * BINS_A_BAND))[:-1, FIRST_BIN:]
    return powers.reshape(-1, FRAMES_A_CELL, BANDS, BINS_A_BAND).sum(axis=(1, 3)) + 1e-9


def _is_copy(wiener: WienerFilter, played: np.ndarray) -> bool:
    """Where the sound has few frequencies, as music may, the taps ring, and only the prediction tells."""
    energy, predicted = wiener.taps**2, wiener.predict(played)
    is_alike = (played @ predicted) ** 2 > ALIKE_SHARE * (played @ played) * (predicted @ predicted)
    return bool(energy[LEAD - 3 : LEAD + 4].sum() > COPY_SHARE * energy.sum() or is_alike)

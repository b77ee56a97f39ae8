"""How well each two seconds of the listener match each place in the source, judged by band onsets.

Onsets ignore phase, so the match survives drift, distortion and a second talker.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from aec_cli.alignment.pair import RATE, UNMOVED, TrackPair, read_narrowband
from aec_cli.alignment.timemap import Piece
from aec_cli.dsp.frame_transform import to_samples, to_spectra
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.source import Source, duration_s
from aec_cli.dsp.stft import stft
from aec_cli.runtime.thread_pool import ThreadPool

HOP = 64
FRAME_S = HOP / RATE
WINDOW = 256  # frames matched at a time; longer hides jumps, shorter loses faint echoes
WINDOW_S = WINDOW * FRAME_S
WINDOWS_A_CHUNK = 16
CHUNK = WINDOW * WINDOWS_A_CHUNK
BANDS, BINS_A_BAND, FIRST_BIN = 32, 3, 5  # 150 Hz to 3.1 kHz, narrow enough to show harmonics
BAND_SUMS = np.pad(np.eye(BANDS, dtype=np.float32).repeat(BINS_A_BAND, axis=1), ((0, 0), (FIRST_BIN, 0)))
FLOOR = 3e-4 * 96 * BINS_A_BAND  # 35 dB under a white recording of unit level; lower lets noise match
TREND_FRAMES = 15  # a band's mean over 120 ms is taken off, which leaves its onsets
COMMON_SHARE = 0.7  # of the mean over bands, taken off too: any two syllables share that much
QUIET_ENERGY = 0.02 * WINDOW * BANDS  # keeps a nearly still window from matching by chance
CHANCE_CORRELATION = 0.04  # the spread of the match between unrelated speech
# Overlap-save: two windows of the source are correlated with one of the listener, behind a window of zeros.
BOTH_WINDOWS, SECOND_WINDOW = np.ones(2 * WINDOW), np.repeat([0.0, 1.0], WINDOW)


@dataclass(frozen=True)
class _Chunk:
    spectra: np.ndarray  # (frequencies, windows, bands)
    scale: np.ndarray  # 1 / the onsets' norm over the window that starts at each frame


def windows_in(pair: TrackPair, start_s: float, end_s: float) -> range:
    return range(int(max(start_s, 0) / WINDOW_S), math.ceil(min(end_s, duration_s(pair.listener)) / WINDOW_S))


class OnsetMatcher:
    """With the far end at the given `speed`. Keeps only the stretch of it that was asked for last."""

    def __init__(self, pair: TrackPair, speed: float, pool: ThreadPool) -> None:
        self._pair, self.speed, self._pool = pair, speed, pool
        self._far_chunks: dict[int, Callable[[], _Chunk]] = {}
        self._mic_chunks: dict[int, Callable[[], _Chunk]] = {}
        self._mic_index = -1
        self._scores: dict[int, np.ndarray] = {}  # of the current microphone chunk, by far chunk
        self.far_frames = int(duration_s(pair.source) / speed / FRAME_S) + 1

    def scores(self, window: int, first: int, stop: int) -> np.ndarray:
        """The match, in standard deviations of chance, with the far end from each frame of first..stop."""
        mic_index, row = divmod(window, WINDOWS_A_CHUNK)
        # Far chunks start a window early, so that the microphone may overhang the far end's beginning.
        indices = range((first + WINDOW) // CHUNK, (stop - 1 + WINDOW) // CHUNK + 1)
        if mic_index != self._mic_index:
            self._move_to(mic_index, indices)
        if unmatched := [index for index in indices if index not in self._scores]:
            self._start_far(unmatched)
            mic, far = self._mic_chunks[mic_index](), [self._far_chunks[index]() for index in unmatched]
            self._scores.update(zip(unmatched, (_match(mic, each) for each in far), strict=True))
        joined = np.concatenate([self._scores[index][row] for index in indices])
        return joined[(first + WINDOW) % CHUNK :][: stop - first]

    def _move_to(self, mic_index: int, far_indices: range) -> None:
        """Forget what lies behind, and have other threads read what lies ahead."""
        ahead = 1 if mic_index > self._mic_index else -1
        self._mic_chunks = {
            index: self._mic_chunks.get(index)
            or self._pool.start(partial(_chunk, self._pair.listener, UNMOVED, index, SECOND_WINDOW))
            for index in (mic_index, mic_index + ahead)
            if 0 <= index * CHUNK * FRAME_S < duration_s(self._pair.listener)
        }
        wanted = [*far_indices, *(index + k * ahead for k in (1, 2) for index in far_indices)]
        kept = {*wanted, *self._scores}
        self._far_chunks = {index: chunk for index, chunk in self._far_chunks.items() if index in kept}
        self._start_far(index for index in wanted if 0 <= index * CHUNK < self.far_frames + WINDOW)
        self._mic_index, self._scores = mic_index, {}

    def _start_far(self, indices: Iterable[int]) -> None:
        far = partial(_chunk, self._pair.loudspeakers, replace(UNMOVED, speed=self.speed))
        for index in indices:
            if index not in self._far_chunks:
                self._far_chunks[index] = self._pool.start(partial(far, index, BOTH_WINDOWS))


def _match(mic: _Chunk, far: _Chunk) -> np.ndarray:
    by_window_pair = (mic.spectra.conj() @ far.spectra.swapaxes(1, 2)).reshape(len(mic.spectra), -1)
    products = to_samples(by_window_pair.T, WINDOW, SECOND_WINDOW, WINDOWS_A_CHUNK * CHUNK).reshape(-1, CHUNK)
    products *= far.scale[:CHUNK]
    products *= mic.scale[WINDOW::WINDOW, None] / CHANCE_CORRELATION
    return products


def _chunk(track: Source, along: Piece, index: int, taken: np.ndarray) -> _Chunk:
    """It starts a window early. Of each two neighbouring windows, the frames in `taken` are transformed."""
    first_frame, margin = index * CHUNK - WINDOW, TREND_FRAMES
    start_s, count = (first_frame - margin) * FRAME_S, (CHUNK + WINDOW + 2 * margin) * HOP
    samples = read_narrowband(track, start_s, count, along)
    # Each loudspeaker has a room of its own, so their powers add at the microphone, not their samples.
    powers = reduce(np.add, map(_band_powers, samples))
    onsets = _onsets(powers)[:, margin : margin + CHUNK + WINDOW]
    # With the bands end to end, the first transform of each reaches into the band before, and is dropped.
    end_to_end = to_spectra(onsets.ravel(), WINDOW, taken, WINDOW + 1)[:-1]
    spectra = end_to_end.reshape(BANDS, -1, WINDOW + 1)[:, 1:].T
    energy = np.concatenate([[0], np.cumsum(np.sum(onsets**2, axis=0), dtype=np.float64)])
    scale = (energy[WINDOW:] - energy[:-WINDOW] + QUIET_ENERGY) ** -0.5
    return _Chunk(np.ascontiguousarray(spectra), scale.astype(np.float32))


def _band_powers(samples: np.ndarray) -> np.ndarray:
    """(bands, frames)"""
    return BAND_SUMS @ power(stft(samples, HOP, bins=BAND_SUMS.shape[1])).T + np.float32(FLOOR)


def _onsets(powers: np.ndarray) -> np.ndarray:
    """Each band's log power, less its trend and most of what all bands share."""
    levels = np.log(powers)
    levels -= COMMON_SHARE * levels.mean(axis=0)
    return levels - smooth(levels, 1, TREND_FRAMES)

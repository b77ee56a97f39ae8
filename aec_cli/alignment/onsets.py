"""How well each two seconds of the microphone match each place in the far end, judged by band onsets.

Onsets ignore phase, so the match survives drift, distortion and a second talker.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft

from aec_cli.alignment.narrowband import RATE, read_narrowband
from aec_cli.dsp.source import Source
from aec_cli.dsp.stft import stft
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import WIDTH, complex_scratch, conj, load, store
from aec_cli.runtime.thread_pool import ThreadPool

HOP = 64
FRAME_S = HOP / RATE
WINDOW = 256  # frames matched at a time; longer hides jumps, shorter loses faint echoes
WINDOWS_A_CHUNK = 16
CHUNK = WINDOW * WINDOWS_A_CHUNK
BANDS, BINS_A_BAND, FIRST_BIN = 32, 3, 5  # 150 Hz to 3.1 kHz, narrow enough to show harmonics
FLOOR = 3e-4 * 96 * BINS_A_BAND  # 35 dB under a white recording of unit level; lower lets noise vote
TREND_FRAMES = 15  # a band's mean over 120 ms is taken off, which leaves its onsets
COMMON_SHARE = 0.7  # of the mean over bands, taken off too: any two syllables share that much
QUIET_ENERGY = 0.02 * WINDOW * BANDS  # keeps a nearly still window from matching by chance
CHANCE_CORRELATION = 0.04  # the spread of the match between unrelated speech


@dataclass(frozen=True)
class _Chunk:
    spectra: np.ndarray  # (windows · bands, frequencies)
    scale: np.ndarray  # 1 / the onsets' norm over the window that starts at each frame


class OnsetMatcher:
    """Keeps only the stretch of the far end that was asked for last."""

    def __init__(self, far: Source, mic: Source, pool: ThreadPool) -> None:
        self._far, self._mic, self._pool = far, mic, pool
        self._far_chunks: dict[int, Callable[[], _Chunk]] = {}
        self._mic_chunks: dict[int, Callable[[], _Chunk]] = {}
        self._mic_index = -1
        self._scores: dict[int, np.ndarray] = {}  # of the current microphone chunk, by far chunk
        self.far_frames = int(far.frames / far.rate / FRAME_S) + 1
        self.windows = int(mic.frames / mic.rate / FRAME_S) // WINDOW + 1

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
            index: self._mic_chunks.get(index) or self._start(self._mic, index * CHUNK, WINDOW)
            for index in (mic_index, mic_index + ahead)
            if 0 <= index * WINDOWS_A_CHUNK < self.windows
        }
        wanted = [*far_indices, *(index + k * ahead for k in (1, 2) for index in far_indices)]
        kept = {*wanted, *self._scores}
        self._far_chunks = {index: chunk for index, chunk in self._far_chunks.items() if index in kept}
        self._start_far(index for index in wanted if 0 <= index * CHUNK < self.far_frames + WINDOW)
        self._mic_index, self._scores = mic_index, {}

    def _start_far(self, indices: Iterable[int]) -> None:
        for index in indices:
            if index not in self._far_chunks:
                self._far_chunks[index] = self._start(self._far, index * CHUNK - WINDOW, 2 * WINDOW)

    def _start(self, source: Source, first_frame: int, frames_a_window: int) -> Callable[[], _Chunk]:
        return self._pool.start(partial(_chunk, source, first_frame, frames_a_window))


def _match(mic: _Chunk, far: _Chunk) -> np.ndarray:
    products = fft.irfft(_sum_over_bands(far.spectra, mic.spectra))[:, :WINDOW].reshape(-1, CHUNK)
    return products * far.scale * (mic.scale[::WINDOW, None] / CHANCE_CORRELATION)


def _chunk(source: Source, first_frame: int, frames_a_window: int) -> _Chunk:
    margin = TREND_FRAMES
    samples = read_narrowband(source, (first_frame - margin) * FRAME_S, (CHUNK + WINDOW + 2 * margin) * HOP)
    # Each loudspeaker has a room of its own, so their powers add at the microphone, not their samples.
    powers = np.sum(
        [_band_powers(stft(each, HOP, bins=FIRST_BIN + BANDS * BINS_A_BAND)) for each in samples], axis=0
    )
    onsets = _onsets(powers)[:, margin : margin + CHUNK + WINDOW]
    windows = np.lib.stride_tricks.sliding_window_view(onsets, frames_a_window, axis=1)[:, :CHUNK:WINDOW]
    spectra = fft.rfft(windows.transpose(1, 0, 2), 2 * WINDOW).reshape(WINDOWS_A_CHUNK * BANDS, -1)
    energy = np.concatenate([[0], np.cumsum(np.sum(onsets**2, axis=0), dtype=np.float64)])
    scale = (energy[WINDOW:-1] - energy[:CHUNK] + QUIET_ENERGY) ** -0.5
    return _Chunk(np.ascontiguousarray(spectra), scale.astype(np.float32))


def _onsets(powers: np.ndarray) -> np.ndarray:
    """(bands, frames): each band's log power, less its trend and most of what all bands share."""
    levels = np.log(powers)
    levels -= COMMON_SHARE * levels.mean(axis=0)
    return _less_trend(levels)


@kernel
def _band_powers(spectra: np.ndarray) -> np.ndarray:
    powers = np.empty((BANDS, len(spectra)), np.float32)
    for t in range(len(spectra)):
        for band in range(BANDS):
            band_power = np.float32(FLOOR)
            for k in range(BINS_A_BAND):
                value = spectra[t, FIRST_BIN + band * BINS_A_BAND + k]
                band_power += value.real * value.real + value.imag * value.imag
            powers[band, t] = band_power
    return powers


@kernel
def _less_trend(levels: np.ndarray) -> np.ndarray:
    onsets = np.empty(levels.shape, np.float32)
    for band in range(BANDS):
        for t in range(0, levels.shape[1], WIDTH):
            onset = load(levels, band, t)
            for offset in range(-(TREND_FRAMES // 2), TREND_FRAMES // 2 + 1):
                onset -= load(levels, band, t + offset) * (1 / TREND_FRAMES)
            store(onsets, band, t, onset)
    return onsets


@kernel
def _sum_over_bands(far: np.ndarray, mic: np.ndarray) -> np.ndarray:
    """Σ over bands of far · conj(mic), a row for each pair of a microphone window and a far-end one."""
    sums = np.empty((WINDOWS_A_CHUNK**2, far.shape[1]), np.complex64)
    far_lanes, mic_lanes = complex_scratch(len(far)), complex_scratch(len(mic))
    for column in range(0, far.shape[1], WIDTH):
        for row in range(len(far)):
            far_lanes[row], mic_lanes[row] = load(far, row, column), conj(load(mic, row, column))
        for m in range(WINDOWS_A_CHUNK):
            for f in range(WINDOWS_A_CHUNK):
                products = far_lanes[f * BANDS] * mic_lanes[m * BANDS]
                for band in range(1, BANDS):
                    products += far_lanes[f * BANDS + band] * mic_lanes[m * BANDS + band]
                store(sums, m * WINDOWS_A_CHUNK + f, column, products)
    return sums

"""Cross-spectra along the coarse delay, and the clock drift that makes them add up."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations
from statistics import median
from typing import NamedTuple

import numpy as np

from aec_cli.alignment.pair import RATE, TrackPair, read_narrowband
from aec_cli.alignment.timemap import Piece
from aec_cli.alignment.timing.coarse import MAX_DRIFT
from aec_cli.alignment.timing.estimates import BLOCK_S, DelayEstimate
from aec_cli.dsp.maps import frame_powers
from aec_cli.dsp.maps import power as power_map
from aec_cli.dsp.peaks import vertex
from aec_cli.dsp.stft import stft
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import WIDTH, conj, empty_matrix, fill, load, maximum, power, sqrt, store, total
from aec_cli.runtime.thread_pool import ThreadPool

SIZE, HOP = 2048, 1024
FIRST_BIN, BINS = 24, 960  # 94 Hz to 3.75 kHz
VOICE_BINS = slice(77, 870)  # 300 Hz to 3.4 kHz, which the smallest loudspeaker plays
RADIANS_A_SECOND = 2 * np.pi * RATE / SIZE * np.arange(BINS)
FRAMES_A_BLOCK = round(BLOCK_S * RATE / HOP)
PLAYING_ENERGY = 0.1 * FRAMES_A_BLOCK * 3 / 16 * SIZE**2  # of a block that is 10 dB under unit level
SILENT_SHARE = 1e-5  # of that; what a codec makes of silence is fainter, and much alike in every track
BLOCKS_A_SPAN = 8  # summed in phase; longer spans find drift more exactly, but more often hold a jump
BLOCKS_A_CHAPTER = 32  # share one drift
SPAN_TOLERANCE_S = 0.025  # a coarse estimate further than this from a span's line starts a new span
WHITENING_FLOOR = 0.05  # of a bin's RMS; weaker far-end cells are mostly noise at the microphone
# Over the power that a bin seldom falls under; mains hum in both files would pass for an echo.
STEADY_MARGIN = 4.0
FOUND_COHERENCE = 1.6  # unrelated recordings reach about 1.3
CERTAIN_COHERENCE = 3.0  # from which the last chapter's drift needs no wide search
NO_DRIFT = 2e-6  # less cannot be told from none
UNREAD_DRIFT = 3e-5  # less does not blur a frame, and reading with none is faster


class _Search(NamedTuple):
    bins: int
    reach: float  # of the drifts that are tried, either side
    step: float


WIDE_SEARCH, NARROW_SEARCH = _Search(256, 5e-3, 5e-5), _Search(BINS, 1.5e-4, 1e-5)


@dataclass(frozen=True)
class CrossSpectra:
    """Some seconds of whitened microphone · conj(far end), with the far end read along `line`."""

    line: Piece
    cross: np.ndarray  # (loudspeakers, frames, BINS)
    gains_db: np.ndarray  # for each block, the microphone's level over the far end's
    source_plays: np.ndarray  # for each block

    def block_times_s(self) -> np.ndarray:
        return self.line.start_s + BLOCK_S * (np.arange(self.cross.shape[1] // FRAMES_A_BLOCK) + 0.5)

    def blank(self, blocks: np.ndarray) -> None:
        """Make it as if the source were silent in the flagged blocks."""
        self.cross[:, blocks.repeat(FRAMES_A_BLOCK)] = 0
        self.source_plays[blocks] = False

    def blocks(self, drift: float) -> np.ndarray:
        """(blocks, loudspeakers, BINS): each block's frames summed as if they had been read with `drift`."""
        offsets_s = (np.arange(FRAMES_A_BLOCK) - (FRAMES_A_BLOCK - 1) / 2) * HOP / RATE
        turns = phasors((drift - self.line.drift) * offsets_s)
        by_block = self.cross.reshape(len(self.cross), -1, FRAMES_A_BLOCK, BINS)
        return np.sum(by_block * turns, axis=2).swapaxes(0, 1)


class _Tried(NamedTuple):
    span: CrossSpectra
    powers: np.ndarray  # of its frames' sum, at each drift of a search
    own_power: float  # of the frames, each by itself


class _Chapter(NamedTuple):
    spans: list[CrossSpectra]
    drift: float  # at which their frames add up best
    coherence: float  # their summed power there over their own


def phasors(advances_s: np.ndarray, bins: int = BINS) -> np.ndarray:
    """(advances, bins): the factors that move a spectrum earlier by each time."""
    angles = np.multiply.outer(advances_s, RADIANS_A_SECOND[:bins]).astype(np.float32)
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


def spans_with_drift(
    pair: TrackPair, guides: Sequence[DelayEstimate], blocks: range, pool: ThreadPool, drift: float
) -> Iterator[tuple[CrossSpectra, float]]:
    """The blocks in spans, in order, each with the drift of its chapter. The `guides` share one speed.

    `drift` is the one that is expected at first.
    """
    if not blocks:
        return
    table = np.array([(each.time_s, each.delay_s) for each in guides])
    chapters = np.array_split(blocks, max(1, round(len(blocks) / BLOCKS_A_CHAPTER)))

    def start(chapter: np.ndarray, slope: float, search: _Search = NARROW_SEARCH) -> Callable[[], _Chapter]:
        lines = _lines(table, chapter, slope, guides[0].speed)
        reads = [pool.start(partial(_read_and_try, pair, line, search)) for line in lines]
        return lambda: _at_the_best_drift([read() for read in reads], search)

    upcoming = start(chapters[0], _worth_reading(drift))
    for index, chapter in enumerate(chapters):
        found = upcoming()
        if found.coherence < CERTAIN_COHERENCE or abs(found.drift - drift) > 0.9 * NARROW_SEARCH.reach:
            rough = start(chapter, _coarse_drift(table, chapter), WIDE_SEARCH)()
            fresh = start(chapter, rough.drift)()
            if fresh.coherence > max(FOUND_COHERENCE, found.coherence):
                found = fresh
        if found.coherence > FOUND_COHERENCE:
            drift = found.drift if abs(found.drift) > NO_DRIFT else 0.0
        if index + 1 < len(chapters):
            upcoming = start(chapters[index + 1], _worth_reading(drift))
        yield from ((span, drift) for span in found.spans)


def _worth_reading(drift: float) -> float:
    return drift if abs(drift) > UNREAD_DRIFT else 0.0


def _coarse_drift(guides: np.ndarray, chapter: np.ndarray) -> float:
    """The median slope between guides some seconds apart, which a few jumps do not move."""
    near = guides[(guides[:, 0] > (chapter[0] - 8) * BLOCK_S) & (guides[:, 0] < (chapter[-1] + 8) * BLOCK_S)]
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in combinations(near, 2) if 0 < b[0] - a[0] < 9]
    slopes = [slope for slope in slopes if abs(slope) < 1.5 * MAX_DRIFT]
    return float(np.median(slopes)) if slopes else 0.0


def _lines(guides: np.ndarray, chapter: np.ndarray, drift: float, speed: float) -> list[Piece]:
    """The chapter in spans, each with one line of slope `drift` through its nearest guides."""
    nearest = np.searchsorted((guides[1:, 0] + guides[:-1, 0]) / 2, (chapter + 0.5) * BLOCK_S)
    intercepts_s = (guides[nearest, 1] - drift * guides[nearest, 0]).tolist()
    starts = [0]
    for k in range(1, len(chapter)):
        if abs(intercepts_s[k] - median(intercepts_s[starts[-1] : k])) > SPAN_TOLERANCE_S:
            starts.append(k)
    lines = []
    for steady in np.split(np.arange(len(chapter)), starts[1:]):
        for span in np.array_split(steady, -(-len(steady) // BLOCKS_A_SPAN)):
            start_s, end_s = chapter[span[0]] * BLOCK_S, (chapter[span[-1]] + 1) * BLOCK_S
            intercept_s = median(intercepts_s[k] for k in span)
            lines.append(Piece(float(start_s), float(end_s), intercept_s, drift, speed))
    return lines


def read_cross_spectra(pair: TrackPair, line: Piece) -> CrossSpectra:
    count = round((line.end_s - line.start_s) * RATE) + HOP
    start_s = line.start_s - HOP / RATE / 2
    heard = stft(read_narrowband(pair.listener, start_s, count)[0], HOP, SIZE, BINS)[1:-1]
    cross, far_energies = [], []
    for loudspeaker in read_narrowband(pair.loudspeakers, start_s, count, line):
        played = stft(loudspeaker, HOP, SIZE, BINS)[1:-1]
        played[:, :FIRST_BIN] = 0
        cross.append(_whitened_cross(played, heard, _steady_power(played)))
        far_energies.append(_block_energies(played))
    far_energy, mic_energy = np.sum(far_energies, axis=0), _block_energies(heard)
    gains_db = 10 * np.log10(mic_energy / far_energy)
    span = CrossSpectra(line, np.stack(cross), gains_db, far_energy > PLAYING_ENERGY)
    is_silent = np.minimum(far_energy, mic_energy) < SILENT_SHARE * PLAYING_ENERGY
    span.cross[:, is_silent.repeat(FRAMES_A_BLOCK)] = 0
    return span


def _block_energies(spectra: np.ndarray) -> np.ndarray:
    return frame_powers(spectra[:, VOICE_BINS]).reshape(-1, FRAMES_A_BLOCK).sum(axis=1) + 1e-9


def _steady_power(spectra: np.ndarray) -> np.ndarray:
    """(1, bins): what each bin seldom falls under, not counting the silence beyond the file's ends."""
    powers = power_map(spectra)[::2]
    ranked = np.sort(powers[powers[:, FIRST_BIN] > 0], axis=0)
    return ranked[None, len(ranked) // 6] if len(ranked) else powers[:1].copy()


@cache
def _trials(search: _Search) -> tuple[np.ndarray, np.ndarray]:
    """The changes of drift that are tried, and how each turns one frame against the last."""
    changes = np.arange(-search.reach, search.reach + search.step / 2, search.step)
    return changes, phasors(changes * HOP / RATE, search.bins)


def _read_and_try(pair: TrackPair, line: Piece, search: _Search) -> _Tried:
    span, (_, turns) = read_cross_spectra(pair, line), _trials(search)
    powers = np.zeros(len(turns))
    for each in span.cross:
        _add_powers(each, turns, powers)
    return _Tried(span, powers, float(np.sum(np.square(span.cross[..., : search.bins].view(np.float32)))))


def _at_the_best_drift(tried: list[_Tried], search: _Search) -> _Chapter:
    powers, (changes, _) = np.sum([each.powers for each in tried], axis=0), _trials(search)
    best = int(np.clip(np.argmax(powers), 1, len(powers) - 2))
    drift = tried[0].span.line.drift + changes[best] + vertex(powers, best) * search.step
    coherence = powers[best] / (sum(each.own_power for each in tried) + 1e-9)
    return _Chapter([each.span for each in tried], float(drift), float(coherence))


@kernel
def _whitened_cross(far: np.ndarray, mic: np.ndarray, steady_power: np.ndarray) -> np.ndarray:
    cross = empty_matrix(far.shape, np.complex64)
    for column in range(0, BINS, WIDTH):
        far_power, steady = fill(0), load(steady_power, 0, column)
        for t in range(len(far)):
            far_power += power(load(far, t, column))
        # The constant, 50 dB under unit level, keeps a silent far end's noise from counting.
        floor = WHITENING_FLOOR * sqrt(far_power / len(far)) + 0.1
        for t in range(len(far)):
            x, y = load(far, t, column), load(mic, t, column)
            changing = maximum(1 - STEADY_MARGIN * steady / (power(x) + 1e-9), 0)
            weight = changing / ((sqrt(power(x)) + floor) * (sqrt(power(y)) + 1e-3))
            store(cross, t, column, y * conj(x) * weight)
    return cross


@kernel
def _add_powers(cross: np.ndarray, turns: np.ndarray, powers: np.ndarray) -> None:
    """For each row z of `turns`: Σ over bins of |Σₜ cross[t]·zᵗ|², by Horner's rule."""
    for column in range(0, turns.shape[1], WIDTH):
        for row in range(len(turns)):
            turn, summed = load(turns, row, column), load(cross, len(cross) - 1, column)
            for t in range(len(cross) - 2, -1, -1):
                summed = summed * turn + load(cross, t, column)
            powers[row] += total(power(summed))

"""Fourier transforms of a signal's overlapping frames, one frame in each lane.

The libraries' builds use four lanes, and need the frames cut, windowed and copied first. That takes about
twice as long. A frame of 2m real samples is transformed as m complex ones, of which the even and the odd
samples' spectra are then told apart.
"""

from functools import cache
from typing import Any

import numpy as np

from aec_cli.runtime.kernels import inlined, kernel
from aec_cli.runtime.lanes import WIDTH, complex_scratch, conj, load, real_scratch, store, times_i, transpose

PAIRS = WIDTH // 2  # complex numbers in sixteen floats
SINE_OF_A_THIRD = 3**0.5 / 2  # of a turn
RUN = 16  # vectors that are stored to a frame's row in one go; one at a time takes a sixth longer

Plan = tuple[np.ndarray, np.ndarray, np.ndarray]


def to_spectra(samples: np.ndarray, hop: int, window: np.ndarray, bins: int) -> np.ndarray:
    """(frames, bins), with zeros above half the rate. Frame t is centred on sample t·hop.

    The window's length is even. The signal is zero past both ends.
    """
    row = np.require(samples, np.float32, ["C", "W"])[None]
    spectra = np.empty((len(samples) // hop + 1, bins), np.complex64)
    halved = (window / 2).astype(np.float32)[None]
    _to_spectra(row, hop, halved, _plan(len(window)), spectra.view(np.float32))
    return spectra


def to_samples(spectra: np.ndarray, hop: int, window: np.ndarray, length: int) -> np.ndarray:
    """Each frame's inverse transform times the window, added up where `to_spectra` takes the frames from."""
    parts = np.require(spectra, np.complex64, ["C", "W"]).view(np.float32)
    row = np.zeros((1, length), np.float32)
    scaled = (window / len(window)).astype(np.float32)[None]
    _to_samples(parts, hop, scaled, _plan(len(window)), row)
    return row[0]


@cache
def _plan(size: int) -> Plan:
    """The factors of m = size / 2, where each of the bins 0 to m ends up, and the size's roots of unity."""
    half, radices = size // 2, []
    places, digits, block = np.zeros(half + 1, np.uint64), np.arange(half + 1) % half, half
    while block > 1:
        radix = next(each for each in (4, *range(2, block + 1)) if block % each == 0)
        radices.append(radix)
        block //= radix
        digits, digit = np.divmod(digits, radix)
        places += (digit * block).astype(np.uint64)
    roots = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
    return np.array(radices, np.uint64), places, roots


@kernel
def _to_spectra(row: np.ndarray, hop: int, window: np.ndarray, plan: Plan, parts: np.ndarray) -> None:
    radices, places, roots = plan
    half = len(places) - 1
    z, by_frame, by_bin = complex_scratch(half + PAIRS), real_scratch(RUN * WIDTH), complex_scratch(PAIRS)
    for first in range(0, len(parts), WIDTH):
        frames = len(parts[first : first + WIDTH])
        for n in range(0, half, PAIRS):
            weights = load(window, 0, 2 * n)
            for lane in range(frames):
                by_frame[lane] = weights * load(row, 0, (first + lane) * hop - half + 2 * n)
            transpose(by_frame, 0, z, n)
        _transform(z, radices, roots)
        for column in range(0, parts.shape[1], RUN * WIDTH):
            squares = min(RUN, (parts.shape[1] - column + WIDTH - 1) // WIDTH)
            for square in range(squares):
                low = column // 2 + square * PAIRS
                for k in range(low, low + PAIRS):
                    if k <= half:
                        own, mirror = z[places[k]], conj(z[places[half - k]])
                        by_bin[k - low] = own + mirror - times_i(own - mirror) * roots[k]
                    else:
                        by_bin[k - low] = z[0] * 0
                transpose(by_bin, 0, by_frame, square * WIDTH)
            for lane in range(frames):
                for square in range(squares):
                    store(parts, first + lane, column + square * WIDTH, by_frame[square * WIDTH + lane])


@kernel
def _to_samples(parts: np.ndarray, hop: int, window: np.ndarray, plan: Plan, row: np.ndarray) -> None:
    radices, places, roots = plan
    half = len(places) - 1
    z, by_frame, by_time = complex_scratch(half + PAIRS), real_scratch(WIDTH), complex_scratch(PAIRS)
    for first in range(0, len(parts), WIDTH):
        frames = len(parts[first : first + WIDTH])
        for low in range(0, half + 1, PAIRS):
            for lane in range(frames):
                by_frame[lane] = load(parts, first + lane, 2 * low)
            transpose(by_frame, 0, z, low)
        z[0], z[half] = (z[0] + conj(z[0])) / 2, (z[half] + conj(z[half])) / 2  # a real signal's are real
        for k in range(half // 2 + 1):
            own, mirror = z[k], conj(z[half - k])
            even, odd = own + mirror, times_i(own - mirror) * roots[k].conjugate()
            z[half - k], z[k] = conj(even - odd), even + odd
        _transform(z, radices, roots)
        for n in range(0, half, PAIRS):
            for k in range(min(PAIRS, half - n)):
                by_time[k] = z[places[half - n - k]]  # read backward, the transform is its own inverse
            transpose(by_time, 0, by_frame, 0)
            weights = load(window, 0, 2 * n)
            for lane in range(frames):
                at = (first + lane) * hop - half + 2 * n
                store(row, 0, at, load(row, 0, at) + weights * by_frame[lane])


@inlined
def _transform(z: Any, radices: np.ndarray, roots: np.ndarray) -> None:
    """In place, by decimation in frequency. Indices are unsigned, which spares numba's check of the sign."""
    size = np.uint64(len(roots))
    half = block = size // np.uint64(2)
    given = complex_scratch(radices[-1] + 4)  # the largest factor comes last
    for radix in radices:
        gap, turn = block // radix, size // block
        for start in range(np.uint64(0), half, block):
            for j in range(gap):
                if radix == 4:
                    _butterfly_of_four(z, start + j, gap, roots, j * turn)
                elif radix == 3:
                    _butterfly_of_three(z, start + j, gap, roots, j * turn)
                elif radix == 2:
                    _butterfly_of_two(z, start + j, gap, roots, j * turn)
                else:
                    _butterfly(z, start + j, gap, roots, j * turn, radix, given)
        block = gap


@inlined
def _butterfly_of_two(z: Any, at: int, gap: int, roots: np.ndarray, turn: Any) -> None:
    z[at], z[at + gap] = z[at] + z[at + gap], (z[at] - z[at + gap]) * roots[turn]


@inlined
def _butterfly_of_three(z: Any, at: int, gap: int, roots: np.ndarray, turn: Any) -> None:
    a, b, c = at, at + gap, at + gap + gap
    both, across = z[b] + z[c], times_i(z[b] - z[c]) * SINE_OF_A_THIRD
    middle = z[a] - both * 0.5
    z[a], z[b], z[c] = z[a] + both, (middle - across) * roots[turn], (middle + across) * roots[turn + turn]


@inlined
def _butterfly_of_four(z: Any, at: int, gap: int, roots: np.ndarray, turn: Any) -> None:
    a, b, c, d = at, at + gap, at + gap + gap, at + gap + gap + gap
    even_sum, even_difference = z[a] + z[c], z[a] - z[c]
    odd_sum, odd_difference = z[b] + z[d], times_i(z[b] - z[d])
    z[a] = even_sum + odd_sum
    z[c] = (even_sum - odd_sum) * roots[turn + turn]
    z[b] = (even_difference - odd_difference) * roots[turn]
    z[d] = (even_difference + odd_difference) * roots[turn + turn + turn]


@inlined
def _butterfly(z: Any, at: int, gap: int, roots: np.ndarray, turn: Any, radix: int, given: Any) -> None:
    """A plain transform of `radix` points, by Horner's rule."""
    for k in range(radix):
        given[k] = z[at + k * gap]
    step = np.uint64(len(roots)) // radix
    for k in range(radix):
        summed = given[radix - 1]
        for n in range(np.int64(radix) - 2, -1, -1):
            summed = summed * roots[k * step] + given[n]
        z[at + k * gap] = summed * roots[k * turn]

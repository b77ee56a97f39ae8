"""Whether samples were cut out of a sound, which leaves a click.

It shows in the error with which an autoregressive model predicts each sample from both sides (Vaseghi and
Rayner, 1990). In speech, most cuts are found, and up to one uncut place in ten passes for one.
"""

import numpy as np

from aec_cli.dsp.source import Source

ORDER = 48
FITTED_S, SEARCHED_S, BESIDE_S = 0.0625, 0.035, 0.02  # each to either side
STANDS_OUT = 6.0  # over the RMS beside it; a voice's own pulses seldom reach this


def is_spliced(source: Source, near_s: float) -> bool:
    fitted, searched, beside = (round(each_s * source.rate) for each_s in (FITTED_S, SEARCHED_S, BESIDE_S))
    samples = source.read(round(near_s * source.rate) - fitted, 2 * fitted, np.float64).sum(axis=1)
    windowed, lags = samples * np.hanning(len(samples)), np.arange(ORDER + 1)
    correlations = np.array([windowed[lag:] @ windowed[: len(windowed) - lag] for lag in lags])
    correlations[0] = (1 + 1e-9) * correlations[0] + 1e-30  # keeps the equations solvable
    predictor = np.linalg.solve(correlations[np.abs(lags[1:, None] - lags[1:])], correlations[1:])
    whitening = np.append(1, -predictor)
    squares = np.convolve(samples, np.convolve(whitening, whitening[::-1]), "same") ** 2
    is_beside = np.abs(np.arange(-beside, beside + 1)) > ORDER // 2
    usual = np.convolve(squares, is_beside / is_beside.sum(), "same")
    return bool(np.any((squares > STANDS_OUT**2 * usual)[fitted - searched : fitted + searched]))

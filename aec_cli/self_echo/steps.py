"""Follows a delay as a jitter buffer moves it: the likeliest sequence of lags, by Viterbi's algorithm."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aec_cli.dsp.fourier import fast_size, irfft, rfft
from aec_cli.dsp.peaks import vertex
from aec_cli.self_echo.repeats import RATE, STEP_S

BLOCK = round(STEP_S * RATE)
FARTHEST = 720  # lags to either side: 90 ms
LEAD_LAGS, TAIL_LAGS = 24, 160  # of the path around its peak, by which it is known again after a step
HEARD_SCORE = 2.5  # in standard deviations, of the blocks that show the path
USUAL_SCORE = 4.0  # of a block that holds the echo
STEP_COST = 25.0  # in nats; less follows chance and single reflections, more misses a short stretch


def block_scores(whitened: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """(blocks, 2·FARTHEST + 1): each block's correlation around its own lag, in standard deviations."""
    whitened = np.pad(whitened, (0, len(lags) * BLOCK - len(whitened)))
    blocks = whitened.reshape(-1, BLOCK)
    margin, width = int(lags.max()) + FARTHEST, BLOCK + 2 * FARTHEST
    firsts = margin + BLOCK * np.arange(len(lags)) - lags - FARTHEST
    pasts = sliding_window_view(np.pad(whitened, (margin, width)), width)[firsts]
    size = fast_size(width)
    products = irfft(rfft(pasts, size) * rfft(blocks, size).conj(), size)[:, 2 * FARTHEST :: -1]
    is_itself = np.abs(lags[:, None] + np.arange(-FARTHEST, FARTHEST + 1)) < LEAD_LAGS
    return _standardised(np.where(is_itself, 0, products))


def followed(scores: np.ndarray, reach: tuple[int, int]) -> np.ndarray:
    """For each block, how many lags from the middle the echo lies. `reach` has the least and the most."""
    middle = scores[:, FARTHEST]
    showing = middle * np.sign(middle.sum()) > HEARD_SCORE
    if not showing.any():
        return np.zeros(len(scores))
    path = scores[showing, FARTHEST - LEAD_LAGS : FARTHEST + TAIL_LAGS].sum(axis=0) / np.sqrt(showing.sum())
    path = np.sign(path) * np.maximum(np.abs(path) - 2, 0)  # what is smaller is chance
    size = fast_size(scores.shape[1] + len(path))
    matched = irfft(rfft(scores, size) * rfft(path, size).conj(), size)
    matched = _standardised(np.roll(matched, LEAD_LAGS, axis=1)[:, : scores.shape[1]])

    # The logarithm of a likelihood ratio, where it is not known whether a block holds any echo.
    first = FARTHEST + reach[0]
    evidence = np.logaddexp(0, USUAL_SCORE * (matched[:, first : FARTHEST + reach[1] + 1] - USUAL_SCORE / 2))
    places = first + likeliest(evidence, FARTHEST - first)
    steps = np.zeros(len(scores))
    for place in np.unique(places) if np.any(places != FARTHEST) else ():
        steps[places == place] = place - FARTHEST + vertex(matched[places == place].sum(axis=0), place)
    return steps


def _standardised(scores: np.ndarray) -> np.ndarray:
    spreads = scores.std(axis=1, keepdims=True)
    return scores / np.maximum(spreads, 0.3 * spreads.mean() + 1e-20)


def likeliest(evidence: np.ndarray, home: int) -> np.ndarray:
    """The column for each row. To start or to end away from `home` costs half a step each."""
    away_costs = STEP_COST / 2 * (np.arange(evidence.shape[1]) != home)
    totals, stayed, leaders = -away_costs, [], []
    for row in evidence:
        leaders.append(totals.argmax())
        stayed.append(totals >= totals.max() - STEP_COST)
        totals = np.maximum(totals, totals.max() - STEP_COST) + row
    places, place = np.empty(len(evidence), int), (totals - away_costs).argmax()
    for row in reversed(range(len(evidence))):
        places[row] = place
        place = place if stayed[row][place] else leaders[row]
    return places

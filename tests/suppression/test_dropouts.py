"""The echo of a buffer that the far end's recorder dropped, and the talk that may pass for it."""

import numpy as np
import pytest
from scenes import RATE, at

from aec_cli.suppression.dropouts import Burst, remove_dropout

GAP_S = (1.0, 1.1)


def noise(seed, size, start_s, end_s):
    samples = np.zeros(at(3), np.float32)
    samples[at(start_s) : at(end_s)] = np.random.default_rng(seed).normal(0, size, at(end_s) - at(start_s))
    return samples


@pytest.mark.parametrize("size_before", [0.4, 1, 2])
def test_a_loud_burst_that_runs_into_talk_is_kept_and_reported(size_before):
    predicted = noise(0, size_before, 0, GAP_S[0]) + noise(1, 2, 1.3, 3)
    burst, talk = noise(2, 1.4, *GAP_S), noise(3, 1, 1.15, 3)
    mic, removed = predicted + burst + talk, predicted.copy()
    assert remove_dropout(mic, removed, GAP_S, RATE, is_spliced=True, may_remove=True) is Burst.LEFT
    np.testing.assert_array_equal(removed, predicted)


@pytest.mark.parametrize(("talk_size", "expected"), [(1, Burst.NONE), (0, Burst.LEFT)])
def test_a_burst_stays_where_the_far_end_shows_no_cut(talk_size, expected):
    predicted = noise(0, 2, 0, GAP_S[0])
    mic, removed = predicted + noise(2, 1.4, *GAP_S) + noise(3, talk_size, 1.15, 3), predicted.copy()
    assert remove_dropout(mic, removed, GAP_S, RATE, is_spliced=False, may_remove=True) is expected
    np.testing.assert_array_equal(removed, predicted)

import numpy as np
import pytest

import aec_cli


def test_many_paths_at_a_high_rate_are_refused_before_the_filter_is_made():
    far, mic = np.random.default_rng(0).normal(0, 0.1, (2, 3_840, 8))
    with pytest.raises(aec_cli.AecError, match=r"8 channels of far.*384000 Hz.*limit"):
        aec_cli.cancel(far, mic, 384_000, aec_cli.Settings(delay_ms=0))

import numpy as np
import pytest
from scenes import RATE, speech
from scipy.signal import resample_poly

from aec_cli.dsp.source import ArraySource
from aec_cli.dsp.splices import is_spliced


@pytest.mark.parametrize("rate", [8000, 16000, 48000])
def test_most_cuts_in_speech_are_found_and_few_others(rate):
    voice, rng = resample_poly(speech("far", 20), rate, RATE), np.random.default_rng(rate)
    places = [
        at
        for at in rng.integers(rate, 18 * rate, 300)
        if voice[at - rate // 50 : at].var() > 0.3 * voice.var()
    ]

    def share_found(cut):
        sounds = (np.append(voice[at - rate : at], voice[at + cut :][:rate]) for at in places)
        return np.mean([is_spliced(ArraySource(each[:, None], rate, "far"), 1.02) for each in sounds])

    assert share_found(rate // 13) > 0.5 and share_found(0) < 0.1


@pytest.mark.parametrize("near_s", [-1, 0, 0.5, 3])
def test_silence_has_no_cut(near_s):
    assert not is_spliced(ArraySource(np.zeros((4000, 2)), 4000, "far"), near_s)

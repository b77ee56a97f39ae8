import numpy as np
import pytest
from scenes import RATE, at, conversation

from aec_cli.alignment.gain import gain_under_talk_db
from aec_cli.alignment.pair import TrackPair
from aec_cli.alignment.timing.estimates import DelayEstimate
from aec_cli.dsp.source import ArraySource


@pytest.mark.parametrize("gain_db", [0, -6, -12])
def test_a_talker_as_loud_as_the_source_hardly_moves_the_gain(gain_db):
    turns = conversation(12, turn_s=6)
    voice, talker = turns[0][: at(6)], turns[1][at(6) :]
    heard = 10 ** (gain_db / 20) * np.pad(voice, (at(0.01), 0))[: at(6)] + talker
    source, listener = (ArraySource(30 * each[:, None], RATE, "") for each in (voice, heard))
    peaks = [DelayEstimate(time_s, 0.01, score=20) for time_s in range(1, 6)]
    assert gain_under_talk_db(TrackPair(source, source, listener), peaks) == pytest.approx(gain_db, abs=1.5)

import numpy as np
import pytest

from aec_cli.audio.storage import Spool
from aec_cli.audio.timeline import Timeline

RATE = 100


@pytest.mark.parametrize(
    ("time_s", "options", "silent_frames", "kept_frames"),
    [
        pytest.param(8.03, {}, 0, 100, id="jitter"),
        pytest.param(8.03, {"after_loss": True}, 3, 100, id="lost packet"),
        pytest.param(8.5, {}, 50, 100, id="gap"),
        pytest.param(8.5, {"new_part": True}, 0, 100, id="next part"),
        pytest.param(7.8, {}, 0, 100, id="overlap"),
        pytest.param(7.8, {"drop_overlaps": True}, 0, 80, id="overlap under a picture"),
        pytest.param(0.0, {"drop_overlaps": True}, 0, 100, id="restarted clock"),
        pytest.param(1e9, {}, 0, 100, id="absurd stamp"),
        pytest.param(None, {}, 0, 100, id="no stamp"),
    ],
)
def test_second_block_after_one_from_7_to_8_s(time_s, options, silent_frames, kept_frames):
    spool, second = Spool("a"), np.ones((RATE, 1))
    timeline = Timeline("a", spool, RATE, drop_overlaps="drop_overlaps" in options)
    timeline.place(second, 7.0)
    if "new_part" in options:
        timeline.begin_part()
    timeline.place(2 * second, time_s, after_loss="after_loss" in options)
    storage = spool.as_storage(1, np.float64)
    samples = storage.read(0, storage.frames, np.float64).ravel().tolist()
    spool.close()
    assert timeline.start_s == 7 and samples == [1] * RATE + [0] * silent_frames + [2] * kept_frames

import numpy as np
import pytest
from scenes import at, call, hiss

from aec_cli.dsp.stft import stft
from aec_cli.filters.subband.prior import LEAST_ECHO_SHARE, echo_shares, usual_power

HOP = at(0.032)


def share_of_echo(far, mic):
    played, heard = (stft(side.astype(np.float32), HOP) for side in (far, mic))
    nothing_frozen = np.zeros((1, len(heard)), bool)
    return echo_shares([played], usual_power(played), [heard], usual_power(heard), nothing_frozen).item()


def with_echo_at(scene, over_talker_db):
    return scene.but(echo=scene.echo * 10 ** (over_talker_db / 20) * scene.near.std() / scene.echo.std())


@pytest.mark.parametrize("seed", range(4))
def test_the_share_follows_the_echo_and_not_the_levels(seed):
    scene = call(seed=seed)
    far_gain, mic_gain = 10 ** np.random.default_rng(seed).uniform(-1, 1, 2)
    shares = [
        share_of_echo(far_gain * scene.far, mic_gain * with_echo_at(scene, level_db).mic)
        for level_db in (-20, 0, 20)
    ]
    assert shares == pytest.approx([LEAST_ECHO_SHARE, 1, 1], rel=0.2)


@pytest.mark.parametrize("far", [hiss(20), np.zeros(at(20))], ids=["steady", "silent"])
def test_a_far_end_with_no_loud_cells_leaves_the_prior_whole(far):
    assert share_of_echo(far, call().near) == 1


def test_the_filter_does_not_fit_a_talker_who_is_far_louder_than_the_echo():
    scene = with_echo_at(call(), -20)
    assert scene.removed_db(scene.cancel()[0]) > 29


@pytest.mark.parametrize("first_s", [0, 7, 14])
def test_an_echo_that_is_heard_for_a_third_of_the_time_is_not_taken_for_faint(first_s):
    scene = call()
    heard = np.zeros(len(scene.echo))
    heard[at(first_s) : at(first_s + 6)] = 1
    half_echo = with_echo_at(scene.but(echo=heard * scene.echo), 0)
    assert share_of_echo(scene.far, half_echo.mic) >= 0.5

"""What is chosen when the user gives nothing, and what happens when a given value diverges."""

import numpy as np
import pytest
from scipy.signal import lfilter

from aec_cli.algorithms import ALGORITHMS
from aec_cli.errors import AecError, SettingsError
from aec_cli.filters.time_domain.creation import choose_taps, create_filter
from aec_cli.settings import Settings

NAMES = tuple(ALGORITHMS["time"])
TAPS = 32
PATH = np.random.default_rng(0).normal(0, 0.2, TAPS) * np.exp(-np.arange(TAPS) / 8)


def time_domain(name, **options):
    return Settings(domain="time", algorithm=name, **options)


def syllables(seed, samples=24_000):
    random = np.random.default_rng(seed)
    envelope = np.repeat(random.uniform(0, 1, samples // 400) ** 2, 400)
    return 0.1 * envelope * lfilter([1], [1, -0.8], random.normal(size=samples))


def echo_of(far):
    return lfilter(PATH, 1, far)


def removed_db(echo, left):
    return 10 * np.log10(np.sum(echo**2) / np.sum(left**2))


@pytest.mark.parametrize("name", NAMES)
def test_converges_through_double_talk_and_alike_at_any_level(name):
    far, talker = syllables(1), 0.4 * syllables(2) * (np.arange(24_000) % 8000 > 5000)
    echo = echo_of(far)
    results = []
    for far_gain, mic_gain in [(1, 1), (1e-4, 1), (1, 1e-4)]:
        signals = far_gain * far[:, None], mic_gain * (echo + talker)
        errors = create_filter(time_domain(name), TAPS, *signals).process(*signals) / mic_gain
        results.append(removed_db(echo[12_000:], (errors - talker)[12_000:]))
    assert min(results) > {"lmf": 6, "lms": 12}.get(name, 15)
    assert np.ptp(results) < 0.5


@pytest.mark.parametrize("name", NAMES)
def test_stays_stable_where_the_recording_is_louder_than_the_excerpt(name):
    tone = 3 * np.sin(0.7 * np.arange(8000))
    far = np.concatenate((syllables(1), tone, 10 * syllables(3)))
    mic = echo_of(far)
    peak_power = np.convolve(far**2, np.ones(1024) / 1024).max()
    adaptive = create_filter(time_domain(name), TAPS, far[:24_000, None], mic[:24_000], peak_power)
    assert removed_db(mic, adaptive.process(far[:, None], mic)) > 3


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("far_gain", "mic_gain", "samples"), [(0, 0, 800), (0, 1, 800), (1, 0, 800), (1, 1, 0)]
)
def test_a_silent_or_empty_excerpt_gives_a_working_filter(name, far_gain, mic_gain, samples):
    far, mic = far_gain * syllables(1)[:, None], mic_gain * syllables(2)
    adaptive = create_filter(time_domain(name), TAPS, far[:samples], mic[:samples])
    assert np.isfinite(list(adaptive.parameters.values())).all()
    assert np.sum((adaptive.process(far, mic) - mic) ** 2) <= 0.1 * np.sum(mic**2)


@pytest.mark.parametrize(
    "lull", [np.zeros(1), 0.1 * np.sin(np.arange(8) * np.pi / 4)], ids=["silence", "tone"]
)
def test_rls_outlasts_a_lull_that_overflows_the_plain_recursion(lull):
    far = syllables(1)
    adaptive = create_filter(time_domain("rls"), 4, far[:, None], far)
    literal = create_filter(time_domain("rls", **adaptive.parameters), 4, far[:, None], far)
    block = np.resize(lull, 1_000_000)
    with pytest.raises(AecError, match=r"forgetting factor of 0\.9999;"):
        for _ in range(8):
            literal.process(block[:, None], block)
    for _ in range(8):
        adaptive.process(block[:, None], block)
    new_path = [0.1, -0.4, 0.2, 0.3]
    for _ in range(4):
        adaptive.process(far[:, None], lfilter(new_path, 1, far))
    np.testing.assert_allclose(adaptive.weights[0], new_path, atol=0.01)


@pytest.mark.parametrize("block_samples", [100, 24_000])
@pytest.mark.parametrize("name", [name for name in NAMES if name != "rls"])
def test_divergence_is_an_error_that_names_the_step(name, block_samples):
    far = syllables(1)[:, None]
    mic = echo_of(far[:, 0])
    adaptive = create_filter(time_domain(name, step=12345), TAPS, far, mic)
    with pytest.raises(AecError, match="diverged with a step size of 12345; try a smaller step"):
        for start in range(0, len(mic), block_samples):
            adaptive.process(far[start : start + block_samples], mic[start : start + block_samples])


@pytest.mark.parametrize("name", ["lms", "lmf"])
def test_a_chosen_step_survives_peaks_that_the_same_step_given_does_not(name):
    far = syllables(1)[:, None]
    mic = echo_of(far[:, 0])
    chosen = create_filter(time_domain(name), TAPS, far, mic)
    given = create_filter(time_domain(name, **chosen.parameters), TAPS, far, mic)
    assert removed_db(10 * mic, chosen.process(10 * far, 10 * mic)) > 10
    with pytest.raises(AecError, match="diverged"):
        given.process(10 * far, 10 * mic)


def test_a_microphone_muted_halfway_is_not_divergence():
    far = syllables(1)[:, None]
    mic = echo_of(far[:, 0])
    adaptive = create_filter(time_domain("gmee"), TAPS, far, mic)
    adaptive.process(far, mic)
    assert np.isfinite(adaptive.process(far, np.zeros(len(mic)))).all()


@pytest.mark.parametrize(
    ("name", "options", "rate", "channels", "taps"),
    [
        ("gmee", {"taps": 77}, 16_000, 2, 77),
        ("lms", {"tail_s": 0.25}, 8_000, 1, 2000),
        ("lms", {"tail_s": 1e-9}, 8_000, 1, 1),
        ("gmee", {}, 16_000, 1, 1024),
        ("gmee", {}, 384_000, 8, 8192),
        ("rls", {}, 48_000, 2, 512),
    ],
)
def test_choose_taps(name, options, rate, channels, taps):
    assert choose_taps(time_domain(name, **options), rate, channels) == taps


@pytest.mark.parametrize(
    ("name", "options", "channels"),
    [("rls", {"tail_s": 0.1}, 1), ("rls", {"taps": 4096}, 2), ("lms", {"tail_s": 2}, 1)],
)
def test_too_many_taps_are_refused(name, options, channels):
    with pytest.raises(SettingsError, match="at most"):
        choose_taps(time_domain(name, **options), 48_000, channels)

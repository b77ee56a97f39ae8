from io import BytesIO

import numpy as np
import pytest
import soundfile as sf
from scenes import RATE, at, hiss, speech
from scipy.signal import resample_poly

from aec_cli.dsp.clipping import clipped_sides


def through(samples, rate, container, subtype):
    file = BytesIO()
    with sf.SoundFile(file, "w", rate, 1, subtype, format=container) as sound:
        for first in range(0, len(samples), rate):  # Vorbis takes each call's samples onto the stack
            sound.write(samples[first : first + rate])
    file.seek(0)
    return sf.read(file)[0][: len(samples)]


@pytest.mark.parametrize("seed", range(12))
def test_every_sample_at_a_rail_is_found_at_any_level_and_little_else(seed):
    rng = np.random.default_rng(seed)
    voice = speech(("far", "near")[seed % 2], 20)
    high = np.quantile(voice, 1 - 10 ** rng.uniform(-3, -0.8))
    low = -high * rng.uniform(0.8, 1.2)
    sides = clipped_sides(10 ** rng.uniform(-4, 4) * np.clip(voice, low, high))
    assert np.all(sides[voice >= high] == 1) and np.all(sides[voice <= low] == -1)
    assert not sides[(0.97 * low < voice) & (voice < 0.97 * high)].any()


@pytest.mark.parametrize("later", ["resampled", "MP3", "Vorbis"])
def test_a_rail_that_is_no_longer_flat_is_found(later):
    voice = resample_poly(speech("far", 20), 3, 1)
    voice /= np.quantile(np.abs(voice), 0.98)
    clipped = 0.3 * np.clip(voice, -1, 1)
    if later == "resampled":
        voice, clipped = (resample_poly(each, 1, 3) for each in (voice, clipped))
    else:
        coding = ("MP3", "MPEG_LAYER_III") if later == "MP3" else ("OGG", "VORBIS")
        clipped = through(clipped, 3 * RATE, *coding)
    found = clipped_sides(clipped) != 0
    assert found[np.abs(voice) > 1.1].mean() > 0.8
    assert not found[np.abs(voice) < 0.6].any()


@pytest.mark.parametrize("subtype", ["FLOAT", "PCM_16", "PCM_U8", "ULAW"])
@pytest.mark.parametrize("peak", [0.9, 0.2, 0.01, 0.001])
def test_a_voice_in_coarse_steps_does_not_clip(subtype, peak):
    voice = speech("far", 30)
    assert not clipped_sides(through(peak * voice / np.abs(voice).max(), RATE, "WAV", subtype)).any()


@pytest.mark.parametrize("hz", [50, 440, 997, 1000, 3150])
def test_a_tone_does_not_clip(hz):
    tone = np.sin(2 * np.pi * hz * np.arange(at(8)) / RATE + 0.3)
    assert not clipped_sides(0.5 * tone + hiss(len(tone))).any()


@pytest.mark.parametrize("samples", [np.zeros(100), np.ones(100), np.array([0.5]), hiss(100_000)])
def test_silence_a_constant_and_noise_do_not_clip(samples):
    assert not clipped_sides(samples).any()

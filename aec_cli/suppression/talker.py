"""In which frames the near end talks, and what echo is left in the others.

A device that gates its microphone, or one that moves, leaves echo in bursts. By size alone a burst
looks like a talker, but it has the far end's harmonics. So the leak is fitted twice: the usual leak,
with bursts ignored, and the worst leak, from frames whose harmonics are the far end's.
"""

from dataclasses import dataclass

import numpy as np

from aec_cli.dsp.maps import decay, smooth
from aec_cli.runtime.kernels import kernel
from aec_cli.runtime.lanes import WIDTH, fill, load, log2, maximum, total
from aec_cli.suppression.leak import Leak
from aec_cli.suppression.spectra import NOISE_BLOCK_FRAMES

FIRST_VOICE_COLUMN, VOICE_COLUMNS = 8, 240  # 125 Hz to 3.9 kHz
# How far over the model a cell still counts. Higher lets the talker into the fit, lower leaves echo.
USUAL_OUTLIER, WORST_OUTLIER = 2.3, 40.0
# Where each clue's weight starts. The usual leak has no distortion, which a steady talker would mimic.
USUAL_START, WORST_START = (0.2, 0.2, 0.2, 0, 0), (10, 10, 10, 10, 10)
WORST_MARGIN = 4.0  # over the worst leak, that a talker must rise; more wipes soft speech
# Each pair is a ramp from "no" to "yes". Lower keeps echo bursts as speech, higher wipes soft words.
UNEXPLAINED = (0.2, 0.5)  # mean log excess over the leak
ECHO_LIKE = (0.4, 0.55)  # correlation of harmonics over a syllable, from which a frame teaches the worst leak
ECHO_LIKE_PHRASE = (0.2, 0.35)  # the same over a phrase, from which it is not the talker's
SURE_ECHO_PHRASE = (0.35, 0.5)  # and from which it is not, however loud
SYLLABLE_FRAMES, PHRASE_FRAMES = 7, 47
QUIET_FRAME_WEIGHT = 0.2  # of frames that the usual leak explains, in fitting the worst
HARMONIC_COLUMNS = 9  # the spectrum's trend over this width is taken off, which leaves the harmonics
DEPTH = 0.003  # of the surrounding power; the valleys under that are noise
SMOOTH_FRAMES, HOLD_FRAMES = 3, 5  # fewer clips the ends of words
SMEAR_KEPT = 0.3  # of the far end's power at each frame, as a room smears it
FAR_NOISE = 3.0  # times the far end's own noise, under which it shows no harmonics


@dataclass(frozen=True)
class Verdict:
    talking: np.ndarray  # (frames,), from 0 to 1
    usual_leak: np.ndarray
    worst_leak: np.ndarray


def judge(leak: Leak, left: np.ndarray, far: np.ndarray, noise: np.ndarray) -> Verdict:
    usual = leak.fit(np.ones(len(left), np.float32), USUAL_OUTLIER, USUAL_START)
    maybe_talking = _excess(left, usual, 1.0, noise)
    likeness, structure = _likeness(left, far, noise)
    teaching = np.maximum(_ramp(likeness, ECHO_LIKE), QUIET_FRAME_WEIGHT * (1 - maybe_talking))
    worst = np.maximum(leak.fit(teaching, WORST_OUTLIER, WORST_START), usual)
    weights = maybe_talking * structure
    phrase = _mean(weights * likeness, PHRASE_FRAMES) / (_mean(weights, PHRASE_FRAMES) + np.float32(1e-6))
    talking = np.maximum(
        _excess(left, worst, WORST_MARGIN, noise) * (1 - _ramp(phrase, SURE_ECHO_PHRASE)),
        maybe_talking * (1 - _ramp(phrase, ECHO_LIKE_PHRASE)),
    )
    return Verdict(talking, usual, worst)


def _mean(values: np.ndarray, frames: int) -> np.ndarray:
    return smooth(values[None], 1, frames)[0]


def _ramp(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)


def _excess(left: np.ndarray, leak: np.ndarray, margin: float, noise: np.ndarray) -> np.ndarray:
    excess = np.pad(_mean(_log_excess(left, leak, margin, noise), SMOOTH_FRAMES), HOLD_FRAMES // 2)
    return _ramp(np.lib.stride_tricks.sliding_window_view(excess, HOLD_FRAMES).max(axis=1), UNEXPLAINED)


def _likeness(left: np.ndarray, far: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How the leftover's harmonics correlate with the far end's, and how marked they are."""
    voice = slice(FIRST_VOICE_COLUMN + VOICE_COLUMNS + WIDTH)
    played = decay(smooth(np.ascontiguousarray(far[:, voice]), 1, 3), SMEAR_KEPT)
    far_noise = np.quantile(smooth(played[::4].copy(), 1, 17), 0.2, axis=0)
    far_floor = (FAR_NOISE * far_noise + 1e-4 * played.mean() + 1e-12).astype(np.float32)
    a = _harmonics(left[:, voice], 2 * noise[:, voice].repeat(NOISE_BLOCK_FRAMES, axis=0)[: len(left)])
    b = _harmonics(played, far_floor)
    both, own, other = (np.einsum("tc,tc->t", *pair) for pair in ((a, b), (a, a), (b, b)))
    norm = np.sqrt(_mean(own, SYLLABLE_FRAMES) * _mean(other, SYLLABLE_FRAMES) + np.float32(1e-3))
    return _mean(both, SYLLABLE_FRAMES) / norm, own


def _harmonics(powers: np.ndarray, floor: np.ndarray) -> np.ndarray:
    levels = powers + floor
    levels += DEPTH * powers.mean(axis=1, keepdims=True)
    np.log(levels, out=levels)
    levels -= smooth(levels, 1, HARMONIC_COLUMNS)
    return levels[:, FIRST_VOICE_COLUMN : -WIDTH // 2]


@kernel
def _log_excess(left: np.ndarray, leak: np.ndarray, margin: float, noise: np.ndarray) -> np.ndarray:
    """Each frame's mean of ln(max(left / (margin·leak + noise) − 1, 1)) over the voice's columns."""
    means = np.empty(len(left), np.float32)
    for t in range(len(left)):
        logs = fill(0)
        for column in range(FIRST_VOICE_COLUMN, FIRST_VOICE_COLUMN + VOICE_COLUMNS, WIDTH):
            expected = margin * load(leak, t, column) + load(noise, t // NOISE_BLOCK_FRAMES, column)
            logs += log2(maximum(load(left, t, column) / (expected + 1e-20) - 1, 1))
        means[t] = total(logs) * np.log(2) / min(VOICE_COLUMNS, left.shape[1])
    return means

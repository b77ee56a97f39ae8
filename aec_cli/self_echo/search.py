"""Finds the sounds that a stretch holds twice, by their waveform or else by their harmonics."""

import math
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from aec_cli.dsp.maps import power
from aec_cli.dsp.resampling import ROUGH_TAPS, read_resampled
from aec_cli.dsp.source import ArraySource
from aec_cli.dsp.stft import stft
from aec_cli.self_echo import steps
from aec_cli.self_echo.behaviour import FRAME, Correlator, behaviour_of, is_music
from aec_cli.self_echo.close_copy import close_copy, seconds_with
from aec_cli.self_echo.harmonics import Harmonics, Peak
from aec_cli.self_echo.repeats import (
    RATE,
    SAME_REPEAT_S,
    STEP_S,
    Behaviour,
    Delay,
    Repetition,
    SelfEcho,
    delayed,
    is_near,
)
from aec_cli.self_echo.waveform import DRIFT_GAIN, DRIFTS, Autocorrelation, whitened

MOST_ECHOES = 4  # in a stretch: one for each person in a small conference
# Of a peak of the harmonics. Chance passes 5 in one stretch in 30, but seldom 3.5 at a delay that is given.
LEAST_HEIGHT, LEAST_GIVEN_HEIGHT = 6.0, 3.5
HEARD_SCORE = 3.0  # in one second, in standard deviations; chance passes it once in 700
HARMONIC_SPREAD = 0.009  # the standard deviation of a second's likeness, by chance
PEAK_LAGS = 100  # to either side of a peak of the harmonics, in which the waveform's may lie
LOCKED_SCORE = 6.0  # from which the waveform's peak there is no chance
STEP_SHARE = 0.35  # of a delay, that its steps may span to either side
TOGETHER = 0.25  # the correlation of two delays' seconds, from which they are not one echo that steps
# A peak that is so near the sum or the difference of two delays, and so much lower than theirs, is no echo.
BY_PRODUCT_S, BY_PRODUCT_SHARE = 0.004, 0.8
SAME_PATH_S = 0.045  # what is so near an echo is one of its reflections, and its path holds it
GAIN_HOP = 256  # frames that hold most of a small room's response


def search(
    samples: np.ndarray, rate: int, start_s: float, given_s: float | None = None
) -> tuple[Repetition, list[SelfEcho]]:
    """Why there is no further echo in one channel at unit level, and the echoes, the clearest first.

    If the user has given a delay, only that is looked at, and a loop is an echo too.
    """
    return _Search(samples, rate, start_s, given_s).results()


def plain_repeats(samples: np.ndarray, rate: int) -> list[SelfEcho]:
    """Only those whose waveform stands out, which are found at less cost."""
    return _Search(samples, rate, 0, None).plain_repeats()


class _Search:
    def __init__(self, samples: np.ndarray, rate: int, start_s: float, given_s: float | None) -> None:
        self._start_s, self._given_s = start_s, given_s
        count = max(len(samples) * RATE // rate, RATE)
        source = ArraySource(samples[:, None], rate, "excerpt")
        self._samples = read_resampled(source, 0, rate / RATE, count, ROUGH_TAPS)[0]
        self._whitened = whitened(self._samples)
        self._waveform = Autocorrelation(self._whitened, len(np.trim_zeros(samples)) * RATE // rate, given_s)
        self._seconds = math.ceil(count / RATE)
        self._blocks_s = STEP_S * (np.arange(round(self._seconds / STEP_S)) + 0.5)
        self._frames_s = FRAME / RATE * (np.arange(count // FRAME) + 0.5)

    def plain_repeats(self) -> list[SelfEcho]:
        echoes = self._close_copies()
        while len(echoes) < MOST_ECHOES and (found := self._waveform.next_repeat()):
            if self._is_known(found[0], echoes):
                break  # it shows again in the seconds in which it is too faint to count as heard
            echoes.append(self._echo(*found, is_plain=True, is_locked=True))
            self._waveform.leave_out(echoes[-1].heard)
        return echoes

    def results(self) -> tuple[Repetition, list[SelfEcho]]:
        echoes = self.plain_repeats()
        if self._waveform.loops:
            return Repetition.LOOP, echoes
        for peak in self._peaks[: 2 * MOST_ECHOES]:
            if len(echoes) < MOST_ECHOES and not (
                self._is_known(peak.delay_s, echoes) or self._is_by_product(peak)
            ):
                echoes.append(self._echo(*self._locked(peak.delay_s), is_plain=False))
        return Repetition.REVERBERATION if self._waveform.rings() else Repetition.NONE, echoes

    @cached_property
    def _harmonics(self) -> Harmonics:
        return Harmonics(self._samples)

    @cached_property
    def _peaks(self) -> list[Peak]:
        peaks = self._harmonics.peaks(LEAST_HEIGHT if self._given_s is None else LEAST_GIVEN_HEIGHT)
        return [peak for peak in peaks if self._is_asked_for(peak.delay_s)]

    def _is_asked_for(self, delay_s: float) -> bool:
        return self._given_s is None or bool(is_near(delay_s, self._given_s))

    def _close_copies(self) -> list[SelfEcho]:
        found = close_copy(self._samples)
        if not (found and self._is_asked_for(found[0])):
            return []
        (delay_s, gain), heard = found, seconds_with(self._samples, *found)
        self._waveform.leave_out(heard)
        loudness = Correlator(self._samples).at(0 * self._frames_s)
        behaviour = Behaviour(overlap=1.0, is_music=is_music(self._samples, loudness**2))
        gain_db = 20 * math.log10(abs(gain))
        return [SelfEcho(Delay(self._start_s, delay_s), heard, behaviour, gain_db, copy_gain=gain)]

    def _echo(self, delay_s: float, drift: float, is_locked: bool, is_plain: bool) -> SelfEcho:
        """With its steps, the seconds in which it is heard, and its behaviour."""
        lags = np.rint(RATE * (delay_s + drift * self._blocks_s)).astype(int)
        scores = steps.block_scores(self._whitened, lags)
        moves = steps.followed(scores, self._reach(delay_s)) if is_locked else np.zeros(len(lags))
        delay = Delay(self._start_s, delay_s, drift, moves / RATE)
        on_the_track = scores[np.arange(len(scores)), steps.FARTHEST + np.rint(moves).astype(int)]
        by_second = on_the_track.reshape(self._seconds, -1).sum(axis=1) * math.sqrt(STEP_S)
        heard = by_waveform = np.sign(by_second.sum()) * by_second > HEARD_SCORE
        if any(abs(peak.delay_s - delay_s) < SAME_REPEAT_S for peak in self._peaks):
            frame_lags = RATE * delay.at(self._start_s + self._frames_s)
            heard = by_waveform | (self._likeness(frame_lags) > HEARD_SCORE * HARMONIC_SPREAD)
        likeness = Correlator(self._whitened) if 2 * by_waveform.sum() >= heard.sum() else self._harmonics
        # Not along the steps, which were chosen for their likeness, and would give a replay some overlap.
        steady_lags = RATE * (delay_s + drift * self._frames_s)
        behaviour = behaviour_of(self._samples, likeness.at, steady_lags)
        return SelfEcho(delay, heard, behaviour, self._gain_db(delay, heard), is_plain)

    def _locked(self, delay_s: float) -> tuple[float, float, bool]:
        """The delay and the drift of the waveform's peak near the harmonics', and whether there is one."""
        lag = round(delay_s * RATE)
        scores = steps.block_scores(self._whitened, np.full(len(self._blocks_s), lag))
        best, around = (LOCKED_SCORE, delay_s, 0.0), np.arange(-PEAK_LAGS, PEAK_LAGS + 1)
        middle_s, rows = self._seconds / 2, np.arange(len(scores))[:, None]
        for drift in DRIFTS:
            shifts = np.rint(drift * RATE * (self._blocks_s - middle_s)).astype(int)
            totals = np.abs(scores[rows, steps.FARTHEST + shifts[:, None] + around].sum(axis=0))
            score = totals.max() / math.sqrt(np.mean(scores.var(axis=1)) * len(scores))
            if score > DRIFT_GAIN * best[0]:
                best = score, (lag + around[totals.argmax()]) / RATE - drift * middle_s, drift
        return float(best[1]), float(best[2]), best[0] > LOCKED_SCORE

    def _reach(self, delay_s: float) -> tuple[int, int]:
        """In lags to either side: no farther than halfway to a delay that is heard at the same time."""
        farthest_s = min(steps.FARTHEST / RATE, STEP_SHARE * delay_s)
        least_s, most_s = -farthest_s, farthest_s
        for peak in self._peaks:
            apart_s = peak.delay_s - delay_s
            if SAME_REPEAT_S < abs(apart_s) < 2 * farthest_s and self._sound_together(delay_s, peak.delay_s):
                least_s, most_s = (
                    (max(least_s, apart_s / 2), most_s)
                    if apart_s < 0
                    else (least_s, min(most_s, apart_s / 2))
                )
        return round(least_s * RATE), round(most_s * RATE)

    def _sound_together(self, *delays_s: float) -> bool:
        first, second = (self._likeness(np.full(len(self._frames_s), RATE * each)) for each in delays_s)
        return bool(first @ second > TOGETHER * np.linalg.norm(first) * np.linalg.norm(second))

    def _likeness(self, frame_lags: np.ndarray) -> np.ndarray:
        """Of the harmonics, for each second."""
        by_frame = self._harmonics.at(frame_lags)
        return np.bincount(self._frames_s.astype(int), by_frame, self._seconds) * FRAME / RATE

    def _is_known(self, delay_s: float, echoes: list[SelfEcho]) -> bool:
        known_s = [each for echo in echoes for each in (echo.delay_s, *echo.delay.at(echo.heard_s()))]
        return any(abs(each - delay_s) < SAME_PATH_S for each in known_s)

    def _is_by_product(self, peak: Peak) -> bool:
        """Two echoes of one sound are like each other too, and an echo may have its own."""
        higher_s = [each.delay_s for each in self._peaks if peak.height < BY_PRODUCT_SHARE * each.height]
        return any(
            abs(made_s - peak.delay_s) < BY_PRODUCT_S
            for first_s, second_s in combinations_with_replacement(higher_s, 2)
            for made_s in (first_s + second_s, abs(first_s - second_s))
        )

    def _gain_db(self, delay: Delay, heard: np.ndarray) -> float:
        """A copy at the gain g predicts each bin by ρ = g / (1 + g²), so g is about ρ / (1 − ρ²)."""
        places = np.arange(len(self._samples))
        earlier = delayed(self._samples, RATE * delay.at(self._start_s + places / RATE))
        now, before = (stft(each * heard[places // RATE], GAIN_HOP) for each in (self._samples, earlier))
        powers = power(before).sum(axis=0) + 1e-12
        share = min(np.sum(np.abs(np.vecdot(before.T, now.T)) ** 2 / powers) / powers.sum(), 1 / 3)  # ρ²
        return float(10 * np.log10(share / (1 - share) ** 2 + 1e-12))

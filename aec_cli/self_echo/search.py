"""Finds sound that is heard twice, as a peak of the whitened autocorrelation (GCC-PHAT with itself).

An echo's peak has a quiet gap before it, which a room's reflections lack, and does not recur like a loop's.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aec_cli.dsp.fourier import fast_size, irfft, rfft
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.resampling import ROUGH_TAPS, read_resampled
from aec_cli.dsp.source import ArraySource
from aec_cli.dsp.stft import istft, stft
from aec_cli.self_echo.behaviour import FRAME, Behaviour, behaviour_of
from aec_cli.self_echo.reach import LONGEST_DELAY_S, SHORTEST_DELAY_S

RATE = 8000  # of the search; a block is one second, so this is its length too
DRIFTS = 1e-6 * np.array(sorted(range(-300, 301, 10), key=abs))  # a step moves a segment's ends by a sample
SPARE_LAGS = 64  # at each end: as far as the fastest drift moves a delay in half a segment
DRIFT_GAIN = 1.05  # in prominence, for a faster drift to be believed; less follows chance
WHITENING_HOP = 64  # longer frames would whiten a short echo away
GAIN_HOP = 256  # frames that hold most of a small room's response
NOISE_MARGIN = 10.0  # over a bin's quietest fifth; less lets noise dilute the peak, more leaves only vowels
FAINT_SHARE = 3e-3  # of a bin's mean power; less finds echo that nobody hears, more misses a faint one
TONE_LIMIT = 2.0  # of the mean power, in 1 Hz; more lets hum through, less flattens the echo's own ripple
GAP_SHARE, GAP_S = (
    0.55,
    0.1,
)  # the gap's length: past half the delay, so that it holds a pitch's last multiple
RISE_S = 0.006  # is left out of the gap, since a loudspeaker's response takes this long to peak
LEAST_PROMINENCE = 8.0  # over the gap's RMS; chance reaches 6
REFLECTION_S, REFLECTION_PROMINENCE = 0.045, 25.0  # one wall's reflection can come this late, and reaches 15
LEAST_CLEARANCE = 2.5  # over the gap's highest peak; rooms reach 1.5
HEARD_SCORE = 3.0  # in one block, in standard deviations; chance passes it once in 700
STILL_HEARD_SCORE = 4.5  # the same in the output, where a warning by chance would mislead
RECURRING_SHARE = 0.45  # of a peak, some periods on; less refuses loud feedback, more lets a drum machine in
RECURRENCES = range(3, 9)  # in delays; the last three that the segment holds are looked at
PERIODS_S = (3.0, 8.0)  # a whole number of a loop's turns, or of bars, is taken to lie between these
ROOM_S, ROOM_RATIO = 0.1, 3.0  # the RMS up to this lag over that at long lags; dry speech reaches 2.5
SAME_REPEAT_S = 0.03  # wider lets unrelated repeats vouch for each other; narrower splits a drifting delay
MOST_ECHOES = 2  # in a segment: either side of a jump, or one for each side of a call


class Repetition(IntEnum):
    """What a stretch holds of its own past. The highest speaks for a recording."""

    NONE = 0
    REVERBERATION = 1
    LOOP = 2
    BRIEF = 3  # too little of it to tell
    REPLAY = 4
    MUSIC = 5
    ECHO = 6


@dataclass(frozen=True, eq=False)
class SelfEcho:
    start_s: float  # of the stretch in which it was found
    delay_s: float  # at `start_s`
    drift: float  # in seconds of delay per second
    prominence: float  # how certain it is: its peak, over the RMS of the gap before it
    heard: np.ndarray  # for each second from `start_s` on, whether it stands out there
    behaviour: Behaviour
    gain_db: float = 0.0  # roughly, over the sound that it repeats

    def delay_at(self, time_s: np.ndarray) -> np.ndarray:
        return self.delay_s + self.drift * (time_s - self.start_s)

    def heard_s(self) -> np.ndarray:
        """The middle of each second in which it is heard."""
        return self.start_s + 0.5 + np.flatnonzero(self.heard)


class Autocorrelation:
    """Of one channel at unit level, second by second from `start_s` on."""

    def __init__(self, samples: np.ndarray, rate: int, start_s: float) -> None:
        self._start_s, self._samples = start_s, _resampled(samples, rate)
        self._whitened = _whitened(self._samples)
        self._sounding = len(np.trim_zeros(samples)) * RATE // rate
        self._blocks = _block_correlations(self._whitened)

    def search(self, given_s: float | None = None) -> tuple[Repetition, list[SelfEcho]]:
        """Why there is no further echo, and the echoes, the clearest first.

        If the user has given a delay, only that is looked at, and a loop is an echo too.
        """
        lags = np.arange(_lag(SHORTEST_DELAY_S), _lag(LONGEST_DELAY_S))
        if given_s is not None:
            lags = lags[np.abs(lags / RATE - given_s) < SAME_REPEAT_S]
        blocks = self._blocks.copy()
        echoes: list[SelfEcho] = []
        while len(echoes) < MOST_ECHOES:
            prominence, lag, drift = _clearest_peak(blocks, lags)
            if prominence < (REFLECTION_PROMINENCE if lag < _lag(REFLECTION_S) else LEAST_PROMINENCE):
                break
            aligned = np.array(_aligned(blocks, drift))
            total = aligned.sum(axis=0)
            if given_s is None and _recurs(self._whitened, self._sounding, lag, abs(total[lag])):
                return Repetition.LOOP, echoes
            if abs(total[lag]) < LEAST_CLEARANCE * abs(total[slice(*_gap(lag))]).max():
                break
            heard = np.sign(total[lag]) * _scores(aligned, lag) > HEARD_SCORE
            delay_s = lag / RATE - drift * len(blocks) / 2
            frame_lags = delay_s * RATE + drift * FRAME * (np.arange(len(self._samples) // FRAME) + 0.5)
            behaviour = behaviour_of(self._samples, self._whitened, frame_lags)
            gain_db = _gain_db(self._samples, delay_s, drift, heard)
            echoes.append(SelfEcho(self._start_s, delay_s, drift, prominence, heard, behaviour, gain_db))
            blocks[heard] = 0
        squares = self._blocks.sum(axis=0)[SPARE_LAGS:] ** 2
        rings = squares[_lag(SHORTEST_DELAY_S) : _lag(ROOM_S)].mean() > ROOM_RATIO**2 * squares[RATE:].mean()
        return Repetition.REVERBERATION if rings else Repetition.NONE, echoes

    def still_heard(self, echo: SelfEcho) -> np.ndarray:
        """For each second, whether an echo that was found in the same stretch stands out."""
        lag = _lag(echo.delay_s + echo.drift * len(self._blocks) / 2)
        return np.abs(_scores(np.array(_aligned(self._blocks, echo.drift)), lag)) > STILL_HEARD_SCORE


def _lag(seconds: float) -> int:
    return round(seconds * RATE)


def _resampled(given: np.ndarray, rate: int) -> np.ndarray:
    source, count = ArraySource(given[:, None], rate, "excerpt"), max(len(given) * RATE // rate, RATE)
    return read_resampled(source, 0, rate / RATE, count, ROUGH_TAPS)[0]


def _whitened(samples: np.ndarray) -> np.ndarray:
    """Every cell above the noise gets the same level, and then steady tones are turned down."""
    spectra = stft(samples, WHITENING_HOP)
    powers = power(spectra)
    floor = NOISE_MARGIN * np.quantile(powers[::4], 0.2, axis=0) + 1e-6 * powers.mean() + 1e-20
    floor += FAINT_SHARE * powers.mean(axis=0)
    size = fast_size(len(samples))
    spectrum = rfft(istft(spectra / np.sqrt(powers + floor), WHITENING_HOP, len(samples)), size)
    tones = smooth(power(spectrum[None]), 1, size // RATE | 1)[0]
    spectrum /= np.sqrt(np.maximum(tones / (TONE_LIMIT * tones.mean() + 1e-20), 1))
    return irfft(spectrum, size)[: len(samples)]


def _block_correlations(whitened: np.ndarray) -> np.ndarray:
    """(seconds, lags): each second's products with earlier sound. Lag 0 is at `SPARE_LAGS`."""
    reach = _lag(LONGEST_DELAY_S) + SPARE_LAGS
    with_past = sliding_window_view(np.pad(whitened, (reach, -len(whitened) % RATE)), reach + RATE)[::RATE]
    size = fast_size(reach + RATE)
    products = irfft(rfft(with_past, size) * rfft(with_past[:, reach:], size).conj(), size)
    return np.pad(products[:, reach::-1], ((0, 0), (SPARE_LAGS, 0)))


def _aligned(blocks: np.ndarray, drift: float) -> list[np.ndarray]:
    """Shifted so that a delay with this drift stays at the lag that it has halfway."""
    shifts = np.rint(drift * RATE * (np.arange(len(blocks)) + 0.5 - len(blocks) / 2)).astype(int)
    return [
        block[SPARE_LAGS + shift :][: _lag(LONGEST_DELAY_S)]
        for block, shift in zip(blocks, shifts, strict=True)
    ]


def _gap(lags: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """The start and stop of the quiet that is expected before a peak at each lag."""
    lags = np.asarray(lags)
    return lags - np.minimum(GAP_SHARE * lags, _lag(GAP_S)).astype(int), lags - _lag(RISE_S)


def _clearest_peak(blocks: np.ndarray, lags: np.ndarray) -> tuple[float, int, float]:
    """Its prominence, lag and drift."""
    (first, stop), best = _gap(lags), (0.0, int(lags[0]), 0.0)
    for drift in DRIFTS:
        squares = np.square(sum(_aligned(blocks, drift)), dtype=np.float64)
        sums = np.cumsum(squares)
        ratios = squares[lags] / ((sums[stop] - sums[first]) / (stop - first) + 1e-9 * sums[-1] + 1e-20)
        if (prominence := float(np.sqrt(ratios.max()))) > DRIFT_GAIN * best[0]:
            best = prominence, int(lags[ratios.argmax()]), float(drift)
    return best


def _scores(aligned: np.ndarray, lag: int) -> np.ndarray:
    """Each block's peak, in standard deviations of its own gap."""
    spread = aligned[:, slice(*_gap(lag))].std(axis=1)
    return aligned[:, lag] / (spread + 0.1 * spread.mean() + 1e-20)


def _gain_db(samples: np.ndarray, delay_s: float, drift: float, heard: np.ndarray) -> float:
    """A copy at the gain g predicts each bin by ρ = g / (1 + g²), so g is about ρ / (1 − ρ²)."""
    source = ArraySource(samples[:, None], RATE, "excerpt")
    earlier = read_resampled(source, -delay_s * RATE, 1 - drift, len(samples), ROUGH_TAPS)[0]
    now, before = (stft(each * heard.repeat(RATE)[: len(samples)], GAIN_HOP) for each in (samples, earlier))
    powers = power(before).sum(axis=0) + 1e-12
    share = min(np.sum(np.abs(np.vecdot(before.T, now.T)) ** 2 / powers) / powers.sum(), 1 / 3)  # ρ²
    return float(10 * np.log10(share / (1 - share) ** 2 + 1e-12))


def _recurs(whitened: np.ndarray, sounding: int, lag: int, peak: float) -> bool:
    """Whether the peak is there again many delays on, when feedback would have faded, or a loop's period on.

    With too few `sounding` samples to tell, it is taken to be.
    """
    products = irfft(power(rfft(whitened, 2 * fast_size(len(whitened)))[None])[0].astype(np.complex64))
    lags = [count * lag for count in RECURRENCES if count * lag < sounding - RATE][-3:]
    shortest, longest = max(_lag(PERIODS_S[0]), 2 * lag), min(_lag(PERIODS_S[1]), sounding // 2)
    if shortest < longest:
        lags.append(lag + shortest + int(products[shortest:longest].argmax()))
    means = [products[at - 8 : at + 9].max() / (sounding - at) for at in lags]  # a period is no whole number
    return not means or max(means) > RECURRING_SHARE * peak / (sounding - lag)

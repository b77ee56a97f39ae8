"""Finds a plain copy so close behind that it sounds metallic, in the cepstrum (Bogert and others, 1963).

A copy at the gain g leaves a lone spike of g at its delay, and one of −g²/2 at twice that. A pitch or a buzz
leaves spikes of one sign, and a room leaves many small ones.
"""

import numpy as np

from aec_cli.dsp.fourier import fast_size, irfft, rfft
from aec_cli.dsp.maps import power
from aec_cli.self_echo.reach import CLOSE_S, SHORTEST_DELAY_S
from aec_cli.self_echo.repeats import RATE

OVERSAMPLING = 8
FLAT_SHARE = 0.7  # of the band, in which resampling has left the sound as it was
LEAST_GAIN = 0.3  # a fainter one may be a wall's reflection
LEAST_CLEARANCE = 4.0  # over any other spike
SPIKE_S = 0.001  # to either side
HEARD_SHARE = 0.3  # of the spike, in one second's own cepstrum; chance gives less, and noise takes the rest


def close_copy(samples: np.ndarray) -> tuple[float, float] | None:
    """Its delay in seconds and its gain. `samples` are at the search's rate."""
    cepstrum, lags_a_s = _cepstra(samples[None])[0], OVERSAMPLING * RATE
    first, stop, width = (round(each * lags_a_s) for each in (SHORTEST_DELAY_S - SPIKE_S, CLOSE_S, SPIKE_S))
    sizes = np.abs(cepstrum[first:stop])
    lag = first + int(sizes.argmax())
    gain, second = float(cepstrum[lag]), cepstrum[2 * lag]
    from_a_multiple = np.abs((np.arange(first, stop) + width) % lag - width)
    is_alone = abs(gain) > LEAST_CLEARANCE * sizes[from_a_multiple > width].max()
    return (lag / lags_a_s, gain) if abs(gain) > LEAST_GAIN and is_alone and second < -(gain**2) / 4 else None


def seconds_with(samples: np.ndarray, delay_s: float, gain: float) -> np.ndarray:
    """Whether each second has that copy. One loud, doubled sound can give a whole stretch its spike."""
    cepstra = _cepstra(np.pad(samples, (0, -len(samples) % RATE)).reshape(-1, RATE))
    return cepstra[:, round(delay_s * OVERSAMPLING * RATE)] / gain > HEARD_SHARE


def _cepstra(rows: np.ndarray) -> np.ndarray:
    """Only short lags are wanted, for which the logarithm's mean over each hertz is enough."""
    bins_a_hz = fast_size(-(-rows.shape[1] // RATE))
    powers = power(rfft(rows, bins_a_hz * RATE))[:, : bins_a_hz * round(FLAT_SHARE * RATE / 2)]
    logs = np.log(powers + np.float32(1e-9 * powers.mean() + 1e-20))
    logs = np.roll(logs, bins_a_hz // 2, axis=1).reshape(len(rows), -1, bins_a_hz).mean(axis=2)
    logs -= logs.mean(axis=1, keepdims=True)
    return OVERSAMPLING / FLAT_SHARE * irfft(logs.astype(np.complex64), OVERSAMPLING * RATE)

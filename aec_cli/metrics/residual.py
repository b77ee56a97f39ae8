"""Where the output still follows the far end, loudly enough to be heard."""

import numpy as np

from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.slices import runs_of, widened
from aec_cli.dsp.spans import union
from aec_cli.dsp.stft import stft

HOPS_A_FRAME = 2  # 64 ms, with no overlap
VOICE_BINS = slice(12, 204)  # 190 Hz to 3.2 kHz
HARMONIC_BINS = 9  # the spectrum's trend over this width is taken off, which leaves the harmonics
HEARD_SHARE = 10 ** (-20 / 10)  # of the microphone's mean power; an output under it counts as silence
PLAYED_SHARE = 10 ** (-20 / 10)  # likewise for the far end
FAINTEST_SHARE = 10 ** (-70 / 10)  # about a 16-bit file's own noise
WINDOW_S = 3.0
FOLLOWS = 0.28  # correlation over a window; with no echo left, speech reaches about half of it
STILL_ENERGY = 1.0  # for each hop; keeps a window that is nearly silent from correlating by chance
BRIDGED_S = 3.0  # spans this close are one


def measure_likeness(far: np.ndarray, output: np.ndarray, hop: int, ignored: np.ndarray) -> np.ndarray:
    """Rows of Σ far·output, Σ output² and Σ far² over their harmonics, with a column for each hop.

    Both signals are (channels, samples) at unit level. The hops in `ignored` give zeros.
    """
    played, left = _harmonics(far, hop, PLAYED_SHARE), _harmonics(output, hop, HEARD_SHARE)
    sums = np.stack(
        [np.einsum("tb,tb->t", a, b) for a, b in ((played, left), (left, left), (played, played))]
    )
    # A gap of no more than a frame between a talker's words would decide a whole window by itself.
    measured = widened(~widened(ignored, 1, 1), 1, 1)
    return sums.repeat(HOPS_A_FRAME, axis=1)[:, : len(ignored)] * measured


def faint_likeness(faint: np.ndarray, loud: np.ndarray) -> float:
    """The mean correlation of two signals' harmonics, from (frames, samples) of 64 ms at unit level.

    It shows a voice in the first however faint or reverberant it is there. Steady tones do not count.
    """
    size, harmonics = faint.shape[1], []
    for frames, floor_share in (faint, FAINTEST_SHARE), (loud, HEARD_SHARE / 10):
        centred = np.pad(frames.ravel(), (size // 2, 0))  # frame k + 1 of the transform is then frame k
        levels = _harmonics(centred[None], size // HOPS_A_FRAME, floor_share)[1 : len(frames) + 1]
        levels -= levels.mean(axis=0)
        harmonics.append(levels / (np.linalg.norm(levels, axis=1, keepdims=True) + 1e-9))
    return float(np.vecdot(*harmonics).mean())


def echo_left_s(likeness: np.ndarray, hop_s: float) -> list[tuple[float, float]]:
    """The start and end of each span in which echo is left, from the whole recording's likeness."""
    hops = round(WINDOW_S / hop_s)
    if likeness.shape[1] < hops:
        return []
    both, output, far = (np.convolve(row, np.ones(hops), "valid") for row in likeness)
    follows = both > FOLLOWS * np.sqrt((output + STILL_ENERGY * hops) * (far + STILL_ENERGY * hops))
    spans_s = [(first * hop_s, (stop - 1 + hops) * hop_s) for first, stop in runs_of(follows)]
    return merged_s(spans_s, likeness.shape[1] * hop_s)


def merged_s(spans_s: list[tuple[float, float]], duration_s: float) -> list[tuple[float, float]]:
    """In order and within the recording, with those that lie close together as one."""
    return [(max(start_s, 0.0), min(end_s, duration_s)) for start_s, end_s in union(spans_s, BRIDGED_S)]


def _harmonics(samples: np.ndarray, hop: int, floor_share: float) -> np.ndarray:
    size = HOPS_A_FRAME * hop
    bins = min(VOICE_BINS.stop + HARMONIC_BINS, hop + 1)
    powers = np.mean([power(stft(channel, size, size, bins)) for channel in samples], axis=0)
    unit_power = 3 / 16 * size**2 / VOICE_BINS.stop  # of a bin, where a voice of unit level is spread evenly
    levels = np.log(powers + np.float32(floor_share * unit_power))
    levels -= smooth(levels, 1, HARMONIC_BINS)
    return levels[:, VOICE_BINS.start : bins - HARMONIC_BINS]

"""One pass over a recording, to learn its level and which of its channels differ."""

from dataclasses import dataclass

import numpy as np

from aec_cli.dsp.clipping import clipped_sides
from aec_cli.dsp.source import Mix, Source

SLICE_S = 0.064  # offsets are removed, and loudness is measured, over slices of this length
SLICES_A_READ = 256
# A channel is a copy when all but this share of its power is in the others: −45 dB, which passes
# 16-bit dither. A larger share would discard real stereo, and with it the echo of the difference.
COPY_SHARE = 3e-5
SILENT_SHARE = 1e-6  # of the loudest channel's power; a channel under it holds only a converter's noise
LOUD_SHARE = 0.03  # of the mean power
INVERTED_CORRELATION = 0.3  # with the loudest channel; unrelated channels have a little, of either sign
COUNTED_HZ = 8000  # so many samples a second are enough to tell how many are clipped
MAX_BOOST = 30  # more would raise an unused channel's hiss to the level of the speech


@dataclass(frozen=True)
class Survey:
    source: Source
    covariance: np.ndarray  # (channels, channels)
    peak_power: float  # of the loudest slice, summed over channels
    slice_powers: np.ndarray  # without their offsets
    clipped_share: float  # of the samples, that lie at a rail

    @property
    def level(self) -> float:
        """The RMS of the loudest channel; 1 for silence, so that dividing by it is always safe."""
        return float(np.sqrt(self.covariance.diagonal().max())) if not self.silent else 1.0

    @property
    def silent(self) -> bool:
        return bool(self.covariance.diagonal().max() < 1e-60)

    def sounds_until_s(self) -> float:
        return float(self._sounding_slices()[-1] + 1) * SLICE_S

    def loud_before_s(self, time_s: float) -> float:
        """For how long it is plainly heard before that time."""
        return float(self._loud_slices().searchsorted(round(time_s / SLICE_S))) * SLICE_S

    def sounding_outside_s(self, start_s: float, end_s: float) -> tuple[float, float]:
        """For how long it is anything but silent before that span, and after it."""
        times_s = (self._sounding_slices() + 0.5) * SLICE_S
        return float(np.sum(times_s < start_s) * SLICE_S), float(np.sum(times_s > end_s) * SLICE_S)

    def is_loud_at(self, times_s: np.ndarray, length_s: float) -> np.ndarray:
        """Whether it is plainly heard in the stretch around each time."""
        edges = [(times_s + side * length_s / 2) // SLICE_S for side in (-1, 1)]
        before_start, before_stop = self._loud_slices().searchsorted(edges)
        return before_stop > before_start

    def longest_silence_s(self) -> float:
        """Before its last sound."""
        return float(np.diff(self._sounding_slices(), prepend=0).max()) * SLICE_S

    def _sounding_slices(self) -> np.ndarray:
        return np.flatnonzero(self.slice_powers > SILENT_SHARE * self.slice_powers.mean())

    def _loud_slices(self) -> np.ndarray:
        return np.flatnonzero(self.slice_powers > LOUD_SHARE * self.slice_powers.mean())

    def distinct_channels(self) -> list[int]:
        """The channels that are neither silent nor a mix of others; at least one."""
        own_power, left = self.covariance.diagonal(), self.covariance.copy()
        negligible = np.maximum(COPY_SHARE * own_power, SILENT_SHARE * own_power.max())
        kept = []
        while (candidates := left.diagonal() > negligible).any():
            kept.append(channel := int(np.argmax(np.where(candidates, left.diagonal(), 0))))
            left -= np.outer(left[channel], left[channel] / left[channel, channel])
        return sorted(kept) or [0]

    def channel_levels(self) -> np.ndarray:
        return np.sqrt(np.maximum(self.covariance.diagonal(), SILENT_SHARE * self.level**2))

    def makeup(self, channels: list[int]) -> np.ndarray:
        """(all channels, those channels): how much of each of those every channel holds."""
        return self.covariance[:, channels] @ np.linalg.pinv(self.covariance[np.ix_(channels, channels)])

    def picked(self, channels: list[int], level: float = 1.0) -> Source:
        return Mix(self.source, np.eye(self.source.channels)[channels] / level)

    def channel(self, index: int) -> "Survey":
        return survey(self.picked([index]))

    def unit_channels(self) -> Source:
        return Mix(self.source, np.diag(1 / self.channel_levels()))

    def mono(self) -> Source:
        """All channels in one, at unit level. An inverted one is turned over, and a noisy one drowns none."""
        loudest = np.argmax(self.covariance.diagonal())
        levels = np.maximum(self.channel_levels(), self.level / MAX_BOOST)
        is_inverted = self.covariance[loudest] < -INVERTED_CORRELATION * self.level * self.channel_levels()
        weights = np.where(is_inverted, -1.0, 1.0) / levels
        level = 1.0 if self.silent else np.sqrt(weights @ self.covariance @ weights)
        return Mix(self.source, weights[None] / level)


def survey(source: Source) -> Survey:
    size, step = round(SLICE_S * source.rate), max(1, source.rate // COUNTED_HZ)
    products, peak_power = np.zeros((source.channels, source.channels)), 0.0
    slice_powers, clipped = [], 0
    for start in range(0, source.frames, SLICES_A_READ * size):
        block = source.read(start, min(SLICES_A_READ * size, source.frames - start))
        for channel in block[::step].T:
            clipped += step * int(np.count_nonzero(clipped_sides(channel)))
        whole = len(block) // size * size
        for slices in block[:whole].T.reshape(source.channels, -1, size), block[whole:].T[:, None]:
            if slices.size:
                powers, offset_powers = _add_products(slices, products)
                peak_power = max(peak_power, float((powers + offset_powers).max()))
                slice_powers.append(powers)
    clipped_share = clipped / (source.frames * source.channels)
    return Survey(source, products / source.frames, peak_power, np.concatenate(slice_powers), clipped_share)


def _add_products(slices: np.ndarray, products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add the centred products of (channels, slices, samples). Returns the slices' and offsets' powers."""
    # Less the first sample, so that a constant comes out as exactly nothing.
    firsts, size = slices[..., 0].astype(np.float64), slices.shape[-1]
    moved = np.subtract(slices, firsts[..., None], order="C")
    means, samples = moved @ np.full(size, 1 / size), moved.reshape(len(slices), -1)
    products += np.vecdot(samples[:, None], samples[None]) - size * (means @ means.T)
    powers = np.vecdot(moved, moved) / size - means**2
    return powers.sum(axis=0), ((firsts + means) ** 2).sum(axis=0)

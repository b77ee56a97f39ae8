"""Whether sound that is heard twice behaves as an echo does, or as a replay or an effect in a song."""

from collections.abc import Callable

import numpy as np

from aec_cli.dsp.fourier import fast_size, irfft, rfft
from aec_cli.dsp.maps import power, smooth
from aec_cli.dsp.stft import stft
from aec_cli.self_echo.repeats import Behaviour

FRAME = 500  # samples at the search's rate: 62.5 ms
OVERSAMPLING = 4  # whitened sound no longer correlates half a sample off
QUIET_SHARE = 0.3  # of the mean frame's energy; keeps a quiet frame from correlating by chance
LEAST_SHOWING = 0.4  # of the repeat's frames; scaling up from fewer would let chance pass for overlap
SPECTRUM_SIZE, VOICE_BINS = 1024, slice(10, 400)  # 128 ms, from 80 Hz to 3.1 kHz
FAINT_SHARE = 1e-3  # of the mean power; what is fainter has no say
HARMONIC_BINS = 15  # the spectrum's trend over this width is taken off, which leaves the harmonics
HELD_FRAMES = (2, 3, 4)  # a note is held for so long, and a spoken vowel is not
BAND_STARTS = (0, 30, 70, 130, 250)
SYLLABLE_FRAMES = 3  # in which a voice has gone on to another sound, with another spectrum
# The spectrum of speech changes by more than this line in its steadiness, and that of music by less.
SPEECH_FLUX_DB, FLUX_A_STEADINESS_DB = 2.0, 8.0


def behaviour_of(
    samples: np.ndarray, likeness_at: Callable[[np.ndarray], np.ndarray], lags: np.ndarray
) -> Behaviour:
    """`lags` has the repeat's delay, in samples, for each whole `FRAME`. `likeness_at` is as below."""
    # The lag is known to a whole sample, and the repeat may be inverted.
    tried = [lags + step / OVERSAMPLING for step in range(1 - OVERSAMPLING, OVERSAMPLING)]
    lags, once = max(((each, likeness_at(each)) for each in tried), key=lambda each: abs(each[1].sum()))
    once *= np.sign(once.sum())
    frames = np.arange(len(once))
    source_frames = frames - lags / FRAME

    # An echo does not wait for its source to finish. So a frame both holds an echo and has one, of
    # different sounds. Where that is one sound, played a third time, the frames two lags apart show it.
    before = np.interp(source_frames, frames, once, left=0)
    twice = [likeness_at(2 * lags + step / OVERSAMPLING) for step in (-1, 0, 1)]
    replayed = max(each @ (once + before) / 2 for each in twice)
    overlap = (once @ before - replayed) / (abs(once[1:] @ once[:-1]) + 1e-9)
    # Only the frames that have two lags of sound before them can show that.
    overlap /= max(np.sum(frames > 2 * lags / FRAME) / max(np.sum(source_frames > 0), 1), LEAST_SHOWING)

    repeated = np.maximum(np.ceil(source_frames).astype(int), 0)
    weights = np.bincount(repeated, np.maximum(once, 0) ** 2, len(once))
    return Behaviour(float(overlap), is_music(samples, weights))


def is_music(samples: np.ndarray, weights: np.ndarray) -> bool:
    """With a weight for each whole `FRAME`."""
    steadiness, flux_db = (
        np.average(each[: len(weights)], weights=weights + 1e-12) for each in _texture(samples)
    )
    return bool(flux_db < SPEECH_FLUX_DB + FLUX_A_STEADINESS_DB * steadiness)


class Correlator:
    def __init__(self, whitened: np.ndarray) -> None:
        size = fast_size(len(whitened))
        spectrum = np.pad(rfft(whitened, size), (0, OVERSAMPLING * size // 2 - size // 2))
        self._fine = OVERSAMPLING * irfft(spectrum, OVERSAMPLING * size)
        self._frames = whitened[: len(whitened) // FRAME * FRAME].reshape(-1, FRAME)
        self._places = OVERSAMPLING * np.arange(self._frames.size).reshape(-1, FRAME)
        self._energies = np.vecdot(self._frames, self._frames)
        self._floor = QUIET_SHARE * self._energies.mean() + 1e-12

    def at(self, lags: np.ndarray) -> np.ndarray:
        """Each frame's correlation coefficient with the sound that is so many samples earlier."""
        places = self._places - np.rint(OVERSAMPLING * lags).astype(int)[:, None]
        earlier = np.where(places >= 0, self._fine[np.maximum(places, 0)], 0)
        energies = (self._energies + self._floor) * (np.vecdot(earlier, earlier) + self._floor)
        return np.vecdot(self._frames, earlier) / np.sqrt(energies)


def _texture(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each frame, how steady its harmonics are, and its spectral flux, whatever its level does.

    Both tell speech from music (Scheirer and Slaney, ICASSP 1997).
    """
    powers = power(stft(samples, FRAME, SPECTRUM_SIZE))[:, VOICE_BINS].copy()
    harmonics = np.log(powers + np.float32(FAINT_SHARE * powers.mean() + 1e-12))
    harmonics -= smooth(harmonics, 1, HARMONIC_BINS)
    harmonics /= np.linalg.norm(harmonics, axis=1, keepdims=True) + 1e-9
    steadiness = np.min([np.vecdot(harmonics, np.roll(harmonics, -k, axis=0)) for k in HELD_FRAMES], axis=0)

    bands = np.add.reduceat(powers, BAND_STARTS, axis=1)
    shapes_db = 10 * np.log10(bands + FAINT_SHARE * bands.sum(axis=1).mean() + 1e-12)
    shapes_db -= shapes_db.mean(axis=1, keepdims=True)
    return steadiness, np.abs(shapes_db - np.roll(shapes_db, SYLLABLE_FRAMES, axis=0)).mean(axis=1)

"""What a device does to the far end on its way into the air. No linear filter can follow these."""

import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly

from training.simulator.signals import (
    RATE_HZ,
    at_level,
    chance,
    coloured,
    envelope,
    filtered,
    from_cells,
    gain,
    log_uniform,
    rms,
    to_cells,
    wander,
    white_noise,
)


def played_by_a_device(rng: Generator, far: np.ndarray) -> np.ndarray:
    sound = far
    if chance(rng, 0.75):
        sound = filtered(sound, "highpass", log_uniform(rng, 100, 700), order=int(rng.integers(1, 5)))
    for effect, probability in (
        (coded, 0.12),
        (with_bass_harmonics, 0.1),
        (with_volume_changes, 0.12),
        (compressed, 0.45),
        (overdriven, 0.4),
        (rattling, 0.2),
        (giving_way, 0.15),
        (with_unsteady_clock, 0.25),
    ):
        if chance(rng, probability):
            sound = effect(rng, at_level(sound))
    return coloured(rng, sound, 4)


def coded(rng: Generator, sound: np.ndarray) -> np.ndarray:
    """A lossy codec leaves noise that follows the sound's own spectrum."""
    cells = to_cells(sound, 160)
    noise = white_noise(rng, 2 * cells.size).view(np.complex64).reshape(cells.shape)
    noise_share = gain(rng.uniform(-30, -12)) * np.linspace(0.5, rng.uniform(0.5, 3), cells.shape[1])
    return from_cells(cells * (1 + noise_share.astype(np.float32) * noise), len(sound))


def with_bass_harmonics(rng: Generator, sound: np.ndarray) -> np.ndarray:
    """A small loudspeaker suggests the bass that it cannot play by its overtones."""
    overtones = filtered(np.abs(filtered(sound, "lowpass", rng.uniform(200, 500))), "highpass", 200)
    return sound + at_level(overtones, rng.uniform(-25, -8))


def with_volume_changes(rng: Generator, sound: np.ndarray) -> np.ndarray:
    return sound * np.exp(rng.uniform(0.05, 0.5) * wander(rng, len(sound), log_uniform(rng, 0.2, 4)))


def compressed(rng: Generator, sound: np.ndarray) -> np.ndarray:
    """A compressor or limiter, in one to four bands."""
    bands = []
    for edge_hz in sorted(log_uniform(rng, 200, 4500) for _ in range(rng.integers(4))):
        bands.append(filtered(sound, "lowpass", edge_hz))
        sound = sound - bands[-1] if chance(rng, 0.5) else filtered(sound, "highpass", edge_hz)
    attack_s, slope = log_uniform(rng, 0.003, 0.08), rng.uniform(0.3, 1)
    release_s = attack_s * log_uniform(rng, 1, 10)
    total = np.zeros_like(sound)
    for band in [*bands, sound]:
        level = np.maximum(envelope(band, attack_s), envelope(band, release_s))
        threshold = rms(band) * gain(rng.uniform(-8, 6))
        total += band * np.maximum(level / threshold, 1) ** -slope
    return total


def overdriven(rng: Generator, sound: np.ndarray) -> np.ndarray:
    """Soft or hard clipping, of the whole sound or of the bass that moves the cone most."""
    driven = filtered(sound, "lowpass", rng.uniform(400, 1500)) if chance(rng, 0.4) else sound
    limit = log_uniform(rng, 1, 8) * rms(driven)
    bent = np.clip(driven / limit, -1, rng.uniform(0.7, 1.3)) if chance(rng, 0.4) else np.tanh(driven / limit)
    lopsided = rng.uniform(0, 0.3) * filtered(bent**2, "highpass", 150)
    return sound - driven + limit * (bent + lopsided)


def rattling(rng: Generator, sound: np.ndarray) -> np.ndarray:
    """A case that buzzes when the bass is loud."""
    swing = at_level(filtered(sound, "lowpass", rng.uniform(300, 1200)))
    buzz = np.maximum(swing - rng.uniform(0, 2.5), 0) * (white_noise(rng, len(sound)) + rng.uniform(0, 2))
    return sound + at_level(coloured(rng, filtered(buzz, "highpass", 500), 6), rng.uniform(-38, -14))


def giving_way(rng: Generator, sound: np.ndarray, bursts_db: tuple[float, float] = (-24, -4)) -> np.ndarray:
    """Driven past its limit, a device answers each loud syllable with a burst over the whole band."""
    limit = np.quantile(np.abs(sound), 1 - log_uniform(rng, 0.005, 0.15))
    beyond = sound - np.clip(sound, -limit, limit)
    crackle = envelope(beyond, log_uniform(rng, 0.0003, 0.02)) * white_noise(rng, len(sound))
    burst = at_level(coloured(rng, crackle, 5, rng.uniform(-4, 2)), rng.uniform(*bursts_db))
    return sound - rng.uniform(0, 1) * beyond + burst


def with_unsteady_clock(rng: Generator, sound: np.ndarray) -> np.ndarray:
    """Jitter, drift, and now and then a lost or repeated buffer."""
    times = np.arange(len(sound), dtype=np.float64)
    step_s = log_uniform(rng, 0.05, 3)
    late = log_uniform(rng, 0.05, 60) * step_s * wander(rng, len(sound), step_s).astype(float)
    late += rng.normal(0, 4e-5) * times
    for _ in range(rng.poisson(0.5)):
        late[rng.integers(len(sound)) :] += rng.choice([-1, 1]) * log_uniform(rng, 1e-4, 0.05) * RATE_HZ
    oversampling = 4
    dense = resample_poly(sound, oversampling, 1)
    return np.interp(oversampling * (times - late), np.arange(len(dense)), dense).astype(np.float32)

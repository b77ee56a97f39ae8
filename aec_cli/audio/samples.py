"""Sample formats, named as libsndfile names them, and the way between their bytes and floats.

libsndfile floors floats on their way to integers and wraps µ-law and A-law around, so it is not asked to.
"""

from typing import Literal

import numpy as np
from numpy.typing import DTypeLike

ByteOrder = Literal["<", ">"]

SAMPLE_BYTES = {
    "PCM_U8": 1,
    "PCM_S8": 1,
    "ULAW": 1,
    "ALAW": 1,
    "PCM_16": 2,
    "PCM_24": 3,
    "PCM_32": 4,
    "FLOAT": 4,
    "DOUBLE": 8,
}
FLOAT_FORMATS = ("FLOAT", "DOUBLE")


def _g711_levels() -> dict[str, np.ndarray]:
    """The value of each of the 256 codes: a sign, three bits of exponent and four of mantissa."""
    codes = np.arange(256)
    mu, a = codes ^ 0xFF, codes ^ 0x55
    mu_size = ((8 * (mu & 15) + 132) << (mu >> 4 & 7)) - 132
    a_exponent = a >> 4 & 7
    a_size = (16 * (a & 15) + np.where(a_exponent, 264, 8)) << np.maximum(a_exponent - 1, 0)
    sign = np.where(codes & 0x80, 1, -1)
    return {"ULAW": sign * mu_size / 2**15, "ALAW": sign * a_size / 2**15}


G711_LEVELS = _g711_levels()


def to_floats(samples: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Scale signed integers to ±1. Floats that already have this dtype are not copied."""
    if samples.dtype.kind == "i":
        return np.multiply(samples, 2.0 ** (1 - 8 * samples.itemsize), dtype=dtype)
    with np.errstate(over="ignore", invalid="ignore"):  # the caller deals with what is not finite
        return samples.astype(dtype, copy=False)


def to_integers(block: np.ndarray, bits: int) -> np.ndarray:
    """Round to `bits` bits and clip. The result fills an int16 or an int32 from the top."""
    full_scale = 2.0 ** (bits - 1)
    scaled = np.multiply(block, full_scale, dtype=np.float64 if bits > 24 else None)
    np.clip(np.rint(scaled, out=scaled), -full_scale, full_scale - 1, out=scaled)
    integers = scaled.astype(np.int16 if bits <= 16 else np.int32, order="C")
    integers <<= 8 * integers.itemsize - bits
    return integers


def quantise(block: np.ndarray, sample_format: str) -> np.ndarray:
    """The nearest values that the format holds, as int16, int32, float32 or float64."""
    if sample_format in FLOAT_FORMATS:
        return np.ascontiguousarray(block, f"f{SAMPLE_BYTES[sample_format]}")
    if sample_format in G711_LEVELS:
        return to_integers(G711_LEVELS[sample_format][_g711_codes(block, sample_format)], 16)
    return to_integers(block, 8 * SAMPLE_BYTES[sample_format])


def pack(block: np.ndarray, sample_format: str) -> bytes:
    """Interleaved little-endian bytes, as a WAV holds them."""
    if sample_format in G711_LEVELS:
        return _g711_codes(block, sample_format).tobytes()
    samples = quantise(block, sample_format)
    little_endian = samples.astype(samples.dtype.newbyteorder("<"), copy=False)
    top_bytes = little_endian.view(np.uint8).reshape(-1, samples.itemsize)[:, -SAMPLE_BYTES[sample_format] :]
    return (top_bytes ^ 0x80 if sample_format == "PCM_U8" else top_bytes).tobytes()


def unpack(raw: np.ndarray, sample_format: str, order: ByteOrder, dtype: DTypeLike) -> np.ndarray:
    """Floats from a flat array of bytes."""
    if sample_format in G711_LEVELS:
        return G711_LEVELS[sample_format].astype(dtype)[raw]
    if sample_format == "PCM_U8":
        return to_floats((raw ^ 0x80).view(np.int8), dtype)
    if sample_format == "PCM_24":
        wide = np.zeros((len(raw) // 3, 4), np.uint8)
        wide[:, slice(1, 4) if order == "<" else slice(0, 3)] = raw.reshape(-1, 3)
        return to_floats(wide.view(f"{order}i4").ravel(), dtype)
    kind = "f" if sample_format in FLOAT_FORMATS else "i"
    return to_floats(raw.view(f"{order}{kind}{SAMPLE_BYTES[sample_format]}"), dtype)


def _g711_codes(block: np.ndarray, law: str) -> np.ndarray:
    codes = np.argsort(G711_LEVELS[law], kind="stable").astype(np.uint8)
    levels = G711_LEVELS[law][codes]
    return codes[np.searchsorted((levels[:-1] + levels[1:]) / 2, block, side="right")]

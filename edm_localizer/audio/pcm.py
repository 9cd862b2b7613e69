"""Raw PCM bytes to floating-point samples, and those to 16 bits."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..errors import AudioError, suggestion

_ORDERS = {"LE": "<", "BE": ">"}
#: The bits that count, for formats that fill only the low ones of three or four bytes.
_NARROW = {
    f"{kind}{name}{suffix}": (np.dtype("V3" if width == 3 else f"{order}u4"), bits)
    for kind in "SU"
    for name, width, bits in (("18", 3, 18), ("20", 3, 20), ("24", 3, 24), ("24_32", 4, 24))
    for suffix, order in _ORDERS.items()
}
#: How one sample is stored, by the format's GStreamer name, which `audio_common_msgs/AudioInfo` uses.
FORMATS: dict[str, np.dtype] = {
    "S8": np.dtype("i1"),
    "U8": np.dtype("u1"),
    **{
        f"{kind}{bits}{suffix}": np.dtype(f"{order}{code}{bits // 8}")
        for kind, code, widths in (("S", "i", (16, 32, 64)), ("U", "u", (16, 32, 64)), ("F", "f", (32, 64)))
        for bits in widths
        for suffix, order in _ORDERS.items()
    },
    **{name: dtype for name, (dtype, _) in _NARROW.items()},
}
#: How audio_utils and ALSA write the widths of integers.
_UTILS = {"8": "8", "16": "16LE", "24": "24LE", "PADDED_24": "24_32LE", "32": "32LE"}
_ALSA = {"16_": "16", "24_3": "24", "24_": "24_32", "32_": "32"}
#: What they and Foxglove call the same formats.
_ALIASES = {
    "FLOAT": "F32LE",
    "DOUBLE": "F64LE",
    "PCM-S16": "S16LE",
    **{f"{word}_{width}": f"{word[0]}{_UTILS[width]}" for word in ("SIGNED", "UNSIGNED") for width in _UTILS},
    **{kind + width + end: kind + _ALSA[width] + end for kind in "SU" for width in _ALSA for end in _ORDERS},
    **{f"FLOAT_{end}": f"F32{end}" for end in _ORDERS},
    **{f"FLOAT64_{end}": f"F64{end}" for end in _ORDERS},
}


@functools.lru_cache(maxsize=16)
def format_name(name: str) -> str:
    """Return the key of `FORMATS` for `name` in any letter case, or raise `AudioError`."""
    key = name.strip().upper()
    key = _ALIASES.get(key, key)
    if key not in FORMATS:
        raise AudioError(f"The sample format {name[:40]!r} is unknown. {suggestion(key[:40], FORMATS)}")
    return key


def to_float(values: np.ndarray) -> np.ndarray:
    """Return integer or floating-point samples as float32, with full scale at 1."""
    if values.dtype.kind == "u":  # Flipping the top bit removes the offset before any bits are rounded away.
        native = values.astype(values.dtype.newbyteorder("="))
        values = (native ^ native.dtype.type(1 << (8 * native.itemsize - 1))).view(f"i{native.itemsize}")
    if values.dtype.kind == "i":
        return np.multiply(values, np.float32(2.0 ** (1 - 8 * values.dtype.itemsize)), dtype=np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        return values.astype(np.float32)


def _widened(raw: np.ndarray, name: str) -> np.ndarray:
    """Return samples of a `_NARROW` format as the upper bits of 32-bit ones, whatever the padding holds."""
    dtype, bits = _NARROW[name]
    if dtype.kind == "V":
        wide = np.zeros((raw.size // 3, 4), np.uint8)
        wide[:, :3] = raw.reshape(-1, 3)[:, :: 1 if name.endswith("LE") else -1]
        raw, dtype = wide, np.dtype("<u4")
    values = raw.view(dtype).astype(np.uint32) << np.uint32(32 - bits)
    return values.view(np.int32) if name.startswith("S") else values


def decode(data: Any, sample_format: str, channel_count: int, *, planar: bool = False) -> np.ndarray:
    """Return (samples, channels) float32 from PCM in any bytes-like object.

    It is interleaved, or with `planar` one whole channel after another.
    """
    name = format_name(sample_format)
    dtype = FORMATS[name]
    raw = np.frombuffer(data, np.uint8)
    if channel_count < 1:
        raise AudioError(f"The audio is said to have {channel_count} channels. Give the true channel count.")
    if raw.size % (dtype.itemsize * channel_count):
        raise AudioError(
            f"{raw.size} bytes are not whole frames of {channel_count} channels of {name}. "
            "Check the channel count and the sample format against the driver's."
        )
    samples = to_float(_widened(raw, name) if name in _NARROW else raw.view(dtype))
    return samples.reshape(channel_count, -1).T if planar else samples.reshape(-1, channel_count)


def to_int16(samples: np.ndarray) -> np.ndarray:
    """Return floats with full scale at 1 as 16-bit integers. What exceeds that is clipped."""
    return np.clip(np.rint(samples * 32768), -32768, 32767).astype(np.int16)

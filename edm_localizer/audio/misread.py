"""Telling from PCM itself that it is not in the format that was given for it.

Sound is smooth: read rightly, it takes fewer bits to get from each sample of a channel to the next than read
in any other way.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from . import pcm

#: A piece that starts a multiple of this many bytes into the audio starts with a sample, whatever its width.
ALIGNMENT = 24
#: The pieces of a recording by which its format is judged, and the bytes in each.
PIECES, PIECE = 8, 1024 * ALIGNMENT
_INTEGERS = ("S16LE", "S32LE", "S24LE", "S24_32LE", "S16BE", "S32BE", "S24BE", "U16LE", "U8", "S8")
_FLOATS = ("F64LE", "F32LE", "F64BE", "F32BE")
_MOST_CHANNELS = 32
_FEWEST_FRAMES = 100
#: Bits a byte by which another reading must be cheaper. Wider samples can gain little, and seldom by chance.
_MARGIN, _WIDER_MARGIN = 0.5, 0.2


def _whole(piece: bytes, size: int) -> bytes:
    return piece[: len(piece) - len(piece) % size]


def _is_float(pieces: Sequence[bytes], name: str, given: bool) -> bool:
    """Whether the values are those of sound. Other bytes give exponents from all over the range."""
    dtype = pcm.FORMATS[name]
    values = np.concatenate([np.frombuffer(_whole(piece, dtype.itemsize), dtype) for piece in pieces])
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values[values != 0])
        usual = (sizes > (1e-9 if dtype.itemsize == 8 else 1e-20)) & (sizes < 1e10)
        signed = bool((values < 0).any() and (values > 0).any())
    telling = given or (len(sizes) > _FEWEST_FRAMES and signed)  # A faint or offset signal tells little.
    return telling and bool(usual.sum() > 0.99 * len(sizes))


def _cost(pieces: Sequence[bytes], name: str, channels: int) -> float:
    """Return the bits a byte that the steps between samples take, if their spread is Laplace's."""
    width, costs = pcm.FORMATS[name].itemsize, []
    for piece in pieces:
        data = _whole(piece, width * channels)
        if len(data) < _FEWEST_FRAMES * width * channels:
            return math.inf
        samples = pcm.decode(data, name, channels)
        if name.startswith("F"):
            samples = np.nan_to_num(samples, posinf=0, neginf=0)
            sizes = np.abs(samples[samples != 0]) if samples.any() else np.ones(1)
            unit = max(float(sizes.max()) * 2.0**-23, float(sizes.min()))  # They may have been integers.
        else:
            raw = np.frombuffer(data, np.uint8).reshape(-1, width)
            if "24_32" in name and not np.isin(raw[:, -1 if name.endswith("LE") else 0], (0, 255)).all():
                return math.inf  # Its padding holds something.
            bits = 24 if "24_32" in name else 8 * width
            used = int(np.bitwise_or.reduce((samples.ravel() * 2.0 ** (bits - 1)).astype(np.int64))) or 1
            unit = (used & -used) * 2.0 ** (1 - bits)  # Low bits that are always 0 cost nothing.
        steps = np.abs(np.diff(samples.astype(float), axis=0)).mean(axis=0) / unit
        costs.append(np.minimum(np.log2(1 + 2 * math.e * steps) / width, 8).mean())
    return float(np.mean(costs))


def true_format(pieces: Sequence[bytes], name: str, channels: int) -> str:
    """Return `name`, unless what passes for S32LE is 24 bits with a 0 on top, as arecord writes S24_LE."""
    if name != "S32LE" or any(any(piece[3::4]) for piece in pieces) or not any(map(any, pieces)):
        return name
    return "S24_32LE" if _cost(pieces, "S24_32LE", channels) < _cost(pieces, name, channels) - 0.05 else name


def likelier_format(pieces: Sequence[bytes], name: str, channels: int) -> tuple[str, int] | None:
    """Return a format and channel count that fit pieces of interleaved PCM clearly better, if any do."""
    pieces = [piece for piece in pieces if any(piece)]
    if not pieces:
        return None
    floats = [other for other in _FLOATS if _is_float(pieces, other, other == name)]
    # The upper half of a 64-bit number passes for a 32-bit one.
    if floats and (name not in floats or (name[1:3], floats[0][1:3]) == ("32", "64")):
        return floats[0], channels
    if (true := true_format(pieces, name, channels)) != name:
        return true, channels
    # A multiple of the count is as smooth for a tone, and a small count for microphones close together.
    counts = [count for count in range(channels // 2 + 1, _MOST_CHANNELS + 1) if count % channels]
    readings = [(name, count) for count in counts] + [(other, channels) for other in _INTEGERS if not floats]
    given, width = _cost(pieces, name, channels), pcm.FORMATS[name].itemsize
    if name.startswith("F") and not floats:
        given, readings = 8.0, readings[len(counts) :]
    costs = {reading: _cost(pieces, *reading) for reading in readings}
    best = min(costs, key=costs.__getitem__, default=(name, channels))
    margin = _WIDER_MARGIN if pcm.FORMATS[best[0]].itemsize > width else _MARGIN
    if best[0] == name:
        margin = 1 / width  # A bit a sample.
    clear = costs.get(best, math.inf) < given - margin and (given < math.inf or "24_32" in name)
    return best if clear else None


def doubted(subject: object, pieces: Sequence[bytes], name: str, channels: int) -> str:
    """Return a warning about `subject` if its pieces have a `likelier_format`, and otherwise ""."""
    if not (likelier := likelier_format(pieces, name, channels)):
        return ""
    return (
        f"{subject} looks like {likelier[1]} channels of {likelier[0]}, not {channels} of {name}. "
        "If so, the results are wrong: check the sample format and channel count."
    )


class Doubt:
    """Judges a stream by its latest pieces: each time that its length has doubled, and as the block is left.

    Its beginning alone would not do, since hiss is no smoother in one reading than in another.
    """

    def __init__(
        self, subject: str, name: str, channels: int, warn: Callable[[str], None] = lambda text: None
    ) -> None:
        self._subject, self._form, self._warn = subject, (name, channels), warn
        self._pieces: deque[bytes] = deque(maxlen=PIECES)
        self._rest, self._count, self._due, self._warning = b"", 0, PIECES // 2, ""

    def hear(self, data: bytes) -> str:
        """Take the next whole frames. Return the warning from when there is one, which `warn` gets once."""
        data = self._rest + data
        self._rest = data[len(data) - len(data) % PIECE :]
        for end in range(PIECE, len(data) + 1, PIECE):
            if (piece := data[end - PIECE : end]).strip(b"\0"):
                self._pieces.append(piece)
                self._count += 1
        if self._count >= self._due:
            self._due *= 2
            self._judge()
        return self._warning

    def _judge(self) -> None:
        if not self._warning and (text := doubted(self._subject, self._pieces or [self._rest], *self._form)):
            self._warning = text
            self._warn(text)

    def __enter__(self) -> Doubt:
        return self

    def __exit__(self, *error: object) -> None:
        self._judge()

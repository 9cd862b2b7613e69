"""Mono 24-bit FLAC files of one length that are mostly silent, at the cost of their sound alone.

libsndfile takes as long over silence as over sound. A FLAC frame stands alone but for its number and two
checksums, so the silent frames are made once for all files, and the others are spliced in among them.
"""

from __future__ import annotations

import functools
import io
import itertools
import struct
from collections.abc import Iterable, Iterator

import numpy as np
import soundfile

BLOCK = 4096  # samples in a frame, as libsndfile makes them


class SparseFlac:
    """Encodes files of `length` samples at `rate` hertz, which must be one of FLAC's usual rates."""

    def __init__(self, length: int, rate: int) -> None:
        self._length, self._rate = length, rate
        whole, last = (self._encoded(np.zeros(count)) for count in (BLOCK, (length - 1) % BLOCK + 1))
        count = -(-length // BLOCK)
        frames = [_numbered(whole if number < count - 1 else last, number) for number in range(count)]
        self._silence = memoryview(b"".join(frames))
        self._offsets = [0, *itertools.accumulate(map(len, frames))]

    def encode(self, blocks: Iterable[tuple[int, np.ndarray]]) -> Iterator[bytes | memoryview]:
        """The parts of a file, from the rising numbers and (BLOCK,) samples of the blocks that may sound."""
        # STREAMINFO, which leaves the sizes of the frames and the MD5 sum unstated.
        form = self._rate << 44 | (24 - 1) << 36 | self._length
        yield b"fLaC\x80\0\0\x22" + struct.pack(">HH6xQ16x", BLOCK, BLOCK, form)
        done = 0
        for number, samples in blocks:
            if number * BLOCK < self._length:
                yield self._silence[done : self._offsets[number]]
                yield _numbered(self._encoded(samples[: self._length - number * BLOCK]), number)
                done = self._offsets[number + 1]
        yield self._silence[done:]

    def _encoded(self, samples: np.ndarray) -> bytes:
        """The only frame of a file that holds `samples`."""
        file = io.BytesIO()
        soundfile.write(file, samples, self._rate, "PCM_24", format="FLAC")
        data, at, last = file.getvalue(), 4, False
        while not last:  # metadata block
            last, at = data[at] >= 0x80, at + 4 + int.from_bytes(data[at + 1 : at + 4], "big")
        return data[at:]


def _numbered(frame: bytes, number: int) -> bytes:
    """Frame 0 as frame `number`, which is coded as in UTF-8."""
    size = 5 + {6: 1, 7: 2}.get(frame[2] >> 4, 0)  # an unusual block size follows the number
    tail = b""
    while number >= (0x40 >> len(tail) if tail else 0x80):
        number, tail = number >> 6, bytes([0x80 | number & 0x3F]) + tail
    lead = 0xFF80 >> len(tail) & 0xFF if tail else 0
    header = frame[:4] + bytes([lead | number]) + tail + frame[5:size]
    return _with_crc(_with_crc(header, 0x07, 8) + frame[size + 1 : -2], 0x8005, 16)


def _with_crc(data: bytes, polynomial: int, bits: int) -> bytes:
    table, crc, shift, mask = _crc_table(polynomial, bits), 0, bits - 8, (1 << bits) - 1
    for byte in data:
        crc = crc << 8 & mask ^ table[crc >> shift ^ byte]
    return data + crc.to_bytes(bits // 8, "big")


@functools.cache
def _crc_table(polynomial: int, bits: int) -> list[int]:
    table = np.arange(256) << bits - 8
    for _ in range(8):
        table = table << 1 ^ (table >> bits - 1) * (polynomial | 1 << bits)
    return list(table.tolist())

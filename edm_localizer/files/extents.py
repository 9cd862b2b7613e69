"""Where the samples of a sound file really end, which its header does not say if the recorder died."""

from __future__ import annotations

import mmap
import re
import struct
from dataclasses import dataclass, replace
from typing import Literal

Bytes = bytes | bytearray | mmap.mmap
MAX_CHUNKS = 1000
#: Bytes after the samples: of padding that is no chunk, and of a chunk in a pipe.
LONGEST_PADDING, LONGEST_TRAILER = 4096, 1 << 24
#: The flaws of a recording, however it comes.
SHORTER = "is shorter than its header says: it was cut short, or never closed"
LONGER = "is longer than its header says, as when a recorder is stopped by force"
TORN = "ends inside a frame: it is cut short, or is not {} channels of {}"
APPENDED = (
    "{} has a second recording appended at byte {}, which is not read as one. Give each as a file of its own."
)
#: How a file begins, by its first four bytes, with enough of its header to tell it from samples.
_BEGINNINGS = {b"fLaC": b"fLaC\0\0\0\x22", b"OggS": b"OggS\0\2" + bytes(8), b"RIFF": b"WAVEfmt "}


@dataclass(frozen=True)
class _Chunks:
    """How a container lays out its chunks: the bytes before the first, and those of a name and of a size."""

    first: int
    order: Literal["big", "little"]
    samples: bytes  # The name of the chunk that holds them.
    lead: int = 0  # Its bytes before them.
    name: int = 4
    size: int = 4
    alignment: int = 2
    counted: int = 0  # The bytes of its own head that a size includes.


_CONTAINERS = {
    b"RIFF": _Chunks(12, "little", b"data"),
    b"RF64": _Chunks(12, "little", b"data"),
    b"RIFX": _Chunks(12, "big", b"data"),
    b"riff": _Chunks(40, "little", b"data", name=16, size=8, alignment=8, counted=24),
    b"FORM": _Chunks(12, "big", b"SSND", lead=8),
    b"caff": _Chunks(8, "big", b"data", lead=4, size=8, alignment=1),
}


@dataclass(frozen=True)
class Extent:
    """The samples of a file: the byte they `start` at, how many bytes are `declared` and are `present`.

    For a WAV or CAF file of plain PCM, `form` is the sample format, the sample rate and the channel count.
    By the header, the samples' chunk has its `end` at one byte and the `whole` file at another.
    """

    start: int
    declared: int
    present: int
    layout: _Chunks
    form: tuple[str, int, int] | None = None
    end: int = 0
    whole: int = 0

    def goes_on(self, after: bytes, rest: int) -> bool:
        """Whether the `rest` bytes from `end`, which begin with `after`, are samples and not tags."""
        name, size = self.layout.name, self.layout.size
        fits = int.from_bytes(after[name : name + size], self.layout.order) <= rest
        is_chunk = re.match(rb"[\w ]{4}", after) and (fits or after.startswith(b"RIFF"))
        is_padding = self.declared and 0 < self.whole - self.end <= rest + 8 <= LONGEST_PADDING
        return not (
            is_chunk or is_padding or len(after) < 2 or after.startswith((b"ID3", b"TAG", b"APETAGEX"))
        )


def find_extent(data: Bytes) -> Extent | None:
    """Return the extent of the samples in any kind of WAV, AIFF, CAF or AU file, or None for any other."""
    if data[:4] == b".snd" and len(data) >= 12:
        start, size = struct.unpack_from(">II", data, 4)
        present = max(len(data) - start, 0)
        return Extent(start, present if size == 2**32 - 1 else size, present, _CONTAINERS[b"FORM"])
    extent = chunked(data)
    if extent and extent.declared < extent.present:
        after = bytes(data[extent.end : extent.end + LONGEST_PADDING])
        if not extent.goes_on(after, len(data) - extent.end):
            return replace(extent, present=extent.declared)
    return extent


def chunked(data: Bytes) -> Extent | None:
    """Return what the chunks of a WAV, AIFF or CAF file say, or None if they do not lead to its samples."""
    if not (layout := _CONTAINERS.get(bytes(data[:4]))):
        return None
    start, order, form = layout.first, layout.order, None
    for _ in range(MAX_CHUNKS):
        chunk = data[start : start + layout.name + layout.size]
        start += layout.name + layout.size
        if start > len(data):
            return None
        size = max(int.from_bytes(chunk[layout.name :], order) - layout.counted, 0)
        if chunk[:4] == layout.samples:
            break
        form = form or _form(chunk[:4], data[start : start + 40].ljust(40, b"\0"), order)
        start += size + -size % layout.alignment
    else:
        return None
    whole = int.from_bytes(data[4:8], order) + 8 if layout.size == 4 else 0
    if data[12:16] == b"ds64":
        whole, size = int.from_bytes(data[20:28], order) + 8, int.from_bytes(data[28:36], order)
    end, present = start + size + -size % layout.alignment, max(len(data) - start - layout.lead, 0)
    return Extent(start + layout.lead, max(size - layout.lead, 0), present, layout, form, end, whole)


def _form(name: Bytes, data: Bytes, order: str) -> tuple[str, int, int] | None:
    """Return what a chunk says of the format, with each sample as wide as the room it takes."""
    if name == b"fmt " and order == "little":
        tag, channels, rate, _, frame = struct.unpack_from("<HHIIH", data)
        tag = int.from_bytes(data[24:26], "little") if tag == 0xFFFE else tag
        kind, ending = {1: "U" if frame == channels else "S", 3: "F"}.get(tag), "LE"
    elif name == b"desc":
        rate, coding, flags, frame, _, channels = struct.unpack_from(">d4sIIII", data)
        kind, ending = "SF"[flags & 1] if coding == b"lpcm" else None, "LE" if flags & 2 else "BE"
    else:
        return None
    if not (kind and channels and frame % channels == 0 and 1 <= rate < 2**31):
        return None
    return f"{kind}{8 * frame // channels}{ending if frame > channels else ''}", round(rate), channels


def second_recording(data: Bytes, extent: Extent | None) -> int:
    """Return the byte at which another WAV, FLAC or Ogg file was appended to this one, or 0."""
    if (kind := bytes(data[:4])) not in _BEGINNINGS:
        return 0
    end = extent.start + min(extent.declared, extent.present) if extent else 16
    return max(data.find(_BEGINNINGS[kind], end) - (8 if kind == b"RIFF" else 0), 0)

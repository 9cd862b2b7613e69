"""An .mcap file (https://mcap.dev/spec), by its index or, without one, as far as it goes.

Only what the audio needs is parsed, so no other topic's schema or QoS can make a bag unreadable.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from rosbags.rosbag1.reader import decompressors

from .storage import Chunk, Message, Storage, by_time, zstd
from .types import Topic

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS = 2, 3, 4, 5, 6, 8, 11
_FOOTER_BYTES = 37
#: Bytes of messages outside any chunk that are read at a time.
_RUN = 1 << 20


class _Fields(io.BytesIO):
    def numbers(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{layout}", self.read(struct.calcsize(f"<{layout}")))

    def sized(self) -> bytes:
        return self.read(*self.numbers("I"))

    def text(self) -> str:
        return self.sized().decode(errors="replace")


def _records(file: BinaryIO, first: int, last: int) -> Iterator[tuple[int, bytes]]:
    """Yield each record's kind and content. Of those that are cut, only a chunk is of use."""
    while first + 9 <= last:
        file.seek(first)
        kind, size = struct.unpack("<BQ", file.read(9))
        first += 9 + size
        if not kind or (first > last and kind != _CHUNK):
            return
        yield kind, file.read(size - max(first - last, 0))


def _unpacked(kind: int, content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the records in a chunk, or any other record itself."""
    if kind != _CHUNK:
        yield kind, content
        return
    fields = _Fields(content)
    _, _, size, checksum = fields.numbers("QQQI")
    compression, (packed_size,) = fields.text(), fields.numbers("Q")
    data = fields.read(min(packed_size, len(content)))
    cut = len(data) < packed_size
    if compression == "zstd":
        data = zstd.ZstdDecompressor().decompress(data) if cut else zstd.decompress(data)
    elif compression:
        data = decompressors[compression](data)
    if not cut and (len(data) != size or checksum not in (0, zlib.crc32(data))):
        raise ValueError("a chunk fails its checksum")
    done = 0
    for record in _records(io.BytesIO(data), 0, len(data)):
        done += 9 + len(record[1])
        yield record
    if not cut and done != size:
        raise ValueError("a chunk is malformed")


def _message(content: bytes) -> Message:
    number, _, time = struct.unpack_from("<HIQ", content)
    return time, number, content[22:]


def _messages(file: BinaryIO, chunk: Chunk) -> Iterator[Message]:
    seen = False
    for outer in _records(file, chunk.first, chunk.last):
        for kind, content in _unpacked(*outer):
            if kind == _MESSAGE:
                seen = True
                yield _message(content)
    if not seen:
        raise ValueError("a chunk is malformed")


class Mcap(Storage):
    """An .mcap file."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, tuple[str, str]] = {}
        with path.open("rb") as file:
            length = file.seek(0, io.SEEK_END)
            file.seek(max(length - _FOOTER_BYTES, 0))
            footer = file.read()
            self.whole = footer[0] == _FOOTER and footer.endswith(MAGIC)
            try:
                self._read_index(file, footer, length)
            except (ValueError, LookupError, struct.error):
                self._scan(file, length)

    def messages(self, chunk: Chunk, wanted: Collection[int]) -> Iterator[Message]:
        with self.path.open("rb") as file:
            yield from by_time(_messages(file, chunk), wanted)

    def _define(self, kind: int, content: bytes) -> None:
        fields = _Fields(content)
        if kind == _SCHEMA:
            (number,), name, encoding, text = fields.numbers("H"), fields.text(), fields.text(), fields.text()
            self._schemas[number] = name, text if encoding == "ros2msg" else ""
        elif kind == _CHANNEL:
            number, schema = fields.numbers("HH")
            self.topics[number] = Topic(fields.text(), *self._schemas.get(schema, ("no type", "")))

    def _read_index(self, file: BinaryIO, footer: bytes, length: int) -> None:
        (summary,) = struct.unpack_from("<Q", footer, 9)
        chunks, counts, span = [], {}, (0, 0)
        for kind, content in _records(file, summary, length) if self.whole and summary else ():
            self._define(kind, content)
            fields = _Fields(content)
            if kind == _CHUNK_INDEX:
                start, _, first, size = fields.numbers("QQQQ")
                channels = dict(struct.iter_unpack("<HQ", fields.sized()))
                chunks.append(Chunk(first, min(first + size, length), start, set(channels)))
            elif kind == _STATISTICS:
                span = fields.numbers("QHIIIIQQ")[-2:]
                counts = dict(struct.iter_unpack("<HQ", fields.sized()))
        if not (chunks and counts and self._schemas and counts.keys() <= self.topics.keys()):
            raise ValueError("it has no full index")
        self.chunks = [chunk._replace(numbers=chunk.numbers or set(counts)) for chunk in chunks]
        self._tally(counts, *span)

    def _scan(self, file: BinaryIO, length: int) -> None:
        first = last = len(MAGIC)
        heads, kind = [], 0
        for kind, content in _records(file, first, length):
            last += 9 + len(content)
            try:
                for inner, data in _unpacked(kind, content):
                    self._define(inner, data)
                    if inner == _MESSAGE:
                        heads.append(_message(data)[:2])
            except Exception:  # Each decompressor fails in its own way.
                self.whole = False
            if kind == _CHUNK or last - first > _RUN:
                self._add_scanned(first, last, heads)
                first, heads = last, []
        self._add_scanned(first, last, heads)
        self.whole &= kind == _FOOTER

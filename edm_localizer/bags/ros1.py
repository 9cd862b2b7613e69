"""A ROS 1 bag, read chunk by chunk.

The reader of rosbags keeps an entry for every message in memory and needs the index that only a recording
that ended well has. So only its record parser is used.
"""

from __future__ import annotations

import contextlib
import io
import struct
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from rosbags.rosbag1.reader import Header, RecordType, decompressors, read_bytes, read_uint32
from rosbags.typesys.msg import normalize_msgtype

from . import BagError
from .storage import Chunk, Message, Storage, by_time
from .types import Topic

MAGIC = b"#ROSBAG V2.0\n"


def _next(file: BinaryIO) -> tuple[int, Header, bytes]:
    header = Header.read(file)
    return header.get_uint8("op"), header, read_bytes(file, read_uint32(file))


def _chunk_at(file: BinaryIO, length: int) -> Iterator[tuple[int, Header, bytes]]:
    """Yield the records in the chunk at which `file` stands, or any other record itself.

    The chunk that a recorder was writing when it died has the size 0, and its records follow it bare.
    """
    try:
        header, size = Header.read(file), read_uint32(file)
    except Exception:
        file.seek(length)  # Nothing shows where the next record begins.
        raise
    kind, data = header.get_uint8("op"), file.read(min(size, length))
    if kind != RecordType.CHUNK:
        if len(data) == size:
            yield kind, header, data
        return
    content = decompressors[header.get_string("compression")](data)
    inner = io.BytesIO(content)
    while inner.tell() < len(content):
        yield _next(inner)


def _message(header: Header, data: bytes) -> Message:
    return header.get_time("time"), header.get_uint32("conn"), data


class Ros1(Storage):
    """A .bag or .bag.active file."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._length = path.stat().st_size
        with path.open("rb") as file:
            file.seek(len(MAGIC))
            _, header, _ = _next(file)
            if header.get("encryptor"):
                raise BagError(f"{path} is encrypted. Run rosbag decrypt on a copy of it.")
            first = file.tell()
            try:
                self._read_index(file, header)
            except Exception:
                self.whole = False
                file.seek(first)
                self._scan(file)

    def messages(self, chunk: Chunk, wanted: Collection[int]) -> Iterator[Message]:
        with self.path.open("rb") as file:
            file.seek(chunk.first)
            records = _chunk_at(file, self._length)
            found = (_message(header, data) for kind, header, data in records if kind == RecordType.MSGDATA)
            yield from by_time(found, wanted)

    def _connect(self, header: Header, data: bytes) -> None:
        fields = Header.read(io.BytesIO(struct.pack("<I", len(data)) + data))
        self.topics[header.get_uint32("conn")] = Topic(
            "/" + header.get_string("topic").lstrip("/"),
            normalize_msgtype(fields.get_string("type")),
            fields["message_definition"].decode(errors="replace"),
            ros1=True,
        )

    def _read_index(self, file: BinaryIO, header: Header) -> None:
        if not header.get_uint64("index_pos"):
            raise ValueError("it has no index")
        file.seek(header.get_uint64("index_pos"))
        for _ in range(header.get_uint32("conn_count")):
            self._connect(*_next(file)[1:])
        entries = []
        for _ in range(header.get_uint32("chunk_count")):
            _, info, data = _next(file)
            if counts := dict(struct.iter_unpack("<II", data)):
                times = info.get_time("start_time"), info.get_time("end_time")
                entries.append((info.get_uint64("chunk_pos"), counts, *times))
        for position, counts, start, end in entries:  # only once the index is known to be whole
            self.chunks.append(Chunk(position, self._length, start, set(counts)))
            self._tally(counts, start, end)

    def _scan(self, file: BinaryIO) -> None:
        while (position := file.tell()) < self._length:
            heads = []
            with contextlib.suppress(Exception):  # A chunk ends at the cut, or at its damage.
                for kind, header, data in _chunk_at(file, self._length):
                    if kind == RecordType.CONNECTION:
                        self._connect(header, data)
                    elif kind == RecordType.MSGDATA:
                        heads.append(_message(header, data)[:2])
            self._add_scanned(position, self._length, heads)

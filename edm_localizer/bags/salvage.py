"""A .db3 file that was cut short or never closed, read page by page (https://sqlite.org/fileformat2.html).

SQLite refuses a file whose tree has lost a branch, and must write beside a file to use its write-ahead log.
The rows are all in the tree's leaves, though, and those of a bag's tables can be told apart by their columns.
"""

from __future__ import annotations

import contextlib
import struct
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from .storage import Chunk, Message, Storage
from .types import Topic

_HEADER, _LOG_HEADER, _FRAME_HEADER = 100, 32, 24  # bytes
_LEAF = b"\x0d"
#: Pages whose messages are sorted together.
_RUN = 1024
_MALFORMED = (ValueError, LookupError, struct.error)
_Pages = Callable[[int], bytes]  # gives a page by its number


def _log(path: Path) -> Path:
    return Path(f"{path.resolve()}-wal")


def _page_size(header: bytes) -> int:
    size = int.from_bytes(header[16:18], "big")
    if size != 1 and (size < 512 or size & (size - 1)):
        raise ValueError("its header is malformed")
    return 65536 if size == 1 else size


def is_unfinished(path: Path) -> bool:
    """Whether the file has lost its end, or a recorder that was killed left a log of changes beside it."""
    with path.open("rb") as file:
        header = file.read(_HEADER)
    logged = _log(path).is_file() and _log(path).stat().st_size > _LOG_HEADER
    return logged or path.stat().st_size < _page_size(header) * int.from_bytes(header[28:32], "big")


def _committed(log: Path, size: int) -> dict[int, int]:
    """Return where in `log` each page of `size` bytes has its last committed version."""
    pages: dict[int, int] = {}
    pending, step = {}, _FRAME_HEADER + size
    with log.open("rb") as file:
        salt = file.read(_LOG_HEADER)[16:24]
        while len(frame := file.read(step)) == step and frame[8:16] == salt:  # Older frames have another.
            number, committed = struct.unpack_from(">II", frame)
            pending[number] = file.tell() - size
            if committed:
                pages.update(pending)
                pending.clear()
    return pages


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Return a number of 1 to 9 bytes, and where it ends."""
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[at + 8], at + 9


def _columns(payload: bytes) -> list[int | str | bytes | None]:
    """Return a row's values. Those that `payload` does not hold in full are short."""
    end, at = _varint(payload, 0)
    values: list[int | str | bytes | None] = []
    start = end
    while at < end:
        code, at = _varint(payload, at)
        size = (code - 12) // 2 if code >= 12 else (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)[code]
        data, start = payload[start : start + size], start + size
        if code >= 12:
            values.append(data.decode(errors="replace") if code % 2 else data)
        else:
            values.append({0: None, 7: None, 9: 1}.get(code, int.from_bytes(data, "big", signed=True)))
    return values


class _Row(NamedTuple):
    """A row of `size` bytes, which begins with `head` and goes on in the page `following`."""

    id: int
    size: int
    head: bytes
    following: int


def _message(payload: bytes) -> Message | None:
    """Return the row as a message, if it is one of the table of messages."""
    with contextlib.suppress(*_MALFORMED):
        match _columns(payload):
            case [None, int(topic), int(time), bytes(data)]:
                return time, topic, data
    return None


class SalvagedSqlite(Storage):
    """What is left of a .db3 file, with the pages that its log has committed in their place."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.whole = False
        with path.open("rb") as file:
            header = file.read(_HEADER)
        self._size = _page_size(header)
        self._usable = self._size - header[20]
        self._logged = _committed(_log(path), self._size) if _log(path).is_file() else {}
        count = -(-path.stat().st_size // self._size)
        self._count = min(max([count, *self._logged]), count + len(self._logged))
        self._free: set[int] = set()
        with self._open() as pages:
            self._find_free(pages)
            self._scan(pages)

    def messages(self, chunk: Chunk, wanted: Collection[int]) -> Iterator[Message]:
        with self._open() as pages:
            heads = ((_message(row.head), row) for row in self._rows(pages, chunk.first, chunk.last))
            for _, row in sorted((head[0], row) for head, row in heads if head and head[1] in wanted):
                with contextlib.suppress(ValueError):  # That the file is not whole has been said.
                    if message := _message(self._payload(pages, row)):
                        yield message

    @contextlib.contextmanager
    def _open(self) -> Iterator[_Pages]:
        def page(number: int) -> bytes:
            file = log if number in self._logged else database
            file.seek(self._logged.get(number, (number - 1) * self._size))
            return file.read(self._size)

        with contextlib.ExitStack() as stack:
            database = stack.enter_context(self.path.open("rb"))
            log = stack.enter_context(_log(self.path).open("rb")) if self._logged else database
            yield page

    def _find_free(self, pages: _Pages) -> None:
        """Free pages hold deleted rows."""
        with contextlib.suppress(*_MALFORMED):
            (trunk,) = struct.unpack_from(">I", pages(1), 32)
            while trunk and trunk not in self._free:
                self._free.add(trunk)
                page = pages(trunk)
                trunk, count = struct.unpack_from(">II", page)
                self._free.update(struct.unpack_from(f">{min(count, self._size)}I", page, 8))

    def _scan(self, pages: _Pages) -> None:
        names, texts = {}, {}
        for first in range(2, self._count + 1, _RUN):
            last, heads = min(first + _RUN, self._count + 1), []
            for row in self._rows(pages, first, last):
                if message := _message(row.head):
                    heads.append(message[:2])
                    continue
                with contextlib.suppress(*_MALFORMED):
                    match _columns(self._payload(pages, row)):
                        case [None, str(name), str(kind), "cdr", *_]:
                            names[row.id] = name, kind
                        case [None, str(kind), "ros2msg", str(text), *_]:
                            texts[kind] = text
            self._add_scanned(first, last, heads)
        self.topics = {key: Topic(name, kind, texts.get(kind, "")) for key, (name, kind) in names.items()}

    def _rows(self, pages: _Pages, first: int, last: int) -> Iterator[_Row]:
        """Yield the rows of any table in the pages from `first` up to `last`."""
        for number in range(first, last):
            page = pages(number)
            if page[:1] == _LEAF and len(page) >= 8 and number not in self._free:
                for cell in range(min(int.from_bytes(page[3:5], "big"), len(page) // 4)):
                    with contextlib.suppress(*_MALFORMED):
                        yield self._row(page, *struct.unpack_from(">H", page, 8 + 2 * cell))

    def _payload(self, pages: _Pages, row: _Row) -> bytes:
        """Return a whole row, or raise `ValueError`."""
        data, following = bytearray(row.head), row.following
        while len(data) < row.size:
            page = pages(following) if 0 < following <= self._count else b""
            if len(page) < min(self._usable, 4 + row.size - len(data)):
                raise ValueError("a message has lost its end")
            data += page[4 : self._usable]
            following = int.from_bytes(page[:4], "big")
        return bytes(data[: row.size])

    def _row(self, page: bytes, at: int) -> _Row:
        size, at = _varint(page, at)
        number, at = _varint(page, at)
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        local = size if size <= most else least + (size - least) % (self._usable - 4)
        local = least if local > most else local
        if at + local > len(page) or size > self._count * self._size:
            raise ValueError("a row is cut")
        following = struct.unpack_from(">I", page, at + local)[0] if local < size else 0
        return _Row(number, size, page[at : at + local], following)

"""A .db3 file that was closed, read by SQLite. Nothing is written, in the file or beside it."""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Collection, Iterator
from pathlib import Path

from .salvage import SalvagedSqlite, is_unfinished
from .storage import Chunk, Message, Storage
from .types import Topic

MAGIC = b"SQLite format 3\0"


def open_sqlite(path: Path) -> Storage:
    """Return a .db3 file, page by page if SQLite cannot read it as it stands."""
    if not is_unfinished(path):
        with contextlib.suppress(sqlite3.DatabaseError, TypeError, ValueError):
            return _Sqlite(path)
    return SalvagedSqlite(path)


class _Sqlite(Storage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self._open() as database:
            texts = {}
            with contextlib.suppress(sqlite3.OperationalError):  # Humble stores no definitions.
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                texts = dict(database.execute(f"{query} WHERE encoding = 'ros2msg'"))
            self.topics = {
                number: Topic(str(name), str(kind), str(texts.get(kind, "")))
                for number, name, kind in database.execute("SELECT id, name, type FROM topics")
            }
            for number, count, start, end in database.execute(
                "SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages GROUP BY topic_id"
            ):
                if number in self.topics:
                    self._tally({number: count}, start, end)
        self.chunks = [Chunk(0, 0, self.start, set(self.counts))]  # SQLite puts the whole file in order.

    def _open(self) -> contextlib.closing[sqlite3.Connection]:
        address = f"{self.path.resolve().as_uri()}?mode=ro&immutable=1"
        return contextlib.closing(sqlite3.connect(address, uri=True, check_same_thread=False))

    def messages(self, chunk: Chunk, wanted: Collection[int]) -> Iterator[Message]:
        numbers = ", ".join(f"{number:d}" for number in wanted)
        query = f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({numbers})"
        with self._open() as database:
            yield from database.execute(f"{query} ORDER BY timestamp")

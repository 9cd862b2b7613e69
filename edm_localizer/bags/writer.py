"""New ROS 2 bags. One appears whole or not at all, and never in place of anything."""

from __future__ import annotations

import contextlib
import re
import shutil
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer

from ..audio.blocks import NANOSECONDS
from ..files.writing import scratch
from ..messages.outputs import TOPICS, TRACKS_TYPE, OutputMessages
from ..settings import Box
from ..stream.mounting import Mounting
from ..stream.pipeline import Stamped
from ..stream.transforms import TransformError
from . import SINGLE_FILES, BagError, check_new
from .types import known_types, message_class

_FOREVER = QosTime(9223372036, 854775807)
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=_FOREVER,
    lifespan=_FOREVER,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_FOREVER,
    avoid_ros_namespace_conventions=False,
)


class BagWriter:
    """Takes the messages of a bag. `new_bag` gives one."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._store = writer, known_types()
        self._connections: dict[str, Any] = {}

    def declare(self, topic: str, type_name: str, *, latched: bool = False) -> None:
        """Add a topic. A latched one reaches subscribers that start after it was played."""
        self._connections[topic] = self._writer.add_connection(
            topic, type_name, typestore=self._store, offered_qos_profiles=[_LATCHED] if latched else []
        )

    def write(self, topic: str, time: int, message: Any) -> None:
        """Store a message of `types.message_class` on a declared topic, at `time` in nanoseconds."""
        if time >= 2**31 * NANOSECONDS:
            raise BagError("The audio is dated after 2038, which a ROS 2 stamp cannot hold. Check its clock.")
        connection = self._connections[topic]
        with _writing(self._writer.path):
            self._writer.write(connection, time, self._store.serialize_cdr(message, connection.msgtype))


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        reason = getattr(error, "strerror", None) or error
        raise BagError(f"Cannot write {path}: {reason}. Free some space, or choose another path.") from None


@contextlib.contextmanager
def new_bag(path: Path) -> Iterator[BagWriter]:
    """Make a bag, which moves to `path` if the block ends without an error."""
    check_new(path)
    plain = not re.search("[?#%]", str(path.absolute().parent))  # SQLite takes the path for a URI.
    with scratch(path.parent if plain else None) as folder:
        draft = Path(folder, re.sub(r"[^A-Za-z0-9-]", "_", path.stem))
        plugin = StoragePlugin.MCAP if path.suffix == ".mcap" else StoragePlugin.SQLITE3
        # Version 9 changed the metadata in a way that Humble cannot read.
        writer = Writer(draft, version=8, storage_plugin=plugin)
        with _writing(draft):
            writer.open()
        try:
            yield BagWriter(writer)
        finally:
            with _writing(draft):
                writer.close()
        check_new(path)
        with _writing(path):
            shutil.move(next(draft.glob(f"*{path.suffix}")) if path.suffix in SINGLE_FILES else draft, path)


class EstimateWriter:
    """Stores what the node would publish, on the topics it would use, at the time of each sound."""

    def __init__(
        self, bag: BagWriter, mounting: Mounting, start: int, excluded: tuple[Box, ...] | None = None
    ) -> None:
        self._bag, self._mounting, self._excluded = bag, mounting, excluded
        self._messages = OutputMessages(message_class)
        for topic, type_name in (TOPICS | {"tracks": TRACKS_TYPE}).items():
            bag.declare(f"/edm_localizer/{topic}", type_name)
        self._show_microphones(max(start, 0))

    def add(self, result: Stamped) -> None:
        """Store one estimate, and the microphones once a second for an RViz that starts late."""
        if abs(result.stamp - self._shown) >= NANOSECONDS:
            self._show_microphones(result.stamp)
        for topic, message in self._messages.of(result, lambda topic: True):
            self._bag.write(f"/edm_localizer/{topic}", result.stamp, message)
        self._bag.write("/edm_localizer/tracks", result.stamp, self._messages.tracks(result))

    def _show_microphones(self, stamp: int) -> None:
        self._shown = stamp
        with contextlib.suppress(TransformError):
            array = self._mounting.array_at(stamp)
            message = self._messages.microphones(array, self._mounting, self._excluded)
            self._bag.write("/edm_localizer/markers", stamp, message)

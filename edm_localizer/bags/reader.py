"""A bag as one run of messages, whatever its files, their format and their compression."""

from __future__ import annotations

import contextlib
import heapq
import os
import re
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import yaml

from . import METADATA, BagError, is_storage, mcap, owner, ros1, sqlite
from .storage import Chunk, Storage, zstd
from .types import Deserializer, Topic

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # No message in CDR begins like this.
#: By how a file begins, since its name may have been changed.
_OPENERS: dict[bytes, Callable[[Path], Storage]] = {
    mcap.MAGIC: mcap.Mcap,
    sqlite.MAGIC: sqlite.open_sqlite,
    ros1.MAGIC: ros1.Ros1,
}


class Record(NamedTuple):
    """One stored message, with the nanoseconds at which the recorder got it."""

    time: int
    topic: Topic
    data: bytes


def _reason(error: Exception) -> str:
    text = error.strerror if isinstance(error, OSError) else str(error).rpartition(": ")[2]
    return (text or "it is malformed").rstrip(".")[:200]


class Bag:
    """Folders and files that make up one recording.

    Args:
        paths: A bag's folder, or any of its files.
        warn: Called with a sentence for each part that is missing or damaged. The rest is still read.
        stack: It removes the unpacked copies of compressed files.

    Attributes:
        counts: The messages on each topic that has any.
        start, end: Nanoseconds at the first and the last message.
        intact: False once a file is known to be damaged or unfinished.
        message: Returns the message for a record's topic and data, or raises `BagError`.
    """

    def __init__(
        self, paths: Sequence[Path], warn: Callable[[str], None], stack: contextlib.ExitStack
    ) -> None:
        self.path, self._warn, self._stack = paths[0], warn, stack
        self._named = {os.path.realpath(path) for path in paths}
        self.message = Deserializer()
        self._parts = self._open_all([file for path in paths for file in self._files(owner(path))])
        self.counts: Counter[Topic] = Counter()
        for _, part in self._parts:
            for number, topic in part.topics.items():
                self.counts += {topic: part.counts[number]}
        self.intact = all(part.whole for _, part in self._parts)
        self.start = min(part.start for _, part in self._parts)
        self.end = max(part.end for _, part in self._parts)

    def records(self, topics: Collection[Topic], *, quiet: bool = False) -> Generator[Record, None, None]:
        """Yield the messages on `topics` in the order of their recording, but for those that are damaged.

        `quiet` leaves it to a later reading to warn of the damage.
        """
        told: set[Path] = set()

        def read(name: Path, part: Storage, chunk: Chunk, wanted: set[int]) -> Iterator[tuple]:
            yield (time := chunk.start), None  # so that the merge only begins a chunk when its time has come
            try:
                for time, number, data in part.messages(chunk, wanted):
                    topic = part.topics[number]
                    if not topic.ros1 and data[:4] == _ZSTD_MAGIC:
                        with contextlib.suppress(zstd.ZstdError):  # It then counts as one damaged message.
                            data = zstd.decompress(data)
                    yield time, Record(time, topic, data)
            except Exception as error:  # Damage fails inside the readers in any way.
                if part.whole and not quiet and name not in told:  # Of any other part it has been said.
                    told.add(name)
                    self.intact = False
                    seconds = (min(time, part.end) - self.start) / 1e9
                    self._warn(
                        f"{name} is damaged after {seconds:.1f} s ({_reason(error)}), and what cannot be "
                        "read from there on is left out. If it is a copy, copy it again."
                    )

        runs = []
        for name, part in self._parts:
            wanted = {number for number, topic in part.topics.items() if topic in topics}
            runs += [read(name, part, chunk, wanted) for chunk in part.chunks if wanted & chunk.numbers]
        yield from (record for _, record in heapq.merge(*runs, key=lambda entry: entry[0]) if record)

    def _files(self, path: Path) -> list[Path]:
        if not os.path.exists(path):
            raise BagError(f"{path} does not exist. Give a bag's folder, or an .mcap, .db3 or .bag file.")
        folder = path.parent if path.name == METADATA else path
        if not folder.is_dir():
            return [path]
        try:
            files = sorted(file for file in folder.iterdir() if is_storage(file))
        except OSError as error:
            raise BagError(f"Cannot read {folder}: {error.strerror}. Change its permissions.") from None
        files = [file for file in files if not (file.suffix == ".zstd" and file.with_suffix("") in files)]
        if listed := self._listed(folder, files):
            return listed
        if not files:
            raise BagError(f"{folder} holds no .mcap, .db3 or .bag file. Give a bag's own folder, or a file.")
        if len(files) > 1 and not _one_recording(files):
            names = ", ".join(file.name for file in files[:10])
            raise BagError(f"{folder} holds several bags ({names}). Name the files to read.")
        return files

    def _listed(self, folder: Path, present: list[Path]) -> list[Path]:
        """Return the files of the bag that the metadata describes. A recorder that was killed leaves none."""
        try:
            information = yaml.safe_load((folder / METADATA).read_bytes())["rosbag2_bagfile_information"]
            files = [folder / Path(name).name for name in information["relative_file_paths"]]
        except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
            return []
        unlisted = {file.name.removesuffix(".zstd"): file for file in present}
        matches = {file: unlisted.pop(file.name.removesuffix(".zstd"), None) for file in dict.fromkeys(files)}
        found = [match for match in matches.values() if match]
        if not found:
            return []
        for file, match in matches.items():
            if not match:
                self._warn(f"{file} is missing, so the bag has a gap. Copy the whole folder.")
        for file in unlisted.values():
            if _one_recording([*found, file]):  # The metadata is older than this part.
                found.append(file)
            elif os.path.realpath(file) not in self._named:
                self._warn(f"{file} is not listed in {METADATA}, and is left out. Name it too, to read it.")
        return found

    def _open_all(self, files: list[Path]) -> list[tuple[Path, Storage]]:
        parts, failures = [], []
        for file in {os.path.realpath(file): file for file in files}.values():
            try:
                parts.append((file, self._open(file)))
            except BagError as error:
                failures.append(str(error))
        if not parts:
            raise BagError(failures[0])
        for failure in failures:
            self._warn(failure)
        return parts

    def _open(self, file: Path) -> Storage:
        try:
            if not file.is_file():
                raise ValueError("it is not a regular file")
            plain = self._unpacked(file) if _beginning(file).startswith(_ZSTD_MAGIC) else file
            start = _beginning(plain)
            opener = next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)
            if opener is None:
                raise ValueError("it does not begin as one does" if start else "it is empty")
            part = opener(plain)
        except BagError:
            raise
        except PermissionError as error:
            raise BagError(f"{error.filename} may not be read. Change its permissions.") from None
        except Exception as error:  # Damage fails inside the readers in any way.
            raise BagError(
                f"{file} cannot be read as a bag ({_reason(error)}). "
                "Check that it is the recorder's file, and was copied whole."
            ) from None
        if not any(part.counts[number] for number in part.topics):
            beside = ", with any file beside it whose name ends in -wal" if start == sqlite.MAGIC else ""
            raise BagError(
                f"{file} holds no messages that can be read. Check that it was copied whole{beside}."
            )
        if not part.whole:
            self._warn(f"{file} is cut short, damaged or was not closed. All that it still holds is read.")
        return part

    def _unpacked(self, file: Path) -> Path:
        try:
            folder = self._stack.enter_context(tempfile.TemporaryDirectory(prefix="edm_localizer_"))
            plain = Path(folder, file.stem)
            # What is missing at the end shows when the copy is opened.
            ending = contextlib.suppress(EOFError, zstd.ZstdError)
            with zstd.open(file) as packed, plain.open("wb") as copy, ending:
                while piece := packed.read1(1 << 20):
                    copy.write(piece)
        except OSError as error:
            raise BagError(
                f"{file} cannot be unpacked ({_reason(error)}). Set TMPDIR to a folder with room for it."
            ) from None
        return plain


def _beginning(file: Path) -> bytes:
    with file.open("rb") as opened:
        return opened.read(len(sqlite.MAGIC))


def _one_recording(files: list[Path]) -> bool:
    """Whether the names are those of a split recording: one stem, in ROS 1 with a date, and its numbers."""
    pattern = r"(.*?)(_?\d{4}(?:-\d\d){5})?_(\d+)\.(?:mcap|db3|bag)(?:\.\w+)?"
    matches = [match for file in files if (match := re.fullmatch(pattern, file.name))]
    return len({match[1] for match in matches}) == 1 and len({match[3] for match in matches}) == len(files)

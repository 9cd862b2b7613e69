"""Bags, read and written without ROS. The modules here need rosbags: call `require` before importing one."""

from __future__ import annotations

import os
from pathlib import Path

from ..errors import InputError

_ENDINGS = (".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd", ".bag.active")
#: What SQLite adds to the name of a .db3 for the files that it keeps beside it.
_COMPANIONS = (".db3-wal", ".db3-shm", ".db3-journal")
METADATA = "metadata.yaml"
#: A new bag with one of these endings is a single file. Any other is a folder, which every ROS 2 plays.
SINGLE_FILES = (".mcap", ".db3")


class BagError(InputError):
    """A bag cannot be read or written."""


def is_storage(path: Path) -> bool:
    """Whether `path` is named like a file that holds a bag's messages."""
    return path.name.lower().endswith(_ENDINGS)


def owner(path: Path) -> Path:
    """Return the .db3 that a file of SQLite's own belongs to, and any other path as it is."""
    return path.with_suffix(".db3") if path.suffix in _COMPANIONS else path


def is_bag(path: Path) -> bool:
    """Whether `path` is to be read as a bag, and not as a sound file."""
    return is_storage(owner(path)) or path.name == METADATA or os.path.isdir(path)


def require() -> None:
    """Raise `BagError` unless rosbags is installed."""
    try:
        from . import reader  # noqa: F401
    except ImportError:
        raise BagError("Bags need rosbags. Run: pip install 'rosbags>=0.11.9,<0.12'") from None


def check_new(path: Path) -> None:
    """Raise `BagError` now if no bag could be made at `path` later."""
    require()
    if os.path.lexists(path):
        raise BagError(f"{path} exists, and a bag is never written over anything. Choose another name.")
    if is_storage(path) and path.suffix not in SINGLE_FILES:
        raise BagError(f"Cannot write {path}. End the name with .mcap or .db3, or name a new folder.")

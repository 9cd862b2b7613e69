"""Files that commands write: refused before the work, and then written whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from ..errors import InputError
from ..files.arrays import array_files
from ..files.arrays.revising import revision
from ..files.writing import YAML, check_writable, exists_error, leftovers, write_whole
from .console import note

_Paths = Sequence[Path | None]
_Inputs = Iterable[Path | str | None]


def check_outputs(
    paths: _Paths, inputs: _Inputs, *, array: str | None = None, force: bool, quiet: bool = False
) -> None:
    """Refuse `paths` that cannot be written, that exist unless `force` is set, or that are read.

    What is read is `inputs`, and the files of the `array`. Unless `quiet`, say what killed runs left there.
    """
    taken = [Path(path) for path in inputs if path]
    taken += [path / "metadata.yaml" for path in taken if os.path.isdir(path)]  # of a bag
    taken += array_files(array)
    for path in filter(None, paths):
        if any(same(path, other) for other in taken):
            raise InputError(f"{path} is an input, or is named for two outputs. Choose another name.")
        taken.append(path)
        check_writable(path)
        if os.path.lexists(path) and not force:
            raise exists_error(path)
    for folder in () if quiet else dict.fromkeys(path.parent for path in paths if path):
        for text in leftovers(folder):
            note(text)


def same(first: Path, second: Path) -> bool:
    """Whether two paths lead to one file."""
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def write(
    files: Mapping[Path, bytes],
    *,
    force: bool,
    quiet: bool = False,
    empty: bool = False,
    extended: Collection[str] = (),
) -> None:
    """Put each file in its place in one step, once all are on the disk, and say so unless `quiet`.

    An `empty` result replaces nothing. An array file that exists gets a `revision`, with `extended`.
    """
    drafts, notes = {}, []
    for path, data in files.items():
        if empty and os.path.lexists(path):
            notes.append(f"Nothing was found, so {path} is left as it was.")
            continue
        revised = force and path.suffix.lower() in YAML
        more, kept = revision(path, data, extended) if revised else ({path: data}, "")
        drafts.update(more)
        notes += ["" if quiet else f"Wrote {path}", kept]
    write_whole(drafts, force=force)
    for text in filter(None, notes):
        note(text)

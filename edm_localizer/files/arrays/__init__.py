"""Array files. `load_array` tells the format, and the modules here read one kind each."""

from __future__ import annotations

import contextlib
import os
import re
from pathlib import Path

from ...array import MicArray, OversizeError
from ...errors import ArrayError, InputError, suggestion
from ..presets import PRESETS
from ..text import read_bytes, read_text
from . import layouts, learned, native, odas, table, urdf, xmltext
from .native import array_fields, format_array

__all__ = ["array_fields", "array_files", "format_array", "load_array"]

MAX_FILE_BYTES = 2**20
MAX_LEARNED_BYTES = 2**24  # with own_sounds: the largest block takes 3 million characters
MAX_REFERENCES = 4  # parameter files that name another file as their `array`

_SUFFIXES = {".yaml": "yaml", ".yml": "yaml", ".json": "yaml", ".csv": "table", ".tsv": "table"}
_NOT_READ = {
    ".mat": "writematrix(positions, 'array.csv')",
    **dict.fromkeys((".npz", ".pkl", ".pickle", ".h5"), "numpy.save('array.npy', positions)"),
}


def load_array(name: str | os.PathLike[str], *, scale: float = 1.0) -> MicArray:
    """Return the preset called `name`, or read the file at that path with its positions times `scale`."""
    return _load(name, scale, [])


def array_files(name: str | None) -> list[Path]:
    """Return the files that `load_array` reads for `name`: a parameter file may name another."""
    files: list[Path] = []
    if name is not None:
        with contextlib.suppress(ArrayError):
            _load(name, 1.0, files)
    return files


def _load(name: str | os.PathLike[str], scale: float, files: list[Path]) -> MicArray:
    if not isinstance(name, str | os.PathLike):
        raise ArrayError(f"The array is {name!r:.60}. Give the name of a preset or of a file.")
    if preset := preset_name(name):
        known = PRESETS[preset]
        return MicArray(known.positions, known.channels, reference_channels=known.reference_channels)
    path = Path(name if "\0" in str(name) else os.path.expanduser(name))
    if not os.path.isfile(path):
        fix = "Check the path." if path.suffix or len(path.parts) > 1 else suggestion(name, PRESETS)
        raise ArrayError(f"{str(name)!r:.300} is neither an array file nor a preset. {fix}")
    files.append(path)
    try:
        return _read(path, scale, files)
    except InputError as error:
        named = str(error).startswith((f"{path}:", f"{path},", f"{path} ", f"Cannot read {path}"))
        message = str(error) if named else f"{path}: {error}"
        if isinstance(error, OversizeError):
            raise OversizeError(message, error.aperture) from None
        raise ArrayError(message) from None


def preset_name(name: str | os.PathLike[str]) -> str | None:
    """Return the key of `PRESETS` that `name` stands for. In another letter case, a file so named wins."""
    if isinstance(name, str) and (name in PRESETS or (name.lower() in PRESETS and not os.path.isfile(name))):
        return name.lower()
    return None


def _read(path: Path, scale: float, files: list[Path]) -> MicArray:
    def follow(name: str) -> MicArray:
        if len(files) > MAX_REFERENCES:
            raise ArrayError("Parameter files name each other as `array`. Name a preset or an array file.")
        return _load(name, scale, files)

    data = read_bytes(path, MAX_LEARNED_BYTES)
    if len(data) > MAX_FILE_BYTES and learned.KEY.encode() not in data.replace(b"\0", b""):  # UTF-16 and 32
        raise ArrayError("The file is over the limit of 1 MiB. Check that it is the right file.")
    if data.startswith(b"\x93NUMPY"):
        return layouts.from_npy(data, scale)
    if fix := _NOT_READ.get(path.suffix.lower() if b"\0" in data else ""):
        raise ArrayError(f"A {path.suffix} file is not read. Save the positions alone, with {fix}.")
    text = read_text(path, limit=MAX_LEARNED_BYTES)
    if not text.strip():
        raise ArrayError("The file is empty, so there is no mic_positions list or table. Add the positions.")
    kind = _SUFFIXES.get(path.suffix.lower()) or _kind_of(text, path.suffix.lower())
    if kind == "table":
        return table.parse(path, text, scale)
    if kind == "yaml":
        return native.parse(text, follow, scale)
    return _from_xml(text, scale) if kind == "xml" else odas.parse(text, scale)


def _from_xml(text: str, scale: float) -> MicArray:
    elements = xmltext.load(text)
    if elements[0].name == "micarray":
        return xmltext.acoular(elements, scale)
    if elements[0].name == "hark_xml":
        return xmltext.hark(elements, scale)
    if elements[0].name == "robot":
        return urdf.parse(elements, text, scale)
    raise ArrayError(
        f"The root element is {elements[0].tag!r:.40}. Give Acoular's <MicArray>, HARK's <hark_xml> or a "
        "URDF's <robot>."
    )


def _kind_of(text: str, suffix: str) -> str:
    """Tell the format by content, since .cfg, .xml and .txt say little."""
    if text.lstrip().startswith("<"):
        return "xml"
    if re.search(r"(?i)\b(mic_positions|ros__parameters)[\"']? ?:|\A\s*\[\s*[\[{]", text):
        return "yaml"
    if suffix == ".cfg" or re.search(r"(?i)\bgeneral\s*[:=]\s*\{", text):
        return "odas"
    return "xml" if suffix == ".xml" else "table"

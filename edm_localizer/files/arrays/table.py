"""CSV and other tables, with one row for each microphone."""

from __future__ import annotations

import difflib
import re
from pathlib import Path

from ...array import MicArray
from ...errors import ArrayError, suggestion
from ..tables import HeaderError, Table, is_number, parse_grid, parse_table
from .layouts import arranged
from .values import whole_numbers

COLUMNS = ("x", "y", "z", "channel", "frame_id")
#: Columns that name or number the microphones, and those that hold remarks.
LABELS = ("", "mic", "microphone", "name", "label", "id", "index", "no", "nr", "number", "point")
REMARKS = ("note", "notes", "comment", "comments", "description", "serial")

_POSITION = ("pos", "position", "coord", "coordinate", "loc", "location")
_NUMBERING = ("id", "no", "number", "index", "#")
_ALIASES = {
    **dict.fromkeys(("ch", "chan", "channels", "channel_no", "channel_number", "channel_index"), "channel"),
    **{f"{mic}_{word}": "mic" for mic in ("mic", "microphone") for word in _NUMBERING},
    **{
        form.format(word, axis): axis
        for axis in "xyz"
        for word in (*_POSITION, *(f"mic_{word}" for word in _POSITION), "mic", "microphone", "sensor")
        for form in ("{0}_{1}", "{1}_{0}", "{0}{1}", "{1}{0}")
    },
    "frame": "frame_id",
}


def parse(path: Path, text: str, scale: float) -> MicArray:
    table = _table(path, text)
    _check_columns(table)
    positions = (scale * table.points("xyz" if "z" in table else "xy")).tolist()
    channels = None
    if "channel" in table:
        if remark := table.unit("channel"):
            raise ArrayError(
                f"The channels are headed {remark!r:.40}. Count from 0, and head them 'channel'."
            )
        table.numbers("channel")  # for an error that names the line
        channels = whole_numbers([cell.lstrip("'") for cell in table.texts("channel")], "channel")
    else:
        _check_order(table)
    frames = set(table.texts("frame_id") if "frame_id" in table else ()) - {""}
    if len(frames) > 1 or any("\ufffd" in frame for frame in frames):
        raise ArrayError(f"frame_id holds {sorted(frames)!r:.100}. Give one frame for all rows, in UTF-8.")
    return MicArray([[*row, 0.0][:3] for row in positions], channels, frame_id=min(frames, default=None))


def _table(path: Path, text: str) -> Table:
    try:
        table = parse_table(path, text, ("x", "y"), _ALIASES, unheaded=("x", "y", "z"))
    except HeaderError:
        if (grid := parse_grid(path, text)) and (found := arranged(grid)):
            return found
        raise
    return table if table.headed else arranged(table) or table


def _check_columns(table: Table) -> None:
    """Text under another heading is a remark, but numbers may be heights or channels."""
    for column, name in enumerate(table.names):
        if name in COLUMNS + REMARKS or (name in LABELS and (name or column == 0)):
            continue
        if name in ("delay", "delays"):
            raise ArrayError("A table cannot hold delays. Remove them, and add delays to a YAML array file.")
        has_numbers = any(is_number(cells[column]) for _, cells in table.rows)
        if has_numbers or difflib.get_close_matches(name, COLUMNS, 1, 0.8):
            raise ArrayError(
                f"Unknown column {name!r:.40}. {suggestion(name, COLUMNS)} To skip it, head it 'notes'."
            )


def _check_order(table: Table) -> None:
    """Without channels the rows' order counts, which is in doubt if they are numbered in another."""
    for name in filter(table.__contains__, LABELS):
        matches = [re.fullmatch(r"(\D*)(\d{1,9})", cell) for cell in table.texts(name)]
        numbers = [int(match[2]) for match in matches if match]
        one_series = len(numbers) == len(table.rows) and len({match[1] for match in matches if match}) == 1
        if one_series and numbers != sorted(numbers):
            raise ArrayError(
                f"The microphones are numbered {numbers!r:.100}, so the order of their channels is unclear. "
                "Sort the rows, or add a column 'channel', counting from 0."
            )

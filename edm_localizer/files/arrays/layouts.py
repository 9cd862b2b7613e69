"""Which numbers are x, y and z, where no header says so: in a bare table, and in NumPy's .npy."""

from __future__ import annotations

import dataclasses
import io
import re
from collections.abc import Sequence

import numpy as np

from ...array import MicArray
from ...errors import ArrayError
from ..tables import Row, Table, is_number, split_heading
from ..text import plain
from .values import number

_HEADER = "Give each microphone a row, under a header such as x,y,z or channel,x,y,z."
_ALONE = "Save the positions alone, as numbers of shape (microphones, 3)."


def by_column(rows: int, columns: int, fix: str = _HEADER) -> bool:
    """Whether each microphone has a column, and not a row, in a block of coordinates of this shape."""
    if columns == 3 or (columns == 2 and rows > 3):
        return False
    if rows in (2, 3) and columns > 3:
        return True
    raise ArrayError(f"There are {rows} rows of {columns} numbers, so which are x, y and z is unclear. {fix}")


def from_npy(data: bytes, scale: float) -> MicArray:
    """Return the array in a .npy file: one block of coordinates in metres."""
    try:
        block = np.load(io.BytesIO(data), allow_pickle=False).squeeze()
    except Exception:  # A damaged header gives errors of many kinds.
        raise ArrayError(f"The NumPy file is damaged, or holds Python objects. {_ALONE}") from None
    if block.ndim != 2 or block.dtype.kind not in "iuf":
        raise ArrayError(f"The NumPy file holds {block.dtype!s:.60} of shape {block.shape}. {_ALONE}")
    block = block.T if by_column(block.shape[0], block.shape[1], _ALONE) else block
    points = block.astype(str).astype(float)  # a float32's 0.032 stays 0.032
    return MicArray(scale * np.pad(points, ((0, 0), (0, 3 - points.shape[1]))))


def arranged(grid: Table) -> Table | None:
    """Return a table without a known header as one with a row for each microphone, or None if it is not."""
    rows = grid.rows
    labels = [split_heading(cells[0]) for _, cells in rows]
    if {"x", "y"} <= {name for name, _ in labels}:
        return _transposed(grid, [(line, cells[1:]) for line, cells in rows], labels)
    if len(rows) > 2 and _numbers_the_columns(rows):
        rows = rows[1:]
    names: list[str] = []
    if not any(is_number(cells[0]) for _, cells in rows):
        names = ["name"]
    figures = [is_number(cell) for cell in rows[0][1][len(names) :] if cell]
    if 2 * sum(figures) < len(figures):  # a header, though not one that is known
        return None
    width, first = len(grid.names) - len(names), [cells[0] for _, cells in rows]
    _check_cells(grid, rows, len(names))
    if not names and _counts(first) and (not grid.rows[0][1][0] or (width == 4 and len(rows) > 3)):
        names, width = ["index"], width - 1
    elif not names and _may_be_numbering(rows):
        raise ArrayError(
            f"The first or last column may number the microphones, or be a coordinate. {_HEADER}"
        )
    if not by_column(len(rows), width):
        return dataclasses.replace(grid, names=[*names, *"xyz"[:width]], rows=rows)
    if names == ["name"]:
        raise ArrayError(f"The rows are named {first!r:.80}, and none x or y. {_HEADER}")
    rows = [(line, cells[len(names) :]) for line, cells in rows]
    return _transposed(grid, rows, [(axis, "") for axis in "xyz"[: len(rows)]])


def _counts(cells: Sequence[str]) -> bool:
    """Whether `cells` are 0, 1, 2 and so on, or 1, 2, 3."""
    return any(list(cells) == [str(start + step) for step in range(len(cells))] for start in (0, 1))


def _numbers_the_columns(rows: list[Row]) -> bool:
    """Whether the first row is a header such as pandas' 0,1,2 or R's V1,V2,V3."""
    line, cells = rows[0]
    heads = cells[1:] if not cells[0] else cells
    bare = [re.sub(r"^(v|var|col|column) ?(?=\d)", "", plain(cell)) for cell in heads]
    whole = [re.sub(r"([.,]0*)?(e\+?0+)?$", "", cell) for cell in bare]  # as a spreadsheet may rewrite it
    if not _counts(whole):
        return False
    as_typed = whole == bare
    if as_typed and (bare != cells or (len(cells) > 3 and len(rows) == 4)):
        return True
    far, others = False, _floats(rows[1:])
    if others is not None and len(whole) == len(cells) <= 3:
        distance = np.linalg.norm(np.array(whole, float) - others.mean(axis=0))
        far = bool(distance > 4 * np.linalg.norm(np.ptp(others, axis=0)))
    if far and as_typed:
        return True
    fractions = any("." in cell or "," in cell for _, row in rows[1:] for cell in row)
    if far or (as_typed and cells[0] == "0" and fractions):
        raise ArrayError(
            f"Line {line}, {','.join(cells):.40}, may number the columns or give a position. If it is a "
            f"header, remove it. {_HEADER}"
        )
    return False


def _floats(rows: list[Row]) -> np.ndarray | None:
    try:
        return np.array([[number(cell, "") for cell in cells] for _, cells in rows])
    except ArrayError:
        return None


def _may_be_numbering(rows: list[Row]) -> bool:
    """Whether an outer column looks more like the microphones' numbers than like a coordinate."""
    first, last = ([cells[end] for _, cells in rows] for end in (0, -1))
    width = len(rows[0][1])
    if width > 3:
        whole = [all(map(str.isdecimal, end)) and len(set(end)) == len(rows) for end in (first, last)]
        return len(rows) <= 3 and (_counts(first) or (width <= 5 and any(whole)))
    if not _counts(first) or len(rows) < 3 or (values := _floats(rows)) is None:
        return False
    return width == 2 or 0 < np.ptp(values[:, 1:], axis=0).max() < 0.5  # or else a line, a metre apart


def _check_cells(grid: Table, rows: list[Row], skipped: int) -> None:
    for line, cells in rows:
        if not cells[-1] and len(cells) != 3:
            raise ArrayError(
                f"Line {line} has fewer numbers than another. Fill it in, and with decimal commas separate "
                "the cells by semicolons."
            )
    cells = [cell for _, row in rows for cell in row[skipped:]]
    if grid.delimiter == "," and len(grid.names) > 3 and not any("." in cell for cell in cells):
        raise ArrayError(
            f"The numbers may have decimal commas. If so, separate the cells by semicolons. {_HEADER}"
        )


def _transposed(grid: Table, rows: list[Row], headings: list[tuple[str, str]]) -> Table:
    names, units = [name for name, _ in headings], [unit for _, unit in headings]
    for name, (line, cells) in zip(names, rows):
        if name and names.count(name) > 1:
            raise ArrayError(f"There are two rows called {name!r:.40}. Remove one.")
        for index, cell in enumerate(cells if name in ("x", "y", "z", "channel") else ()):
            if not is_number(cell):
                raise ArrayError(f"Line {line}: {name} of microphone {index} is {cell!r:.40}. Give a number.")
    columns = [(rows[0][0], list(cells)) for cells in zip(*(cells for _, cells in rows))]
    return dataclasses.replace(grid, names=names, units=units, rows=columns)

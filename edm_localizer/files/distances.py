"""Tables of distances between microphones: a list of from, to and distance, or a square matrix."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
from dataclasses import replace

import numpy as np

from ..array import MAX_APERTURE, MAX_CHANNELS, MIN_SPACING
from ..errors import InputError
from .arrays import MAX_FILE_BYTES
from .tables import LENGTHS, HeaderError, Table, is_number, parse_grid, parse_table, split_heading
from .text import plain, read_text

MAX_DISTANCES = 5000
COLUMNS = ("from", "to", "distance")
EXAMPLE = "channel (mm),0,1,2,3"
_ALIASES = {
    **dict.fromkeys(("length", "dist", "distances"), "distance"),
    **{f"{end}_{word}": end for end in ("from", "to") for word in ("channel", "ch")},
}
_NOT_MEASURED = ("", "-", "—", "?", "n/a")
_MICROPHONE = re.compile(r"^(m|mic|microphone)[ _]?(?=\d)")


def read_distances(path: str | os.PathLike[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the (N, 2) stream channels and (N,) metres of each measurement. A pair may be there twice."""
    text = read_text(path, limit=MAX_FILE_BYTES)
    try:
        table = parse_table(path, text, COLUMNS, _ALIASES)
    except HeaderError as error:
        if (matrix := _matrix(path, text)) is None:
            raise InputError(f"{error} For a matrix, head it like this: {EXAMPLE}.") from None
        table = _as_list(matrix)
    if "unit" in table or "units" in table:
        raise InputError(f"{path} has a column of units. Put the unit in the heading, as in 'distance (mm)'.")
    measured = np.array([plain(cell) not in _NOT_MEASURED for cell in table.texts("distance")])
    rows = list(itertools.compress(table.rows, measured))
    if len(rows) > MAX_DISTANCES:
        raise InputError(f"{path} has {len(rows)} distances. Give at most {MAX_DISTANCES}.")
    named = zip(table.rows, table.texts("from"), table.texts("to"))
    ends = np.array([[_channel(path, line, cell) for cell in cells] for (line, _), *cells in named])
    pairs = ends[measured]
    apart = pairs[:, 0] != pairs[:, 1]
    if lonely := sorted(set(ends.ravel()) - set(pairs[apart].ravel())):
        raise InputError(
            f"{path} has no distance from channel {lonely[0]} to another. Add some, or remove it."
        )
    lengths = replace(table, rows=rows).points(["distance"])[:, 0]
    for wrong, fix in (
        (~apart & (lengths != 0), "Name two different channels."),
        (apart & (lengths < MIN_SPACING), "Give at least 1 mm, or leave it empty if it is not measured."),
        (
            lengths > MAX_APERTURE,
            f"The limit is {MAX_APERTURE:g} m: give the unit in the heading, such as (mm). If it is in "
            "metres, leave the far microphones out.",
        ),
    ):
        if wrong.any():
            row = int(wrong.argmax())
            what = f"the distance from {pairs[row, 0]} to {pairs[row, 1]} is {lengths[row]:g} m"
            raise InputError(f"{path}, line {rows[row][0]}: {what}. {fix}")
    return pairs[apart], lengths[apart]


def _channel(path: object, line: int, cell: str) -> int:
    if (channel := _channel_number(cell)) is None:
        raise InputError(
            f"{path}, line {line}: {cell!r:.40} is not a channel. Name each microphone by its stream "
            f"channel, from 0 to {MAX_CHANNELS - 1}."
        )
    return channel


def _channel_number(text: str) -> int | None:
    """Return the channel that a label such as 3, 3.0 or ch3 names, if it names one."""
    match = re.fullmatch(r"'?(?:(?:ch|chan|channel)[ _]?)?(\+?[0-9][0-9.,e+]*)", plain(text))
    try:
        value = float(match[1].replace(",", ".")) if match else -1.0
    except ValueError:
        return None
    return int(value) if value in range(MAX_CHANNELS) else None


def _matrix(path: object, text: str) -> Table | None:
    """Return the file as a table whose column `channel` labels the rows, or None if it is no matrix."""
    matrix = None
    with contextlib.suppress(HeaderError):
        matrix = parse_table(path, text, ("channel",), {})
        if any(is_number(cell) for _, cells in matrix.rows for cell in cells[1:]):
            return matrix
    grid = parse_grid(path, text)
    return (grid and _labelled(grid)) or matrix


def _as_list(matrix: Table) -> Table:
    """Return the cells of a matrix as a table of `COLUMNS`."""
    path, corner = matrix.path, matrix.names.index("channel")
    channels = [_channel_number(re.sub(r"(?<=\d)_(?=\d)", ".", name)) for name in matrix.names]  # 1.0 is 1_0
    for column, name in enumerate(matrix.names):
        unknown = channels[column] is None and name not in ("channel", "notes")
        if unknown and any(cells[column] for _, cells in matrix.rows):
            heading = f"is headed {name!r:.40}" if name else "has no heading"
            raise InputError(
                f"{path}: column {column + 1} {heading}. Head it with a stream channel, or 'notes'."
            )
    rows = [
        (line, [cells[corner], str(to), f"{cell} {unit}" if unit and plain(cell)[-1:].isdigit() else cell])
        for line, cells in matrix.rows
        for to, unit, cell in zip(channels, matrix.units, cells)
        if to is not None
    ]
    if not rows:
        raise InputError(f"{path} has no distances. Head a matrix like this: {EXAMPLE}.")
    return replace(matrix, names=list(COLUMNS), units=["", "", matrix.units[corner]], rows=rows)


def _labelled(grid: Table) -> Table | None:
    """Return a matrix whose corner does not say `channel` as one whose corner does."""
    (line, (corner, *heads)), *rows = grid.rows
    count = len(grid.names)
    numbers = [str(channel) for channel in range(count)]
    body = rows if [corner, *heads] == numbers and len(rows) == count else grid.rows
    diagonal = (re.fullmatch(r"0([.,]0*)?(e.0+)?", cells[index]) for index, (_, cells) in enumerate(body))
    if len(body) == count and all(diagonal):  # distances alone, in the order of the channels
        rows = [(line, [label, *cells]) for label, (line, cells) in zip(numbers, body)]
        return replace(grid, names=["channel", *numbers], units=[""] * (count + 1), rows=rows)
    labels = [cells[0] for _, cells in rows]
    if rows and not any(labels):
        raise InputError(f"{grid.path}: the first column is empty. Label each row with its stream channel.")
    shared = set(map(plain, heads)) & set(map(plain, labels))
    if is_number(corner) or len(shared) < max(len(heads) // 2, 1):
        return None
    of_channels = re.search(r"\bch(an|annels?)?(?![a-z])", plain(f"{corner} {labels[0]}"))
    heads, labels = ([_MICROPHONE.sub("", plain(cell)) for cell in cells] for cells in (heads, labels))
    if not of_channels and 0 not in map(_channel_number, heads + labels):
        raise InputError(
            f"{grid.path}, line {line}: the matrix is headed {corner!r:.40} and has no microphone 0, so its "
            f"labels may not be stream channels. Label it with those, from 0, like this: {EXAMPLE}."
        )
    words = re.findall(r"[(\[][^()\[\]]*[)\]]", corner)
    units = [split_heading(text)[1] for text in (corner, f"x ({corner})", *(f"x {word}" for word in words))]
    unit = next((unit for unit in units if unit in LENGTHS), units[0])
    rows = [(line, [label, *cells[1:]]) for label, (line, cells) in zip(labels, rows)]
    title = f"{grid.title} {corner}"
    return replace(grid, names=["channel", *heads], units=[unit, *grid.units[1:]], rows=rows, title=title)

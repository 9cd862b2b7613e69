"""Tables, in the forms that people type and spreadsheets save them."""

from __future__ import annotations

import contextlib
import csv
import difflib
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice

import numpy as np

from ..errors import InputError
from .text import plain

MAX_TITLE_ROWS = 100
MAX_GRID_CELLS = 2**20
MAX_HEADING = 100  # characters
_SAMPLE = 200  # rows by which the delimiter of a table without a header is chosen

#: Metres in each unit of length, and seconds in each unit of time.
LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
TIMES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_SPELLINGS = {
    "m": "met(re|er)s?",
    "cm": "centimet(re|er)s?",
    "mm": "millimet(re|er)s?",
    "in": "inch(es)?",
    "ft": "foot|feet",
    "s": "sec(ond)?s?",
    "ms": "millisec(ond)?s?",
    "us": "μs|microsec(ond)?s?",
    "ns": "nanosec(ond)?s?",
}
_UNIT = "|".join(f"{unit}|{spelling}" for unit, spelling in _SPELLINGS.items())
_DELIMITERS = "\t;,| "
_NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[+-]?[0-9]{1,3})?) ?([a-zμ]*)")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 and 1.234 may both mean 1234
_MENTIONED_UNIT = re.compile(r"(?<![\d\w])(?<!\d )(mm|cm|(milli|centi)met(re|er)s?|inches|feet)\b")
_FIGURE = re.compile(r"(?<![\w.])[0-9]")  # a number, and not the end of a name

Row = tuple[int, list[str]]  # a line number and the cells


class HeaderError(InputError):
    """No row of a table names the columns that are needed."""


def is_number(text: str) -> bool:
    """Whether `text` is a number, with a decimal point or comma and perhaps a unit."""
    match = _NUMBER.fullmatch(plain(text))
    return match is not None and (not match[2] or re.fullmatch(_UNIT, match[2]) is not None)


def _unit(word: str) -> str:
    return next((unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, word)), word)


def split_heading(text: str) -> tuple[str, str]:
    """Return the name and the unit, or "", of a heading such as `X (mm)`, `x [mm]`, `x_mm` or `x in mm`."""
    text = plain(text[:MAX_HEADING]).lstrip("#' ").rstrip(":' ")
    match = re.fullmatch(r"(.*?) ?[(\[] ?(?:in )?(.+?) ?[)\]]", text) or re.fullmatch(
        rf"(.+?)(?: in |[ _/,-]+)({_UNIT})", text
    )
    name, unit = (match[1], _unit(match[2])) if match else (text, "")
    return re.sub(r"[ _.-]+", "_", name).strip("_"), unit


@dataclass(frozen=True)
class Table:
    """Rows of text under a header. `name in table` tells whether it has a column.

    Attributes:
        path: The file, for messages.
        names: Each column's name in lower case, without its unit.
        units: Each column's unit, or "".
        rows: The line number and the cells of each row, one cell for each name.
        title: What stood above the header.
        marks: The decimal marks that the table is seen to use.
        delimiter: What separated the cells.
        headed: Whether the names are from the file.
    """

    path: str
    names: list[str]
    units: list[str]
    rows: list[Row]
    title: str
    marks: set[str]
    delimiter: str
    headed: bool

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def unit(self, name: str) -> str:
        """The unit in a column's heading, or ""."""
        return self.units[self.names.index(name)]

    def texts(self, name: str) -> list[str]:
        """The cells of a column as they were typed."""
        column = self.names.index(name)
        return [cells[column] for _, cells in self.rows]

    def numbers(self, name: str, units: Mapping[str, float] | None = None) -> np.ndarray:
        """(rows,) finite values of a column, converted by `units`, such as `LENGTHS` or `TIMES`."""
        values = []
        for (line, _), cell in zip(self.rows, self.texts(name)):
            try:
                values.append(self._number(cell, self.unit(name), units or {}))
            except InputError as error:
                raise InputError(f"{self.path}, line {line}: {name} is {cell!r:.40}{error}") from None
        return np.array(values)

    def points(self, names: Sequence[str] = ("x", "y", "z")) -> np.ndarray:
        """(rows, names) lengths in metres. Columns without a unit are in metres, unless that is in doubt."""
        hint = _MENTIONED_UNIT.search(plain(self.title))
        other = next(
            (unit for unit in map(self.unit, names) if unit not in ("", "m")), hint and _unit(hint[0])
        )
        for name in names:
            bare = (plain(cell)[-1:].isdigit() and cell.strip("+-0.,") for cell in self.texts(name))
            if other and not self.unit(name) and any(bare):
                raise InputError(
                    f"{self.path} mentions {other}, but column {name} has no unit. "
                    f"Head it '{name} ({other})' or '{name} (m)'."
                )
        return np.column_stack([self.numbers(name, LENGTHS) for name in names])

    def _number(self, cell: str, column_unit: str, units: Mapping[str, float]) -> float:
        """Raises `InputError` with the end of a sentence."""
        unspaced = re.sub(r"(?<=\d)[\xa0\u202f\u2009’'](?=\d{3}(?!\d))", "", cell)  # between thousands
        match = _NUMBER.fullmatch(plain(unspaced).lstrip("'"))
        if not match:
            raise InputError(". Give a plain number, such as -1234.5." if cell else ". Fill it in.")
        digits, unit = match[1], _unit(match[2]) if match[2] else column_unit
        if unit and unit not in units:
            fix = f"Use one of: {', '.join(units)}." if units else "Remove it."
            raise InputError(f", with the unknown unit {unit!r:.40}. {fix}")
        scale = units.get(unit, 1.0)
        if _GROUPED.fullmatch(digits) and not self._is_decimal_mark(digits[-4], scale):
            raise InputError(
                f", which may mean {digits[:-4]}{digits[-3:]}. Write that, or {digits}0 if it is a fraction."
            )
        value = float(Decimal(digits.replace(",", ".")) * Decimal(repr(scale)))  # 43 mm is exactly 0.043
        if not math.isfinite(value):
            raise InputError(". Give a finite number.")
        return value

    def _is_decimal_mark(self, mark: str, scale: float) -> bool:
        if self.marks:
            return self.marks == {mark}
        if self.delimiter == ";":  # the sign of a decimal comma, and of a point between thousands
            return mark == "," or scale == 1
        return mark == "." or (scale == 1 and self.delimiter != ",")


def parse_table(
    path: object, text: str, required: Sequence[str], aliases: Mapping[str, str], unheaded: Sequence[str] = ()
) -> Table:
    """Return the table in `text`, whose cells are separated by commas, semicolons, tabs, bars or spaces.

    Args:
        path: Its file, for messages.
        required: Lower-case names that the header must have, in any order. Rows above it are a title.
        aliases: Other names for columns, each with the name it stands for.
        unheaded: The columns of a file that holds only numbers. Without them, a header is needed.
    """
    try:
        delimiter, line, headings = _find_header(text, required, aliases, unheaded)
        names, units = [name for name, _ in headings], [unit for _, unit in headings]
        for name in names:
            if name and names.count(name) > 1:
                raise InputError(f"There are two columns called {name!r}. Remove one.")
        rows = [row for row in _split_rows(text, delimiter) if row[0] > line]
        rows = [row for row in rows if not _is_comment(row[1])] or rows  # They may be labelled #1, #2, ...
        if rows and all(re.fullmatch(rf"[(\[]?({_UNIT}|-|)[)\]]?", plain(cell)) for cell in rows[0][1]):
            below = [_unit(plain(cell).strip("()[]-")) for cell in rows.pop(0)[1]] + [""] * len(units)
            units = [unit or other for unit, other in zip(units, below)]
        if rows and re.fullmatch(r"(grand )?(totals?|sum|mean|average):?", plain(rows[-1][1][0])):
            raise InputError(f"Line {rows[-1][0]} sums up the other rows. Remove it.")
        if not rows:
            raise InputError("There are no rows under the header. Add them.")
        for number, cells in rows:
            if len(cells) > len(names):
                raise InputError(
                    f"Line {number} has {len(cells)} cells for {len(names)} columns. "
                    "Name every column, and with decimal commas separate the cells by semicolons."
                )
            cells += [""] * (len(names) - len(cells))
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Check its quotation marks.") from None
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    title = " ".join(text.split("\n", line)[: max(line - 1, 0)]) if line else _comments(text)
    return Table(str(path), names, units, rows, title, _decimal_marks(rows), delimiter, bool(line))


def parse_grid(path: object, text: str) -> Table | None:
    """Return every row below the title, under empty names. None if no delimiter gives rows of numbers."""
    delimiter = max(_DELIMITERS, key=lambda delimiter: _share_of_numbers(text, delimiter))
    if not _share_of_numbers(text, delimiter):
        return None
    try:
        rows = [row for row in _split_rows(text, delimiter) if not _is_comment(row[1])]
    except csv.Error:
        return None
    start = next(index for index, (_, cells) in enumerate(rows) if len(cells) > 1)
    above, width = [cells[0] for _, cells in rows[:start]], max(len(cells) for _, cells in rows)
    if any(map(is_number, above)) or width * len(rows) > MAX_GRID_CELLS:
        return None
    title = " ".join([_comments(text), *above])
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows[start:]]
    return Table(str(path), [""] * width, [""] * width, rows, title, _decimal_marks(rows), delimiter, False)


def _share_of_numbers(text: str, delimiter: str) -> float:
    with contextlib.suppress(csv.Error):
        rows = [cells for _, cells in islice(_split_rows(text, delimiter), _SAMPLE) if not _is_comment(cells)]
        numbers = sum(is_number(cell) for cells in rows if len(cells) > 1 for cell in cells)
        return numbers / max(sum(bool(cell) for cells in rows for cell in cells), 1)
    return 0.0


def _split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not blank, without the empty cells at their ends."""
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":  # A unit in brackets stays with its heading.
        lines = (re.sub(r" (?=[(\[])", "", " ".join(line.split())) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield reader.line_num, cells


def _is_comment(cells: list[str]) -> bool:
    """Whether a row starts with #, other than in a spreadsheet's error such as #N/A or #DIV/0!."""
    return cells[0].startswith("#") and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", cells[0])


def _comments(text: str) -> str:
    """The lines that start with #, joined."""
    return " ".join(re.findall(r"(?m)^#.*", text))


def _find_header(
    text: str, required: Sequence[str], aliases: Mapping[str, str], unheaded: Sequence[str]
) -> tuple[str, int, list[tuple[str, str]]]:
    """Return the delimiter, the header's line (0 if there is none), and each column's name and unit."""
    found, nearest, bare = [], [], []
    for delimiter in _DELIMITERS:
        try:
            rows = list(islice(_split_rows(text, delimiter), MAX_TITLE_ROWS + 1))
        except csv.Error:  # a cell too long, as the wrong delimiter can make it
            continue
        for line, cells in rows:
            cells = cells[1:] if delimiter == " " and cells[0] == "#" else cells
            headings = [(aliases.get(name, name), unit) for name, unit in map(split_heading, cells[:1000])]
            names = [name for name, _ in headings]
            if missing := [name for name in required if name not in names]:
                nearest.append((len(missing), -len(names) * (delimiter != " "), line, missing, names))
            else:
                found.append((delimiter, line, headings))
        first = next((cells for _, cells in rows if not _is_comment(cells)), [])
        if unheaded and len(first) == len(unheaded) and all(map(is_number, first)):
            bare.append(delimiter)
    if bare and not any(delimiter == bare[0] for delimiter, _, _ in found):
        above = [header for header in found if len(header[2]) == len(unheaded)]
        return (bare[0], *above[-1][1:]) if above else (bare[0], 0, [(name, "") for name in unheaded])
    if found:  # A title may name the columns too, so the last such row is the header, unless it is a repeat.
        last = max(found, key=lambda header: header[1])
        return next(header for header in found if header[::2] == last[::2])
    example = ",".join(unheaded or required)
    if not text.strip():
        raise InputError(f"The file is empty. Add rows under a header such as {example}.")
    _, _, line, missing, names = min(nearest, default=(0, 0, 0, list(required), []))
    if len(missing) < len(required):
        close = difflib.get_close_matches(missing[0], set(names) - set(required), 1, 0.5)
        hint = f" (the nearest is {close[0]!r})" if close else ""
        raise HeaderError(
            f"The header on line {line} has no column {missing[0]!r}{hint}. It needs {example}."
        )
    if len(names) > 1 and line <= MAX_TITLE_ROWS and not _FIGURE.search(text.split("\n")[line - 1]):
        raise HeaderError(f"The header on line {line} has {names!r:.100}. Name the columns {example}.")
    raise HeaderError(f"There is no header. Put a row such as {example} above the numbers.")


def _decimal_marks(rows: list[Row]) -> set[str]:
    """The decimal marks that `rows` use beyond doubt."""
    numbers = (_NUMBER.fullmatch(plain(cell)) for _, cells in rows[:1000] for cell in cells)
    clear = "".join(match[1] for match in numbers if match and not _GROUPED.fullmatch(match[1]))
    return {mark for mark in ".," if mark in clear}

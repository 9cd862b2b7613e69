"""Sources as lines of a table, of CSV or of JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np

from ..audio.blocks import NANOSECONDS
from ..results import Source
from .console import show

FORMATS = ("table", "json", "csv")
# The digits of each column in a table, unless they are 2.
_DIGITS = {"id": 0, "x": 3, "y": 3, "z": 3, "sigma": 3, "azimuth": 1, "elevation": 1}
_COLUMNS = ("id", "x", "y", "z", "sigma", "azimuth", "elevation", "confidence")
_VELOCITY = ("vx", "vy", "vz")
_Row = Mapping[str, float | Decimal | None]


class Listing:
    """Prints the sources of one answer, or of a `stream`, which is `stamped` if it has a bag's clock.

    The header is held back until the settings are known to work: until the first `add`, or `finish`.
    """

    def __init__(self, form: str, *, stream: bool = False, stamped: bool = False) -> None:
        # A table stays narrow enough for a terminal, so only CSV has the velocity and the stamp.
        more = [*_VELOCITY * stream, *["stamp"] * stamped] if form == "csv" else []
        self._form, self._stamped, self._columns = (
            form,
            stamped,
            [*["time"] * stream, *_COLUMNS, *more, "speech"],
        )
        self._header = [] if form == "json" else table(form, self._columns, [])

    def add(self, sources: list[Source], time: float | None = None, stamp: int = 0) -> bool:
        """Print what was heard at `time`, or `stamp` nanoseconds. Return false if the reader has gone."""
        when = {} if time is None else {"time": round(time, 6)}
        if self._form == "json":
            clock = {"stamp": stamp / NANOSECONDS} if self._stamped else {}
            return show([json.dumps({**when, "sources": [_fields(source) for source in sources], **clock})])
        rows = [{**when, **_cells(source), "stamp": Decimal(stamp) / NANOSECONDS} for source in sources]
        header, self._header = self._header, []
        return show(header + table(self._form, self._columns, rows)[1:])

    def finish(self) -> None:
        """End a stream, which has its header even if nothing was heard."""
        show(self._header)


def table(form: str, names: Sequence[str], rows: Sequence[_Row]) -> list[str]:
    """A header and the cells of `rows` that it `names`, as CSV or as a table."""
    cells = [names, *([_cell(form, name, row.get(name)) for name in names] for row in rows)]
    if form == "csv":
        return [",".join(line) for line in cells]
    widths = [3 if name == "id" else max(len(name), 8) for name in names]
    return [" ".join(map(str.rjust, line, widths)) for line in cells]


def place_cells(position: np.ndarray | None, direction: np.ndarray) -> dict[str, float | None]:
    """The columns x, y, z, azimuth and elevation."""
    x, y, z = (None, None, None) if position is None else position.tolist()
    forward, left, up = direction.tolist()
    azimuth, elevation = math.atan2(left, forward), math.atan2(up, math.hypot(forward, left))
    return {"x": x, "y": y, "z": z, "azimuth": math.degrees(azimuth), "elevation": math.degrees(elevation)}


def _cell(form: str, name: str, value: float | Decimal | None) -> str:
    if form != "csv":
        return "-" if value is None else f"{value:.{_DIGITS.get(name, 2)}f}"
    return "" if value is None else f"{value:.9f}" if name == "stamp" else str(round(value, 6))


def _fields(source: Source) -> dict[str, object]:
    return {name: np.asarray(value).tolist() for name, value in vars(source).items()}


def _cells(source: Source) -> dict[str, float | None]:
    return {
        "id": int(source.id),
        "sigma": None if source.covariance is None else math.sqrt(np.trace(source.covariance)),
        "confidence": float(source.confidence),
        "speech": source.speech,
        **place_cells(source.position, source.direction),
        **dict(zip(_VELOCITY, () if source.velocity is None else source.velocity.tolist())),
    }

"""Messages and progress, which go to standard error."""

from __future__ import annotations

import contextlib
import errno
import os
import stat
import sys
import textwrap
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TextIO, TypeVar

_Item = TypeVar("_Item")
_BLANK = "\r    \r"
#: Seconds before progress first shows, and between its updates on a terminal and in a log.
FIRST_PROGRESS, TERMINAL_PERIOD, LOG_PERIOD = 1.0, 0.2, 10.0
MAX_WARNINGS = 50


def note(text: str) -> None:
    """Print one line. Control characters, which a file's name can hold, are shown as escapes."""
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    _tell(f"{_BLANK * sys.stderr.isatty()}{line}\n")


def _tell(text: str) -> None:
    """A log that cannot be written must not cost the results."""
    try:
        print(text, end="", file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def show(lines: Iterable[str]) -> bool:
    """Print results, and return false if their reader or terminal has just gone, which changes nothing else.

    What cannot be written is dropped, or Python would fail on it again at exit.
    """
    try:
        print("".join(f"{line}\n" for line in lines), end="", flush=True)
    except OSError as error:
        hung_up = error.errno == errno.EIO and stat.S_ISCHR(os.fstat(sys.stdout.fileno()).st_mode)
        _discard(sys.stdout)
        if not (hung_up or error.errno == errno.EPIPE):
            raise
        return False
    return True


def paragraph(text: str) -> str:
    """Wrap `text` for a terminal, keeping flags whole."""
    return textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False)


class Warnings:
    """Prints each warning once, however often its cause recurs. A `label` begins each line."""

    def __init__(self, label: str = "") -> None:
        self.label = label
        self._seen: set[Hashable] = set()

    def __call__(self, text: str, cause: Hashable = None) -> None:
        """Print `text`, unless it or another with the same `cause` has been printed."""
        key = text if cause is None else cause
        if key not in self._seen and len(self._seen) <= MAX_WARNINGS:
            self._seen.add(key)
            note(self.label + text if len(self._seen) <= MAX_WARNINGS else "Further warnings are left out.")


def with_progress(items: Iterable[_Item], share: Callable[[], float], verb: str = "read") -> Iterator[_Item]:
    """Pass `items` on and, if that takes a while, show the `share` that is done: in a log, line by line."""
    terminal, shown = sys.stderr.isatty(), False
    due = time.monotonic() + (FIRST_PROGRESS if terminal else LOG_PERIOD)
    try:
        for item in items:
            yield item
            if time.monotonic() > due:
                _tell(f"\r{share():4.0%}" if terminal else f"{share():.0%} {verb}\n")
                due, shown = time.monotonic() + (TERMINAL_PERIOD if terminal else LOG_PERIOD), terminal
    finally:
        if shown:
            _tell(_BLANK)

"""ODAS's configuration, in libconfig's syntax: `general.mics` holds positions and `mapping.map` channels."""

from __future__ import annotations

import difflib
import re
from typing import Any, NoReturn

from ...array import MicArray
from ...errors import ArrayError
from .values import point, whole_numbers

MAX_DEPTH = 32

_TOKEN = re.compile(
    r"""(?P<skip> \s+ | (?:\#|//).* | /\*(?s:.*?)(?:\*/|\Z) )
      | "(?:[^"\\]|\\(?s:.))*(?:"|\\?\Z) | [{}()\[\]:=;,] | [^\s{}()\[\]:=;,"\#/]+ | /""",
    re.VERBOSE,
)
_CLOSERS = {"(": ")", "[": "]"}


def parse(text: str, scale: float = 1.0) -> MicArray:
    document = _Parser(text).group("", 0)
    mics = _setting(_setting(document, "general"), "mics", "general")
    if not isinstance(mics, list):
        raise ArrayError("general.mics is not a list. Write mics = ( { mu = (x, y, z); }, ... ).")
    positions = [
        point(_setting(mic, "mu", f"general.mics[{index}]"), f"general.mics[{index}].mu", scale)
        for index, mic in enumerate(mics)
    ]
    if not difflib.get_close_matches("mapping", document):
        return MicArray(positions)
    links = whole_numbers(_setting(_setting(document, "mapping"), "map", "mapping"), "mapping.map")
    if len(links) != len(positions):
        raise ArrayError(
            f"mapping.map has {len(links)} channels and general.mics {len(positions)} microphones. "
            "Give one channel for each."
        )
    if 0 in links:
        raise ArrayError(
            "mapping.map holds 0, but ODAS counts from 1. Add 1 to each, or remove that microphone."
        )
    return MicArray(positions, [link - 1 for link in links])


def _setting(group: Any, name: str, where: str = "The file") -> Any:
    if isinstance(group, dict) and name in group:
        return group[name]
    near = difflib.get_close_matches(name, group if isinstance(group, dict) else (), 1)
    fix = (
        f"Is {near[0]!r:.40} a mistake for it?" if near else "Give a configuration for odaslive that has it."
    )
    raise ArrayError(f"{where} has no setting '{name}'. {fix}")


class _Parser:
    """Groups become dicts with lower-case keys, lists and arrays become lists, and the rest stays text."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = (match for match in _TOKEN.finditer(text) if not match["skip"])
        self._token, self._offset = "", 0
        self._advance()

    def group(self, closer: str, depth: int) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        while self._token != closer:
            if self._token == "@include":
                self._fail("@include is not followed. Paste that file's text in its place.")
            if not re.fullmatch(r"[A-Za-z*][-\w*]*", self._token):
                self._expected("a setting's name" + (f" or '{closer}'" if closer else ""))
            if self._token.lower() in settings:
                self._fail(f"{self._token!r:.40} is set twice. Remove one.")
            name = self._advance().lower()
            if self._token not in (":", "="):
                self._expected("'=' or ':'")
            self._advance()
            settings[name] = self._value(depth + 1)
            while self._token in (";", ","):
                self._advance()
        self._advance()
        return settings

    def _value(self, depth: int) -> Any:
        if depth > MAX_DEPTH:
            self._fail(f"Brackets are nested over {MAX_DEPTH} deep. Close them.")
        if self._token in ("", "}", ")", "]", ":", "=", ";", ","):
            self._expected("a value")
        token = self._advance()
        if token == "{":
            return self.group("}", depth)
        if token not in _CLOSERS:
            while token.startswith('"') and self._token.startswith('"'):  # one string in several pieces
                self._advance()
            return token.strip('"')
        items = []
        while self._token != _CLOSERS[token]:
            items.append(self._value(depth + 1))
            if self._token == ",":
                self._advance()
            elif self._token != _CLOSERS[token]:
                self._expected(f"',' or '{_CLOSERS[token]}'")
        self._advance()
        return items

    def _advance(self) -> str:
        """Return the current token and move on. The end of the text is ""."""
        token, match = self._token, next(self._tokens, None)
        self._token, self._offset = (match[0], match.start()) if match else ("", len(self._text))
        return token

    def _expected(self, what: str) -> NoReturn:
        found = f"{self._token!r:.40}" if self._token else "the end of the file"
        self._fail(f"Expected {what} and found {found}. Correct it to ODAS's syntax.")

    def _fail(self, message: str) -> NoReturn:
        line = self._text.count("\n", 0, self._offset) + 1
        raise ArrayError(f"Line {line}: {message}")

"""XML without entities or a DTD, and Acoular's and HARK's lists in it, of x, y, z in metres."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from ...array import MicArray
from ...errors import ArrayError, suggestion
from .values import in_series, number


@dataclass
class Element:
    """`name` and the keys of `values` are in lower case, and `tag` is as typed."""

    tag: str
    name: str
    values: dict[str, str]
    line: int
    children: list[Element] = field(default_factory=list)


def load(text: str) -> list[Element]:
    """Return every element in the order of the text, so the root first."""
    parser = expat.ParserCreate()
    elements: list[Element] = []
    parents: list[Element] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        values = {key.lower(): value for key, value in attributes.items()}
        element = Element(tag, tag.rpartition(":")[2].lower(), values, parser.CurrentLineNumber)
        if len(values) != len(attributes):
            raise ArrayError(f"Line {element.line} gives an attribute twice. Remove one.")
        if parents:
            parents[-1].children.append(element)
        elements.append(element)
        parents.append(element)

    def doctype(name: str, system: str | None, public: str | None, has_definitions: bool) -> None:
        if system or public or has_definitions:
            raise ArrayError("The file defines XML entities or refers to a DTD. Remove its <!DOCTYPE>.")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: parents.pop()
    parser.StartDoctypeDeclHandler = doctype
    # The text is decoded already, whatever its declaration says. Line numbers are kept.
    text = re.sub(r"(?i)\A\s*<\?xml\s[^>]*>", lambda match: "\n" * match[0].count("\n"), text)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ArrayError(f"The file is not valid XML ({error}). Correct it.") from None
    return elements


def acoular(elements: list[Element], scale: float = 1.0) -> MicArray:
    """The pos elements are in the order of the channels."""
    for element in elements:
        unit, line = element.values.get("unit", element.values.get("units", "m")), element.line
        if unit.strip().lower() != "m":
            raise ArrayError(f"Line {line} gives the unit {unit!r:.40}, but Acoular's is metres. Convert it.")
    placed = [e for e in elements if e.name == "pos" or (e.name != "micarray" and "x" in e.values)]
    return MicArray(_positions(placed, "pos", scale))


def hark(elements: list[Element], scale: float = 1.0) -> MicArray:
    """The ids of the position elements give the order of the channels."""
    lists = [
        e for e in elements if e.name == "positions" and e.values.get("type", "").lower() == "microphone"
    ]
    if len(lists) != 1:
        raise ArrayError(
            f'There are {len(lists)} lists <positions type="microphone">. Give the file of the microphones, '
            "with one such list, and not that of the sources."
        )
    if (system := lists[0].values.get("coordinate", "cartesian")).lower() != "cartesian":
        raise ArrayError(f"The coordinates are {system!r:.40}. Convert them to cartesian x, y, z.")
    positions = _positions(placed := lists[0].children, "position", scale)
    ids = [number(e.values.get("id", str(index)), f"id on line {e.line}") for index, e in enumerate(placed)]
    return MicArray([positions[index] for index in in_series(ids)])


def _positions(elements: list[Element], name: str, scale: float) -> list[list[float]]:
    if odd := next((e for e in elements if e.name != name), None):  # To skip it would shift later channels.
        raise ArrayError(f"Unknown element {odd.tag!r:.40} on line {odd.line}. {suggestion(odd.tag, [name])}")
    if not elements:
        raise ArrayError(
            f'There is no {name} element. Add <{name} x="..." y="..." z="..."/> for each microphone.'
        )
    return [[scale * number(e.values.get(a), f"{a} on line {e.line}") for a in "xyz"] for e in elements]

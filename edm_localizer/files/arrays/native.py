"""The project's own YAML, alone or inside a ROS parameter file for the node."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Iterator
from typing import Any

import yaml

from ...array import MicArray, overridden, with_own_sounds
from ...errors import ArrayError, suggestion
from . import learned, yamltext
from .layouts import by_column
from .values import point, seconds, whole_numbers

KEYS = ("mic_positions", "channels", "delays", "frame_id", "reference_channels", learned.KEY)
GEOMETRIES = ("array", "mic_positions", "mic_frames")  # the node takes exactly one


def array_fields(array: MicArray) -> dict[str, Any]:
    """Return the value of each key of an array file but own_sounds, as YAML or JSON can hold it."""
    return {
        "frame_id": array.frame_id,
        "mic_positions": array.positions.tolist(),
        "channels": list(array.channels),
        "delays": array.delays.tolist(),
        "reference_channels": list(array.reference_channels),
    }


def format_array(array: MicArray) -> str:
    """Return the text of an array file that `load_array` reads back to the same array."""
    document = {key: value for key, value in array_fields(array).items() if value}
    if not array.delays.any():
        del document["delays"]
    text = yaml.safe_dump(document, default_flow_style=None, sort_keys=False, width=110)
    return text + learned.format_block(array.own_sounds, array) if array.own_sounds else text


def parse(text: str, load: Callable[[str], MicArray], scale: float = 1.0) -> MicArray:
    """Return the array in `text`. `load` gives the one that the parameter `array` names."""
    document = learned.load_document(text)
    if isinstance(document, list) and document and all(isinstance(item, list | dict) for item in document):
        return MicArray(_positions(_rows(document), scale))
    if not isinstance(document, dict):
        raise ArrayError("There is no mic_positions key. Add 'mic_positions: [[x, y, z], ...]'.")
    if nodes := list(_nodes(document)):
        document = _geometry_parameters(nodes)
    else:
        for key, value in document.items():
            if isinstance(value, dict) and key not in KEYS and "factors" not in value:
                raise ArrayError(
                    f"{key!r:.40} has no 'ros__parameters' below it. Add it, with two underscores."
                )
            if key not in KEYS:
                raise ArrayError(f"Unknown key {key!r:.40}. {suggestion(key, KEYS)}")
    lists = stream_lists(document)
    frame_id = document.get("frame_id")
    if not isinstance(frame_id, str | None):
        raise ArrayError(f"frame_id is {frame_id!r:.60}. Give a frame's name, such as mic_array.")
    if frame_id and "\ufffd" in frame_id and "\ufffd" in text:
        raise ArrayError("frame_id has letters in an unknown encoding. Save the file as UTF-8.")
    if "array" not in document:
        array = MicArray(_positions(_list(document.get("mic_positions")), scale), frame_id=frame_id, **lists)
    elif isinstance(document["array"], str):
        array = overridden(load(document["array"]), frame_id=frame_id, **lists)
    else:
        raise ArrayError(f"array is {document['array']!r:.60}. Give the name of a preset or of a file.")
    if learned.KEY in document:
        array = with_own_sounds(array, learned.parse(document[learned.KEY], array))
    return array


def stream_lists(document: dict[str, Any]) -> dict[str, Any]:
    """Return those arguments of `MicArray` in `document` that say how the stream carries the microphones."""
    readers = {"channels": whole_numbers, "reference_channels": whole_numbers, "delays": seconds}
    given = {key: _list(document.get(key)) for key in readers}
    return {key: readers[key](values, key) for key, values in given.items() if values is not None}


def _nodes(document: dict[str, Any], name: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each node's name and the parameters that are set for it."""
    for key, value in document.items():
        if key == "ros__parameters" and isinstance(value, dict):
            yield name, {parameter: item for parameter, item in value.items() if item not in (None, "")}
        elif isinstance(value, dict):
            yield from _nodes(value, f"{name}/{key.strip('/')}")


def _geometry_parameters(nodes: list[tuple[str, dict[str, Any]]]) -> dict[str, Any]:
    ours = [(name, found) for name, found in nodes if found.keys() & GEOMETRIES]
    if len(ours) > 1:
        names = ", ".join(name for name, _ in ours)
        raise ArrayError(f"Several nodes have a geometry: {names:.200}. Copy one into an array file.")
    known = {*KEYS, *GEOMETRIES}
    for _, found in ours or nodes:
        for key in found:
            if key not in known and (near := difflib.get_close_matches(key, known - found.keys(), 1, 0.85)):
                raise ArrayError(f"Unknown parameter {key!r:.40}. Did you mean '{near[0]}'?")
    if not ours:
        raise ArrayError("No node has a geometry. Set the parameter mic_positions or array.")
    parameters: dict[str, Any] = {}
    for name, found in nodes:  # As in ROS, what is given for every node counts, and later values win.
        if name in ("/**", ours[0][0]) or (ours[0][0] == "/**" and name.endswith("/edm_localizer")):
            parameters.update(found)
    given = [key for key in GEOMETRIES if key in parameters]
    if len(given) > 1:
        raise ArrayError(f"{' and '.join(given)} are set together. Keep one.")
    if given == ["mic_frames"]:
        raise ArrayError(
            "mic_frames takes positions from TF, so the file has none. Give mic_positions or array."
        )
    return parameters


def _list(value: Any) -> Any:
    """The node takes a list in quotes, because ROS refuses one that mixes 0 with 0.5."""
    return yamltext.load(value) if isinstance(value, str) else value


def _positions(items: Any, scale: float) -> list[list[float]]:
    if not isinstance(items, list) or not items:
        raise ArrayError("There is no mic_positions list. Add 'mic_positions: [[x, y, z], ...]'.")
    if all(isinstance(item, str) for item in items):
        # A decimal comma splits 0,032 into two entries, and the count may still divide by three.
        if any(re.fullmatch(r"0\d+", item) for item in items) and not any("." in item for item in items):
            raise ArrayError("mic_positions seems to have decimal commas. Write 0.032, not 0,032.")
        if len(items) % 3:
            raise ArrayError(f"mic_positions has {len(items)} numbers. Give x, y, z for each microphone.")
        items = [items[start : start + 3] for start in range(0, len(items), 3)]
    elif len(items) == 3 and len(widths := _widths(items)) == 1 and min(widths) > 3:
        raise ArrayError(
            f"mic_positions has 3 rows of {min(widths)} numbers. If they are all x, all y and all z, give "
            "[x, y, z] for each microphone instead. Use decimal points."
        )
    items = [
        [i[axis] for axis in "xyz"] if isinstance(i, dict) and i.keys() == set("xyz") else i for i in items
    ]
    return [point(item, f"microphone {index}", scale) for index, item in enumerate(items)]


def _widths(items: list[Any]) -> set[int]:
    return {len(item) if isinstance(item, list) else 0 for item in items}


def _rows(items: list[Any]) -> list[Any]:
    """Return a bare block of coordinates, as `tolist()` gives it, with x, y, z for each microphone."""
    if len(widths := _widths(items)) > 1 or not min(widths) or (min(widths) > 3 and "." not in str(items)):
        return items
    if by_column(len(items), min(widths), "Give [x, y, z] for each microphone."):
        items = list(zip(*items))
    return [[*item, "0"][:3] for item in items]

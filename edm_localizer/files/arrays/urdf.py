"""URDF: the microphones are links, and their frame is the nearest link that holds them all."""

from __future__ import annotations

import re
from collections.abc import Sequence
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from ...array import MAX_CHANNELS, MicArray
from ...errors import ArrayError
from ...stream.transforms import frame_name
from .native import stream_lists
from .values import in_series, point
from .xmltext import Element

_MICROPHONE = re.compile(r"(?i)(?<![a-z])mic(?:rophone)?[_-]?([0-9]{1,9})(?![0-9])")
_OWN_HINT = re.compile(
    r"(?i)in this order, set channels: (?P<channels>\[[^]]*\])(?: and delays: (?P<delays>\[[^]]*\]))?"
    r"(?: and reference_channels: (?P<reference_channels>\[[^]]*\]))?"
)
_MAX_CHAIN = 200  # joints above a microphone


def link_names(count: int, parent: str, names: Sequence[str] = ()) -> list[str]:
    """Return `names`, or else mic_0, mic_1 and so on, if they can be links under `parent`."""
    links = list(names) or [f"mic_{index}" for index in range(count)]
    for name in (frame_name(parent), *links):
        if not (name and name.isprintable()):
            raise ArrayError(f"{name!r:.60} cannot be the name of a link in URDF. Rename that frame.")
    if frame_name(parent) in links:
        raise ArrayError(
            f"The array's frame {parent!r:.60} is a microphone's too, and a link cannot be its own parent. "
            "Give the link that holds the microphones as --frame-id, or as the array file's frame_id."
        )
    return links


def format_urdf(array: MicArray, parent: str, names: Sequence[str] = ()) -> str:
    """Return a whole URDF document in which the microphones, called `names`, hang from the link `parent`."""
    links, parent = link_names(len(array), parent, names), frame_name(parent)
    robot = ElementTree.Element("robot", name="microphones")
    ElementTree.SubElement(robot, "link", name=parent)
    hint = "Copy what follows into the robot's URDF. With mic_frames in this order, set"
    hint += f" channels: {list(array.channels)}"
    if array.delays.any():
        hint += f" and delays: [{', '.join(map(_decimal, array.delays))}]"
    if array.reference_channels:
        hint += f" and reference_channels: {list(array.reference_channels)}"
    robot.append(ElementTree.Comment(f" {hint} "))
    for link, position in zip(links, array.positions):
        ElementTree.SubElement(robot, "link", name=link)
        joint = ElementTree.SubElement(robot, "joint", name=f"{link}_joint", type="fixed")
        ElementTree.SubElement(joint, "parent", link=parent)
        ElementTree.SubElement(joint, "child", link=link)
        ElementTree.SubElement(joint, "origin", xyz=" ".join(map(_decimal, position)), rpy="0 0 0")
    ElementTree.indent(robot)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(robot, encoding="unicode")}\n'


def _decimal(value: float) -> str:
    return np.format_float_positional(round(value, 9) + 0.0, trim="0")


def parse(elements: list[Element], text: str, scale: float = 1.0) -> MicArray:
    """Return the array in a URDF's `elements`. A comment in its `text` may give channels and delays."""
    if any(element.tag.lower().startswith("xacro:") or "${" in str(element.values) for element in elements):
        raise ArrayError("The file is xacro. Expand it first: xacro FILE > robot.urdf.")
    joints: dict[str, Element] = {}
    for joint in elements[0].children:
        if joint.name == "joint" and joints.setdefault(_link(joint, "child"), joint) is not joint:
            raise ArrayError(f"The joint on line {joint.line} gives a link a second parent. Remove one.")
    hint = _OWN_HINT.search(text)
    links = _microphones(joints, elements[0], in_order=hint is not None)
    chains = [_chain(link, joints) for link in links]
    frame = next((link for link in chains[0] if all(link in chain for chain in chains)), None)
    if frame is None:
        raise ArrayError("No link holds all the microphones. Join them to one.")
    positions = [
        scale * _position([joints[link] for link in chain[: chain.index(frame)]]) for chain in chains
    ]
    return MicArray(positions, frame_id=frame, **stream_lists(hint.groupdict() if hint else {}))


def _microphones(joints: dict[str, Element], robot: Element, *, in_order: bool) -> list[str]:
    if in_order and robot.values.get("name", "").lower() == "microphones":  # as `format_urdf` writes it
        numbers = dict.fromkeys(joints, 0)
    else:
        numbers = {link: int(match[1]) for link in joints if (match := _MICROPHONE.search(link))}
    if not 2 <= len(numbers) <= MAX_CHANNELS:
        raise ArrayError(
            f"{len(numbers)} links are named like mic_0, mic_1 and so on. Name the microphones so, in the "
            "order of their channels, or take them from TF with mic_frames."
        )
    links = list(numbers)
    return links if in_order else [links[index] for index in in_series(list(numbers.values()))]


def _values(joint: Element, name: str) -> dict[str, str]:
    return next((child.values for child in joint.children if child.name == name), {})


def _link(joint: Element, end: str) -> str:
    if not (link := _values(joint, end).get("link")):
        raise ArrayError(f'The joint on line {joint.line} has no {end}. Add <{end} link="..."/>.')
    return link


def _chain(link: str, joints: dict[str, Element]) -> list[str]:
    """`link` and those above it, up to the root."""
    chain = [link]
    while chain[-1] in joints:
        chain.append(_link(joints[chain[-1]], "parent"))
        if len(chain) > _MAX_CHAIN:
            raise ArrayError(
                f"The joints above {link!r:.60} form a loop. Give each link one way to the root."
            )
    return chain


def _position(joints: list[Element]) -> np.ndarray:
    """The origin of the first joint's child, in the frame of the last one's parent."""
    position = np.zeros(3)
    for joint in joints:
        where = f"the joint on line {joint.line}"
        if joint.values.get("type", "").lower() != "fixed":
            raise ArrayError(f"The microphones can move apart at {where}. Take them from TF with mic_frames.")
        origin = _values(joint, "origin")
        xyz, rpy = (point(origin.get(key, "0 0 0").split(), f"{key} of {where}") for key in ("xyz", "rpy"))
        if not np.isfinite([xyz, rpy]).all():
            raise ArrayError(f"The origin of {where} is not finite. Give metres and radians.")
        position = Rotation.from_euler("xyz", rpy).apply(position) + xyz
    return position.round(9) + 0.0

"""The node's parameters: its own, fixed at start, and the settings and a few more, which may change.

All are dynamically typed, so that 343 does for 343.0 and "" can stand for a value that is not set.
"""

from __future__ import annotations

import dataclasses
import difflib
import os
import re
import secrets
import string
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import NameValidationException, ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.validate_topic_name import validate_topic_name

from ..array import MAX_CHANNELS, MicArray
from ..audio import pcm
from ..audio.checks import checked_rate
from ..capture.card import Request
from ..errors import ArrayError, InputError, SettingsError, floats, suggestion
from ..messages.layouts import AudioFormat
from ..messages.voices import VOICE_TYPES
from ..settings import SPECS, Settings, Spec
from ..stream.mounting import Mounting
from ..stream.transforms import frame_name
from .base import RobotNode
from .tf import is_track_frame, listen_to_tf

UNSET = ""
_WHEN_NOT_CARRIED = "for a device, or for messages that do not carry it"

#: The node's own names and lists, with their descriptions.
TEXTS = {
    "array": "A preset's name or an array file.",
    "mic_positions": "x, y, z of each microphone in turn, in metres in frame_id.",
    "mic_frames": "One TF frame for each microphone.",
    "channels": "The stream channel of each microphone, from 0.",
    "delays": "Seconds by which each microphone's channel is late.",
    "reference_channels": 'The stream channels that carry what the robot plays. "[]" says that none do.',
    "frame_id": "The array's frame, which holds mic_positions and bounds.",
    "target_frame": "The frame of the results, if not the array's.",
    "floor_frame": "A TF frame on the floor, with z up, such as base_footprint. It gives the setting floor.",
    "exclude_frame": "The TF frame in which the boxes of exclude stand still, if not the array's.",
    "base_frame": "The robot's frame, which ~/goal places. Default: base_link if TF has it, or the array's.",
    "source_frame_prefix": "When set, each track with a position gets a TF frame: this, then its id.",
    "device": "A sound card to read in place of audio, as 'edm-localizer devices' lists it.",
    "channel_topics": "One mono topic for each stream channel, in place of audio.",
    "sample_format": f"The PCM format, such as S16LE, {_WHEN_NOT_CARRIED}.",
    "voice_type": f"The type of ~/voice: {', '.join(VOICE_TYPES)}. Default: the first that is installed.",
}
#: The node's own numbers. 0 means not set.
NUMBERS = (
    Spec("sample_rate", "int", 0, f"The sample rate in Hz, {_WHEN_NOT_CARRIED}.", 0, 768_000),
    Spec("channel_count", "int", 0, f"The stream's channel count, {_WHEN_NOT_CARRIED}.", 0, 1024),
)
_FRAMES = ("frame_id", "target_frame", "floor_frame", "exclude_frame", "base_frame")
#: Numbers that may change, and that are read whenever they are used.
_READ_IN_USE = (
    Spec("learn_seconds", "float", 5.0, "Seconds for which the service learn listens.", 1, 600),
    Spec("goal_distance", "float", 1.0, "Level metres from the talker to ~/goal.", 0, 100),
)
_CHANGING = {spec.name: spec for spec in (*SPECS, *_READ_IN_USE)}
_LEARN_FILE = "The array file to which the service learn saves, and whose sounds are taken up at start."
_ROS4HRI = "Whether every voice is published under /humans/voices, as in REP 155."
NAMES = (*TEXTS, *(spec.name for spec in NUMBERS), *_CHANGING, "ros4hri", "learn_file")


def _declare(
    node: Node, name: str, default: Any, description: str, read_only: bool = True, **more: Any
) -> Any:
    descriptor = ParameterDescriptor(
        description=description, read_only=read_only, dynamic_typing=True, **more
    )
    try:
        return node.declare_parameter(name, UNSET if default is None else default, descriptor).value
    except ParameterException as error:
        raise SettingsError(str(error)) from None


def declare(node: Node, spec: Spec, *, read_only: bool = False) -> Any:
    """Declare a parameter with the limits of `spec`, and return its checked value."""
    notes = [f"One of: {', '.join(spec.choices)}."] if spec.choices else []
    notes += ['"" leaves it unset.'] if spec.default is None else []
    limits: dict[str, Any] = {"additional_constraints": " ".join(notes)}
    if spec.kind == "int":
        limits["integer_range"] = [IntegerRange(from_value=int(spec.low), to_value=int(spec.high), step=1)]
    elif spec.kind == "float":
        span = FloatingPointRange(from_value=float(spec.low), to_value=float(spec.high))
        limits["floating_point_range"] = [span]
    return _checked(spec, _declare(node, spec.name, spec.default, spec.description, read_only, **limits))


def declare_plain(
    node: Node, parameters: Mapping[str, tuple[Any, str]], limits: Iterable[Spec]
) -> dict[str, Any]:
    """Declare each name as fixed, with its default and description, and return the values in `limits`."""
    values = {}
    for name, (default, description) in parameters.items():
        value = values[name] = _declare(node, name, default, description)
        if isinstance(default, str | bool) and not isinstance(value, type(default)):
            wanted = "text, in quotes" if isinstance(default, str) else "true or false"
            raise InputError(f"{name} is {value!r}. Give {wanted}.")
    return {**values, **{spec.name: spec.check(values[spec.name]) for spec in limits}}


def _plain(value: Any) -> Any:
    """Return a parameter's value with None for unset, and with a list that was given in quotes read.

    ROS refuses a list that mixes 0 with 0.5 before the node sees it; in quotes, it gets through.
    """
    if isinstance(value, str) and value.lstrip().startswith("["):
        try:
            value = yaml.safe_load(value)
        except (yaml.YAMLError, ValueError, RecursionError):
            return value
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value) or None
    return None if value == UNSET else value


def _checked(spec: Spec, value: Any) -> Any:
    value = _plain(value)
    return spec.check(UNSET if value is None and spec.default is not None else value)


def learn_file(value: Any) -> Path | None:
    """Return the path that a value of `learn_file` gives, if any."""
    if not isinstance(value, str) or "\0" in value:
        raise SettingsError(f'learn_file is {value!r}. Give the path of a .yaml file, or "" for none.')
    return Path(os.path.expanduser(value)) if value else None


def changed(settings: Settings, parameters: Iterable[Parameter]) -> Settings:
    """Check `parameters`, and return `settings` with the new values among them, or raise `SettingsError`."""
    changes = {}
    for parameter in parameters:
        if parameter.name == "learn_file":
            learn_file(parameter.value)
        elif (spec := _CHANGING.get(parameter.name)) and spec in _READ_IN_USE:
            _checked(spec, parameter.value)
        elif spec:
            if parameter.type_ == Parameter.Type.NOT_SET:
                raise SettingsError(f'{parameter.name} cannot be deleted. Set "" to unset an optional value.')
            changes[parameter.name] = _checked(spec, parameter.value)
    return dataclasses.replace(settings, **changes) if changes else settings


def resolved(node: Node, parameter: str, names: list[str], kind: str) -> set[str]:
    """Return the full `names` that a `parameter` gives, which are those of a `kind` such as topics."""
    try:
        for name in names:
            validate_topic_name(name)
        return {node.resolve_topic_name(name) for name in names}
    except (NameValidationException, RuntimeError, ValueError) as error:
        cause = str(error).splitlines()[0].rstrip(":")
        raise SettingsError(f"{parameter} is {names!r}. {cause}. Give names of {kind}.") from None


class Texts(dict[str, Any]):
    """Declares names and lists that are fixed at start, and holds their values, with None for unset."""

    def __init__(self, node: Node, descriptions: Mapping[str, str]) -> None:
        super().__init__(
            {name: _plain(_declare(node, name, None, text)) for name, text in descriptions.items()}
        )

    def text(self, name: str) -> str:
        if self[name] is not None and not isinstance(self[name], str):
            raise SettingsError(
                f"{name} is {self[name]!r}. Give a name, in quotes if it looks like a number."
            )
        return self[name] or ""

    def list_of(self, name: str, kind: type, example: str) -> list[Any] | None:
        items = self[name]
        if items is not None and not (isinstance(items, list) and all(type(item) is kind for item in items)):
            raise ArrayError(f"{name} is {items!r}. Give a list such as {example}.")
        return items

    def frame_prefix(self) -> str:
        prefix = self.text("source_frame_prefix")
        if prefix and not re.fullmatch(r"[A-Za-z][A-Za-z0-9_/-]*", prefix):
            raise SettingsError(
                f"source_frame_prefix is {prefix!r}. Give a letter, then letters, digits, _, - or /, "
                "such as voice_."
            )
        return prefix


class Configuration:
    """Declares the localizer's parameters, and holds what they ask for at start, or raises `InputError`.

    `voice_prefix` begins the ids of REP 155 and `voice_frames` its frames; both are empty when that is off.
    `card` is set when the node reads one.
    """

    def __init__(self, node: RobotNode) -> None:
        given = Texts(node, TEXTS)
        rate, count = (declare(node, spec, read_only=True) for spec in NUMBERS)
        values = {name: declare(node, spec) for name, spec in _CHANGING.items()}
        learn_file(_declare(node, "learn_file", None, _LEARN_FILE, read_only=False))
        self.voice_prefix = _voice_prefix(node)
        _warn_of_typos(node)
        self.voice_frames = self.voice_prefix and f"voice_{self.voice_prefix}"
        self.source_frame_prefix = given.frame_prefix()
        self.mounting = _mounting(node, given, self.source_frame_prefix, self.voice_frames)
        self.audio_format = form = _audio_format(rate, count, given.text("sample_format"))
        self.channel_topics = _channel_topics(node, given)
        device, array = given.text("device"), self.mounting.nominal
        if device and self.channel_topics:
            raise SettingsError("device and channel_topics are set together. Set one of them.")
        self.card = Request(device, rate, count, form.sample_format, array) if device else None
        self.settings = Settings(**{spec.name: values[spec.name] for spec in SPECS})
        self.voice_type = kind = given.text("voice_type")
        if kind and kind not in VOICE_TYPES:
            raise SettingsError(f"voice_type cannot be {kind!r}. {suggestion(kind, VOICE_TYPES)}")


def _microphones(given: Texts) -> MicArray | list[str]:
    chosen = [name for name in ("array", "mic_positions", "mic_frames") if given[name] is not None]
    if len(chosen) != 1:
        both = f"{' and '.join(chosen)} are set together"
        cause = both if chosen else "The microphones' positions are not set"
        raise ArrayError(f"{cause}. Set exactly one of array, mic_positions and mic_frames.")
    if chosen == ["array"]:
        return MicArray.load(given.text("array"))
    if chosen == ["mic_positions"]:
        if not (positions := floats(given["mic_positions"], -1, 3)).ndim:
            raise ArrayError(
                f"mic_positions is {given['mic_positions']!r}. Give three numbers for each microphone: "
                "x, y, z in metres."
            )
        return MicArray(positions)
    frames = list(map(frame_name, given.list_of("mic_frames", str, "[mic_0, mic_1, mic_2, mic_3]") or ()))
    if len(set(frames)) != len(frames) or not all(frames):
        raise ArrayError(f"mic_frames is {frames!r}. Give each microphone a frame of its own.")
    return frames


def _mounting(node: RobotNode, given: Texts, *prefixes: str) -> Mounting:
    """TF is only listened to when it is needed. `prefixes` begin the frames of the node's tracks."""
    references = given.list_of("reference_channels", int, "[5]")
    if references is None and node.get_parameter("reference_channels").value not in (UNSET, None):
        references = []  # Unlike other empty lists, this says something: that the array's do not apply.
    frames: dict[str, Any] = {name: given.text(name) for name in _FRAMES}
    needs_tf = given["mic_frames"] or set(frames.values()) - {"", frames["frame_id"]}
    mounting = Mounting(
        _microphones(given),
        channels=given.list_of("channels", int, "[1, 2, 3, 4]"),
        delays=given["delays"],
        reference_channels=references,
        transforms=listen_to_tf(node, *prefixes) if needs_tf else None,
        **frames,
    )
    for frame in (mounting.frame_id, mounting.output_frame, *map(frame_name, given["mic_frames"] or ())):
        if is_track_frame(frame, *prefixes):
            raise SettingsError(
                f"source_frame_prefix would name a track {frame!r}, which is a frame of the robot. "
                "Choose another, such as voice_."
            )
    return mounting


def _channel_topics(node: Node, given: Texts) -> list[str]:
    topics = given.list_of("channel_topics", str, "[mic/left, mic/right, mic/top]") or []
    names = resolved(node, "channel_topics", topics, "topics")
    if len(names) != len(topics) or len(topics) == 1 or len(topics) > MAX_CHANNELS:
        raise SettingsError(f"channel_topics is {topics!r}. Give 2 to {MAX_CHANNELS} different topics.")
    return topics


def _voice_prefix(node: Node) -> str:
    """A part of a topic's name cannot begin with a digit, and an id must not recur after a restart."""
    wanted = _plain(_declare(node, "ros4hri", False, _ROS4HRI))
    if wanted is not None and not isinstance(wanted, bool):
        raise SettingsError(f"ros4hri is {wanted!r}. Give true or false, without quotes.")
    return "".join(secrets.choice(string.ascii_lowercase) for _ in range(5)) + "_" if wanted else ""


def _audio_format(rate: int, count: int, name: str) -> AudioFormat:
    if rate:
        checked_rate(rate)
    if count > MAX_CHANNELS:
        raise SettingsError(f"channel_count is {count}. Publish at most {MAX_CHANNELS} channels.")
    return AudioFormat(rate, count, name and pcm.format_name(name))


def _warn_of_typos(node: Node) -> None:
    """ROS ignores a value given for a parameter that does not exist, and rclpy has no public list of them."""
    for name in getattr(node, "_parameter_overrides", ()):
        if not node.has_parameter(name) and (near := difflib.get_close_matches(name, NAMES, 1, 0.75)):
            node.get_logger().warning(f"There is no parameter {name!r}. Did you mean '{near[0]}'?")

"""Flags that commands share."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Callable, Collection
from typing import Any

from ..audio import pcm
from ..messages.layouts import AudioFormat
from ..settings import SPECS, Settings, overruled
from .console import note

POINT: dict[str, Any] = {"type": float, "nargs": 3, "metavar": ("X", "Y", "Z")}
_BOX = {"type": float, "nargs": 6, "metavar": ("XMIN", "YMIN", "ZMIN", "XMAX", "YMAX", "ZMAX")}
# How each kind of setting is typed. `Settings` checks the values, so every interface gives the same errors.
_KINDS: dict[str, dict[str, Any]] = {
    "choice": {},
    "int": {"type": int, "metavar": "N"},
    "float": {"type": float, "metavar": "X"},
    "direction": POINT,
    "box": _BOX,
    "boxes": {**_BOX, "action": "append"},
}


def ranged(kind: type, low: float, high: float, what: str) -> Callable[[str], Any]:
    """Return the type of a flag that takes `what`: an int or a float from `low` to `high`."""

    def read(text: str) -> Any:
        with contextlib.suppress(ValueError):
            if low <= kind(text) <= high:
                return kind(text)
        raise argparse.ArgumentTypeError(f"{text!r} is not {what}")

    return read


def given_format(arguments: argparse.Namespace) -> AudioFormat:
    """Return what the flags say of audio that does not carry its format."""
    name = arguments.sample_format and pcm.format_name(arguments.sample_format)
    return AudioFormat(arguments.sample_rate, arguments.channel_count, name)


def add_settings(parser: argparse.ArgumentParser, only: Collection[str] = (), **defaults: Any) -> None:
    """Add one flag for each field of `Settings`, or for `only` some. `defaults` replace their own."""
    group = parser.add_argument_group("settings")
    for spec in SPECS:
        if only and spec.name not in only:
            continue
        form = {"metavar": "|".join(spec.choices)} if spec.choices else {}
        default = defaults.get(spec.name, spec.default)
        text = spec.description + ("" if default is None else f" Default: {default}.")
        group.add_argument(
            "--" + spec.name.replace("_", "-"), help=text.replace("%", "%%"), **{**_KINDS[spec.kind], **form}
        )
    parser.set_defaults(**defaults)


def settings_from(arguments: argparse.Namespace) -> Settings:
    """Return the `Settings` that the flags of `add_settings` ask for."""
    values = {spec.name: getattr(arguments, spec.name, None) for spec in SPECS}
    settings = Settings(**{name: value for name, value in values.items() if value is not None})
    if not getattr(arguments, "stream", False):  # a stream says it among its notes
        for text in overruled(settings):
            note(text)
    return settings

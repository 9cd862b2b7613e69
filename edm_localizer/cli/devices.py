"""List the sound cards that can record, with the presets that fit them."""

from __future__ import annotations

import argparse
import contextlib

from ..array import MicArray, stream_width
from ..capture.devices import Device, list_devices
from ..capture.helper import Helper
from ..files.presets import PRESETS
from .console import note, paragraph, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Give a name, or a part of one or of its description, to --device or to device:=."


def run(arguments: argparse.Namespace) -> int:
    with contextlib.closing(Helper()) as helper:
        devices = list_devices(helper)
    for device in devices:
        show([f"{device.name}  {device.description}".rstrip(), paragraph(f"  {describe(device)}")])
    if not devices:
        note("No sound card that can record is found. Plug one in; a container needs --device /dev/snd.")
    return 0


def describe(device: Device) -> str:
    """Return what a device gives and the presets that fit, those with the most channels first."""
    if device.problem:
        return device.problem
    widths = {name: stream_width(MicArray.load(name)) for name in PRESETS}
    fitting = sorted((name for name in widths if widths[name] <= device.channels), key=lambda n: -widths[n])
    gives = f"Up to {device.channels} channel{'s' * (device.channels > 1)}, usually at {device.rate} Hz."
    if not fitting:
        return f"{gives} No preset fits. An array with so few channels needs its raw-channel firmware."
    if device.channels > max(widths.values()):
        return f"{gives} Any preset fits."
    return f"{gives} Presets that fit: {', '.join(fitting)}."

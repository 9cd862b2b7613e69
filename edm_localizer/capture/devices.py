"""What can record, and under which names.

PortAudio leaves out a card that it cannot open, without a reason. The kernel's own list supplies both.
"""

from __future__ import annotations

import contextlib
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from .helper import CardError, Helper

PROC, NODES = Path("/proc"), Path("/dev/snd")
_ADDRESS = re.compile(r"(?:plug)?hw:(?:CARD=)?([^,]+)(?:,(?:DEV=)?([0-9]+))?")


@dataclass(frozen=True)
class Device:
    """A sound card, or a device that ALSA's configuration defines.

    Attributes:
        name: For a card, `hw:ID,0` where the kernel tells its id, which outlasts plugging it in again.
        description: What the card calls itself.
        address: A card's number and that of its device, which may change.
        index: PortAudio's number, or None if it cannot open this device.
        channels, rate: The most channels, and the usual rate in Hz, if it can.
        problem: The cause and the fix, if it cannot.
    """

    name: str
    description: str = ""
    address: tuple[int, int] | None = None
    index: int | None = None
    channels: int = 0
    rate: int = 0
    problem: str = ""


def list_devices(helper: Helper) -> list[Device]:
    """Return all that can record, cards first, from a helper that has just started."""
    answer = helper.answer()
    if "error" in answer:
        raise CardError(f"PortAudio cannot start: {answer['error']}. Check ~/.asoundrc and /etc/asound.conf.")
    cards, others = {card.address: card for card in _cards()}, []
    for entry in answer["devices"]:
        device = Device(str(entry["name"]))  # PyAudio gives bytes for a name that it cannot decode.
        if match := re.fullmatch(r"(.*) \(((?:plug)?hw:([0-9]+),([0-9]+))\)", device.name):
            address = int(match[3]), int(match[4])
            device = cards.pop(address, Device(match[2], match[1], address))
        channels, rate = entry["maxInputChannels"], round(entry["defaultSampleRate"])
        others.append(replace(device, index=entry["index"], channels=channels, rate=rate))
    closed = [replace(card, problem=why_closed(card)) for card in cards.values()]
    return sorted([*others, *closed], key=lambda device: (device.address is None, device.address or ()))


def find(name: str, devices: list[Device]) -> Device:
    """Return the device with this name or ALSA address, else the one whose name or description holds it."""
    if match := _ADDRESS.fullmatch(name):
        card, number = match[1], int(match[2] or 0)
        found = [d for d in devices if d.name == f"hw:{card},{number}"]
        found = found or [d for d in devices if card.isdecimal() and d.address == (int(card), number)]
    else:
        found = [d for d in devices if d.name == name]
        found = found or [d for d in devices if name.lower() in f"{d.name} {d.description}".lower()]
    if len(found) > 1:
        raise CardError(f"{name!r} fits several devices: {_names(found)}. Give one of these names.")
    if not found:
        known = f"There is: {_names(devices)}." if devices else "There is none; a container needs /dev/snd."
        raise CardError(f"No sound card {name!r} is found. Plug it in, or correct the name. {known}")
    return found[0]


def why_closed(device: Device, reason: str = "") -> str:
    """Return why a device cannot be opened, and the fix. `reason` is PortAudio's."""
    if device.address:
        card, number = device.address
        node = NODES / f"pcmC{card}D{number}c"
        if not node.exists():
            return f"{device.name} has no {node}. Plug it in again, or give a container --device /dev/snd."
        for status in sorted(PROC.glob(f"asound/card{card}/pcm{number}c/sub*/status")):
            if owner := re.search(r"owner_pid\s*:\s*([0-9]+)", _text(status)):
                program = _text(PROC / owner[1] / "comm").strip() or "another program"
                return (
                    f"{device.name} is busy: {program} (process {owner[1]}) records from it. End that, or "
                    "if it is PulseAudio or PipeWire, set the card's profile to Off in the sound settings."
                )
        if not os.access(node, os.R_OK | os.W_OK):
            return f"This user may not open {node}. Run 'sudo usermod -aG audio $USER', and log in again."
    busy = reason in ("", "Device unavailable")
    return (
        f"{device.name} cannot be opened{reason and f' (PortAudio: {reason})'}. "
        f"{'End other programs that record from it' if busy else 'Try another sample format or rate'}, "
        f"and see what 'arecord -D {device.name} --dump-hw-params' says."
    )


def _names(devices: list[Device]) -> str:
    return ", ".join(d.name + (d.description and f" ({d.description})") for d in devices)


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text(errors="replace")
    return ""


def _cards() -> list[Device]:
    """The kernel's devices that can record."""
    heads = re.findall(r"(?m)^ *([0-9]+) \[(\S+) *\]: .*? - (.*)$", _text(PROC / "asound/cards"))
    cards = {int(number): (name, description) for number, name, description in heads}
    pairs = re.findall(r"(?m)^([0-9]+)-([0-9]+): .* : capture [0-9]+$", _text(PROC / "asound/pcm"))
    return [
        Device(f"hw:{cards[card][0]},{number}", cards[card][1], (card, number))
        for card, number in ((int(card), int(number)) for card, number in pairs)
        if card in cards
    ]

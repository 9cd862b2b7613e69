"""The `own_sounds` block of an array file: plain numbers, and the microphones that they are for."""

from __future__ import annotations

import base64
import math
import re
import zlib
from typing import Any

import numpy as np
import yaml
from scipy.linalg import orthogonal_procrustes

from ...array import MAX_MICROPHONES, MicArray
from ...errors import ArrayError
from ...own_sounds import OwnSounds
from . import yamltext
from .values import number, point, seconds, whole_numbers

KEY = "own_sounds"
VERSION = 1
LEARN_AGAIN = "Delete own_sounds, and run edm-localizer learn again."
#: The share of the aperture by which a position may be corrected without learning again.
TOLERANCE = 0.1

_FULL_SCALE = 32768
_LINE = 100  # characters of base64
_FACTORS = re.compile(r"(?m)^ +factors: *(\|[-+]?[ \t]*\n[A-Za-z0-9+/=\s]*(?:\n|\Z))")
_LIFTED = "lifted"


def describe(sounds: OwnSounds) -> str:
    """Say in a few words what was learned."""
    count, spans = len(sounds.seconds), ", ".join(f"{span:.1f}" for span in sounds.seconds)
    return f"{count} pattern{'s' * (count > 1)}, from {spans} s of sound"


def format_block(sounds: OwnSounds, array: MicArray) -> str:
    """Return the YAML of `sounds`, which are those of `array`."""
    parts = np.stack([sounds.factors.real, sounds.factors.imag], axis=-1)
    data = np.clip(np.rint(parts * _FULL_SCALE), -_FULL_SCALE, _FULL_SCALE - 1).astype("<i2").tobytes()
    fields = {
        "for_positions": array.positions.tolist(),
        "for_channels": list(array.channels),
        "for_delays": sounds.delays.tolist(),
        "resolution": float(sounds.resolution),
        "seconds": sounds.seconds.tolist(),
        "steady": sounds.steady.astype(int).tolist(),
        "shape": list(sounds.factors.shape),
    }
    block = {"version": VERSION, **fields, "crc32": _checksum(fields, data)}
    head = yaml.safe_dump({KEY: block}, default_flow_style=None, sort_keys=False, width=110)
    text = base64.b64encode(data).decode()
    lines = "".join(f"    {text[start : start + _LINE]}\n" for start in range(0, len(text), _LINE))
    return f"{head}  factors: |\n{lines}"


def load_document(text: str) -> Any:
    """`yamltext.load`, with the factors led past the YAML parser, which would take seconds over them."""
    try:
        if found := _FACTORS.search(text):
            start, end = found.span(1)
            document = yamltext.load(text[:start] + _LIFTED + "\n" * found[1].count("\n") + text[end:])
            block = document.get(KEY) if isinstance(document, dict) else None
            if isinstance(block, dict) and block.get("factors") == _LIFTED:
                block["factors"] = found[1].partition("\n")[2]
                return document
        return yamltext.load(text)
    except ArrayError as error:
        if f"\n{KEY}:" not in text or "factors" in text:
            raise
        raise ArrayError(f"{error} If {KEY} is cut off, copy the file again.") from None


def parse(block: Any, array: MicArray) -> OwnSounds:
    """Return the sounds in `block`, for the microphones of `array`."""
    version = block.get("version") if isinstance(block, dict) else None
    if isinstance(version, str) and re.fullmatch("[0-9]{1,9}", version) and int(version) > VERSION:
        raise ArrayError(
            f"{KEY} has format version {version}, and this release reads {VERSION}. Update edm_localizer, or "
            "delete the block and run edm-localizer learn again."
        )
    try:
        if version != str(VERSION):
            raise ArrayError("it has no valid version")
        fields = _fields(block)
        factors = _factors(block, fields)
    except ArrayError as error:
        cause = str(error).split(". ")[0].rstrip(".")
        raise ArrayError(
            f"{KEY} is damaged or cut off: {cause}. Copy the file again, or delete the block and run "
            "edm-localizer learn again."
        ) from None
    spans, steady, delays = (np.array(fields[name]) for name in ("seconds", "steady", "for_delays"))
    sounds = OwnSounds(factors, fields["resolution"], spans, steady.astype(bool), delays)
    try:
        learned_on = MicArray(fields["for_positions"], fields["for_channels"], delays=sounds.delays)
    except ArrayError:
        raise ArrayError(f"{KEY} does not say which microphones it is for. {LEARN_AGAIN}") from None
    return sounds.selected(matching(learned_on, array))


def _fields(block: dict[str, Any]) -> dict[str, Any]:
    names = ("for_positions", "for_channels", "for_delays", "resolution", "seconds", "steady", "shape")
    if missing := [name for name in (*names, "crc32", "factors") if not block.get(name)]:
        raise ArrayError(f"{missing[0]} is missing")
    return {
        "for_positions": [point(row, "a row of for_positions") for row in block["for_positions"]],
        "for_channels": whole_numbers(block["for_channels"], "for_channels"),
        "for_delays": seconds(block["for_delays"], "for_delays"),
        "resolution": number(block["resolution"], "resolution"),
        "seconds": seconds(block["seconds"], "seconds"),
        "steady": whole_numbers(block["steady"], "steady"),
        "shape": whole_numbers(block["shape"], "shape"),
    }


def _factors(block: dict[str, Any], fields: dict[str, Any]) -> np.ndarray:
    shape = fields["shape"]
    if len(shape) != 4 or min(shape) < 1 or shape[2] > MAX_MICROPHONES:
        raise ArrayError(f"shape is {shape!r:.60}")
    text, size = "".join(str(block["factors"]).split()), 4 * math.prod(shape)
    if len(text) != (length := (size + 2) // 3 * 4):
        raise ArrayError(f"factors has {len(text)} characters, not {length!r:.20}")
    try:
        data = base64.b64decode(text, validate=True)
    except ValueError:
        raise ArrayError("factors is not base64") from None
    if len(data) != size or number(block["crc32"], "crc32") != _checksum(fields, data):
        raise ArrayError("its numbers do not match its crc32")
    return (np.frombuffer(data, "<i2").astype(np.float32) / _FULL_SCALE).view(np.complex64).reshape(shape)


def _checksum(fields: dict[str, Any], data: bytes) -> int:
    """Of the numbers and not their spelling, so that any YAML tool may save the file again."""
    numbers = np.concatenate([np.ravel(value) for value in fields.values()]).astype("<f8") + 0.0
    return zlib.crc32(numbers.astype("<f8").tobytes() + data)


def matching(before: MicArray, after: MicArray) -> list[int]:
    """Return the index in `before` of each microphone of `after`, or raise `ArrayError` for another array.

    A sound was learned on a stream channel, and stays with it where the same channels are in use. Otherwise
    the stream is laid out anew, and a microphone is known by its place.
    """
    if len(after) > len(before):
        raise ArrayError(
            f"own_sounds was learned on {len(before)} microphones, and the array has {len(after)}. "
            f"{LEARN_AGAIN}"
        )
    limit = TOLERANCE * before.aperture
    gaps = np.linalg.norm(after.positions[:, None] - before.positions, axis=-1)
    rows, by_place, by_channel = np.arange(len(after)), gaps.argmin(axis=1).tolist(), []
    if set(after.channels) <= set(before.channels):
        by_channel = [before.channels.index(channel) for channel in after.channels]
    shift = gaps[rows, by_place].max()
    if shift <= limit and len(set(by_place)) == len(after):
        same = by_channel and (set(by_channel) == set(by_place) or gaps[rows, by_channel].max() <= 2 * shift)
        return by_channel if same else by_place
    for chosen in (by_channel, list(range(len(before)))):
        if len(chosen) == len(after) and _misfit(before.positions[chosen], after.positions) <= limit:
            return chosen
    raise ArrayError(
        "own_sounds was learned on another array: however this one is moved or turned, a microphone is more "
        f"than {100 * limit:.2g} cm from where it was. {LEARN_AGAIN}"
    )


def _misfit(first: np.ndarray, second: np.ndarray) -> float:
    """The largest distance between (M, 3) points that is left by the best shift, turn and mirroring."""
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    return float(np.linalg.norm(first @ orthogonal_procrustes(first, second)[0] - second, axis=1).max())

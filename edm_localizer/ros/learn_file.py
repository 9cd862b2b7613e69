"""The array file in which the node keeps what it has learned. Only its `own_sounds` is ever changed."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from ..array import MicArray, with_own_sounds
from ..errors import ArrayError
from ..files.arrays import format_array, learned, load_array
from ..files.arrays.learned import matching
from ..files.arrays.revising import revision
from ..files.writing import check_array_output, check_writable, leftovers, write_whole
from ..own_sounds import OwnSounds

_ANOTHER = "learn_file {} holds {}. Move it, or choose another path."


class LearnFiles:
    """Reads and writes them, and knows which of their sounds the node has. It starts with `sounds`."""

    def __init__(self, sounds: OwnSounds | None) -> None:
        self._held = {_mark(sounds): True}  # False for those that were forgotten since

    def load(self, path: Path, array: MicArray) -> OwnSounds | None:
        """Return the sounds at `path` for `array`, if any, which the node takes in place of its own."""
        if sounds := _read(path, array)[2]:
            self._held = {_mark(sounds): True}
        return sounds

    def forget(self) -> None:
        """The node has dropped its sounds, and does not take the same up again."""
        self._held = dict.fromkeys(self._held, False)

    def to_extend(self, path: Path, array: MicArray) -> tuple[MicArray, OwnSounds | None]:
        """Return `array` with any sounds at `path` that are new to the node, and those sounds."""
        sounds, own = _writable(path, array)[2], array.own_sounds
        if sounds is None or _mark(sounds) in self._held:
            return array, None
        try:
            return with_own_sounds(array, _joined(sounds, own) if own else sounds), sounds
        except ValueError:
            raise ArrayError(_ANOTHER.format(path, "sounds that cannot be joined to the node's")) from None

    def save(self, path: Path, array: MicArray, taken: OwnSounds | None) -> list[str]:
        """Save the sounds of `array`, which include those `taken` from the file. Return what to tell."""
        self._held[_mark(taken)] = True
        saved, chosen, earlier = _writable(path, array)
        sounds = array.own_sounds and array.own_sounds.selected(np.argsort(chosen).tolist())
        text = format_array(with_own_sounds(saved, sounds)).encode()
        files, kept = revision(path, text, [learned.KEY] if self._held.get(_mark(earlier)) else [])
        write_whole(files, force=True)
        self._held[_mark(_read(path, array)[2])] = True
        return [f"Saved to {path}.", *filter(None, [kept]), *leftovers(path.parent)]


def _mark(sounds: OwnSounds | None) -> int:
    return hash(sounds and sounds.factors.tobytes())


def _joined(first: OwnSounds, second: OwnSounds) -> OwnSounds:
    if first.resolution != second.resolution or (first.delays != second.delays).any():
        raise ValueError
    factors = np.concatenate([first.factors, second.factors])
    seconds, steady = np.append(first.seconds, second.seconds), np.append(first.steady, second.steady)
    return OwnSounds(factors, first.resolution, seconds, steady, first.delays)


def _read(path: Path, array: MicArray) -> tuple[MicArray, list[int], OwnSounds | None]:
    """Return the array at `path`, the index in it of each microphone of `array`, and the sounds for those."""
    try:
        saved = load_array(path) if os.path.exists(path) else with_own_sounds(array, None)
    except ArrayError as error:
        raise ArrayError(f"learn_file is left alone, since it is no usable array file. {error}") from None
    try:
        chosen = matching(saved, array)
    except ArrayError:
        raise ArrayError(_ANOTHER.format(path, "another array")) from None
    sounds = saved.own_sounds and saved.own_sounds.selected(chosen)
    return saved, chosen, with_own_sounds(array, sounds).own_sounds


def _writable(path: Path, array: MicArray) -> tuple[MicArray, list[int], OwnSounds | None]:
    check_writable(path)
    check_array_output(path, "learn_file")
    if len((found := _read(path, array))[0]) != len(array):
        raise ArrayError(_ANOTHER.format(path, "microphones that the node does not use"))
    return found

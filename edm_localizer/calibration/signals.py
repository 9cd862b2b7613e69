"""The first pass over a recording: what is wrong with channels, whatever the geometry."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ..array import MicArray
from ..audio.health import fault_text
from ..audio.likeness import is_gated, mixes, peaks
from ..intake import Intake
from ..spectral.gcc import phat
from ..spectral.stft import Framing
from .report import Fault, Kind, Read, RecordingError

_FRAME = 0.5  # seconds; a channel may be late by up to about a third of this
_SHIFTED = 0.008  # seconds of lateness from which a channel is moved before its delays are measured
_COPY = 0.8  # height of the long-term GCC-PHAT peak between a channel and its copy
_KINDS: dict[str, Kind] = {
    "nan": "not_numbers", "dead": "dead", "deaf": "dead", "static": "dead", "clipped": "clipped",
    "kept": "clipped", "processed": "not_raw", "mix": "not_raw", "gain": "gain", "reference": "reference",
}  # fmt: skip
_USABLE = "clipped", "gain"


@dataclass(frozen=True)
class Signals:
    """What the first pass shows. Indices are of microphones.

    Attributes:
        faults: All but the copies.
        notes: What else may be wrong with the stream.
        usable: (M,) whether a microphone's channel can be used to judge the geometry.
        copies: Pairs that carry the same signal. The second of each is not `usable`.
        mixes: (M,) whether a channel was taken for a mix, which only holds if the sound moved about.
        lateness: (M,) samples by which a channel is grossly late; mostly 0.
    """

    faults: list[Fault]
    notes: tuple[str, ...]
    usable: np.ndarray
    copies: list[tuple[int, int]]
    mixes: np.ndarray
    lateness: np.ndarray


def examine_signals(read: Read, sample_rate: float, array: MicArray) -> Signals:
    """Read the recording once, with the judgement that locating has, and that of long-term correlations."""
    framing, (rows, columns) = Framing.lasting(_FRAME, sample_rate, taper=2), np.triu_indices(len(array), 1)
    undelayed = MicArray(array.positions, array.channels, reference_channels=array.reference_channels)
    intake = Intake(undelayed, framing, 0.0, 8, live=False, own=False)
    cross, frames, levels = np.zeros((len(rows), framing.bins), np.complex64), 0, []
    for block in itertools.chain(read(), [None]):
        for batch in intake.push(block):
            for phases in phat(batch.spectra):
                cross += phases[rows] * phases[columns].conj()
            frames += len(batch.spectra)
            levels.append(intake.health.levels)
    if frames < 4:
        raise RecordingError("The recording has less than two seconds of unbroken audio. Record a minute.")
    found = {channel: each for channel, each in intake.health.found.items() if each[0] in _KINDS}
    if not (found or cross.any()):
        raise RecordingError("Every channel is silent. Check the recorder, and that nothing is muted.")
    usable = np.array(
        [channel not in found or _KINDS[found[channel][0]] in _USABLE for channel in array.channels]
    )
    heights, lags = peaks(cross / frames, framing.resolution, len(array))
    copies = []
    # One sound in a quiet, dry room makes every pair alike, so a copy must stand out or be exact.
    usual = np.median(heights[np.triu(np.outer(usable, usable), 1)]) if usable.sum() > 1 else 0.0
    alike = (heights > max(_COPY, usual + 0.3)) | ((heights > 0.995) & (lags == 0))
    for first, second in np.argwhere(np.triu(alike, 1)):
        if usable[first] and usable[second]:
            copies.append((int(first), int(second)))
            usable[second] = False
    for index in np.flatnonzero(usable)[_denoised(np.hstack(levels)[usable])]:
        found[array.channels[index]], usable[index] = ("processed", 0.0), False
    chance = 9 / np.sqrt(framing.bins * frames)
    mixed = mixes(heights, usable & (heights.max(axis=1) > chance), still=False)
    usable &= ~mixed
    found |= {array.channels[index]: ("mix", 0.0) for index in np.flatnonzero(mixed)}
    faults = [
        Fault(_KINDS[each[0]], (channel,), fault_text(channel, *each)) for channel, each in found.items()
    ]
    lateness = np.array([np.median(row[usable]) if usable.any() else 0.0 for row in lags])
    lateness = np.where(np.abs(lateness) > _SHIFTED, np.rint(lateness * sample_rate), 0)
    return Signals(faults, intake.notes, usable, copies, mixed, lateness)


def _denoised(levels: np.ndarray) -> np.ndarray:
    """Which rows of (M, N) `levels` lack the background, which a whole recording shows best."""
    levels = levels[:, levels.all(axis=0)]
    if not levels.size:
        return np.zeros(len(levels), bool)
    ends = 10 * np.log10(np.quantile(levels, [0.03, 0.97], axis=1))
    return is_gated(*(ends - np.median(ends, axis=1, keepdims=True)))

"""Checking an array against a recording."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from ..array import MicArray
from ..audio.checks import checked_rate
from .bundle import DELAY, DRIFT, Bundle, deviations
from .geometry import Corrections, explain, survey_limit
from .order import UNITS, rotation, symmetries
from .orientation import KnownDirection
from .report import HOW_TO_RECORD, Fault, Read, RecordingError, Report, listing, revised
from .signals import examine_signals
from .sounds import NO_SOUNDS, Sounds, measure_sounds
from .sources import misfit

FEWEST_PLACES = 6
_SCALE_LIMIT = 0.04  # relative error in size that temperature and a survey cannot cause
_AGREES = 15.0  # degrees within which a sound comes from its known direction

_DEAF = (
    "Channel {} is not a raw microphone: it does not hear what the others hear. It may be playback or an "
    "open input. Name the raw channels in channels."
)
_INVERTED = "Channel {} is inverted. The default method corrects that; better, swap its wires."
_COPIES = "Channels {} carry the same signal.{} Check the wiring and the driver's channel map."
_UNEXPLAINED = (
    "The sound does not fit the geometry, and no simple correction explains it. Check every position and "
    "channel, and that only one thing sounds at a time; if the positions are only rough, run calibrate."
)
_SYMMETRIC = (
    "The array is symmetric, so sound alone cannot tell whether its channels are turned or mirrored as a "
    "whole. Make the first sound from a known direction off its axes, and give that with --known-azimuth."
)
_STILL_DOUBTFUL = (
    "The known direction fits a mirror image of the array too. Use one that lies on none of its axes or "
    "diagonals, and for a solid array give --known-elevation."
)
_ANY_FRAME = (
    "Sound cannot tell where the whole array is or how it is turned; --known-azimuth checks its heading."
)
_FEW = (
    "With fewer than five sound microphones, or on a small board, single positions and delays cannot be "
    "checked."
)


class _Draft:
    """The array as it is put right. Rows are the microphones that are kept."""

    def __init__(self, array: MicArray, kept: np.ndarray, faults: list[Fault], notes: list[str]) -> None:
        self.positions, self.channels = array.positions[kept], np.array(array.channels)[kept]
        self.delays = array.delays[kept]  # these go with the channels
        self.faults, self.notes = faults, notes

    def reorder(self, order: np.ndarray) -> list[int]:
        """Give each position another channel, and return the channels that moved."""
        moved = sorted(int(channel) for channel in self.channels[order != np.arange(len(order))])
        self.channels, self.delays = self.channels[order], self.delays[order]
        return moved


def check(
    read: Read,
    sample_rate: float,
    array: MicArray,
    *,
    speed_of_sound: float = 343.0,
    known: KnownDirection | None = None,
    shrunk: float = 1.0,
) -> Report:
    """Compare `array` with a recording of sounds from many places around it.

    `shrunk` is the factor by which the file's positions were already multiplied, to make them loadable.
    Raises `RecordingError` if nothing is wrong with the channels and too little was heard to judge the rest.
    """
    sample_rate = checked_rate(sample_rate)
    kept, sounds, faults, notes = listen(read, sample_rate, array, speed_of_sound)
    draft = _Draft(array, kept, faults, notes)
    if (places := sounds.places()) >= FEWEST_PLACES:
        if (found := explain(draft.positions, sounds)).fits:
            sounds = _correct(draft, found, sounds, shrunk, speed_of_sound, sample_rate)
            _check_orientation(draft, sounds, known)
        else:
            draft.faults.append(Fault("geometry", tuple(sorted(draft.channels.tolist())), _UNEXPLAINED))
    elif draft.faults:
        draft.notes.append(f"Too little was heard to check positions and channel order. {HOW_TO_RECORD}")
    else:
        raise RecordingError(
            f"The channels look sound, but only {places} different places were heard clearly, and checking "
            f"the geometry needs {FEWEST_PLACES}. {' '.join([*notes, HOW_TO_RECORD])}"
        )
    if len(kept) < 2 or any(fault.kind == "reference" for fault in faults):
        return Report(draft.faults, draft.notes, None, places)
    corrected, lost = revised(array, draft.positions.round(5), draft.channels.tolist(), draft.delays.round(8))
    return Report(draft.faults, draft.notes + lost, corrected, places)


def listen(
    read: Read, sample_rate: float, array: MicArray, speed: float
) -> tuple[np.ndarray, Sounds, list[Fault], list[str]]:
    """Both passes: the usable microphones, their sounds less the array's delays, and faults and notes."""
    signals = examine_signals(read, sample_rate, array)
    kept, faults, sounds = np.flatnonzero(signals.usable), signals.faults, NO_SOUNDS
    channels = np.array(array.channels)[kept]
    if len(kept) > 1:
        subset = MicArray(array.positions[kept], channels.tolist())
        sounds = measure_sounds(read, sample_rate, subset, signals.lateness[kept], speed)
        sounds = sounds.less(array.delays[kept] * speed, np.zeros(len(kept)))
    if len(sounds.times) >= FEWEST_PLACES:
        hears = sounds.heard.mean(axis=0) >= 0.4
        for channel in channels[~hears].tolist():
            faults = [fault for fault in faults if (fault.kind, fault.channels) != ("gain", (channel,))]
            faults.append(Fault("not_raw", (channel,), _DEAF.format(channel)))
        kept, channels, sounds = kept[hears], channels[hears], sounds.of(hears)
    sounds = sounds.rows(sounds.heard.sum(axis=1) >= min(5, len(kept)))
    if len(sounds.times) >= FEWEST_PLACES:
        faults += [Fault("inverted", (n,), _INVERTED.format(n)) for n in channels[sounds.signs < 0].tolist()]
    if not (enough := sounds.places() >= FEWEST_PLACES):
        unproven = [(array.channels[index],) for index in np.flatnonzero(signals.mixes)]
        faults = [fault for fault in faults if fault.kind != "not_raw" or fault.channels not in unproven]
        kept = np.union1d(kept, np.flatnonzero(signals.mixes))
    kept, copies = _originals(array, signals.copies, kept, sounds if enough else NO_SOUNDS)
    return kept, sounds, faults + copies, list(signals.notes)


def _originals(
    array: MicArray, copies: list[tuple[int, int]], kept: np.ndarray, sounds: Sounds
) -> tuple[np.ndarray, list[Fault]]:
    """Of each two microphones with the same signal, keep the one whose position fits it."""
    faults = []
    for first, second in copies:
        other, sure = np.where(kept == first, second, kept), False
        if len(sounds.times) and len(kept) > 4 and first in kept:
            as_first, as_second = (misfit(array.positions[choice], sounds) for choice in (kept, other))
            sure = max(as_first, as_second) > 1.5 * min(as_first, as_second)
            if sure and as_second < as_first:
                kept, first, second = other, second, first
        both = tuple(sorted((array.channels[first], array.channels[second])))
        which = f" It is that of channel {array.channels[first]}'s microphone." if sure else ""
        faults.append(Fault("duplicated", both, _COPIES.format(listing(both), which)))
    return kept, faults


def _correct(
    draft: _Draft, found: Corrections, sounds: Sounds, shrunk: float, speed: float, sample_rate: float
) -> Sounds:
    """Apply and name what was `found`, and return the `sounds` as the corrected array would hear them."""
    factor, bundle = found.factor, found.bundle
    if bundle is not None:
        stretch = float(np.median(pdist(bundle.positions) / pdist(factor * draft.positions)))
        factor *= stretch if factor != 1 or abs(stretch - 1) > _SCALE_LIMIT else 1
    _resize(draft, factor, shrunk)
    if moved := draft.reorder(found.order):
        draft.faults.append(Fault("order", tuple(moved), _order_text(found.order, moved, draft.channels)))
    sounds = sounds.of(found.order)
    if bundle is None:
        draft.notes.append(_FEW)
        return sounds
    _check_microphones(draft, bundle, float(np.ptp(sounds.times)), speed, sample_rate)
    return sounds.less(bundle.values[:, DELAY], bundle.values[:, DRIFT])


def _resize(draft: _Draft, factor: float, shrunk: float) -> None:
    total = factor * shrunk
    unit = next((unit for unit in UNITS if abs(total / unit - 1) < _SCALE_LIMIT), None)
    if unit is None and factor != 1:  # not a unit, so the origin may well be right
        centroid = draft.positions.mean(axis=0) * (1 if 0.3 < total < 3 else factor)
        draft.positions = (draft.positions - draft.positions.mean(axis=0)) * factor + centroid
    else:
        draft.positions *= (unit or total) / shrunk
    if total != 1:
        cause = UNITS[unit] if unit else "check the unit, the sample rate and the speed of sound"
        text = f"The positions must be multiplied by {unit or total:.3g} to be metres: {cause}."
        draft.faults.append(Fault("units", tuple(sorted(draft.channels.tolist())), text))


def _order_text(order: np.ndarray, moved: list[int], channels: np.ndarray) -> str:
    if len(moved) == 2:
        what = f"Channels {listing(moved)} are swapped."
    elif rotation(order):
        what = f"The channel order is rotated by {rotation(order)}."
    else:
        what = f"Channels {listing(moved)} are in the wrong order."
    return f"{what} In the order of the positions, channels should be {channels.tolist()}."


def _check_microphones(
    draft: _Draft, bundle: Bundle, seconds: float, speed: float, sample_rate: float
) -> None:
    limit = survey_limit(draft.positions)
    spreads = deviations(bundle, (np.arange(5) < DELAY) | (bundle.values != 0))
    doubt = np.linalg.norm(spreads[:, :DELAY], axis=1).max()  # one loose microphone drags the others along
    fitted = bundle.positions - np.median(bundle.positions - draft.positions, axis=0)
    for index, channel in enumerate(draft.channels.tolist()):
        delay, drift = bundle.values[index, DELAY:]
        shift = np.linalg.norm(fitted[index] - draft.positions[index])
        if abs(drift) * seconds > max(limit, 5 * spreads[index, DRIFT] * seconds):
            text = (
                f"Channel {channel} has a clock of its own, which drifts by {1e6 * drift / speed:+.0f} ppm. "
                "No array file can correct that: record every microphone on one sound card, or share a word "
                "clock."
            )
            draft.faults.append(Fault("drift", (channel,), text))
        elif abs(delay) > max(limit / 3, 4 * spreads[index, DELAY]):
            draft.delays[index] += delay / speed
            text = (
                f"Channel {channel} is {'late' if delay > 0 else 'early'} by {1000 * abs(delay) / speed:.2f} "
                f"ms ({abs(delay) / speed * sample_rate:.1f} samples). Give that in the array file's delays."
            )
            draft.faults.append(Fault("delay", (channel,), text))
        if shift > limit + 2 * doubt:
            draft.positions[index] = fitted[index]
            text = (
                f"The microphone on channel {channel} is {100 * shift:.0f} cm from where the file says, at "
                f"about {fitted[index].round(3).tolist()}. Measure it again, or run calibrate."
            )
            draft.faults.append(Fault("position", (channel,), text))
    if doubt > limit / 2:
        draft.notes.append(f"The sounds were too alike to check single positions closely. {HOW_TO_RECORD}")


def _check_orientation(draft: _Draft, sounds: Sounds, known: KnownDirection | None) -> None:
    """Compare the known direction with what each symmetry of the array makes of its sound."""
    orders = symmetries(draft.positions)
    if known is None:
        draft.notes.append(_SYMMETRIC if len(orders) > 1 else _ANY_FRAME)
        return
    azimuths, turns, errors = np.transpose([known.compared(draft.positions, sounds.of(o)) for o in orders])
    seen = f"The sound from {round(known.azimuth)}° appears at {round(azimuths[0])}°:"
    if errors.min() < _AGREES <= errors[0]:
        moved = draft.reorder(orders[errors.argmin()])
        text = f"{seen} the channels are turned or mirrored. They should be {draft.channels.tolist()}."
        draft.faults.append(Fault("order", tuple(moved), text))
    elif abs(turn := turns[0]) > _AGREES:
        centroid, about_z = draft.positions.mean(axis=0), Rotation.from_euler("z", turn, degrees=True)
        draft.positions = about_z.apply(draft.positions - centroid) + centroid
        text = f"{seen} the positions must be turned by {turn:+.0f}° about z, unless they are mirrored."
        draft.faults.append(Fault("orientation", tuple(sorted(draft.channels.tolist())), text))
    if len(orders) > 1 and (errors < _AGREES).sum() != 1:
        draft.notes.append(_STILL_DOUBTFUL)

"""Refining rough positions, and channel delays if asked, from a recording."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..array import MicArray
from ..audio.checks import checked_rate
from ..errors import ArrayError
from .bundle import DELAY, DRIFT, Bundle, adjust, aligned, deviations
from .check import FEWEST_PLACES, listen
from .geometry import explain
from .report import HOW_TO_RECORD, Read, RecordingError, revised
from .sounds import Sounds
from .sources import SMALL

_ROUGH = 0.08  # of the aperture: how far the given positions are expected to be off
_CAUTIOUS = 12.0  # how much nearer a second fit is held to them
_USEFUL = 0.012  # of the aperture: the largest uncertainty that is worth having
_CAUTION = 1.5  # the fit's own deviations are this much too hopeful, since echoes bend nearby paths alike
_GROSS = "The channel order, the unit or a channel's clock is wrong. Run check, and put that right first."


@dataclass(frozen=True)
class Calibration:
    """A calibrated array.

    Attributes:
        array: The result, turned and moved as a whole to lie on the given positions.
        deviations: (M,) metres: the expected error of each position against the others.
        delay_deviations: (M,) seconds, or None if delays were not estimated.
        places: How many different places the sounds that were used came from.
        residual: The typical error of a path that remains, in metres.
        notes: What the result could not keep of the given array.
    """

    array: MicArray
    deviations: np.ndarray
    delay_deviations: np.ndarray | None
    places: int
    residual: float
    notes: list[str]


def calibrate(
    read: Read, sample_rate: float, array: MicArray, *, speed_of_sound: float = 343.0, delays: bool = False
) -> Calibration:
    """Fit the positions, and with `delays` a constant delay for each channel, together with the sounds.

    The result's size is as right as `speed_of_sound` is. Raises `RecordingError` rather than guess.
    """
    if len(array) < 5:
        raise ArrayError(
            f"Sound can only calibrate five or more microphones, and there are {len(array)}: any positions "
            "of four explain any delays. Measure their distances with a tape, and use --distances."
        )
    if array.aperture < SMALL:
        raise ArrayError(
            f"The array is {100 * array.aperture:.0f} cm across, and echoes distort so small an array more "
            "than a drawing of it does. Take the positions from its drawing."
        )
    sounds = _sounds(read, checked_rate(sample_rate), array, speed_of_sound)
    start, spreads = np.zeros((len(array), 5)), np.zeros((len(array), 5))
    start[:, :DELAY], spreads[:, :DELAY] = array.positions, _ROUGH * array.aperture
    spreads[:, DELAY] = delays * _ROUGH * array.aperture
    bundle = adjust(sounds, start, spreads, 60)
    if not _fits(bundle, array):
        bundle = _after_gross_faults(sounds, array, spreads, speed_of_sound)
    bundle = aligned(bundle, array.positions)
    shifts = np.linalg.norm(bundle.positions - array.positions, axis=1)
    if (shifts > 0.3 * array.aperture).sum() > 1:  # a swap or a mirror image would lose the user's frame
        raise RecordingError(_GROSS)
    errors = _CAUTION * deviations(bundle, spreads > 0)
    worst = np.linalg.norm(errors[:, :DELAY], axis=1)
    # Sounds from one height leave a long valley, which the noise in their positions hides from `deviations`.
    # If a fit that stays near the given positions is as good, the two differ by what is not known.
    cautious = aligned(adjust(sounds, start, spreads / _CAUTIOUS, 60), array.positions)
    if cautious.noise < 1.15 * bundle.noise:
        worst = np.maximum(worst, np.linalg.norm(cautious.positions - bundle.positions, axis=1) / 2)
    places = sounds.places(bundle.weights.mean(axis=1) > 0.5)
    # Each place adds M - 4 equations. With none to spare, a fit is perfect whatever it says.
    spare = places * (len(array) - 4) - (int((spreads > 0).sum()) - 6)
    if worst.max() > _USEFUL * array.aperture or spare < len(array):
        reach = f"channel {array.channels[worst.argmax()]} would be known only to {100 * worst.max():.1f} cm"
        raise RecordingError(
            f"The recording does not pin the geometry down: {places} places were heard, and "
            f"{reach if spare >= len(array) else 'that is too few for this array'}. {HOW_TO_RECORD}"
        )
    lateness = array.delays + bundle.values[:, DELAY] / speed_of_sound
    lateness = lateness - np.median(lateness) if delays else array.delays
    result, notes = revised(array, bundle.positions.round(5), array.channels, lateness.round(8))
    delay_errors = errors[:, DELAY] / speed_of_sound if delays else None
    return Calibration(result, worst, delay_errors, places, bundle.noise, notes)


def _sounds(read: Read, sample_rate: float, array: MicArray, speed: float) -> Sounds:
    kept, sounds, faults, _ = listen(read, sample_rate, array, speed)
    if len(kept) < len(array):
        fault = next(each for each in faults if each.kind not in ("clipped", "gain", "reference", "inverted"))
        raise RecordingError(f"{fault.message} Then record again, or run check --write to do without it.")
    if (places := sounds.places()) < FEWEST_PLACES:
        raise RecordingError(f"Only {places} different places were heard clearly. {HOW_TO_RECORD}")
    return sounds


def _fits(bundle: Bundle, array: MicArray) -> bool:
    """Whether every microphone agrees with the fit, as closely as a room allows."""
    return bundle.noise < 0.001 + 0.002 * array.aperture and np.median(bundle.weights, axis=0).min() > 0.5


def _after_gross_faults(sounds: Sounds, array: MicArray, spreads: np.ndarray, speed: float) -> Bundle:
    """Start again from the corrections of a check, if they are of a kind that calibration may make."""
    found = explain(array.positions, sounds)
    if found.fits and found.bundle is not None:
        values = found.bundle.values.copy()
        reordered = (found.order != np.arange(len(array))).any()
        if reordered or found.factor != 1 or np.abs(values[:, DRIFT]).max() * np.ptp(sounds.times) > 0.02:
            raise RecordingError(_GROSS)
        values[:, DRIFT] = 0
        late = int(np.abs(values[:, DELAY]).argmax())
        if not spreads[:, DELAY].any() and abs(values[late, DELAY]) > 0.01:
            raise RecordingError(
                f"Channel {array.channels[late]} has a delay of {1000 * values[late, DELAY] / speed:.2f} ms. "
                "Add --delays to estimate delays too."
            )
        values[:, DELAY] *= spreads[:, DELAY] > 0
        if _fits(bundle := adjust(sounds, values, spreads, 60), array):
            return bundle
    raise RecordingError(
        "No geometry near the given one explains the sound. Run check, measure the positions to about 10 "
        "cm, and make sure that only one thing sounds at a time."
    )

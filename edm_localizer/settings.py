"""Every setting, declared once. The node's parameters, the command line and the docs derive from `SPECS`."""

from __future__ import annotations

import dataclasses
import math
import numbers
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .errors import SettingsError, floats, suggestion

Point = tuple[float, float, float]
Box = tuple[Point, Point]
Kind = Literal["choice", "int", "float", "box", "boxes", "direction"]
#: Seconds: the largest `track_timeout`, which is longer than any recording.
LONGEST_TIMEOUT = 1e7
_METRES = {"low": -1000.0, "high": 1000.0}


@dataclass(frozen=True)
class Spec:
    """What one setting means and accepts. A default of None means that it may be left unset."""

    name: str
    kind: Kind
    default: Any
    description: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()

    def check(self, value: Any) -> Any:
        """Return `value` in its canonical form, or raise `SettingsError`."""
        if value is None and self.default is None:
            return None
        if self.kind == "choice":
            if not isinstance(value, str) or value not in self.choices:
                raise SettingsError(f"{self.name} cannot be {value!r}. {suggestion(value, self.choices)}")
            return value
        checks = {"box": self._box, "boxes": self._boxes, "direction": self._direction}
        return checks.get(self.kind, self._number)(value)

    def _number(self, value: Any) -> float:
        whole = self.kind == "int"
        if (
            isinstance(value, bool)
            or not isinstance(value, numbers.Real)
            or not self.low <= floats(value) <= self.high
            or (whole and float(value) % 1)
        ):
            noun = "a whole number" if whole else "a number"
            raise SettingsError(f"{self.name} is {value!r}. Give {noun} from {self.low:g} to {self.high:g}.")
        return int(float(value)) if whole else float(value)

    def _direction(self, value: Any) -> Point:
        vector = floats(value, 3)
        if not 1e-6 < np.abs(vector).max() < 1e6:
            raise SettingsError(f"{self.name} is {value!r}. Give a direction as x, y, z, such as 0, 0, 1.")
        return tuple(vector.tolist())

    def _boxes(self, value: Any) -> tuple[Box, ...] | None:
        if not (boxes := floats(value, -1, 6)).ndim:
            raise SettingsError(
                f"{self.name} is {value!r}. Give xmin, ymin, zmin, xmax, ymax, zmax in metres for each box."
            )
        return tuple(self._box(box) for box in boxes) or None

    def _box(self, value: Any) -> Box:
        if not (corners := floats(value, 2, 3)).ndim:
            raise SettingsError(
                f"{self.name} is {value!r}. Give two corners in metres: xmin, ymin, zmin, xmax, ymax, zmax."
            )
        low, high = corners
        if not np.all((low >= self.low) & (low < high) & (high <= self.high)):
            raise SettingsError(
                f"{self.name} runs from {low.tolist()} to {high.tolist()}. Give the lower corner first, "
                f"below the upper one on every axis, in metres within {self.high:g} of the origin."
            )
        return tuple(low.tolist()), tuple(high.tolist())


def _setting(default: Any, kind: Kind, description: str, **limits: Any) -> Any:
    return dataclasses.field(default=default, metadata={"kind": kind, "description": description, **limits})


def _height(description: str) -> Any:
    return _setting(None, "float", description, **_METRES)


@dataclass(frozen=True)
class Settings:
    """How to localize. Every field is optional; a bad value raises `SettingsError`."""

    method: str = _setting(
        "edm",
        "choice",
        "edm is the default; edm-paper and srp-phat are the paper's method and baseline, as published.",
        choices=("edm", "edm-paper", "srp-phat"),
    )
    candidates: int = _setting(3, "int", "Delay candidates kept for each microphone pair.", low=1, high=8)
    speed_of_sound: float = _setting(343.0, "float", "Speed of sound in m/s.", low=100.0, high=2000.0)
    max_sources: int = _setting(1, "int", "The most sources reported at once.", low=1, high=8)
    bounds: Box | None = _setting(
        None,
        "box",
        "The box that holds the source, in metres in the array's frame: xmin, ymin, zmin, xmax, ymax, zmax.",
        **_METRES,
    )
    temperature: float | None = _setting(
        None,
        "float",
        "Air temperature in degrees Celsius. When set, it gives the speed of sound.",
        low=-50.0,
        high=60.0,
    )
    source_height: float | None = _height(
        "The source's known z in metres in the array's frame. It turns a direction into a position."
    )
    facing: Point | None = _setting(
        None,
        "direction",
        "The side of a flat or straight array that sources are on, as x, y, z in the array's frame.",
    )
    exclude: tuple[Box, ...] | None = _setting(
        None,
        "boxes",
        "Boxes whose sounds are ignored, such as the robot's loudspeaker: six numbers each, as for bounds.",
        **_METRES,
    )
    floor: float | None = _height(
        "The floor's z in metres in the array's frame. Its echo gives a small array the range."
    )
    ceiling: float | None = _height(
        "The ceiling's z in metres in the array's frame. Its echo is used as the floor's is."
    )
    track_timeout: float | None = _setting(
        None,
        "float",
        "Seconds for which a silent source keeps its id. Unset: 3, or 120 when sounds is speech.",
        low=0.5,
        high=LONGEST_TIMEOUT,
    )
    sounds: str = _setting(
        "all",
        "choice",
        "With speech, only people who speak are reported. That needs the speech detector.",
        choices=("all", "speech"),
    )

    def __post_init__(self) -> None:
        for spec in SPECS:
            object.__setattr__(self, spec.name, spec.check(getattr(self, spec.name)))
        if self.method == "srp-phat" and self.bounds is None:
            raise SettingsError("method srp-phat searches a box. Set bounds to the room's two corners.")
        low, high = vertical_limits(self)
        if low >= high:
            raise SettingsError(f"floor is {low:g} and ceiling is {high:g}. Give the floor the lower z.")
        if self.source_height is not None and not low <= self.source_height <= high:
            raise SettingsError(
                f"source_height is {self.source_height:g}, which is not between floor and ceiling. Give all "
                "as z in the array's frame, not as heights over the floor."
            )
        if self.bounds is not None and (self.bounds[1][2] <= low or self.bounds[0][2] >= high):
            raise SettingsError("bounds lie under floor or over ceiling. Give all as z in the array's frame.")


def vertical_limits(settings: Settings) -> tuple[float, float]:
    """The z of the floor and of the ceiling, infinite where one is not given."""
    floor, ceiling = settings.floor, settings.ceiling
    return -math.inf if floor is None else floor, math.inf if ceiling is None else ceiling


def check_between(settings: Settings, z: float) -> None:
    """Raise `SettingsError` unless an array whose centroid is at `z` lies between floor and ceiling."""
    low, high = vertical_limits(settings)
    if not low - 0.1 < z < high + 0.1:
        raise SettingsError(
            f"The microphones, at z = {z:.3g}, are {'under floor' if z < low else 'over ceiling'}. Give "
            "floor and ceiling as z in the array's frame: floor is -1 if that frame's origin is 1 m up."
        )


def sound_speed(settings: Settings) -> float:
    """The speed of sound in m/s: that of dry air at `temperature` if it is set, else `speed_of_sound`."""
    if settings.temperature is None:
        return settings.speed_of_sound
    return 331.3 * math.sqrt(1 + settings.temperature / 273.15)


def silence_timeout(settings: Settings) -> float:
    """Seconds for which a silent source keeps its id. A person is waited for longer than any noise."""
    return settings.track_timeout or (120.0 if settings.sounds == "speech" else 3.0)


def sources_sought(settings: Settings) -> int:
    """How many sources a method looks for. Noises must not take the places of the people who are wanted."""
    return settings.max_sources + 2 * (settings.sounds == "speech")


def overruled(settings: Settings) -> tuple[str, ...]:
    """A warning, if `temperature` replaces a `speed_of_sound` that was given too."""
    if settings.temperature is None or settings.speed_of_sound == Settings.speed_of_sound:
        return ()
    return (
        f"temperature is that of air, and replaces the speed of sound of {settings.speed_of_sound:g} m/s by "
        f"{sound_speed(settings):.0f}. In water or another medium, leave temperature out.",
    )


SPECS = tuple(
    Spec(field.name, default=field.default, **field.metadata) for field in dataclasses.fields(Settings)
)

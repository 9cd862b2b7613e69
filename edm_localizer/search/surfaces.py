"""Range from the floor's and the ceiling's echo: later copies of the direct sound, from the same azimuth."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..geometry.directions import sphere, unit
from ..geometry.fit import Fit
from ..geometry.mirror import Echo, Sight, ranged
from ..spectral.cross import CrossSpectra, phasors
from ..spectral.steering import SteeringVector
from .finder import Arrival, Finder
from .precedence import GUARD
from .responses import correlated, over_lag
from .statistic import SMALL

WIDEST = 0.8  # metres across, beyond which an array has range of its own
_LAGS = (0.2, 3.2)  # metres
_COARSE, _FINE = np.radians(np.arange(-84, 85, 3.0)), np.radians(np.arange(-85, 85, 0.5))  # elevations
_LEAST = 5.5  # standard deviations that an echo stands out by
_WEAKEST = 0.075  # of the direct sound's clarity: less may be a side lobe of that
_ELSEWHERE = 0.9  # of the highest peak in any direction at that lag
_LOCAL = 1.5  # metres of lag over which the clutter is taken to be even
_BLANKED = 0.05  # metres of lag around an echo
_MOST, _BANDS = 5, 16
_FALL = 2.0  # of an echo's squared height, within which other elevations fit too
_BIAS = 0.003  # and that share of it more
_MISFIT, _MISFIT_LOOSE = 9.0, 4.0  # squared standard deviations, within which an echo is a surface's
_PICKY = 20.0  # of them that weaken an echo by e

NO_ECHO = (
    "No echo of the floor or ceiling is heard to give a range. A carpet or furniture may take it, or the "
    "talk is too short or faint."
)
ECHO_MISFIT = (
    "The echoes that are heard do not fit floor and ceiling, and give no range. Check those heights and "
    "source_height, and that the array's frame is level. A carpet or a table may hide the floor."
)
ONE_SURFACE = (
    "An array under 15 cm across cannot tell the floor's echo from the ceiling's, and gets a range only from "
    "the two together. Set both floor and ceiling."
)


class _Scan:
    """Looks for wavefronts in each microphone's correlation with a beam, which has this `clarity`.

    The beam hears an echo too, the more the nearer it is to the direct sound's direction. Only what differs
    between the microphones shows it, so each direction's sum is divided by the size of that part.
    """

    def __init__(self, finder: Finder, spectra: CrossSpectra, steering: SteeringVector) -> None:
        transfers = correlated(finder, steering.steer(spectra.whitened), np.ones_like(steering.turn))
        curves, lags = over_lag(finder, transfers)
        self.step, aside = float(lags[1] - lags[0]), (np.abs(lags) > GUARD).astype(np.float32)
        sizes = np.abs(curves) * aside
        each = 1 / (sizes.mean(axis=1) + np.float32(1e-12))
        local = uniform_filter1d([each @ sizes / len(each), aside], round(_LOCAL / self.step), mode="wrap")
        curves *= each[:, None] * (0.8 * local[1] / (local[0] + 1e-12)).astype(np.float32)
        common = curves.mean(axis=0)
        self.clarity = float(common[len(lags) // 2] / (1.25 * np.abs(common * aside).mean() + 1e-9))
        self._curves, power = curves - common, np.square(np.abs(transfers)).sum(axis=0)
        bands = np.array_split(np.arange(len(power)), _BANDS)
        weights = np.array([np.sqrt(power[band]).sum() for band in bands])
        self._weights = weights / (weights.sum() + 1e-20)
        self._wavenumbers = np.array([finder.wavenumbers[band].mean() for band in bands])
        later = (lags > _LAGS[0]) & (lags < _LAGS[1])
        self.lags = lags[later][::2]
        self._clutter = 1.48 * np.median(np.abs(self._curves[:, later])) * np.sqrt(len(self._curves)) + 1e-9

    def __call__(self, shifts: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """(H, L) standard deviations at (L,) `lags`, with each microphone's moved by its (H, M) `shifts`."""
        places = self._places(shifts).astype(np.float32)[..., None] + (lags / self.step).astype(np.float32)
        whole = places.astype(np.intp)
        values = self._curves.take(whole, mode="clip")
        values += (self._curves.take(whole + 1, mode="clip") - values) * (places - np.floor(places))
        leak = np.abs(phasors(shifts[..., None] * self._wavenumbers).mean(axis=1)) ** 2 @ self._weights
        return values.sum(axis=1) / (self._clutter * np.sqrt(np.maximum(1 - leak, 0.02)))[:, None]

    def blank(self, lags: np.ndarray) -> None:
        """Take out an echo at (M,) `lags`, since a part of the microphones would show it again elsewhere."""
        side = round(_BLANKED / self.step)
        places = np.rint(self._places(lags)).astype(np.intp)[:, None] + np.arange(-side, side + 1)
        self._curves.put(places, 0, mode="clip")

    def _places(self, lags: np.ndarray) -> np.ndarray:
        count, size = self._curves.shape
        return lags / self.step + size // 2 + size * np.arange(count)


def _echoes(finder: Finder, spectra: CrossSpectra, strongest: Arrival, direct: Fit) -> list[Echo]:
    """Those that may be a level surface's, clearest first."""
    region, point, steering = finder.region, direct.points[0], strongest.steering
    peak = strongest.point if region.aperture < SMALL else point  # a small array's direct sound has none
    if region.aperture >= SMALL and direct is not strongest.fit:
        steering = SteeringVector(direct.tdoas[0], finder.wavenumbers)
    scan = _Scan(finder, spectra, steering)
    least = max(_LEAST, _WEAKEST * scan.clarity)
    distance, level = float(np.clip(np.linalg.norm(point), 0.7, 5)), unit(point * [1, 1, 0])
    own = region.tdoas(unit(peak)[None] * distance)

    def slopes(directions: np.ndarray) -> np.ndarray:
        shifts = region.tdoas(directions * (distance + 1)) - own
        return shifts - shifts.mean(axis=1, keepdims=True)

    coarse, fine = (
        slopes(np.outer(np.cos(e), level) + np.outer(np.sin(e), [0, 0, 1])) for e in (_COARSE, _FINE)
    )
    around, echoes = slopes(sphere()[::3]), []
    for _ in range(_MOST):
        tops = scan(coarse, scan.lags).max(axis=0)
        if tops.max() < 0.8 * least:
            break
        near = scan.lags[tops.argmax()] + scan.step * np.arange(-2, 2.1, 0.5)
        close = scan(fine, near)
        row, column = np.unravel_index(close.argmax(), close.shape)
        height, lags = float(close.max()), fine[row] + near[column]
        if height > max(least, _ELSEWHERE * scan(around, near[::4]).max()):
            alike = close.max(axis=1) > np.sqrt((1 - _BIAS) * height**2 - _FALL)
            echoes.append(Echo(lags, float((fine[alike] - fine[row]).std(axis=1).max()), height))
        scan.blank(lags)
    return echoes


def by_echoes(
    finder: Finder, spectra: CrossSpectra, strongest: Arrival, direct: Fit, sight: Sight
) -> list[tuple[Sight, float, float]] | str:
    """The positions that the echoes of the `direct` sound give, or why they give none.

    Each has its log odds, and the height of its echo.
    """
    region = finder.region
    needed = 2 if region.aperture < SMALL else 1
    if len(region.surfaces) < needed:
        return ONE_SURFACE
    echoes = _echoes(finder, spectra, strongest, direct)
    # A flat array hears above as below, and with a free height the other surface's echo may nearly fit a
    # source on that other side.
    loose = region.two_sided and region.height is None and len(region.surfaces) == 1
    fits = []
    for surfaces in itertools.combinations(region.surfaces, needed):
        for chosen in itertools.permutations(echoes, needed):
            place, misfit = ranged(region, sight, dict(zip(surfaces, chosen))) or (sight, np.inf)
            if misfit < (_MISFIT_LOOSE if loose and place.point[2] * surfaces[0] < 0 else _MISFIT):
                fits.append((place, -misfit / 2, min(echo.height for echo in chosen)))
    if not fits:
        return ECHO_MISFIT if len(echoes) >= needed else NO_ECHO
    return sorted(fits, key=lambda fit: -fit[2] * np.exp(2 * fit[1] / _PICKY))[:3]

"""A wavefront that a stream is listened to for, with the average of its share of the sound."""

from __future__ import annotations

import math

import numpy as np

from ..spectral.average import Average
from ..spectral.cross import CrossSpectra
from . import model
from .detection import Detection
from .finder import Arrival, Finder
from .score import ScoreTest
from .statistic import ramp
from .weighing import weighed

_OPENING = 0.15  # seconds of a stream in which noise is not yet known, and weighs too much to be kept
_NEWEST = 0.2  # seconds: a new sound is no older, whatever background was gathered with it
_YOUNG = 0.45  # seconds of sound, up to which it is never sure
_GROWTH = 0.35  # of the information last measured on, that is worth measuring again
_SURE_GROWTH = (1.5, 3.0), (1.0, 2.0)  # the same once it is sure, by the seconds that it has been heard
_SURE = 0.9  # the weight of one mode
# Seconds in one place, between which a source comes to count as still, so that what was measured also holds
# for the newest sound. One that creeps unnoticed for so long gains under a standard deviation meanwhile.
_STILL = 0.4, 1.2


class Wavefront:
    """It listens along the strongest `arrival` in an `average`, which may be an echo.

    Attributes:
        number: That of its detections.
        heard_at: Seconds at the end of the update in which it was last heard.
        test: Holds new sound against what was last measured.
    """

    test: ScoreTest
    _exclude_pose: np.ndarray | None

    def __init__(self, number: int, arrival: Arrival, average: Average, now: float, *, stepped: bool) -> None:
        self.number, self.arrival, self.average, self._stepped = number, arrival, average, stepped
        self.heard_at = self._born = now
        self._seconds, self._gained, self._told = 0.0, 0.0, -math.inf
        self._detection: Detection | None = None
        self._finder: Finder | None = None

    def alive(self, now: float) -> bool:
        """Whether to go on listening. One that was heard only briefly was probably a walker, passing by."""
        return self._born > _OPENING and now - self.heard_at < min(model.LIFETIME, 0.25 + 3 * self._seconds)

    def asleep(self, now: float) -> float:
        """The prior log odds against its sounding `now`, beyond those of a source that was just heard."""
        return ramp(now - self.heard_at, *model.ASLEEP)

    def moved(self, newest: CrossSpectra, now: float) -> bool:
        """Whether the `newest` sound, and that just before it, comes from somewhere else."""
        return self.test.moved(newest, math.exp((self.heard_at - now) / model.SCORE_MEMORY))

    def reprieved(self) -> bool:
        """Whether to go on listening though it seems to have moved. Echoes bend single syllables too."""
        self._seconds -= model.DOUBT
        return self._seconds > 0

    def take(self, part: CrossSpectra, time: float, now: float, seconds: float) -> None:
        """Add its `part` of an update that is `seconds` long, and whose sound is at `time`."""
        self.average.add(part, time)
        self.heard_at, self._seconds, self._gained = now, self._seconds + seconds, self._gained + part.total

    def due(self, finder: Finder) -> bool:
        """Whether it is worth measuring again."""
        if self._detection is None or finder is not self._finder:
            return True
        if finder.region.exclude_pose is not self._exclude_pose:
            return True
        unsure = not self._sure or bool(finder.own)  # only a measurement tells whether a place is the robot's
        growth = ramp(self._seconds, *_SURE_GROWTH) if self.still and not unsure else _GROWTH
        return self._gained >= growth * self._weight

    def measure(self, finder: Finder, *, alone: bool = False) -> bool:
        """Weigh its average. False if nothing stands out in that any more.

        While it is in doubt it is searched for anew, if it is `alone`: otherwise another source might win.
        """
        spectra = self.average.spectra
        if self._detection is not None:
            found = finder.find(spectra) if alone and not self._sure else finder.follow(spectra, self.arrival)
            if found is None:
                return False
            self.arrival = found
        oldest = -math.inf if self._detection else self.average.latest - _NEWEST
        self._detection, self._finder = weighed(finder, self.arrival, spectra, self._detection), finder
        self._exclude_pose = finder.region.exclude_pose
        self._weight, self._gained = spectra.total + 1e-9, 0.0
        self._time = max(self.average.time(self.arrival.steering), oldest)
        self.test = ScoreTest(finder, self.arrival, spectra)
        spectra.shed()
        return True

    def detection(self, now: float) -> Detection:
        """The last measurement, dated from `now`. Call it once for each update that is reported."""
        assert self._detection is not None
        latest = self.average.latest
        time = self._time + ramp(self.heard_at - self._born, _STILL, (0, 1)) * (latest - self._time)
        # Sound from before an instant that was reported also holds for that instant.
        self._told = max(time, min(self._told + 0.016, latest))
        stepped, self._stepped = self._stepped, False
        return self._detection.changed(time=self._told - now, wavefront=self.number, stepped=stepped)

    @property
    def still(self) -> bool:
        """Whether its source has talked from one place for a while."""
        return self._seconds > _YOUNG

    @property
    def wanted(self) -> bool:
        """Whether it is not known to be ruled out."""
        return self._detection is None or not self._detection.ruled_out

    @property
    def _sure(self) -> bool:
        modes = self._detection.modes if self._detection else ()
        return not modes or modes[0].weight > _SURE

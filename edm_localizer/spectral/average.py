"""The recursive average of a stream's cross-spectra."""

from __future__ import annotations

import math

import numpy as np

from .cross import CrossSpectra
from .steering import SteeringVector


class Average:
    """A sum in which each batch fades to 1 / e in `memory` seconds.

    Attributes:
        spectra: The sum, once there is a batch.
        latest: Seconds at the newest batch's sound.
    """

    spectra: CrossSpectra

    def __init__(self, memory: float) -> None:
        self.memory, self.latest = memory, -math.inf
        self._ages: np.ndarray | None = None  # `cross`, with each batch times its age

    def add(self, spectra: CrossSpectra, time: float) -> None:
        """Take a batch whose sound is at `time`."""
        step = max(time - self.latest, 0.0)
        kept, self.latest = math.exp(-step / self.memory), max(time, self.latest)
        if kept < 0.05:
            self.spectra, self._ages = spectra, None
            return
        aged = self.spectra.cross * np.float32(kept * step)
        if self._ages is not None:
            aged += np.float32(kept) * self._ages
        self.spectra, self._ages = self.spectra.faded(kept, spectra), aged

    def time(self, steering: SteeringVector) -> float:
        """Seconds at the mean of the sound that `steering` hears."""
        if self._ages is None:
            return self.latest
        template = steering.pattern * (self.spectra.gain * np.arange(len(self.spectra.weight), dtype="f4"))
        age, whole = (float(np.vdot(template, part).real) for part in (self._ages, self.spectra.cross))
        return self.latest - min(max(age / max(whole, 1e-12), 0.0), self.memory)

    def flip(self, signs: np.ndarray) -> None:
        """Invert microphones, once there is a batch."""
        self.spectra, self._ages = self.spectra.flipped(signs), None

    def copy(self, memory: float) -> Average:
        """One that goes on from this, with another `memory`."""
        other = Average(memory)
        vars(other).update(vars(self), memory=memory)
        return other

"""Steady noise from one place, such as a fan's: recognized by its pattern of phases, and cancelled.

`Signature` and `Canceller` follow the principal direction of the quiet bins, by one step of power iteration
for each batch that they are shown.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from .nulling import FEWEST, beams, nulled, total_power
from .reverberation import Reverberation

_TINY = np.float32(1e-30)
_ONE_PLACE = 0.26  # the least share of the noise along one direction that shows a fan
_MARGIN = 0.1  # by which that share must exceed diffuse sound's
_CHANCE = 2.0  # over the number of frames: the further share that a few frames can show by chance
_SLACK = 0.05  # by which the share may fall before cancelling ends; each change unsettles the noise floor
_LULL = 0.45  # log of the power over its recent least, up to which a frame holds only background
_BATCHES = 30  # over which that least is taken
_STOPPED = 0.3  # share of its usual power, below which a noise has stopped
_LOUDER = 20  # times the noise's power at which a sound from the noise's own place is kept
_LEAST_SHARED = 0.003  # of the power after a null
_GLANCE = 12  # batches from one look for a fan to the next
_ALERT = 6  # batches in a row that are looked at, at first and when the floor has risen
_LOUDER_FLOOR = 2.5  # times
_AS_GEOMETRIC = 0.8  # makes `shared_power` of noise about its geometric mean over the microphones


def _unit(vectors: np.ndarray) -> np.ndarray:
    """(microphones, bins) scaled to unit length in each bin."""
    lengths = np.sqrt(np.square(np.abs(vectors), dtype=float).sum(axis=0))
    return vectors * (1 / (lengths + _TINY)).astype(np.float32)


def _upper_median(values: np.ndarray) -> float:
    """The median over all but the lowest quarter of the bins, where diffuse sound is coherent too."""
    upper = np.sort(values[len(values) // 4 :])
    return float(upper[len(upper) // 2])


def diffuse_share(diffuse: np.ndarray) -> float:
    """The share of sound from all sides that lies along one direction, given its (N, M, M) coherence."""
    return _upper_median(np.linalg.eigvalsh(diffuse)[:, -1]) / diffuse.shape[1]


class Watch:
    """Chooses the batches in which a fan is looked for: few, unless there is a sign of one.

    Attributes:
        passed: The batches from the last one that was chosen to the one before that.
    """

    def __init__(self) -> None:
        self._alert, self._waited, self._usual, self.passed = _ALERT, 0, np.inf, 1

    def due(self, floor: np.ndarray, suspected: bool) -> bool:
        """Whether to look at the next batch, given the (bins,) noise `floor` so far."""
        self._alert, self._waited = self._alert - 1, self._waited + 1
        if len(floor):
            level = _upper_median(floor[::4])
            if level > _LOUDER_FLOOR * self._usual:
                self._alert, self._usual = _ALERT, level
            self._usual = min(self._usual, level)
        if not (suspected or self._alert >= 0 or self._waited >= _GLANCE):
            return False
        self.passed, self._waited = self._waited, 0
        return True


class Signature:
    """The background's phases in each bin. Without a fan, the quiet bins match it by about `chance`.

    Attributes:
        suspected: Whether the quiet bins share it.
    """

    def __init__(self, chance: float = 0.0) -> None:
        self._chance = chance
        self._sum: np.ndarray | None = None
        self._matched = self._count = np.zeros(1, np.float32)
        self.suspected = False

    def __call__(self, phases: np.ndarray, quiet: np.ndarray, alive: int) -> np.ndarray | None:
        """Learn from the `quiet` bins. Return how well each bin matches, from 0 to 1, if there is a fan.

        Args:
            phases: (frames, microphones, bins) of unit magnitude, or zero for a channel that is left out.
            quiet: (frames, bins) true near the noise floor.
            alive: The number of channels that are not left out.
        """
        seed = phases[-1] * np.float32(1e-3)  # so that it can start, and start again after silence
        known = seed if self._sum is None else self._sum
        overlap = (phases * _unit(known).conj()).sum(axis=1) / np.float32(np.sqrt(alive))
        learned = (phases * (overlap.conj() * quiet)[:, None]).sum(axis=0)
        kept = np.float32(0.97 ** len(phases))
        self._sum = known * kept + learned + seed
        match = np.minimum(np.abs(overlap) ** 2, 1)
        self._matched = kept * self._matched + (match * quiet).sum(axis=0)
        self._count = kept * self._count + quiet.sum(axis=0, dtype=np.float32)
        # Without a fan, the signature is chance or a faint talker's, and the quiet bins hardly share it.
        usual = _upper_median(self._matched / (self._count + np.float32(1e-6)))
        strength = min((usual - max(1 / alive, self._chance) - 0.06) / 0.1, 1)
        self.suspected = strength > 0
        return match * np.float32(strength) if self.suspected else None


class Canceller:
    """A Wiener filter along the background's principal direction, after its reverberation is taken away.

    What a talker has along that direction goes too, which bends their delays, most of all on a small board.
    `search.tdoas.unbent` makes up for that.

    Args:
        diffuse: (N, M, M) coherence of sound from all sides across the band, which has a principal direction.

    Attributes:
        suspected: Whether the noise may come from one place.
    """

    def __init__(self, diffuse: np.ndarray) -> None:
        count = diffuse.shape[1]
        self._least = max(_ONE_PLACE, diffuse_share(diffuse) + _MARGIN) if count >= FEWEST else np.inf
        self._least_levels: deque[float] = deque(maxlen=_BATCHES)
        self._sum = self._direction = self._spectra = np.empty(0, np.complex64)
        self._along = self._total = self._count = self._power = self._lull = np.zeros(1, np.float32)
        self._reverberation: Reverberation | None = None  # while there is a fan
        self.suspected = False

    def __call__(
        self, spectra: np.ndarray, *, cancel: bool, passed: int = 1
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Take the noise, as far as it comes from one place, out of (frames, microphones, bins) `spectra`.

        Without `cancel`, they are only listened to. The last call was `passed` batches ago.

        Returns:
            What is left, and the null that was applied, if any: vectors n of the same shape, such that each
            bin was multiplied by I - n n^H.
        """
        self._spectra, self._power = spectra, total_power(spectra)
        levels = np.log(self._power[:, spectra.shape[2] // 4 :] + _TINY).mean(axis=1)
        self._least_levels.extend([float(levels.min())] * passed)
        self._lull = levels < min(self._least_levels) + _LULL
        share = _upper_median(self._along / (self._total + _TINY))
        chance = _CHANCE / (_upper_median(self._count) + 1)
        self.suspected = self._reverberation is not None or share > self._least - _SLACK + chance / 2
        if share <= self._least + (-_SLACK if self._reverberation else chance):
            self._reverberation = None
            return spectra, None
        noise = self._along / (self._count + np.float32(1e-6))
        self._reverberation = self._reverberation or Reverberation(spectra.shape[1], spectra.shape[2], 1)
        late = self._reverberation(spectra, self._beam()[:, None], noise[None], self._lull)
        if not cancel:
            return spectra, None
        alive = spectra[-1].any(axis=1, keepdims=True)  # a channel that is left out stays empty
        self._spectra = spectra = spectra - late * alive
        self._power = total_power(spectra)
        left, nulls = nulled(
            spectra,
            (self._direction * alive)[None],
            lambda along, across: noise / (noise + np.maximum(across, along - _LOUDER * noise) + _TINY),
        )
        return left, nulls[:, 0]

    def learn(self, quiet: np.ndarray) -> None:
        """Follow the direction, and the power along it, in the last spectra's (frames, bins) `quiet` part."""
        spectra = self._spectra
        # Bins also seem quiet once they are cancelled. Without a lull, a talker could become the background.
        quiet = quiet & self._lull[:, None]
        seed = spectra[-1] * np.abs(spectra[-1]) * np.float32(1e-3)
        if not len(self._sum):
            self._sum, self._direction = seed, _unit(seed)
        kept = np.float32(0.99 ** len(spectra))
        if self._reverberation:  # a fan that has stopped is soon forgotten
            now = _upper_median(self._power.mean(axis=0) * self._count / (self._total + _TINY))
            kept *= np.float32(min(now / _STOPPED, 1))
        overlap = self._beam() * quiet
        self._sum = kept * self._sum + (spectra * overlap.conj()[:, None]).sum(axis=0) + seed * quiet[-1]
        self._direction = _unit(self._sum)
        self._along = kept * self._along + (np.abs(overlap) ** 2).sum(axis=0)
        self._total = kept * self._total + (self._power * quiet).sum(axis=0)
        self._count = kept * self._count + quiet.sum(axis=0, dtype=np.float32)

    def _beam(self) -> np.ndarray:
        return beams(self._spectra, self._direction[None])[:, 0]


def shared_power(magnitudes: np.ndarray, null: np.ndarray) -> np.ndarray:
    """(frames, bins) the power at each microphone, less what a sound on just one of them can explain.

    A `null` copies such a sound, a tap for example, to the other microphones, where it seems to come from a
    place. The `magnitudes` are those after the null.
    """
    power, depth = magnitudes**2, np.abs(null) ** 2
    # For a sound on one microphone: the power that the null leaves on all, over what it leaves on that one.
    spill = (1 - depth * (2 - depth.sum(axis=1, keepdims=True))) / ((1 - depth) ** 2 + np.float32(1e-6))
    total = power.sum(axis=1)
    rest = np.maximum(total - (power * spill).max(axis=1), np.float32(_LEAST_SHARED) * total)
    return rest * np.float32(_AS_GEOMETRIC / (power.shape[1] - 2))

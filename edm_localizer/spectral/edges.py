"""The leading edges of sounds: bins whose energy lies at the very end of their frame.

There the window is still rising, so an echo that is a few milliseconds later is much weaker than the direct
sound. The phase step from one bin to the next tells where in the frame the energy lies. Such a moment is
short, so a further frame is cut between each two. The weights are smooth over frequency, which keeps the
ripple that `search.prediction` reads the echoes from.

Finding edges costs as much as all other weights, and few updates need them. So they are put off until then.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from .pairs import pairs, products

_BAND = 17  # bins
_USUAL, _LATEST = 0.3, 1.5  # radians a bin: 1.5 and 7.5 ms after the middle of a 32 ms frame
_STEEPNESS = 6.5  # log of the weight, for each radian
_SLIGHT = 0.02  # of the heaviest frame's weight, under which a frame is not looked at
_PENDING = 6  # batches that are kept until their edges are wanted: the heaviest


class EdgeFrames(NamedTuple):
    """What edges are found in.

    Attributes:
        earlier, spectra: (frames, microphones, bins) half-overlapping Hann frames, and the one before each.
        weights: (frames, bins) as onsets.
        kept: (frames, bins) the share of each bin that counts, since an edge's weight is smoothed over bins.
    """

    earlier: np.ndarray
    spectra: np.ndarray
    weights: np.ndarray
    kept: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence[EdgeFrames]) -> EdgeFrames:
        """The frames of all `parts`."""
        return cls(*map(np.concatenate, zip(*parts)))

    def flipped(self, signs: np.ndarray) -> EdgeFrames:
        """With each microphone multiplied by its (M,) sign."""
        return self._replace(earlier=self.earlier * signs[:, None], spectra=self.spectra * signs[:, None])

    def sums(self) -> np.ndarray:
        """(pairs + M, bins) the edges' cross-spectra, and then their powers."""
        loudness = self.weights.sum(axis=1)
        chosen = loudness >= _SLIGHT * loudness.max()
        earlier, spectra, weights, kept = (part[chosen] for part in self)
        frames, (before, after) = fft.irfft([earlier, spectra]), _recut(2 * spectra.shape[2] - 2)
        quarter = frames.shape[-1] // 4
        between = np.zeros_like(frames[0])
        between[..., :-quarter] = frames[0, ..., quarter:] * before
        between[..., -len(after) :] += frames[1, ..., : len(after)] * after
        cuts = np.array([fft.rfft(between), spectra])
        conjugate = cuts.conj()
        power = np.add.reduce(cuts * conjugate, axis=2).real / spectra.shape[1] + np.float32(1e-30)
        steps = np.zeros(power.shape, np.complex64)
        steps[..., 1:] = -np.add.reduce(cuts[..., :-1] * conjugate[..., 1:], axis=2)
        steps *= 1 / np.sqrt(power)
        smooth = uniform_filter1d(np.concatenate([steps.real, steps.imag, weights[None]]), _BAND)
        lateness = np.minimum(np.arctan2(smooth[2:4], smooth[:2]), _LATEST) - np.float32(_USUAL)
        weight = np.abs(smooth[4]) * kept * np.exp(np.float32(_STEEPNESS) * lateness)
        cuts *= (np.sqrt(weight) / np.sqrt(power))[:, :, None]
        return np.concatenate(products(cuts.reshape(-1, *spectra.shape[1:])))


class Edges:
    """The sums that are `made`, and the batches still `pending`, each with its factor and its weight."""

    def __init__(
        self, pending: list[tuple[float, float, EdgeFrames]], made: np.ndarray | float = 0.0
    ) -> None:
        self._pending, self._made = pending, made

    def faded(self, kept: float, newer: Edges) -> Edges:
        """`kept` times these, plus the `newer` ones. Only the heaviest batches stay pending."""
        pending = [
            (kept * factor, weight, frames) for factor, weight, frames in self._pending
        ] + newer._pending
        pending.sort(key=lambda each: -each[0] * each[1])
        return Edges(pending[:_PENDING], kept * self._made + newer._made)

    def flipped(self, signs: np.ndarray) -> Edges:
        """As if each microphone's signal had been multiplied by its (M,) sign."""
        first, second = pairs(len(signs))
        made = self._made * np.concatenate([signs[first] * signs[second], signs**2])[:, None]
        return Edges([(factor, weight, part.flipped(signs)) for factor, weight, part in self._pending], made)

    def sums(self) -> np.ndarray:
        """As `EdgeFrames.sums`. The pending frames are then let go."""
        if self._pending:
            parts = [each._replace(weights=factor * each.weights) for factor, _, each in self._pending]
            self._pending, self._made = [], self._made + EdgeFrames.joined(parts).sums()
        return np.asarray(self._made)


@functools.cache
def _recut(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Windows on the end of a frame and the start of the next, which together cut a frame between them."""
    window, hop, quarter = np.sin(np.pi * np.arange(length) / length) ** 2, length // 2, length // 4
    plain = 1 / np.maximum(window, 0.01)  # where the two overlap, their windows already add up to 1
    before = np.concatenate([plain[quarter:hop], np.ones(hop)]) * window[:-quarter]
    after = np.concatenate([np.ones(hop), plain[hop : hop + quarter]]) * window[hop - quarter :]
    return before.astype(np.float32), after.astype(np.float32)

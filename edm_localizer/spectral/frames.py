"""Batches of STFT frames, before and after they are weighted."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .edges import EdgeFrames
from .pairs import pairs
from .stft import Framing

_BATCHES = 5  # in an excerpt


@dataclass(frozen=True)
class Frames:
    """A batch of frames, and what is known of the robot's own sounds in them.

    Attributes:
        spectra: (frames, microphones, bins).
        foreign: (frames, bins) the probability that a bin is not the robot's. None if the robot is silent.
        sounding: How surely the robot sounds, or the room still rings with it, from 0 to 1.
        null: The nulls that have been applied to `spectra`, as in `Weighted`.
        own: (pairs, bins) cross-spectra of each sound that the robot makes now, of magnitude up to 1.
    """

    spectra: np.ndarray
    foreign: np.ndarray | None = None
    sounding: float = 0.0
    null: np.ndarray | None = None
    own: tuple[np.ndarray, ...] = ()

    def __getitem__(self, frames: slice | np.ndarray) -> Frames:
        foreign, null = (None if part is None else part[frames] for part in (self.foreign, self.null))
        return Frames(self.spectra[frames], foreign, self.sounding, null, self.own)

    def flipped(self, signs: np.ndarray) -> Frames:
        """With each microphone multiplied by its (M,) sign."""
        if signs.min() > 0:
            return self
        null = None if self.null is None else self.null * signs[:, None]
        first, second = pairs(len(signs))
        own = tuple(cross * (signs[first] * signs[second])[:, None] for cross in self.own)
        return replace(self, spectra=self.spectra * signs[:, None], null=null, own=own)

    def masked(self) -> np.ndarray:
        """`spectra` with the robot's bins emptied."""
        return self.spectra if self.foreign is None else self.spectra * (self.foreign > 0.9)[:, None]


@dataclass(frozen=True)
class Excerpt:
    """The last few `batches` of a stream, up to `end` seconds. Sound travels at `speed`."""

    framing: Framing
    speed: float
    batches: tuple[Frames, ...] = ()
    end: float = 0.0

    def followed_by(self, batch: Frames, end: float) -> Excerpt:
        """With the next `batch`."""
        return Excerpt(self.framing, self.speed, (*self.batches[1 - _BATCHES :], batch), end)

    @functools.cached_property
    def spectra(self) -> np.ndarray:
        """(frames, microphones, bins) without the robot's own sounds."""
        return np.concatenate(
            [
                each.spectra if each.foreign is None else each.spectra * each.foreign[:, None]
                for each in self.batches
            ]
        )

    @property
    def wavenumbers(self) -> np.ndarray:
        """(bins,) radians a metre."""
        return self.framing.frequencies * (2 * np.pi / self.speed)


@dataclass(frozen=True)
class Weighted:
    """Weighted frames.

    Attributes:
        spectra: (frames, microphones, bins), scaled so that a bin's mean power is its weight.
        weights: (frames, bins).
        steady: (frames, bins), the part of the weights that is owed to steady sound.
        null: (frames, rank, microphones, bins) vectors n, if each bin was multiplied by I - sum(n n^H).
        edges: What the leading edges are found in, if those are wanted.
    """

    spectra: np.ndarray
    weights: np.ndarray
    steady: np.ndarray
    null: np.ndarray | None = None
    edges: EdgeFrames | None = None

    def __getitem__(self, frames: np.ndarray) -> Weighted:
        null = None if self.null is None else self.null[frames]
        edges = self.edges and EdgeFrames(*(part[frames] for part in self.edges))
        return Weighted(self.spectra[frames], self.weights[frames], self.steady[frames], null, edges)

    def __add__(self, other: Weighted) -> Weighted:
        joined: dict[str, Any] = {}
        for name in ("spectra", "weights", "steady", "null"):
            parts = [(getattr(each, name), len(each.weights)) for each in (self, other)]
            for like in [part for part, _ in parts if part is not None][:1]:
                filled = [np.zeros((n, *like.shape[1:]), like.dtype) if p is None else p for p, n in parts]
                joined[name] = np.concatenate(filled)
        if self.edges and other.edges:
            joined["edges"] = EdgeFrames.joined([self.edges, other.edges])
        return Weighted(**joined)

    @functools.cached_property
    def magnitude(self) -> np.ndarray:
        """(frames, bins) sum over the microphones: what a beam gives when all phases line up."""
        return np.add.reduce(np.abs(self.spectra), axis=1)

    def flipped(self, signs: np.ndarray) -> Weighted:
        """With each microphone multiplied by its (M,) sign."""
        rows, edges = signs[:, None], self.edges and self.edges.flipped(signs)
        null = None if self.null is None else self.null * rows
        return Weighted(self.spectra * rows, self.weights, self.steady, null, edges)

    def only(self, keep: np.ndarray) -> Weighted:
        """These frames with every bin emptied where (frames, bins) `keep` is false."""
        edges = self.edges and self.edges._replace(kept=self.edges.kept * keep)
        return Weighted(
            self.spectra * keep[:, None], self.weights * keep, self.steady * keep, self.null, edges
        )

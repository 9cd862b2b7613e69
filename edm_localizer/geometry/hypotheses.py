"""Position hypotheses from the rank condition on small subsets of the microphones.

With A the other microphones of a subset relative to its first, d their path differences and a the source's
distance from the first, the Gram matrix has the border g = (|A|^2 - d^2) / 2 - a d and the corner a^2.

Near field, four microphones: the rank is 3 exactly when |A^-1 g|^2 = a^2, a quadratic in a.
Far field, three microphones: as a grows, g / a tends to -d and the corner to 1, so the direction u has
A u = -d and |u| = 1.

A fixed number of subsets is used, so the work does not grow with the number of candidate combinations.
"""

from __future__ import annotations

import functools
import itertools

import numpy as np

from ..spectral.pairs import pair_numbers
from .region import FAR, Region

QUADS, TRIPLES = 36, 12
_FLATTEST = 1e-4  # a flat subset is given this much depth; its two roots then tend to the two mirror images


class Subsets:
    """Subsets of an array, each microphone serving as the reference in turn."""

    def __init__(self, region: Region, candidates: int) -> None:
        self._region = region
        count = len(region.microphones)
        self._candidates = candidates
        self._pair = pair_numbers(count)
        budget = min(1.0, (3 / candidates) ** 2)
        self._near = None
        if count > 3 and region.rank > 1:
            self._near = self._prepare(_pool(count, 4), round(QUADS * budget))
            self._whole = self._prepare(np.arange(count)[None], 1)
        self._far = self._prepare(_pool(count, min(3, region.rank + 1)), TRIPLES)

    def _prepare(self, members: np.ndarray, most: int) -> tuple[np.ndarray, ...]:
        """The better spread (S, size) `members`, their A, its transposed inverse and least direction."""
        offsets = self._region.microphones[members[:, 1:]] - self._region.microphones[members[:, :1]]
        left, singular, right = np.linalg.svd(offsets)
        rank = singular.shape[1]
        spread = singular[:, min(rank, self._region.rank) - 1]
        chosen = np.flatnonzero(spread >= 0.5 * np.median(spread))[:most]
        singular = np.maximum(singular, _FLATTEST * singular[:, :1])
        inverse = (left[..., :rank] / singular[:, None]) @ right[:, :rank]
        return members[chosen], offsets[chosen], inverse[chosen], right[chosen, -1]

    def points(self, lags: np.ndarray) -> np.ndarray:
        """(N, 3) hypotheses from the (pairs, C) candidate path differences."""
        found = [self._directions(lags) * (FAR * self._region.aperture)]
        if self._near is not None:
            found.append(self._positions(lags))
        return self._region.confine(np.concatenate(found))

    def _differences(self, members: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """(S, C^(size - 1), size - 1): every combination of candidates against each subset's reference."""
        first, others = members[:, :1], members[:, 1:]
        own = lags[self._pair[first, others]] * np.sign(first - others)[..., None]
        return own[:, np.arange(others.shape[1]), _choices(self._candidates, others.shape[1])]

    def _positions(self, lags: np.ndarray) -> np.ndarray:
        assert self._near is not None
        members, offsets, inverse, _ = self._near
        points, valid = _roots(offsets, inverse, self._differences(members, lags))
        return (points + self._region.microphones[members[:, :1]])[valid]

    def mirrors(self, tdoas: np.ndarray) -> np.ndarray:
        """Up to two positions at which all microphones together meet the rank condition for (M,) `tdoas`."""
        if self._near is None:
            return np.empty((0, 3))
        _, offsets, inverse, _ = self._whole
        points, valid = _roots(offsets, inverse, (tdoas[1:] - tdoas[0])[None, None])
        return self._region.confine(points[valid] + self._region.microphones[0])

    def _directions(self, lags: np.ndarray) -> np.ndarray:
        members, _, inverse, normal = self._far
        seen = -self._differences(members, lags) @ inverse
        length = np.einsum("...i,...i", seen, seen)[..., None]
        unseen = np.sqrt(np.maximum(1 - length, 0)) * normal[:, None]
        seen /= np.sqrt(np.maximum(length, 1))
        sides = [seen + unseen, seen - unseen] if self._region.rank == 3 else [seen + unseen]
        return np.concatenate(sides).reshape(-1, 3)


def rank_roots(microphones: np.ndarray, tdoas: np.ndarray) -> np.ndarray:
    """(2, N, 3) points at which all `microphones` come nearest the rank condition for (N, M) `tdoas`."""
    offsets = (microphones[1:] - microphones[0])[None]
    left, singular, right = np.linalg.svd(offsets, full_matrices=False)
    inverse = (left / np.maximum(singular, _FLATTEST * singular[:, :1])[:, None]) @ right
    return _roots(offsets, inverse, (tdoas[:, 1:] - tdoas[:, :1])[None])[0][:, 0] + microphones[0]


def _roots(
    offsets: np.ndarray, inverse: np.ndarray, differences: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(2, S, N, 3) positions about the references for (S, N, size - 1) `differences`, and which exist."""
    start = (((offsets**2).sum(axis=-1)[:, None] - differences**2) / 2) @ inverse
    slope = -differences @ inverse
    a = np.einsum("...i,...i", slope, slope) - 1
    b = np.einsum("...i,...i", start, slope)
    discriminant = b * b - a * np.einsum("...i,...i", start, start)
    root = np.sqrt(np.maximum(discriminant, 0))  # without a root, the distance that comes nearest
    distances = np.stack([root - b, -root - b]) / np.where(a == 0, 1e-12, a)
    valid = distances > 0
    valid[1] &= discriminant > 0
    return start + distances[..., None] * slope, valid


@functools.cache
def _choices(candidates: int, count: int) -> np.ndarray:
    return np.array(list(itertools.product(range(candidates), repeat=count)))


@functools.cache
def _pool(count: int, size: int) -> np.ndarray:
    """Distinct subsets in a fixed shuffled order, dealt so that every microphone appears about equally.

    The first of each is paired with the others.
    """
    shuffle = np.random.RandomState(0)  # its sequence is the same in every NumPy release
    found: dict[tuple[int, ...], None] = {}
    for _ in range(40):
        order = shuffle.permutation(count)
        for start in range(0, count, max(1, count // 8)):
            first, *rest = np.roll(order, -start)
            others = [other for other in rest if pair_numbers(count)[first, other] >= 0][: size - 1]
            found[(first, *sorted(others))] = None
    return np.array(list(found)[: 2 * QUADS])

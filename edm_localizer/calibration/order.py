"""Which channel belongs to which position, and in what unit the positions are."""

from __future__ import annotations

import itertools

import numpy as np

from ..array import spacings
from ..search.misfit import wrong_scale
from .sounds import Sounds
from .sources import SMALL, extent, misfit

UNITS = {
    0.001: "they seem to be in millimetres",
    0.01: "they seem to be in centimetres",
    0.0254: "they seem to be in inches",
    0.3048: "they seem to be in feet",
}
_FACTORS = (*UNITS, 0.1, 0.5, 2.0, 1 / 0.3048, 10.0, 1 / 0.0254, 100.0, 1000.0)
_TRIED = 36  # swaps that are tried in each round


def _spans(sounds: Sounds) -> np.ndarray:
    """(M, M) half the range of each pair's path difference: their distance, if sounds came from all sides."""
    low, high = np.quantile(sounds.paths[:, :, None] - sounds.paths[:, None], [0.04, 0.96], axis=0)
    return (high - low) / 2


def unit_factor(positions: np.ndarray, sounds: Sounds) -> float:
    """What `positions` must be multiplied by to fit the sounds: 1, a usual mistake, or a rough figure."""
    upper = np.triu_indices(len(positions), 1)
    distances = spacings(positions)[upper]
    # No delay exceeds its pair's distance, and with sounds from all around, some come near it.
    least = float(np.median(_spans(sounds)[upper] / distances))
    longest = np.quantile(np.abs(sounds.paths[:, upper[0]] - sounds.paths[:, upper[1]]), 0.9, axis=0)
    likely = float(np.median(longest / distances)) / 0.8
    if len(positions) > 4 and least * distances.max() > SMALL:
        # A compact array fits only so near its true size that the steps may miss it.
        factors = [*(least * np.geomspace(0.9, 3, 26)), *(f for f in _FACTORS if 0.9 * least < f < 3 * least)]
        limit = min(1.5, 0.4 * misfit(positions, sounds))
        best = float(wrong_scale(lambda factor: misfit(factor * positions, sounds), factors, limit))
        if not 0.85 < best < 1.15:
            return next((factor for factor in _FACTORS if abs(best / factor - 1) < 0.04), best)
    # A board, or four microphones, fit any delays that are not too long, so only their length can tell.
    if least < 1.3 and likely > 0.22:
        return 1.0
    rough = likely if likely < 1 else least / 0.75
    usual = min(_FACTORS, key=lambda factor: abs(np.log(factor / (rough + 1e-12))) - 0.2 * (factor in UNITS))
    return usual if 0.6 < usual / (rough + 1e-12) < 1.7 else max(rough, 1e-4)


def _screened(positions: np.ndarray, sounds: Sounds) -> list[np.ndarray]:
    """The best of all orders by the linear part of the rank condition, which needs no sound to be placed."""
    orders = np.array(list(itertools.permutations(range(len(positions)))))
    centred = positions - positions.mean(axis=0)
    known = np.column_stack([centred, np.ones(len(centred))])
    surplus = np.eye(len(centred)) - known @ np.linalg.pinv(known, 1e-3)
    costs = []
    for row in sounds.paths[:: 1 + len(sounds.paths) // 16]:
        paths = (row - row.mean())[orders]
        # For the true order, these two are parallel: their ratio is the sound's distance.
        fixed, slope = ((centred**2).sum(axis=1) - paths**2) @ surplus / extent(positions), paths @ surplus
        a, b, c = (np.einsum("pm,pm->p", *pair) for pair in ((fixed, fixed), (fixed, slope), (slope, slope)))
        costs.append(a + c - np.hypot(a - c, 2 * b))
    return list(orders[np.argsort(np.quantile(costs, 0.7, axis=0))[:12]])


def best_order(positions: np.ndarray, sounds: Sounds) -> tuple[np.ndarray, float]:
    """The channel, as a column of `sounds`, that fits each position best, and the misfit that it leaves.

    The search is by swaps (2-opt), from the given order, its rotations, and others that look likely.
    Of orders that fit alike, as a symmetric array's do, the one that moves the fewest channels is given.
    """
    count, identity = len(positions), np.arange(len(positions))
    spans, distances = _spans(sounds), spacings(positions)
    tried: dict[tuple[int, ...], float] = {}

    def cost(order: np.ndarray) -> float:
        if tuple(order) not in tried:
            tried[tuple(order)] = misfit(positions, sounds.of(order))
        return tried[tuple(order)]

    def strain(order: np.ndarray) -> float:
        """A quick stand-in for `cost`: no delay exceeds its pair's distance, and some come near it."""
        excess = spans[np.ix_(order, order)] - 0.85 * distances
        return float((excess**2 * np.where(excess > 0, 3, 1)).sum())

    def swaps(order: np.ndarray) -> list[np.ndarray]:
        pairs = itertools.combinations(order, 2)
        return sorted((np.where(order == a, b, np.where(order == b, a, order)) for a, b in pairs), key=strain)

    def relaxed(order: np.ndarray) -> np.ndarray:
        while strain(better := swaps(order)[0]) < strain(order):
            order = better
        return order

    starts = [np.roll(way, shift) for way in (identity, identity[::-1]) for shift in range(count)]
    if 6 <= count <= 8:  # unlike `strain`, this holds for sounds from one side
        starts += _screened(positions, sounds)
    elif count <= 12:
        shuffle = np.random.RandomState(0)
        starts += [relaxed(shuffle.permutation(count)) for _ in range(30)]
    for best in [identity, *sorted(starts, key=cost)[:2]]:
        while cost(better := min(swaps(best)[:_TRIED], key=cost)) < 0.9 * cost(best):
            best = better
        if cost(best) < 1:
            break
    winner = np.array(min(tried, key=tried.__getitem__))
    chosen = min(winner[symmetries(positions)], key=_upheaval)
    return chosen, cost(chosen)


def rotation(order: np.ndarray) -> int:
    """By how many places, the shorter way round, `order` is rotated; 0 if it is not a rotation."""
    rotated = (order == np.roll(np.arange(len(order)), -order[0])).all()
    return int(rotated * min(order[0], len(order) - order[0]))


def _upheaval(order: np.ndarray) -> float:
    """How unlikely a mistake `order` is: a swap is likelier than a rotation, and that than anything else."""
    return 2.1 + rotation(order) / 10 if rotation(order) else int((order != np.arange(len(order))).sum())


def symmetries(positions: np.ndarray) -> np.ndarray:
    """(K, M) the orders that give the same array, turned or mirrored. The identity is first."""
    distances, orders = spacings(positions), np.empty((1, 0), int)
    to_others = distances + np.diag(np.full(len(positions), np.inf))
    for index, wanted in enumerate(distances):  # extend each order by every microphone at the right distances
        fits = np.abs(to_others[orders] - wanted[:index, None]) < 0.01 * distances.max()
        rows, added = np.nonzero(fits.all(axis=1))
        orders = np.column_stack([orders[rows], added])[:1024]
    return orders[np.argsort((orders != np.arange(len(positions))).sum(axis=1), kind="stable")]

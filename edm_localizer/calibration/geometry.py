"""Explaining measured paths by the given geometry and as few corrections to it as will do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, linear_sum_assignment
from scipy.spatial.distance import cdist

from .bundle import DELAY, DRIFT, Bundle, adjust, aligned
from .order import best_order, unit_factor
from .sounds import Sounds
from .sources import SMALL, extent, misfit, tolerance

_SAMPLE = 36  # sounds on which corrections are compared
_SIGNIFICANT = 3.0  # standard deviations


@dataclass(frozen=True)
class Corrections:
    """The corrections.

    Attributes:
        order: For each position, the column of the sounds that belongs to it.
        factor: What the positions must be multiplied by.
        bundle: The joint fit after those two, with delays and drifts only where needed. None if there are
            too few microphones for one.
        fits: Whether the result explains the sound.
    """

    order: np.ndarray
    factor: float
    bundle: Bundle | None
    fits: bool


def survey_limit(positions: np.ndarray) -> float:
    """Metres by which a microphone may be off before it is a fault: 4.5 deviations of a survey to 1 cm."""
    return min(0.045, 0.004 + 0.08 * extent(positions))


def explain(positions: np.ndarray, sounds: Sounds) -> Corrections:
    """Try gross corrections while one clearly helps, then fit everything together and look for finer ones."""
    count = len(positions)
    sample = sounds.rows(np.unique(np.linspace(0, len(sounds.times) - 1, _SAMPLE).astype(int)))
    order, factor = np.arange(count), 1.0
    suspects: list[int] = []
    for _ in range(5):
        members = np.setdiff1d(np.arange(count), suspects)
        given, heard = factor * positions[members], sample.of(order[members])
        if factor == 1 and (factor := unit_factor(given, heard)) != 1:
            continue
        # Four spread microphones fit in nearly any order, so no order can be recommended.
        if (current := misfit(given, heard)) < 1 or count < (4 if extent(given) < SMALL else 5):
            break
        others = map(np.flatnonzero, ~np.eye(len(members), dtype=bool))
        without = [misfit(given[rest], heard.of(rest)) if len(rest) > 4 else np.inf for rest in others]
        shuffled, reordered = best_order(given, heard)
        if reordered < 0.6 * current and reordered < max(1, min(without)):
            order[members] = order[members][shuffled]
        elif min(without) < 0.8 * current:
            suspects.append(int(members[np.argmin(without)]))
        else:
            break
    given, sounds = factor * positions, sounds.of(order)
    if count < 5 or extent(given) < SMALL:
        return Corrections(order, factor, None, count < 4 or misfit(given, sounds) < 1.5)
    bundle, limit = _fit(given, sounds, suspects), survey_limit(given)
    # A swap can hide behind another fault, or be of two microphones so near that it upsets nothing.
    costs = np.minimum(cdist(given, bundle.positions), 4 * limit) - 0.7 * limit * np.eye(count)
    if ((nearest := linear_sum_assignment(costs)[1]) != np.arange(count)).any():
        late = bundle.values[nearest, DELAY:].any(axis=1)
        order, bundle = order[nearest], _fit(given, sounds.of(nearest), np.flatnonzero(late).tolist())
    near = np.median(np.linalg.norm(bundle.positions - given, axis=1)) <= 5 * limit
    fits = near and bundle.noise < tolerance(given) / 3 and np.median(bundle.weights) > 0.5
    return Corrections(order, factor, bundle, bool(fits))


def _fit(given: np.ndarray, sounds: Sounds, suspects: list[int]) -> Bundle:
    """The joint fit, after finding what is wrong with each suspect; then any further delays and drifts."""
    count, limit = len(given), survey_limit(given)
    start, spreads = np.pad(given, ((0, 0), (0, 2))), np.tile([limit, limit, limit, 0, 0], (count, 1))
    if suspects:
        rest = np.setdiff1d(np.arange(count), suspects)
        known = aligned(adjust(sounds.of(rest), start[rest], spreads[rest]), given[rest])
        excess = sounds.paths[:, rest] - cdist(known.points, known.positions)
        distances = sounds.paths - np.average(excess, 1, known.weights + 1e-9)[:, None]
        for index in suspects:
            good = sounds.heard[:, index] & (known.weights.mean(axis=1) > 0.5)
            heard = known.points[good], sounds.times[good], distances[good, index]
            columns, values = _simplest_fault(*heard, given[index], known.positions)
            start[index, columns], spreads[index, columns] = values, 1.0
    bundle = adjust(sounds, start, spreads)
    for _ in range(count):
        if (addition := _most_wanted(bundle, spreads, float(np.ptp(sounds.times)), limit)) is None:
            break
        spreads[addition] = 1.0
        start[:, DELAY:] = bundle.values[:, DELAY:]
        bundle = adjust(sounds, start, spreads)
    return aligned(bundle, given)


def _simplest_fault(
    points: np.ndarray, times: np.ndarray, distances: np.ndarray, given: np.ndarray, others: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """A delay, a drift or a move, to explain one microphone's `distances` to sounds: columns and values."""
    if len(points) < 6:
        return [0, 1, 2], given

    def excess(position: np.ndarray) -> np.ndarray:
        return distances - np.linalg.norm(points - position, axis=1)

    trials = [
        ([DELAY], lambda delay: excess(given) - delay, [np.median(excess(given))]),
        ([DELAY, DRIFT], lambda clock: excess(given) - clock[0] - clock[1] * times, [0, 0]),
        *(([0, 1, 2], excess, guess) for guess in (given, *others + 0.05)),
    ]
    fits = [(columns, least_squares(*trial, loss="soft_l1", f_scale=0.02)) for columns, *trial in trials]
    costs = [(np.quantile(np.abs(fit.fun), 0.7) + 0.004) * 1.25 ** len(columns) for columns, fit in fits]
    columns, best = fits[int(np.argmin(costs))]
    return columns, best.x


def _most_wanted(bundle: Bundle, spreads: np.ndarray, seconds: float, limit: float) -> tuple[int, int] | None:
    """The fixed delay or drift whose freeing would help most, if it is significant and large enough."""
    free = spreads.ravel() > 0
    information = bundle.information
    inverse = np.linalg.inv(information[np.ix_(free, free)] + np.diag(1 / spreads.ravel()[free] ** 2))
    coupling = information[:, free]
    own = information.diagonal() - np.einsum("ij,jk,ik->i", coupling, inverse, coupling)
    own = np.maximum(own, 1e-6).reshape(spreads.shape)
    pull = bundle.pull.reshape(spreads.shape)
    size = np.abs(pull / own) * [0, 0, 0, 1, seconds]
    score = np.where((spreads == 0) & (size > limit / 8), np.abs(pull) / np.sqrt(own), 0)
    row, column = np.unravel_index(score.argmax(), score.shape)
    return (int(row), int(column)) if score.max() > _SIGNIFICANT else None

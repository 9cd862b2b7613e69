"""Finds the board whose pose does not fit, from the places where sounds were heard.

One place cannot tell: of three azimuths that do not meet, any two do, and the third may be an echo. So a
board is named only after several places, when the same turn of it explains them all and no other board's
does, or when three others outvote it at nearly all of them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..settings import Settings
from .bearings import Bearing
from .rays import PoseError
from .sights import Sights

_PERIOD, _HEARD = 0.5, 1.0  # seconds between looks, and for which a bearing counts as heard
_RAYS = 1.5  # that a bearing needs
_VAGUEST = 0.16  # radians: the largest deviation of an azimuth that is used
_NEW = 0.2  # radians by which azimuths differ at another place
_FEWEST, _MOST = 4, 12  # places that name a board, and that are kept
_WRONG = 9.0  # squared standard deviations of an azimuth that does not fit; none costs more
_LEAST_TURN = math.radians(10)
_LOOSEST = 3.0  # squared standard deviations that a turn may leave at the average place
_BETTER = 20.0  # squared standard deviations by which a turn must beat the given pose
_CLEAR = 6.0  # and by which it must gain more than a turn of any other board

TURNED = (
    "{board} does not fit the other boards, and is left out: it hears every place {degrees:.0f} degrees too "
    "far to the {side}. Correct the yaw of its pose, or the order of its channels."
)
OUTVOTED = (
    "{board} does not fit the other boards, and is left out: it points elsewhere at most places. "
    "Check its pose and the order of its channels, and that nothing stands in front of it."
)


class _Check(NamedTuple):
    """A board's azimuth at one place, its miss of where `support` others meet, and that miss's deviation."""

    azimuth: float
    miss: float
    sigma: float
    support: int


class Survey:
    """Watches the bearings. `faults` has the boards that do not fit, each with the cause and the fix."""

    def __init__(self, error: PoseError) -> None:
        self.faults: dict[str, str] = {}
        self._places: list[dict[str, _Check]] = []
        self._error, self._looked = error, -math.inf

    def watch(self, bearings: Mapping[str, list[Bearing]], now: float) -> None:
        """Take each board's bearings at the time `now`."""
        if abs(now - self._looked) < _PERIOD:
            return
        self._looked = now
        heard = {board: [b for b in each if now - b.last < _HEARD] for board, each in bearings.items()}
        clear = {board: each[0] for board, each in heard.items() if len(each) == 1 and _is_clear(each[0])}
        if len(clear) < 3:
            return
        place = dict(zip(clear, _checks(Sights(list(clear.values()), now, Settings(), self._error))))
        self._places = [*(other for other in self._places if not _same(place, other)), place][-_MOST:]
        self.faults = self._judged()

    def forget(self, board: str) -> None:
        """Start afresh if this board was among those watched."""
        if any(board in place for place in self._places):
            self._places, self.faults = [], {}

    def _judged(self) -> dict[str, str]:
        gains, turned, faults = {}, {}, {}
        for board in {board for place in self._places for board in place}:
            checks = [place[board] for place in self._places if board in place]
            gains[board], turned[board], outvoted = _case(board, checks, board in self.faults)
            if outvoted:
                faults[board] = turned[board] or OUTVOTED.format(board=board)
        best, second, *_ = sorted(gains, key=gains.__getitem__, reverse=True)
        if turned[best] and gains[best] - gains[second] > _CLEAR:
            faults[best] = turned[best]
        return faults


def _case(board: str, checks: list[_Check], named: bool) -> tuple[float, str, bool]:
    """The squared deviations that a board's best turn gains, the text if that is enough, and the vote.

    One that is `named` already needs less, so that a verdict is steady.
    """
    azimuths, misses, sigmas, support = np.array(checks).T
    given, costs = _costs(misses, sigmas, support), _costs(misses - misses[:, None], sigmas, support)
    best = int(costs.sum(axis=1).argmin())
    cost, turn = float(costs[best].sum()), float(misses[best])
    gain = float(given.sum()) - cost + _BETTER / 2 * named
    put_right = given[-1] < min(costs[best, -1] - 2, _WRONG / 2)
    if len(checks) < _FEWEST or put_right:
        return gain, "", False
    text = TURNED.format(board=board, degrees=abs(math.degrees(turn)), side="left" if turn > 0 else "right")
    turned = abs(turn) > _LEAST_TURN and cost < _LOOSEST * len(checks) and gain > _BETTER
    lost = (given == _WRONG) & (support >= 3)
    # One that always points the same way is listening to something else.
    varied = len(set(np.round(azimuths[lost] / (2 * _NEW)))) >= 3
    return gain, text * turned, varied and lost.sum() >= max(_FEWEST, 0.75 * len(checks))


def _is_clear(bearing: Bearing) -> bool:
    """Whether it is steady, and tells an azimuth."""
    ray, level = bearing.ray, bearing.ray.direction[[1, 0, 2]] * (1, -1, 0)
    sharp = level @ level > 0.25 and level @ ray.spread @ level < (_VAGUEST * level @ level) ** 2
    return bool(sharp and bearing.count >= _RAYS and ray.span.trace() > 1.5)


def _checks(sights: Sights) -> list[_Check]:
    """Hold each board against the place where the others meet, seen from above."""
    others = ~np.eye(len(sights.origins), dtype=bool)
    starts = others @ (sights.origins + sights.directions) / (len(others) - 1)
    points, covariances, _ = sights.fit(starts, others, 8)
    support = (others & (sights.likelihoods(points)[0] < _WRONG)).sum(axis=1)
    ways, offsets = sights.directions @ (1, 1j, 0), (points - sights.origins) @ (1, 1j, 0) + 1e-9
    slopes = (np.array([1, 1j, 0]) / offsets[:, None]).imag
    of_places = np.einsum("ni,nij,nj->n", slopes, covariances, slopes)
    variances = sights.azimuth_variances / np.abs(ways) ** 2 + of_places
    return list(map(_Check, np.angle(ways), np.angle(ways / offsets), np.sqrt(variances), support))


def _costs(misses: np.ndarray, sigmas: np.ndarray, support: np.ndarray) -> np.ndarray:
    """Where the others do not meet, no turn of this board helps."""
    squares = (np.angle(np.exp(1j * misses)) / sigmas) ** 2
    return np.where(support > 1, np.minimum(squares, _WRONG), _WRONG)


def _same(one: Mapping[str, _Check], other: Mapping[str, _Check]) -> bool:
    turns = [math.remainder(one[b].azimuth - other[b].azimuth, math.tau) for b in one.keys() & other]
    return 2 * sum(abs(turn) < _NEW for turn in turns) > len(turns)

"""The Gaussians of one track, under an interacting multiple model (IMM) filter: it stands, or it walks.

Each is a point q / w from the array, with the velocity s / w, as the state (q, w, s). A position has w = 1
exactly. A direction has a unit q, and w is its inverse range, which parallax reveals when the array moves.
Either way the motion is linear, and q is what is measured.
"""

from __future__ import annotations

import math

import numpy as np

from ..search import model

_Q, _W, _S = slice(0, 3), 3, slice(4, 7)
_EYE, _AXES = np.eye(7), np.eye(3)
_RADIAL = 0.01  # variance along a direction, which makes its covariance invertible


def radial(rays: np.ndarray) -> np.ndarray:
    """(..., 3, 3) to add to the covariances of (..., 3) unit `rays`, before `log_densities`."""
    return _RADIAL * rays[..., :, None] * rays[..., None, :]


def log_densities(
    misses: np.ndarray, spreads: np.ndarray, ranged: np.ndarray | bool
) -> tuple[np.ndarray, np.ndarray]:
    """Of (..., 3) `misses`, against that of a new source; and their squared Mahalanobis distances."""
    squares = (misses[..., None, :] @ np.linalg.solve(spreads, misses[..., None]))[..., 0, 0]
    chance = np.where(
        ranged, model.POSITION_DENSITY, model.DIRECTION_DENSITY / math.sqrt(2 * math.pi * _RADIAL)
    )
    return -0.5 * (squares + np.linalg.slogdet(spreads)[1]) - np.log(chance * (2 * math.pi) ** 1.5), squares


class Motion:
    """K Gaussians under each of the two models. It is never changed: each step returns another.

    Attributes:
        states, spreads: (2, K, 7) and (2, K, 7, 7).
        ranged: (K,) which are positions.
        walking, models: The probability of the second model, and that of each.
    """

    def __init__(self, states: np.ndarray, spreads: np.ndarray, ranged: np.ndarray, walking: float) -> None:
        self.states, self.spreads, self.ranged, self.walking = states, spreads, ranged, walking
        self.models = 1 - walking, walking

    @classmethod
    def born(cls, rays: np.ndarray, noises: np.ndarray, ranged: np.ndarray) -> Motion:
        """From (K, 3) measured `rays` with their (K, 3, 3) covariances."""
        states, spreads = np.zeros((2, len(rays), 7)), np.zeros((2, len(rays), 7, 7))
        states[..., _Q], states[..., _W] = rays, np.where(ranged, 1, model.INVERSE_RANGE[0])
        spreads[..., _Q, _Q], spreads[..., _W, _W] = noises, ~ranged * model.INVERSE_RANGE[1] ** 2
        spreads[..., _S, _S] = states[..., _W, None, None] ** 2 * np.diag(model.SPEED) ** 2
        return cls(states, spreads, ranged, model.WALKING)

    def __getitem__(self, index: np.ndarray) -> Motion:
        return Motion(self.states[:, index], self.spreads[:, index], self.ranged[index], self.walking)

    def __add__(self, other: Motion) -> Motion:
        states, spreads = (
            np.concatenate(p, axis=1) for p in ((self.states, other.states), (self.spreads, other.spreads))
        )
        return Motion(states, spreads, np.concatenate([self.ranged, other.ranged]), self.walking)

    def merged(self, shares: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The states and spreads of the two models together, with these (..., 1, 1) shares of walking."""
        share = np.array([[self.walking]]) if shares is None else shares
        gap = self.states[1] - self.states[0]
        spreads = self.spreads[0] + share[..., None] * (self.spreads[1] - self.spreads[0])
        return self.states[0] + share * gap, spreads + (share * (1 - share) * gap)[..., None] * gap[:, None]

    def predicted(self, seconds: float, travel: np.ndarray, *, stepped: bool = False) -> Motion:
        """`seconds` later, when the array has moved by (3,) `travel`, and the source may have `stepped`."""
        goes_on = self.walking * math.exp(-seconds / model.WALK)
        walking = goes_on + (1 - self.walking) * model.SETS_OFF
        states, spreads = self.merged(
            np.array([(self.walking - goes_on) / (1 - walking), goes_on / walking])[:, None, None]
        )
        # One who stands keeps no velocity but that with which they may set off.
        steps, noises = np.array([_EYE, _EYE]), np.zeros((2, 7, 7))
        steps[:, _Q, _W], steps[0, _S, _S], steps[1, _Q, _S] = -travel, 0, seconds * _AXES
        shifted = model.SHIFT[0] ** 2 * -math.expm1(-((seconds / model.SHIFT[1]) ** 2))
        noises[0, _Q, _Q] = (model.CREEP**2 * seconds + shifted + stepped * model.STEP**2) * _AXES
        noises[0, _S, _S] = np.diag(model.SPEED) ** 2
        agility = np.diag(model.AGILITY) ** 2 * seconds
        noises[1, _Q, _Q], noises[1, _S, _S] = agility * seconds**2 / 3, agility
        noises[1, _Q, _S] = noises[1, _S, _Q] = agility * seconds / 2
        steps, scales = steps[:, None], np.maximum(states[..., _W], 0.2)[..., None, None] ** 2
        spreads = steps @ spreads @ steps.swapaxes(-1, -2) + scales * noises[:, None]
        return self._normalised((steps @ states[..., None])[..., 0], spreads, walking)

    def updated(
        self, rays: np.ndarray, noises: np.ndarray, seen: np.ndarray, walking: float
    ) -> tuple[Motion, np.ndarray]:
        """With one of the (K, 3) `rays` for each Gaussian that is `seen`, and the (K,) gains of that step."""
        innovations = self.spreads[..., _Q, _Q] + noises + radial(rays * ~self.ranged[:, None])
        gains = np.linalg.solve(innovations, self.spreads[..., _Q, :]) * seen[:, None, None]
        states = self.states + ((rays - self.states[..., _Q])[..., None, :] @ gains)[..., 0, :]
        spreads = self.spreads - self.spreads[..., _Q] @ gains
        shares = np.einsum("mkii->mk", gains[..., _Q]) / (2 + self.ranged)
        motion = self._normalised(states, (spreads + spreads.swapaxes(-1, -2)) / 2, walking)
        return motion, motion.models @ shares

    def _normalised(self, states: np.ndarray, spreads: np.ndarray, walking: float) -> Motion:
        """With a unit q for each direction."""
        if not self.ranged.all():
            rays = states[..., _Q]
            lengths = np.where(self.ranged, 1, np.sqrt((rays**2).sum(axis=-1)) + 1e-9)[..., None]
            states, along = states / lengths, np.zeros_like(states)
            along[..., _Q] = states[..., _Q] * ~self.ranged[:, None]
            slopes = (_EYE - states[..., None] * along[..., None, :]) / lengths[..., None]
            spreads = slopes @ spreads @ slopes.swapaxes(-1, -2)
        return Motion(states, spreads, self.ranged, walking)

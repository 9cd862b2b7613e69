"""Fitting microphones and sounds together.

    path[n, m] = |sound_n - microphone_m| + offset_n + delay_m + drift_m * time_n

Each step eliminates the sounds (a Schur complement), moves the microphones, and places the sounds again. A
Cauchy loss, whose width follows the residuals down, disarms wrong peaks. A weak pull toward the given
positions fixes the frame, which the sound cannot.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from ..geometry.rigid import rigid_motion
from ..tracking.poses import moved
from .sounds import Sounds
from .sources import descend, extent, linearized, place

DELAY, DRIFT = 3, 4  # the columns of the values that follow x, y and z
_FINEST = 3e-4  # metres; no path is trusted better than this in a room


@dataclass(frozen=True)
class Bundle:
    """A joint fit.

    Attributes:
        values: (M, 5) x, y, z, delay in metres, and drift in metres a second.
        points: (N, 3) the sounds.
        noise: The typical error of a path, in metres.
        weights: (N, M) from 0 for a wrong peak to 1.
        information: (5 M, 5 M) of `values`, from the sound alone.
        pull: (5 M,) the gradient that goes with it.
    """

    values: np.ndarray
    points: np.ndarray
    noise: float
    weights: np.ndarray
    information: np.ndarray
    pull: np.ndarray

    @property
    def positions(self) -> np.ndarray:
        """(M, 3) metres."""
        return self.values[:, :DELAY]


def adjust(sounds: Sounds, start: np.ndarray, spreads: np.ndarray, steps: int = 30) -> Bundle:
    """Fit from the (M, 5) `start`, to which each value is held with its (M, 5) spread; 0 fixes it."""
    values, free = start.copy(), spreads.ravel() > 0
    precision = 1 / spreads.ravel()[free] ** 2
    novelty = sounds.novelty()[:, None]
    count, aperture = len(start), extent(start[:, :DELAY])
    noise = 0.02 * aperture
    for step in range(steps):
        corrected = sounds.less(values[:, DELAY], values[:, DRIFT])
        if step == 0 or step % 4 == 3:  # a sound that was placed wrongly gets another chance
            points, residuals = place(values[:, :DELAY], corrected, 2 * noise)
        else:
            points, residuals = descend(values[:, :DELAY], corrected, points, 2 * noise, 3)
        typical = 1.48 * np.median(np.abs(residuals[sounds.heard])) * np.sqrt(count / max(count - 4, 1))
        previous, noise = noise, max(typical, 0.6 * noise, _FINEST)
        weights = sounds.heard / (1 + (residuals / (2.5 * noise)) ** 2)
        # With several wrong peaks, the rest of a sound's paths fit only by chance.
        weights *= np.clip(weights.sum(axis=1, keepdims=True) - min(4.5, count - 1), 0, 1)
        information, pull = _reduced(values, points, corrected, weights * novelty / noise**2)
        gradient = pull[free] - precision * (values - start).ravel()[free]
        move = np.linalg.solve(information[np.ix_(free, free)] + np.diag(precision), gradient)
        size = np.abs(move).max(initial=0)
        if size < 0.1 * noise and noise > 0.9 * previous:
            break
        values.ravel()[free] += move / max(1.0, size / (0.1 * aperture))
    return Bundle(values, points, float(noise), weights, information, pull)


def _reduced(
    values: np.ndarray, points: np.ndarray, sounds: Sounds, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The normal equations of the microphones' values, with the sounds' positions and offsets eliminated."""
    residuals, rays = linearized(values[:, :DELAY], points, sounds.paths, weights)
    ones = np.ones((*weights.shape, 1))
    by_sound = np.concatenate([rays, ones], axis=-1)
    by_microphone = np.concatenate([-rays, ones, ones * sounds.times[:, None, None]], axis=-1)
    weighted = by_sound * weights[..., None]
    inverse = np.linalg.inv(weighted.transpose(0, 2, 1) @ by_sound + np.diag([0.1, 0.1, 0.1, 1e-3]))
    projector = weights[..., None] * np.eye(len(values)) - weighted @ inverse @ weighted.transpose(0, 2, 1)
    information = np.einsum("nma,nmk,nkb->makb", by_microphone, projector, by_microphone, optimize=True)
    pull = np.einsum("nma,nm->ma", by_microphone, (projector @ residuals[..., None])[..., 0])
    return information.reshape(values.size, values.size), pull.ravel()


def aligned(bundle: Bundle, given: np.ndarray) -> Bundle:
    """`bundle` turned and moved onto the (M, 3) `given` positions, ignoring any that are far off."""
    weights = np.ones(len(given))
    for _ in range(12):
        motion = rigid_motion(bundle.positions, given, weights)
        positions = moved(bundle.positions, motion)
        misses = np.linalg.norm(positions - given, axis=1)
        weights = np.minimum(1, (2 * np.median(misses) + 1e-4) / (misses + 1e-9)) ** 4
    values = np.column_stack([positions, bundle.values[:, DELAY:]])
    return dataclasses.replace(bundle, values=values, points=moved(bundle.points, motion))


def deviations(bundle: Bundle, free: np.ndarray) -> np.ndarray:
    """(M, 5) standard deviations of the values that are `free`, from the sound alone.

    What no sound can tell is set aside: the whole array's place and heading, and a delay common to all.
    """
    centred = bundle.positions - bundle.positions.mean(axis=0)
    modes = np.zeros((7, *free.shape))
    for axis, unit in enumerate(np.eye(3)):
        modes[axis, :, :DELAY], modes[3 + axis, :, :DELAY] = unit, np.cross(unit, centred)
    modes[6, :, DELAY] = free[:, DELAY].all()
    shape = null_space(modes[:, free], 1e-9)
    information = shape.T @ bundle.information[np.ix_(free.ravel(), free.ravel())] @ shape
    covariance = shape @ np.linalg.solve(information + np.eye(len(information)), shape.T)
    result = np.zeros(free.shape)
    result[free] = np.sqrt(covariance.diagonal())
    return result

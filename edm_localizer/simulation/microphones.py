"""What real microphones add: they differ, keep a clock of their own, and may sit on a body."""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates
from scipy.signal import resample_poly
from scipy.special import eval_legendre, spherical_jn, spherical_yn

from ..errors import InputError
from .noise import SPEED_OF_SOUND

_CORNER = 80.0  # Hz, below which a typical microphone falls off
_LARGEST_SPHERE = 0.5  # metres of radius
_OVERSAMPLING = 4


def mismatched(
    audio: np.ndarray, decibels: float, sample_rate: float, rng: np.random.Generator
) -> np.ndarray:
    """(samples, M) through microphones whose gains, and low corners, have this standard deviation."""
    if not 0 <= decibels <= 12:
        raise InputError(f"The microphones' mismatch is {decibels}. Give 0 to 12 dB.")
    gains, corners = 10 ** (rng.normal(0, decibels, (2, audio.shape[1])) / 20)
    size = fft.next_fast_len(len(audio) + round(0.1 * sample_rate), real=True)
    slope = 1j * fft.rfftfreq(size, 1 / sample_rate)[:, None]
    response = gains * slope / (slope + _CORNER * corners)
    return fft.irfft(fft.rfft(audio, size, axis=0) * response, size, axis=0)[: len(audio)]


def reclocked(audio: np.ndarray, sample_rate: float, offset: float, drift: float) -> np.ndarray:
    """(samples, M) as recorded by a clock that is `offset` seconds ahead and gains `drift` parts per million.

    The length stays. What lies before or after `audio` is silence.
    """
    instants = (np.arange(len(audio)) - offset * sample_rate) / (1 + 1e-6 * drift)
    fine = (resample_poly(channel, _OVERSAMPLING, 1) for channel in audio.T)
    return np.column_stack([map_coordinates(each, [instants * _OVERSAMPLING], order=3) for each in fine])


class Sphere:
    """The rigid sphere on which (M, 3) `microphones` lie. If they are in one plane, that is its equator."""

    def __init__(self, microphones: np.ndarray) -> None:
        offsets = microphones - microphones.mean(axis=0)
        squares = (offsets**2).sum(axis=1)
        shift = np.linalg.lstsq(2 * offsets, squares - squares.mean(), rcond=0.01)[0]
        radii = np.linalg.norm(offsets - shift, axis=1)
        self.centre, self.radius = microphones.mean(axis=0) + shift, float(radii.mean())
        if np.ptp(radii) > 0.1 * self.radius or self.radius > _LARGEST_SPHERE:
            raise InputError(
                f"The microphones are {radii.min():.3f} to {radii.max():.3f} m from their best centre. "
                f"For a sphere, put them all at one radius of up to {_LARGEST_SPHERE} m."
            )

    def scattering(self, microphone: np.ndarray, sources: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """(N, bins) pressure at `microphone` from each distant source, against that without the sphere."""
        rays = sources - self.centre
        outward = (microphone - self.centre) / np.linalg.norm(microphone - self.centre)
        cosines = (rays @ outward / np.linalg.norm(rays, axis=1))[:, None]
        size = np.maximum(2 * np.pi * frequencies * self.radius / SPEED_OF_SOUND, 1e-3)  # k a
        orders = np.arange(int(1.2 * size[-1]) + 12)[:, None]
        with np.errstate(all="ignore"):  # high orders overflow at low frequencies, where they add nothing
            slopes = spherical_jn(orders, size, True) - 1j * spherical_yn(orders, size, True)
            modes = np.nan_to_num((2 * orders + 1) * 1j ** (orders - 1) / (size**2 * slopes))
        return eval_legendre(orders.T, cosines) @ modes * np.exp(-1j * size * cosines)

"""Which talker each bin belongs to (a cACGMM), and the MVDR beams that follow from that.

A bin's vector x is a mixture of complex angular central Gaussians, one for each talker and one for the
background. Each covariance B starts from what the talker's place predicts, and learns the room's echoes from
the bins that it wins.

A talker's beam passes their sound unchanged, with the least of all else: w = N^-1 a / (a^H N^-1 a). N is the
covariance of the others. The response a is the predicted one, corrected by the talker's covariance.
"""

from __future__ import annotations

import numpy as np

from ..own.patterns import cacg_log_density

_HISS = 0.1  # share of sound from all sides that is each microphone's own
_DIRECT = 0.8  # share of a talker's sound that is predicted to be direct
_BACKGROUND = 15.0  # frames that the background's prediction is worth
_SOFT = 0.7  # of the log likelihoods, since a bin is seldom of one class alone
_RAREST = 0.02  # added to a class's share of a frame
_LOADING, _FAINT = 0.02, 0.01  # of the power: added to N, and a talker's under which a is the predicted one
_FLOOR = 0.25  # the least gain of a bin: less would turn others further down, but hurt the words
_NOBODY = 0.15  # salience that is added to every bin and is no talker's, so that a few bins prove nothing
_SPEECH = slice(8, 300)  # bins
_TINY = np.float32(1e-20)


class Mixture:
    """The background, and a class for each talker. Spectra are (frames, M, bins).

    Args:
        diffuse: (bins, M, M) coherence of sound from all sides.
        trust: The frames that a talker's prediction is worth.

    Attributes:
        responses: For each talker's id, the (M, bins) phasors of their direct sound.
        alive: (M,) whether each microphone is used.
    """

    def __init__(self, diffuse: np.ndarray, trust: float) -> None:
        bins, count, _ = diffuse.shape
        field = (diffuse + _HISS * np.eye(count)) / (1 + _HISS)
        self._field = np.ascontiguousarray(field.transpose(1, 2, 0)[:, :, None], np.complex64)
        self._trust = np.float32(trust)
        # The upper triangle of each class's x x^H, summed with two weights: for its B, and for the beams.
        self._sums = np.zeros((2, 1, count * (count + 1), bins), np.float32)
        self._upper = np.triu_indices(count)
        self.responses: dict[int, np.ndarray] = {}
        self.alive: np.ndarray = np.ones(count, bool)

    def steer(self, number: int, response: np.ndarray) -> None:
        """Give a talker's response. After a new talker, `renew` is due."""
        if number not in self.responses:
            self._sums = np.concatenate([self._sums, 0 * self._sums[:, :1]], axis=1)
        self.responses[number] = response

    def remove(self, number: int, heir: int | None = None) -> None:
        """Drop a talker, after which `renew` is due. An `heir` takes over what was learned of them."""
        order = [None, *self.responses]
        if heir is not None:
            self._sums[:, order.index(heir)] += self._sums[:, order.index(number)]
        self._sums = np.delete(self._sums, order.index(number), 1)
        del self.responses[number]

    def renew(self, kept: float) -> None:
        """Work out the likelihoods and the beams, and let what was learned fade to the share `kept`."""
        self._sums *= np.float32(kept)
        (count, _, _, bins), talkers, field = self._field.shape, len(self.responses), self._field
        (first, second), (real, imaginary) = self._upper, np.split(self._sums.swapaxes(1, 2), 2, axis=1)
        sums = np.empty((2, count, count, talkers + 1, bins), np.complex64)
        sums[:, first, second] = upper = real + np.complex64(1j) * imaginary
        sums[:, second, first] = upper.conj()
        shapes, powers = sums
        responses = np.array(list(self.responses.values()), np.complex64).reshape(-1, count, bins)
        h = responses.swapaxes(0, 1).copy()
        shapes[:, :, :1] += np.float32(_BACKGROUND) * field
        shapes[:, :, 1:] += (self._trust * np.float32(_DIRECT) * h[:, None]) * h.conj()
        shapes[:, :, 1:] += self._trust * np.float32(1 - _DIRECT) * field
        total = powers.sum(axis=2, keepdims=True)
        scale = count / (np.trace(total).real + _TINY)
        others = (total - powers[:, :, 1:]) * scale + np.float32(_LOADING) * field
        matrices = np.concatenate([shapes, others], axis=2)
        if (dead := np.flatnonzero(~self.alive)).size:
            matrices[dead] = matrices[:, dead] = h[dead] = powers[dead] = 0
            matrices[dead, dead] = 1
        inverses, volumes = _inverted(matrices)
        twice = np.where(first == second, 1, 2).astype(np.float32)[:, None]
        self._inverses = _parts(inverses[first, second, : talkers + 1].swapaxes(0, 1) * twice)
        self._volumes = volumes[: talkers + 1, None]
        a = (powers[:, :, 1:] * h).sum(axis=1) * scale + np.float32(_FAINT * count) * h
        a *= np.float32(self.alive.sum()) / (a * h.conj()).sum(axis=0).real
        w = (inverses[:, :, talkers + 1 :] * a).sum(axis=1)
        self._beams = (w.conj() / (w * a.conj()).sum(axis=0).real).swapaxes(0, 1).copy()

    def __call__(
        self, spectra: np.ndarray, foreign: np.ndarray, salience: np.ndarray, *, learn: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each talker's (talkers, frames, bins) sound, and their (talkers, frames) share of each frame.

        `foreign` is the (frames, bins) probability that a bin is not the robot's, which is background.
        The shares weigh the bins by their (frames, bins) `salience`.
        """
        power = np.square(np.abs(spectra)).mean(axis=1) + _TINY
        units, (first, second) = spectra * (power**-0.5)[:, None], self._upper
        products = _parts(units[:, first] * units[:, second].conj())
        forms = np.abs(np.einsum("kpf,tpf->ktf", self._inverses, products)) + np.float32(1e-12)
        logs = cacg_log_density(forms, self._volumes, int(self.alive.sum())) * np.float32(_SOFT)
        likelihoods = np.exp(logs - logs.max(axis=0))
        likelihoods[1:] *= power > 2 * _TINY  # digital silence is nobody's
        shares = likelihoods / (likelihoods.sum(axis=0) + _TINY)
        for _ in range(2):  # who has much of a frame is likelier in each of its bins
            shares = likelihoods * (shares[..., _SPEECH].mean(axis=2, keepdims=True) + np.float32(_RAREST))
            shares /= shares.sum(axis=0) + _TINY
        shares *= foreign
        shares[0] += 1 - foreign
        if learn:
            self._sums += np.einsum("wktf,tpf->wkpf", np.array([shares, shares * np.sqrt(power)]), products)
        heard = (self._beams[:, None] * spectra).sum(axis=2)
        salient = (shares[1:] * salience)[..., _SPEECH].mean(axis=2)
        salient /= salience[:, _SPEECH].mean(axis=1) + _NOBODY
        return heard * np.maximum(shares[1:], np.float32(_FLOOR)), salient


def _parts(values: np.ndarray) -> np.ndarray:
    """The real parts of (N, P, bins) `values`, and then the imaginary ones: (N, 2 P, bins)."""
    return np.concatenate([values.real, values.imag], axis=1)


def _inverted(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverses and log determinants of positive definite (M, M, ...) `matrices`, which are overwritten.

    Gauss-Jordan elimination on all at once is several times faster than LAPACK on so many small ones.
    """
    volumes = np.zeros(matrices.shape[2:], np.float32)
    for k in range(len(matrices)):
        pivot = np.abs(matrices[k, k].real) + _TINY
        volumes += np.log(pivot)
        column = matrices[:, k].copy()
        matrices[:, k], matrices[k, k], column[k] = 0, 1, 0
        matrices[k] *= 1 / pivot
        matrices -= column[:, None] * matrices[k]
    return matrices, volumes

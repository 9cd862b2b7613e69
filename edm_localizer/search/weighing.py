"""From an arrival to a detection: the probability of each candidate for its direct sound.

A candidate may be right as a position, as a direction, or as a rough direction. A small network gives the log
odds of each of the three against the chance that none is right, and a factor for each one's covariance.
`benchmarks.fit` fits it to where the sources really were. The user's limits then take weight away.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ..geometry.directions import across, unit
from ..geometry.mirror import Sight
from ..geometry.region import HEIGHT_ERROR, WIDE, Region
from ..spectral.cross import CrossSpectra, phasors
from ..spectral.pairs import incidence
from . import fitted, model, silence
from .detection import DIRECTION, POSITION, ROUGH, Detection, Mode
from .direct import LOW, Candidate, Origin, candidates
from .finder import Arrival, Finder
from .precedence import GUARD, Onset
from .statistic import SMALL
from .surfaces import WIDEST
from .tones import tone_candidate

_UNDELAYED = 5e-4  # metres of path
_ECHOING = 0.15, 0.5  # coherent fraction under which echoes are why a range is unknown; on a wide array
_SLIGHT = 0.003  # weight under which a mode is left out
_MOST = 8  # modes


def weighed(
    finder: Finder, arrival: Arrival, spectra: CrossSpectra, last: Detection | None = None
) -> Detection:
    """What `arrival`, the strongest in `spectra`, says of its source. The `last` places are tried again."""
    region, heard = finder.region, np.count_nonzero(arrival.used)
    near = max(region.aperture / 8, model.NEAR_LEVEL * (region.height is not None))
    blank = Detection((), region.centroid, tdoas=arrival.tdoas, near=near)
    if arrival.own:
        return blank.changed(ruled_out=silence.OWN)
    if region.rank > 1 and heard < (5 if arrival.misplaced else 3):
        return blank.changed(ruled_out=silence.MISFIT if heard > 2 else silence.TOO_FEW)
    share = finder.diffuse.coherent_fraction(spectra, arrival.steering)
    known = np.reshape([m.ray for m in last.modes[:2] if m.kind == POSITION] if last else [], (-1, 3))
    found, clarity = candidates(finder, arrival, spectra, share, known)
    weights, scales = judged(found, features(finder, arrival, spectra, found, (share, clarity)))
    found, weights = _sided(region, found), _unseen(region, found, weights, share, spectra)
    if heard == 4 and region.rank == 3:
        found, weights, scales = _with_mirrors(region, found, weights, scales)
    allowed, ruled_out = _limited(region, found, _between(region, found, weights))
    if ruled_out or not allowed.any():
        return blank.changed(ruled_out=ruled_out or silence.IMAGE)
    order = [divmod(int(index), 3) for index in np.argsort(-allowed, axis=None)[:_MOST]]
    modes = tuple(
        _mode(region, found[row], kind, float(allowed[row, kind]), scales[row], share)
        for row, kind in order
        if allowed[row, kind] >= min(_SLIGHT, allowed.max())
    )
    likeliest = found[order[0][0]]
    return blank.changed(
        modes=modes,
        tdoas=arrival.tdoas if likeliest.fit is arrival.fit else likeliest.fit.tdoas[0],
        information=arrival.statistic,
        reverberant=float(np.interp(share, *model.REVERBERANT)),
        axis=region.axis if region.rank == 1 else None,
    )


def weighed_tone(finder: Finder, spectra: CrossSpectra, pitch: int) -> Detection:
    """What a single tone in bin `pitch` says of its source."""
    region = finder.region
    blank = Detection((), region.centroid, ruled_out=silence.TONE, reverberant=1.0)
    if (found := tone_candidate(finder, spectra, pitch)) is None:
        return blank
    candidate, probability = found
    allowed, ruled_out = _limited(region, [candidate], probability * np.array([[0, 0.9, 0.1]]))
    modes = tuple(
        _mode(region, candidate, kind, float(allowed[0, kind]), np.ones(3), 1.0)._replace(reason=silence.TONE)
        for kind in (DIRECTION, ROUGH)
        if not ruled_out
    )
    return blank.changed(modes=modes, tdoas=candidate.fit.tdoas[0], ruled_out=ruled_out)


def kinds(found: list[Candidate]) -> np.ndarray:
    """(C, 3) which kinds of mode each candidate has. One that only adds a range has no direction."""
    return np.array([(each.ranged, *[not (each.echo or each.levelled)] * 2) for each in found])


def judged(found: list[Candidate], inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (C, F) `features`: the (C, 3) probabilities of the modes, and their covariances' factors."""
    lowest, highest, first, second = layers()
    inputs = np.column_stack([np.ones(len(inputs)), np.clip(inputs, lowest, highest)])  # no extrapolation
    outputs = np.hstack([inputs, np.tanh(inputs @ first)]) @ second
    odds = np.exp(outputs[:, :3]) * kinds(found)
    return odds / (1 + odds.sum()), model.HEAVY_TAILS * model.RESCALED ** np.tanh(outputs[:, 3:])


@functools.cache
def layers() -> list[np.ndarray]:
    """The range of the features that the fit saw, and the network's weights."""
    return [np.array(values) for values in (fitted.LOWEST, fitted.HIGHEST, fitted.HIDDEN, fitted.OUTPUT)]


def features(
    finder: Finder,
    arrival: Arrival,
    spectra: CrossSpectra,
    found: list[Candidate],
    heard: tuple[float, float],
) -> np.ndarray:
    """(C, F) what speaks for each candidate, given the arrival's share and clarity as `heard`."""
    region, (share, clarity), log = finder.region, heard, math.log
    aperture, heights = region.aperture, region.microphones[:, 2]
    top, bottom, rows = float(heights.max()), float(heights.min()), []
    common = [
        *(share, log(arrival.statistic), math.log1p(max(clarity, 0)), log(aperture)),
        *(region.rank == 2, region.rank == 1, log(len(heights)), top - bottom),
        log(spectra.total / len(spectra.weight) + 0.01),
        spectra.filled,
    ]
    low = _low_shares(finder, spectra, np.concatenate([each.fit.tdoas for each in found]))
    for each, low_share in zip(found, low.tolist()):
        (point, spread, turns), used = each.sight, each.heard
        distance, z = math.sqrt(point @ point) + 1e-9, float(point[2])
        residual = float((region.tdoas(each.fit.points)[0] - each.fit.tdoas[0])[used].std())
        place = [
            *(log(distance / aperture + 0.3), max(log(distance / (3 + aperture)), -0.5)),
            *(min(max(z - top, 0), 2.5), min(max(bottom - z, 0), 2.5), min(max(_beyond(region, each), 0), 4)),
            *(log(spread.trace() + 1e-4) / 2, math.asinh(2 * region.outside(point)), 1),
        ]
        rows.append(
            [
                *common,
                *(each.origin == origin for origin in list(Origin)[1:]),
                *(each.levelled, math.log1p(each.echo), min(max(each.odds, -8), 2)),
                *(log(residual / region.tolerance + 0.02), 1 - used.mean(), min(region.say @ used, 8)),
                *(low_share, low_share - low.max(), each.fit.shares[0, :3].sum()),
                *(log(turns.trace() + 1e-5) / 2, z / distance, abs(z) / distance),
                *_precedence(each.onset, [other.onset for other in found]),
                *(place if each.ranged else [0] * len(place)),
            ]
        )
    return np.array(rows, float)


def _precedence(onset: Onset, others: list[Onset]) -> list[float]:
    """The features of a candidate's `onset`, by itself and against those of all candidates."""
    best = max(other.score for other in others)
    earlier = max((other.height for other in others if other.lag < onset.lag - GUARD), default=0.0)
    mirrored = max(other.mirrored for other in others if other.score > best - 0.5)
    sizes = onset.height, onset.heights.min(), onset.preceded.max(), onset.preceded.mean(), earlier
    return [
        *(onset.score, max((onset.score - best) * len(onset.heights), -12)),
        *(onset.mirrored, onset.mirrored - mirrored),
        *np.log1p(np.maximum(sizes, 0)),
    ]


def _low_shares(finder: Finder, spectra: CrossSpectra, tdoas: np.ndarray) -> np.ndarray:
    """(C,) the coherent fraction of the low band, along each of (C, M) `tdoas`."""
    bins, cross = int(np.searchsorted(finder.wavenumbers, LOW)), finder.diffuse.test(spectra).cross
    differences = (tdoas @ incidence(tdoas.shape[1])).astype(np.float32)
    steered = phasors(differences[..., None] * finder.wavenumbers[:bins]).reshape(len(tdoas), -1)
    whole = float(finder.diffuse.weighting[:, :bins].sum(axis=0) @ spectra.filling[:bins])
    return (steered @ cross[:, :bins].ravel()).real / (whole + 1e-9)


def _sided(region: Region, found: list[Candidate]) -> list[Candidate]:
    """`found`, all on the side of a flat array that its best echo shows. Their TDOAs hold on either."""
    shown = next((each for each in found if each.echo), None)
    if shown is None or not region.two_sided:
        return found
    flips = [
        np.array([1, 1, 1 if e.echo else np.sign(e.sight.point[2] * shown.sight.point[2])]) for e in found
    ]
    return [
        replace(each, sight=Sight(point * flip, *(np.outer(flip, flip) * m for m in matrices)), sided=True)
        for each, flip, (point, *matrices) in zip(found, flips, (each.sight for each in found))
    ]


def _with_mirrors(
    region: Region, found: list[Candidate], weights: np.ndarray, scales: np.ndarray
) -> tuple[list[Candidate], np.ndarray, np.ndarray]:
    """`found` and their images in the microphones' nearest plane, with (2 C, 3) `weights` and `scales`.

    Four microphones have no TDOA to spare that would show the survey's error. An image whose TDOAs are d such
    errors away is taken for the source with the probability Phi(-d / 2), and gets that share of the weight.
    """
    used, points = region.microphones[found[0].heard], np.array([each.sight.point for each in found])
    normal = np.linalg.svd(used - used.mean(axis=0))[2][2]
    flip, shift = np.eye(3) - 2 * np.outer(normal, normal), 2 * (used.mean(axis=0) @ normal) * normal
    misses = (region.tdoas(points @ flip + shift) - region.tdoas(points))[:, found[0].heard]
    shares = ndtr(-misses.std(axis=1) / (model.BLIND_SURVEY * region.tolerance))
    shares = (shares * [not (each.echo or each.levelled) for each in found])[:, None]
    images = [
        replace(each, sight=Sight(point @ flip + shift, *(flip @ m @ flip for m in matrices)))
        for each, (point, *matrices) in zip(found, (each.sight for each in found))
    ]
    return found + images, np.vstack([weights * (1 - shares), weights * shares]), np.vstack([scales, scales])


def _unseen(
    region: Region, found: list[Candidate], weights: np.ndarray, share: float, spectra: CrossSpectra
) -> np.ndarray:
    """`weights` with the chance that echoes, which drown the direct sound, gave a place its range.

    A far place may be a wall's image, also while too little of the band has sounded to show an earlier
    arrival. On a compact array a near one may be a blend, or it would be clear.
    """
    odds, far, near = model.UNSEEN
    shown = share * min(float(np.mean(spectra.filling)) / model.SOUNDED, 1)
    ranges = np.array([math.hypot(*each.sight.point) for each in found]) + 0.01
    curved = np.array([not (each.echo or each.levelled) for each in found]) * (region.aperture < WIDEST)
    odds = odds * (
        (ranges / max(far, 2 * region.aperture)) ** 5 * np.interp(shown, model.DROWNED[1:], (1, 0))
        + (near / ranges) ** 5 * curved * np.interp(share, model.DROWNED[:2], (1, 0))
    )
    return weights + np.outer(weights[:, POSITION] * odds / (1 + odds), [-1, 0.7, 0.3])


def _between(region: Region, found: list[Candidate], weights: np.ndarray) -> np.ndarray:
    """`weights`, with that of places beyond the floor or the ceiling handed to their reflection, if any."""
    if not (np.isfinite(region.floor) or np.isfinite(region.ceiling)):
        return weights
    images = np.array([ndtr(_beyond(region, each) - 2) * each.ranged for each in found])[:, None] * weights
    weights, mirrored = weights - images, [each.origin == Origin.REFLECTED for each in found]
    weights[mirrored, ROUGH] += images.sum()
    return weights


def _beyond(region: Region, found: Candidate) -> float:
    """The standard deviations by which it lies under the floor or over the ceiling."""
    point, spread, _ = found.sight
    return float(region.beyond(point)) / math.sqrt(abs(spread[2, 2]) + (2 * HEIGHT_ERROR) ** 2)


def _limited(region: Region, found: list[Candidate], weights: np.ndarray) -> tuple[np.ndarray, str]:
    """`weights` less what `bounds` and `exclude` rule out, and the reason if that is the most of it."""
    if not region.limited:
        return weights, ""
    inside, excluded = np.ones_like(weights), np.zeros_like(weights)
    for row, each in enumerate(found):
        point, spread, turns = each.sight
        sharp = each.ranged and spread.trace() < 0.3**2 * max(point @ point, region.aperture**2)
        inside[row] = region.crosses(unit(point), turns)
        inside[row, : 2 if sharp else 1] = region.holds(point, spread)
        excluded[row] = region.excludes(point, ranged=sharp)
    outside = weights * (1 - inside) * model.OUTSIDE_BOUNDS
    kept, barred = weights * inside * (1 - excluded), weights * inside * excluded
    if max(outside.sum(), barred.sum()) > kept.sum():
        worst = found[int(outside.sum(axis=1).argmax())]
        place = worst.sight.point + region.centroid if worst.ranged else unit(worst.sight.point)
        text = (silence.OUTSIDE if worst.ranged else silence.OUTSIDE_DIRECTION).format(*place)
        return kept, text if outside.sum() > barred.sum() else silence.EXCLUDED
    return kept / (1 - weights.sum() + kept.sum() + outside.sum() + barred.sum()), ""


def gaussian(found: Candidate, kind: int, scale: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The ray and the covariance of a candidate's mode of one `kind`."""
    point, spread, turns = found.sight
    if kind == POSITION:
        return point, (spread + spread.T) * (scale / 2)
    direction = unit(point)
    if kind == ROUGH:
        turns = turns + across(direction) @ np.diag(model.ASTRAY) ** 2 @ across(direction)
    turns = scale * turns
    if turns.trace() > math.pi**2 / 3:  # at worst, any angle is as likely
        variances, axes = np.linalg.eigh(turns)
        turns = (axes * np.clip(variances, 0, math.pi**2 / 3)) @ axes.T
    return direction, turns


def _mode(
    region: Region, found: Candidate, kind: int, weight: float, scales: np.ndarray, share: float
) -> Mode:
    notes = [found.unused] * bool(found.unused)
    if region.side_assumed and region.normal is not None and not found.sided:
        notes.insert(0, silence.SIDE.format(*(region.normal.round(2) + 0.0)))
    reason = silence.TOO_FAR.format(aperture=region.aperture)
    if region.rank == 1:
        reason = silence.STRAIGHT
    elif found.fit.tdoas[0, found.heard].std() < _UNDELAYED:
        reason, notes, kind = silence.UNDELAYED, [], max(kind, DIRECTION)
    elif found.origin == Origin.REFLECTED or (found.ranged and region.beyond(found.sight.point) > 0.2):
        reason, notes = silence.IMAGE, []
    elif kind == ROUGH or share < _ECHOING[region.aperture > WIDE]:
        reason, notes = silence.ECHO, []
    elif found.echo:
        reason = silence.ECHO_VAGUE
    elif region.height is not None:
        reason = silence.OFF_HEIGHT
    elif np.count_nonzero(found.heard) == 3:
        reason = silence.THREE
    ray, covariance = gaussian(found, kind, max(scales[kind], model.NARROWEST[region.aperture < SMALL]))
    ray = region.clipped(ray) if kind == POSITION else ray
    return Mode(kind, ray, covariance, weight, reason, tuple(notes))

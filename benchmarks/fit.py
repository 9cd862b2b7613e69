"""Fit what `search/fitted.py` holds: the network that weighs candidates, and the calibration of `confidence`.

It learns from `families.FITTED` alone, by maximum likelihood of where each source really was.

    python -m benchmarks.fit --seed 0
"""

from __future__ import annotations

import contextlib
import functools
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, gammaln, logit

from edm_localizer import Localizer, MicArray
from edm_localizer.detector import Detector
from edm_localizer.estimator import Estimator
from edm_localizer.geometry.directions import unit
from edm_localizer.geometry.region import Region
from edm_localizer.localizer import analyse
from edm_localizer.search import fitted, model, weighing
from edm_localizer.search.detection import POSITION
from edm_localizer.search.direct import Candidate

from .errors import azimuth
from .harness import options, run
from .scenes import RATE
from .scenes.families import FITTED, Surveyed, random_scene

HIDDEN, DECAY = 16, 3.0  # units, and the precision of the Gaussian prior on each weight
FREEDOM = 8  # degrees of freedom of the Student's t that stands for a mode
STRAY = 0.2  # the share of a mode that is wider, by `SLACK`: such a miss does not make it the wrong one
SLACK = 0.05, 0.03, 0.1  # metres, radians, and a share of the range along the ray
ANY_RANGE, ANY_DIRECTION = 1 / 3, 1 / (4 * np.pi)  # densities: for each e-fold, and each steradian
SHARES = dict(zip(FITTED, (10, 6, 8, 3, 4, 1, 7, 8, 3)))  # times --scenes
LEAD_IN = 0.95  # seconds of a scene that hold only noise

Example = tuple[np.ndarray, np.ndarray, np.ndarray, float]
"""One measurement: (C, F) features, (C, 3) kinds, (C, 3, 3) `_miss` of the truth, and a weight."""


def _student(squares: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The density in `sizes` dimensions, at these squared distances, for a unit scale."""
    peak = gammaln((FREEDOM + sizes) / 2) - gammaln(FREEDOM / 2) - sizes / 2 * np.log(FREEDOM * np.pi)
    return np.exp(peak - (FREEDOM + sizes) / 2 * np.log1p(squares / FREEDOM))


def _miss(found: Candidate, kind: int, truth: np.ndarray) -> tuple[float, float, float]:
    """The `truth`'s squared distance from a mode, the mode's height against chance, and its stray density."""
    (ray, spread), distance = weighing.gaussian(found, kind), np.linalg.norm(truth)
    slack, chance = np.hypot(SLACK[0] / distance, SLACK[1]), ANY_DIRECTION
    if kind == POSITION:
        miss, chance = truth - ray, chance * ANY_RANGE / distance**3
        wider = (slack * distance) ** 2 * np.eye(3) + SLACK[2] ** 2 * np.outer(ray, ray)
    else:
        plane = np.linalg.svd(ray[None])[2][1:]
        miss = unit(np.append(plane @ truth, 0))[:2] * np.arccos(np.clip(unit(truth) @ ray, -1, 1))
        spread, wider = plane @ spread @ plane.T, slack**2 * np.eye(2)
    (square, height), (stray, low) = (
        (miss @ np.linalg.solve(each, miss), np.exp(-np.linalg.slogdet(each)[1] / 2) / chance)
        for each in (spread, 2 * spread + wider)
    )
    return square, (1 - STRAY) * height, STRAY * low * float(_student(stray, np.array(len(miss))))


@contextlib.contextmanager
def _weighings() -> Iterator[list[tuple[list[Candidate], np.ndarray]]]:
    """Note what the network is asked. Meanwhile it is sure of nothing, so the last fit has no say."""
    asked: list[tuple[list[Candidate], np.ndarray]] = []

    def note(found: list[Candidate], inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        asked.append((found, inputs))
        return weighing.kinds(found) / (1 + weighing.kinds(found).sum()), np.ones((len(found), 3))

    with mock.patch.object(weighing, "judged", note):
        yield asked


def _truths(scene: Surveyed, found: Sequence[Candidate] = ()) -> np.ndarray:
    """(N, 3) about the centroid, on a flat array's assumed side unless an echo has `found` the other."""
    region = Region(MicArray(scene.microphones), scene.settings)
    points = np.array([each for each in (scene.source, scene.rival) if each is not None]) - region.centroid
    shown = any(each.echo and np.linalg.norm(each.sight.point - points[0]) < 0.5 for each in found)
    return points if shown else region.confine(points)


def examples(folder: Path, seed: int, case: tuple[str, int]) -> list[Example]:
    """Every measurement of one scene, live and as a whole file. Each scene has about the same say."""
    scene = random_scene(folder, seed, *case)
    array, start = MicArray(scene.microphones), round(LEAD_IN * RATE)
    with _weighings() as asked:
        localizer = Localizer(array, RATE, scene.settings)
        localizer.push(scene.audio[:start])
        noise = len(asked)
        localizer.push(scene.audio[start:])
        live = len(asked)
        analyse([scene.audio], RATE, array, scene.settings)
    rows = []
    for index, (found, inputs) in enumerate(asked):
        kinds = weighing.kinds(found)
        misses, truths = np.zeros((*kinds.shape, 3)), _truths(scene, found)
        for row, kind in np.argwhere(kinds) if index >= noise else ():
            misses[row, kind] = min(_miss(found[row], kind, truth) for truth in truths)
        rows.append((inputs, kinds, misses, 1.0 if index >= live else min(4 / live, 0.5)))
    return rows


def network(rows: list[Example], seed: int) -> dict[str, np.ndarray]:
    """The most probable weights, by L-BFGS, for raw features; and the range of those."""
    raw, kinds, misses = (np.concatenate([row[part] for row in rows]) for part in range(3))
    weights, groups = (
        np.array([row[3] for row in rows]),
        np.repeat(range(len(rows)), [len(row[0]) for row in rows]),
    )
    lowest, highest = np.quantile(raw, [0.0005, 0.9995], axis=0)
    raw = np.clip(raw, lowest, highest)
    mean, scale = raw.mean(axis=0), np.maximum(raw.std(axis=0), 0.3)
    inputs = np.column_stack([np.ones(len(raw)), (raw - mean) / scale])
    size, sizes, (squares, heights, strays) = inputs.shape[1], np.array([3, 2, 2]), misses.transpose(2, 0, 1)

    def layers(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return values[: size * HIDDEN].reshape(size, HIDDEN), values[size * HIDDEN :].reshape(-1, 6)

    def cost(values: np.ndarray) -> tuple[float, np.ndarray]:
        first, second = layers(values)
        hidden = np.tanh(inputs @ first)
        outputs = hidden @ second[size:] + inputs @ second[:size]
        odds, turns = np.exp(np.minimum(outputs[:, :3], 60)) * kinds, np.tanh(outputs[:, 3:])
        logs = np.log(model.RESCALED) * turns
        scaled = squares * np.exp(-logs)
        sharp = heights * np.exp(-sizes / 2 * logs) * _student(scaled, sizes)
        whole, right = (1 + np.bincount(groups, part.sum(axis=1)) for part in (odds, odds * (sharp + strays)))
        blame, credit = (odds * (weights / total)[groups, None] for total in (whole, right))
        widening = (sizes - (FREEDOM + sizes) * scaled / (FREEDOM + scaled)) / 2 * (1 - turns**2)
        slopes = np.hstack(
            [blame - credit * (sharp + strays), credit * sharp * widening * np.log(model.RESCALED)]
        )
        back = inputs.T @ (slopes @ second[size:].T * (1 - hidden**2))
        gradient = np.concatenate([back, inputs.T @ slopes, hidden.T @ slopes], axis=None)
        return weights @ np.log(whole / right) + DECAY * values @ values / 2, gradient + DECAY * values

    start = np.random.default_rng(seed).normal(0, 0.1, size * HIDDEN + (size + HIDDEN) * 6)
    result = minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 600})
    print(f"{len(rows)} measurements; log likelihood against chance {-result.fun / weights.sum():.3f}")
    first, second = layers(result.x)
    unscaled = np.block([[np.ones(1), -mean / scale], [np.zeros((size - 1, 1)), np.diag(1 / scale)]])
    output = np.vstack([unscaled @ second[:size], second[size:]])
    return {"LOWEST": lowest, "HIGHEST": highest, "HIDDEN": unscaled @ first, "OUTPUT": output}


def outcomes(folder: Path, seed: int, case: tuple[str, int]) -> list[tuple[bool, float, bool]]:
    """For each live estimate: whether it is a direction, its chance of being right, and whether it is."""
    scene = random_scene(folder, seed, *case)
    truth, rows = _truths(scene)[0], []
    for estimate, (said, *_) in Estimator().push(
        Detector(MicArray(scene.microphones), RATE, scene.settings), scene.audio
    ):
        position = said.source.position
        if position is None:
            rows.append((True, said.chance, azimuth(said.source.direction, truth) < model.RIGHT[1]))
        else:
            rows.append(
                (False, said.chance, np.linalg.norm(position - estimate.origin - truth) < model.RIGHT[0])
            )
    return rows


def platt(chances: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The slope and the offset of Platt scaling."""
    inputs = np.column_stack([logit(np.clip(chances, 1e-3, 0.999)), np.ones(len(chances))])

    def cost(values: np.ndarray) -> tuple[float, np.ndarray]:
        odds = inputs @ values
        return float(np.mean(np.logaddexp(0, odds) - right * odds)), (expit(odds) - right) @ inputs / len(
            odds
        )

    return minimize(cost, [1.0, 0.0], jac=True).x


def write(values: dict[str, Any]) -> None:
    """Write `search/fitted.py`, and put the values to use."""
    lines = [
        '"""Written by `python -m benchmarks.fit`, which says what these are. Do not edit."""',
        "",
        "# fmt: off",
    ]
    for name, value in values.items():
        rounded = np.vectorize(lambda number: float(f"{number:.4g}"))(value).tolist()
        lines += textwrap.wrap(f"{name} = {rounded}", 110, subsequent_indent="    ", break_on_hyphens=False)
        setattr(fitted, name, rounded)
    Path(fitted.__file__).write_text("\n".join(lines) + "\n")
    weighing.layers.cache_clear()


def main() -> None:
    """Fit the network, and then the calibration of the tracker's answers with it."""
    args = options(__doc__, 50).parse_args()
    cases = [(family, index) for family in FITTED for index in range(args.scenes * SHARES[family])]
    scenes = run(functools.partial(examples, args.speech, args.seed), cases, args.jobs, "Measuring")
    values = network([row for rows in scenes for row in rows], args.seed)
    write(values | {"CALIBRATION": [[1, 0], [1, 0]]})
    single = [case for case in cases if case[0] not in ("Two", "Line")]  # which have no one true azimuth
    scenes = run(functools.partial(outcomes, args.speech, args.seed), single[::3], args.jobs, "Tracking")
    directions, chances, right = np.array([row for rows in scenes for row in rows]).T
    write(values | {"CALIBRATION": [platt(chances[directions == d], right[directions == d]) for d in (0, 1)]})


if __name__ == "__main__":
    main()

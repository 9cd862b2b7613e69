"""Drawings of arrays: each microphone with its stream channel, and where they will give a position."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..array import MicArray
from .plots import BLUE, GREY, INK, RED, new_figure

#: A title, and the axes that run across and up. No view is mirrored.
VIEWS = (("From above (+z)", 0, 1), ("From the right (-y)", 0, 2), ("From the front (+x)", 1, 2))
_CELLS, _REACH = 20, 3.5  # along each side of a floor plan; and metres beyond the microphones
_TICKS = 0.3, 1, 3, 10, 30  # centimetres


def array_figure(array: MicArray, title: str, note: str = "") -> Any:
    """One view of a level array, and three of any other."""
    views = VIEWS if np.ptp(array.positions[:, 2]) > 1e-4 else VIEWS[:1]
    figure = new_figure(title, (13, 5.2) if len(views) > 1 else (6.5, 6.8))
    for index, view in enumerate(views):
        _draw(figure.add_subplot(1, len(views), index + 1), array, *view)
    summary = f"{len(array)} microphones, {array.aperture:.3g} m across. Numbers are stream channels, from 0."
    width = 170 if len(views) > 1 else 85
    figure.supxlabel("\n".join([summary, *textwrap.wrap(note, width)]), fontsize=9)
    return figure


def change_figure(before: MicArray, after: MicArray, deviations: np.ndarray, title: str) -> Any:
    """Three views of both arrays, and each microphone's shift beside its (M,) uncertainty in metres."""
    figure = new_figure(title, (13, 8))
    grid = figure.add_gridspec(2, len(VIEWS), height_ratios=(2, 1))
    for column, (name, across, up) in enumerate(VIEWS):
        _draw(figure.add_subplot(grid[0, column]), after, name, across, up, before)
    figure.axes[0].legend(loc="best", fontsize=9)
    bars, places = figure.add_subplot(grid[1, :]), np.arange(len(after))
    shifts = np.linalg.norm(after.positions - before.positions, axis=1)
    bars.bar(places - 0.2, 1000 * shifts, 0.4, color=RED, label="shift")
    bars.bar(places + 0.2, 1000 * deviations, 0.4, color=BLUE, label="uncertainty after")
    bars.set(xticks=places, xticklabels=after.channels, xlabel="stream channel", ylabel="mm")
    bars.legend(fontsize=9)
    return figure


def overview_figure(arrays: Mapping[str, MicArray]) -> Any:
    """Each of `arrays` from above, under its name."""
    columns = math.ceil(math.sqrt(len(arrays)))
    rows = math.ceil(len(arrays) / columns)
    figure = new_figure("Presets from above, with their stream channels", (3.6 * columns, 3.5 * rows))
    for index, (name, array) in enumerate(arrays.items()):
        _draw(figure.add_subplot(rows, columns, index + 1), array, name, 0, 1)
    return figure


def floor_plan(array: MicArray, title: str, survey_error: float, height: float | None) -> tuple[Any, str]:
    """The figure and its caption, for talkers at z = `height`. Metres throughout."""
    from ..simulation.coverage import coverage  # slow to import

    figure = new_figure(title, (7.5, 7))
    if height is None:  # a frame that is at the array, or else on the floor
        height = array.centroid[2] + 0.5 if array.centroid[2] < 0.3 else 1.5
    low, high = array.positions.min(axis=0) - _REACH, array.positions.max(axis=0) + _REACH
    x, y = np.meshgrid(*np.linspace(low[:2], high[:2], _CELLS).T)
    shares, errors = coverage(array, np.column_stack([x.flat, y.flat, np.full(x.size, height)]), survey_error)
    placed = shares >= 0.5
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)", aspect="equal", facecolor=GREY)
    logs = np.ma.array(np.log10(100 * errors), mask=~placed).reshape(x.shape)
    mesh = axes.pcolormesh(x, y, logs, shading="nearest", cmap="viridis_r", vmin=-1, vmax=2)
    bar = figure.colorbar(mesh, ticks=np.log10(_TICKS), label="median error (cm)", shrink=0.8)
    bar.set_ticklabels([f"{tick:g}" for tick in _TICKS])
    axes.plot(*array.positions.T[:2], "o", color=RED, markersize=4)
    area = placed.sum() * (x[0, 1] - x[0, 0]) * (y[1, 0] - y[0, 0])
    caption = (
        f"Positions on {area:.0f} square metres, for a talker at z = {height:g} m and a survey good to "
        f"{1000 * survey_error:g} mm."
    )
    figure.supxlabel(f"{caption}\nGrey is a direction only. The talker faces the array.", fontsize=9)
    return figure, caption


def _draw(
    axes: Any, array: MicArray, title: str, across: int, up: int, before: MicArray | None = None
) -> None:
    scale, unit = (1000, "mm") if np.abs(array.positions).max() < 0.5 else (1, "m")
    points = array.positions[:, [across, up]] * scale
    reach = 0.72 * scale * np.ptp(array.positions, axis=0).max()
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.axvline(0, color=GREY, linewidth=0.8)
    if before is not None:
        earlier = before.positions[:, [across, up]] * scale
        reach = max(reach, 1.1 * np.abs(earlier - middle).max())
        axes.plot(*np.stack([earlier.T, points.T], axis=1), color=RED, linewidth=1)
        axes.plot(*earlier.T, "o", color=RED, markersize=8, fillstyle="none", label="before")
    axes.plot(*points.T, "o", color=BLUE, markersize=8 if before is None else 5, label="after")
    # Microphones that hide each other share a label, with the nearest to the viewer first.
    nearness = array.positions[:, 3 - across - up] * (-1 if (across, up) == (0, 2) else 1)
    labels: dict[int, list[str]] = {}
    for index in np.argsort(-nearness, kind="stable"):
        spot = int(np.argmax(np.linalg.norm(points - points[index], axis=1) < reach / 30))
        labels.setdefault(spot, []).append(str(array.channels[index]))
    for spot, channels in labels.items():
        axes.annotate(", ".join(channels), points[spot], xytext=(6, 3), textcoords="offset points", color=INK)
    axes.set(title=title, xlabel=f"{'xyz'[across]} ({unit})", ylabel=f"{'xyz'[up]} ({unit})", aspect="equal")
    axes.set(xlim=(middle[0] - reach, middle[0] + reach), ylim=(middle[1] - reach, middle[1] + reach))

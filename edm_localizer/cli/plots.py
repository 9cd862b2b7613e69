"""Figures. matplotlib is imported only when one is asked for, and never opens a window."""

from __future__ import annotations

import io
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ..array import MicArray
from ..errors import InputError
from ..localizer import Analysis
from ..messages.markers import TRACK_COLOURS, track_colour
from ..methods.base import Explanation
from ..results import Estimate, Source
from ..settings import Box
from .files import write

SUFFIXES = (".png", ".svg", ".pdf")
MAX_CURVES = 8
MAX_OUTLINES = 100  # regions and rays in the picture of a stream, spread evenly over it
INK, BLUE, RED, GREY = "#222222", "#0072b2", "#d55e00", "#aaaaaa"
VIEWS = (("From above", 1), ("From the side", 2))  # a title and the vertical axis; x runs across


def check_target(path: Path | None) -> None:
    """Raise `InputError` now if a `path` is given for which no figure could be drawn later."""
    if path and path.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot tell what kind of picture {path} is. End its name with .png, .svg or .pdf.")
    if path:
        new_figure("", (1, 1))


def new_figure(title: str, inches: tuple[float, float]) -> Any:
    """An empty figure. The title is shown as typed, never read as a formula."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("Plotting needs matplotlib. Run: pip install matplotlib") from None
    figure = Figure(figsize=inches, constrained_layout=True)
    figure.suptitle("".join(c if c.isprintable() else "?" for c in title).replace("$", r"\$"))
    return figure


def picture(figure: Any, path: Path) -> bytes:
    """The figure in the format that the ending of `path` names."""
    data = io.BytesIO()
    figure.savefig(data, format=path.suffix[1:].lower(), dpi=110)
    return data.getvalue()


def save(figure: Any, path: Path, *, empty: bool = False) -> None:
    """Put the figure at `path`, in place of any file there unless it is of an `empty` result."""
    write({path: picture(figure, path)}, force=True, quiet=True, empty=empty)


def update_figure(update: Analysis, array: MicArray, bounds: Box | None, title: str) -> Any:
    """The scene and, where the method has them, the GCC curves and the cost over distance."""
    steps = update.explain()
    figure = new_figure(title, (11, 9 if steps else 5))
    grid = figure.add_gridspec(2 if steps else 1, 2)
    for column, (name, up) in enumerate(VIEWS):
        axes = figure.add_subplot(grid[0, column])
        draw_array(axes, array, bounds, name, up)
        for source in update.sources:
            if source.position is not None:
                style = {"color": track_colour(source.id), "label": f"source {source.id}", "zorder": 3}
                axes.plot(*source.position[[0, up]], "*", markersize=9, **style)
            _draw_doubt(axes, source, array.centroid, _reach(array, bounds), up, linewidth=1.2)
    _legend(figure.axes[0])
    if steps:
        _draw_gcc(figure.add_subplot(grid[1, 0]), steps, array)
        _draw_costs(figure.add_subplot(grid[1, 1]), steps)
    return figure


def stream_figure(estimates: list[Estimate], array: MicArray, bounds: Box | None, title: str) -> Any:
    """The scene with every position, and regions or rays, above the direction over time; a colour a track."""
    figure = new_figure(title, (11, 8))
    grid = figure.add_gridspec(2, 2, height_ratios=(2, 1))
    path = np.array([estimate.origin for estimate in estimates] or [array.centroid])
    travel = float(np.linalg.norm(np.ptp(path, axis=0)))
    heard = [(e.time, source, origin) for e, origin in zip(estimates, path) for source in e.sources]
    placed = [source for _, source, _ in heard if source.position is not None]
    points = np.array([source.position for source in placed]).reshape(-1, 3)
    for column, (name, up) in enumerate(VIEWS):
        axes = figure.add_subplot(grid[0, column])
        draw_array(axes, array, bounds, name, up)
        if travel > 0.01:
            axes.plot(*path[:, [0, up]].T, color=INK, linewidth=1, label="the array's path")
        for _, source, origin in heard[:: 1 + len(heard) // MAX_OUTLINES]:
            reach = max(_reach(array, bounds), travel / 2)
            _draw_doubt(axes, source, origin, reach, up, linewidth=0.7, alpha=0.4)
        axes.scatter(*points[:, [0, up]].T, color=[track_colour(s.id) for s in placed], s=18, zorder=3)
    for number, _ in sorted(Counter(source.id for _, source, _ in heard).most_common(len(TRACK_COLOURS))):
        figure.axes[0].plot([], [], "o", color=track_colour(number), label=f"track {number}")
    _legend(figure.axes[0])
    time, x, y, z = np.array([(time, *source.direction) for time, source, _ in heard]).reshape(-1, 4).T
    axes, colours = figure.add_subplot(grid[1, :]), [track_colour(source.id) for _, source, _ in heard]
    for name, mark, angles in (
        ("azimuth", ".", np.arctan2(y, x)),
        ("elevation", "+", np.arctan2(z, np.hypot(x, y))),
    ):
        axes.scatter(time, np.degrees(angles), color=colours, marker=mark)
        axes.plot([], [], mark, color=INK, label=name)
    axes.set(xlabel="time (s)", ylabel="degrees", title="Direction", ylim=(-190, 190))
    _legend(axes)
    return figure


def draw_array(axes: Any, array: MicArray, bounds: Box | None, title: str, up: int) -> None:
    """Draw the microphones with their channels, and the box, with x across and axis `up` upward."""
    if bounds is not None:
        box = np.array(bounds)
        axes.plot(box[[0, 1, 1, 0, 0], 0], box[[0, 0, 1, 1, 0], up], color=GREY, linewidth=2)
    axes.plot(*array.positions[:, [0, up]].T, "^", color=INK, label="microphone (channel)")
    for channel, point in zip(array.channels, array.positions):
        axes.annotate(str(channel), point[[0, up]], xytext=(5, 3), textcoords="offset points", fontsize=8)
    axes.set(title=title, xlabel="x (m)", ylabel=f"{'xyz'[up]} (m)")
    axes.margins(0.15 if bounds is None else 0.05)
    axes.set_aspect("equal", adjustable="datalim")


def _legend(axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    unique = dict(zip(labels, handles))
    axes.legend(unique.values(), unique.keys(), fontsize=8)


def _reach(array: MicArray, bounds: Box | None) -> float:
    """Metres of ray that show well in the scene."""
    return max(2 * array.aperture, 0 if bounds is None else np.ptp(bounds, axis=0).max() / 3)


def _draw_doubt(axes: Any, source: Source, origin: np.ndarray, reach: float, up: int, **style: Any) -> None:
    """Draw where the source may be: its 95 % region in this view, or a ray if it has no range."""
    plane, style["color"] = [0, up], track_colour(source.id)
    if source.position is None:
        ray = origin + np.outer([0, reach], source.direction)
        axes.plot(*ray[:, plane].T, "--", label="direction (range unknown)", **style)
    elif source.covariance is not None:
        variances, vectors = np.linalg.eigh(source.covariance[np.ix_(plane, plane)])
        angles = np.linspace(0, 2 * np.pi, 65)
        radii = np.sqrt(5.991 * np.maximum(variances, 0))  # chi-square with two degrees of freedom
        outline = (vectors * radii) @ [np.cos(angles), np.sin(angles)] + source.position[plane, None]
        axes.plot(*outline, label="95 % region", **style)


def _draw_gcc(axes: Any, steps: Explanation, array: MicArray) -> None:
    pairs = steps.pairs[:MAX_CURVES]
    for row, (lags, gcc, kept) in enumerate(zip(steps.lags[:MAX_CURVES], steps.gcc, steps.candidates)):
        curve = 0.9 * (gcc - gcc.min()) / (np.ptp(gcc) or 1) - row
        axes.plot(lags, curve, color=BLUE, linewidth=0.8)
        axes.plot(kept, np.interp(kept, lags, curve), "o", color=RED, markersize=4, label="candidate")
    axes.set_yticks(0.2 - np.arange(len(pairs)))
    axes.set_yticklabels([f"{array.channels[i]}, {array.channels[j]}" for i, j in pairs])
    axes.set(
        title=f"GCC-PHAT, {len(pairs)} of {len(steps.pairs)} pairs",
        xlabel="path difference (m)",
        ylabel="channels",
    )
    _legend(axes)


def _draw_costs(axes: Any, steps: Explanation) -> None:
    axes.set(title="Rank cost", xlabel="distance from the reference microphone (m)", ylabel="cost")
    if not len(steps.costs):
        axes.text(0.5, 0.5, "No distance was searched.", ha="center", transform=axes.transAxes)
        return
    costs = np.where(np.isfinite(steps.costs), np.maximum(steps.costs, 1e-12), np.nan)
    for other in costs[1:]:
        apart = np.isfinite(other) & ~(np.abs(np.log(other / costs[0])) < 0.2)
        if apart.mean() > 0.05:  # or else the best curve hides it
            axes.semilogy(
                steps.distances, other, color=GREY, linewidth=1, label="other candidate combinations"
            )
    axes.semilogy(steps.distances, costs[0], color=RED, label="best combination")
    _legend(axes)

"""The paper's experiment (section 5.1): its table and box plot, beside the published values.

Six microphones lie at random in a 2 m cube in a room of 6 x 6 x 2.4 m, and hear 5 s of speech in diffuse
babble at 5 dB. Talkers radiate evenly, and microphones are equal. Reverberation times are the paper's,
through Sabine's formula; fitting its 0 dB direct-to-reverberant ratio instead gives drier rooms. A scene
without a position counts as over 25 cm.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from edm_localizer import MicArray, Settings, locate

from .errors import distance
from .harness import OUTPUT, options, percent, print_table, run
from .scenes import RATE
from .scenes.rooms import BOUNDS, PAPER_T60
from .scenes.standing import paper_scene

METHODS = {
    "SRP-PHAT": Settings(method="srp-phat", bounds=BOUNDS),
    **{f"EDM, C={count}": Settings(method="edm-paper", candidates=count) for count in (1, 2, 3)},
    "edm (default)": Settings(),
}
# Median error in metres at each distance, from the paper's table 1.
PUBLISHED = {
    "SRP-PHAT": (0.231, 0.101, 0.065, 0.089),
    "EDM, C=1": (0.001, 0.002, 0.011, 0.061),
    "EDM, C=2": (0.001, 0.002, 0.010, 0.041),
    "EDM, C=3": (0.001, 0.002, 0.009, 0.033),
}
LARGE = 0.25  # metres


def errors(folder: Path, seed: int, methods: list[str], case: tuple[float, int]) -> list[float]:
    """Each method's error on one scene; infinite when it gives no position."""
    scene = paper_scene(folder, seed, *case)
    array = MicArray(scene.microphones)
    return [distance(locate(scene.audio, RATE, array, METHODS[name]), scene.source) for name in methods]


def box_plot(table: np.ndarray, path: Path) -> None:
    """Draw (distances, scenes, methods) errors like the paper's figure 3, on a logarithmic axis."""
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    axes = figure.subplots(1, len(table), sharey=True)
    for column, (axis, metres) in enumerate(zip(axes, PAPER_T60, strict=True)):
        axis.boxplot(np.minimum(table[column], 10), flierprops={"markersize": 3})
        for place, name in enumerate(METHODS, 1):
            if name in PUBLISHED:
                label = "published median" if place == 1 else None
                axis.plot(place, PUBLISHED[name][column], "D", color="tab:blue", markersize=4, label=label)
        axis.axhline(LARGE, color="grey", linestyle=":")
        axis.set_xticks(range(1, len(METHODS) + 1), list(METHODS), rotation=40, ha="right")
        axis.set(yscale="log", title=f"{metres:g} m from the centroid")
    axes[0].set_ylabel("error (m)")
    axes[-1].legend(loc="lower right")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def main() -> None:
    """Run the experiment and report it."""
    parser = options(__doc__, 100)
    parser.add_argument("--plot", type=Path, default=OUTPUT / "paper.png", help="where to save the box plot")
    parser.add_argument("--ours", action="store_true", help="only the default method, and no plot")
    args = parser.parse_args()
    methods = list(METHODS)[-1 if args.ours else 0 :]
    cases = [(metres, index) for metres in PAPER_T60 for index in range(args.scenes)]
    results = run(functools.partial(errors, args.speech, args.seed, methods), cases, args.jobs, "scenes")
    table = np.reshape(results, (len(PAPER_T60), args.scenes, len(methods)))
    print("Median error in mm [published] (share over 25 cm)\n")
    rows = []
    for column, name in enumerate(methods):
        cells = [name]
        for row, values in enumerate(table[..., column]):
            published = f" [{1000 * PUBLISHED[name][row]:.0f}]" if name in PUBLISHED else ""
            cells.append(f"{1000 * np.median(values):.1f}{published} ({percent(values > LARGE)})")
        rows.append(cells)
    print_table(["Method", *(f"{metres:g} m" for metres in PAPER_T60)], rows)
    if not args.ours:
        box_plot(table, args.plot)


if __name__ == "__main__":
    main()

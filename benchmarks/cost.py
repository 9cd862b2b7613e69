"""The CPU that `Localizer` takes: on small arrays, and as arrays grow and more people talk.

Each figure is the mean over the scenes of the quickest of several runs. A small array hears 20 s of a talker
who stands 2 m away at T60 0.4 s. The baseline is the package's STFT alone, on the same blocks of 32 ms.
"""

from __future__ import annotations

import argparse

from .harness import options, print_table
from .scenes import BOARD, CUBE, RATE
from .scenes.conversations import crowd_scene
from .scenes.noises import quiet_room
from .scenes.standing import speech_scene, spread_scene
from .timing import Stream, streamed, timed

SHAPES = {"Board": BOARD, "Cube": CUBE}


def share(value: float) -> str:
    """Of a core."""
    return f"{100 * value:.1f} %"


def small_arrays(args: argparse.Namespace) -> None:
    """Print the cost with and without speech, and what `sounds=speech` adds."""
    rows, indices = [], range(args.scenes)
    for name, shape in SHAPES.items():
        kinds = {
            f"speech, babble at {snr} dB": [
                streamed(speech_scene(args.speech, args.seed, shape, snr, index)) for index in indices
            ]
            for snr in (20, 10)
        }
        kinds["quiet room"] = [Stream(quiet_room(args.seed, shape, index), shape) for index in indices]
        for kind, streams in kinds.items():
            cost, bare, estimates = timed(streams).mean(axis=0)
            speech = timed([each._replace(settings={"sounds": "speech"}) for each in streams])[:, 0].mean()
            rows.append(
                [f"{name}, {kind}", share(cost), f"{cost / bare:.0f}", share(speech), f"{estimates:.1f}"]
            )
    print_table(["", "Share of a core", "Times the STFT", "With `sounds=speech`", "Estimates a second"], rows)


def by_size(args: argparse.Namespace) -> None:
    """Print the cost for spread microphones, and for several talkers."""
    rows = []
    for count in (4, 8, 16, 32, 64):
        scenes = [
            spread_scene(args.speech, args.seed, count, index, 8.0) for index in range(args.scenes // 2)
        ]
        (low, _, estimates), (high, *_) = (
            timed([streamed(scene, rate) for scene in scenes], 2).mean(axis=0) for rate in (RATE, 48000)
        )
        rows.append([count, share(low), share(high), f"{estimates:.1f}"])
    print_table(["Microphones", "16 kHz", "48 kHz", "Estimates a second"], rows)
    rows = []
    for talkers, most in ((1, 1), (1, 4), (4, 4)):
        scenes = [crowd_scene(args.speech, args.seed, talkers, index) for index in range(args.scenes)]
        streams = [streamed(scene, max_sources=most) for scene in scenes]
        rows.append([talkers, most, share(timed(streams, 2)[:, 0].mean())])
    print_table(["Talkers at once, 8 microphones", "`max_sources`", "16 kHz"], rows)


if __name__ == "__main__":
    arguments = options(__doc__, 8).parse_args()
    small_arrays(arguments)
    by_size(arguments)

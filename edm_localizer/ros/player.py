"""`play_audio`: publishes a sound file on the `audio` topic in real time, as a microphone driver would."""

from __future__ import annotations

import itertools
import sys
import time
from collections.abc import Iterator

import numpy as np
from rclpy.node import Node

from ..audio.blocks import NANOSECONDS
from ..errors import InputError
from ..files.soundfiles import SoundFile
from ..settings import Spec
from . import audio_output, running
from .parameters import declare_plain

PARAMETERS = {
    "file": ("", "The sound file. It may be given as the first argument instead."),
    "loop": (False, "Start again at the end."),
    **audio_output.PARAMETERS,
    "block_duration": (0.02, "Seconds of sound in a message, from 0.001 to 1."),
    "wait_for_subscribers": (1, "Start when this many subscribers are there; 0 starts at once."),
}
_LIMITS = (
    Spec("block_duration", "float", 0.02, "", low=0.001, high=1.0),
    Spec("wait_for_subscribers", "int", 1, "", low=0, high=100),
)
_SETTLE_SECONDS = 0.5  # a subscriber learns of a match a little after the publisher does


class Player(Node):
    """Plays the file. Each block goes out when its last sample is due, stamped with the time of its first."""

    def __init__(self, file: str = "") -> None:
        super().__init__("play_audio")
        self._values = declare_plain(self, PARAMETERS, _LIMITS)
        if not (file := file or self._values["file"]):
            raise InputError("There is no file to play. Run: play_audio FILE")
        self._sound = SoundFile(file)
        self._output = audio_output.AudioOutput(self, self._values["message_type"], self._values["frame_id"])

    @classmethod
    def main(cls) -> int:
        """Play the file. Return 0 at its end or after Ctrl-C, and 2 for bad input."""
        files = list(itertools.takewhile(lambda word: word != "--ros-args", sys.argv[1:]))
        if len(files) > 1 or any(file.startswith("-") for file in files):
            asked = files[0] in ("-h", "--help")
            lines = [f"  {name:22}{text} Default: {usual!r}." for name, (usual, text) in PARAMETERS.items()]
            usage = "usage: play_audio FILE [--ros-args -p NAME:=VALUE ...]"
            print(usage, *lines, sep="\n", file=sys.stdout if asked else sys.stderr)
            return 0 if asked else 2
        return running.run(lambda: cls(*files), cls.play, "play_audio")

    def play(self, spin: running.Spin) -> None:
        """Return at the end of the file, or never when looping."""
        sound, output = self._sound, self._output
        self.get_logger().info(f"{str(sound.path)!r} {output.announce(sound.sample_rate, sound.channels)}")
        self._wait_for_subscribers(spin)
        began, start, played = time.monotonic(), self.get_clock().now().nanoseconds, 0
        for block in self._blocks():
            spin(began + (played + len(block)) / sound.sample_rate - time.monotonic())
            output.publish(block, start + played * NANOSECONDS // sound.sample_rate)
            played += len(block)
        spin(_SETTLE_SECONDS)

    def _wait_for_subscribers(self, spin: running.Spin) -> None:
        wanted = self._values["wait_for_subscribers"]
        reminder = time.monotonic() + 5
        while self._output.publisher.get_subscription_count() < wanted:
            spin(0.05)
            if time.monotonic() > reminder:
                self.get_logger().info(
                    "Waiting for a subscriber. Start the localizer, or set wait_for_subscribers to 0.",
                    once=True,
                )
        if wanted:
            spin(_SETTLE_SECONDS)

    def _blocks(self) -> Iterator[np.ndarray]:
        size = max(1, round(self._values["block_duration"] * self._sound.sample_rate))
        yield from self._sound.blocks(size)
        for warning in self._sound.warnings:
            self.get_logger().warning(warning)
        while self._values["loop"]:
            yield from self._sound.blocks(size)


if __name__ == "__main__":
    sys.exit(Player.main())

"""`capture_audio`: publishes a sound card on the `audio` topic."""

from __future__ import annotations

import sys
from typing import Any

from ..array import MicArray
from ..audio.blocks import Block
from ..capture.card import Request
from ..errors import InputError
from . import audio_output
from .base import REPORT_PERIOD, RobotNode
from .card import CardInput
from .diagnostics import ERROR, WARN
from .outputs import unless_closing
from .parameters import NUMBERS, declare_plain

PARAMETERS = {
    "device": ("", "The sound card, as 'edm-localizer devices' lists it."),
    "array": ("", "A preset or an array file, which gives the channel count and the frame."),
    "sample_rate": (0, "In Hz. 0 takes 16000 if the card has it."),
    "channel_count": (0, "0 takes the array's channels, or without one all of the card's."),
    "sample_format": ("", "How the card is read: S16LE, S24LE, S32LE or F32LE."),
    **audio_output.PARAMETERS,
}


class CaptureNode(RobotNode):
    """Wires a card to the publishers of a driver."""

    def __init__(self, **options: Any) -> None:
        super().__init__("capture_audio", "capture", ("messages", "gaps", "restarts"), **options)
        with self.configuring():
            values = declare_plain(self, PARAMETERS, NUMBERS)
            array = MicArray.load(values["array"]) if values["array"] else None
            form = values["sample_rate"], values["channel_count"], values["sample_format"]
            request = Request(values["device"], *form, array)
            self._frame_id = values["frame_id"] or (array and array.frame_id) or ""
            self._output = audio_output.AudioOutput(self, values["message_type"], self._frame_id)
        self._format = (0, 0)
        self._input = CardInput(self, request, self._publish)
        self.every(REPORT_PERIOD, self._report)

    def _publish(self, block: Block) -> None:
        if block.after_restart:
            self.diagnostics.count("restarts")
        if block.after_gap:
            self.diagnostics.count("gaps")
            self.diagnostics.report("gap", WARN, "The card lost audio. If this recurs, free a core.")
        with unless_closing(self):
            if (form := (block.sample_rate, block.samples.shape[1])) != self._format:
                try:
                    self.get_logger().info(f"The card {self._output.announce(*form)}")
                except InputError as error:
                    self.diagnostics.report("format", ERROR, str(error))
                    return
                self._format = form
            self._output.publish(block.samples, block.stamp)

    def _report(self) -> None:
        self._input.poll()
        summary = "Publishing audio." if self._input.flowing else "Opening the card."
        self.diagnostics.publish(summary, self._frame_id, self._input.facts())


if __name__ == "__main__":
    sys.exit(CaptureNode.main())

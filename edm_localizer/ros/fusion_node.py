"""The `edm_fusion` node: the directions of several boards in, the position of the sound out."""

from __future__ import annotations

import dataclasses
import math
import sys
import time
from typing import Any

from rclpy.parameter import Parameter

from ..audio.blocks import NANOSECONDS
from ..fusion.bearings import MEMORY
from ..fusion.fusion import PERIOD, QUIET, SETTINGS, Fusion
from ..fusion.rays import POSE_SPECS, PoseError
from ..settings import SPECS, Settings
from ..stream.pipeline import Stamped
from ..stream.transforms import frame_name
from . import parameters
from .base import REPORT_PERIOD, RobotNode
from .boards import Boards
from .diagnostics import WARN
from .outputs import Outputs
from .tf import listen_to_tf

#: Seconds between estimates while many boards hear a sound.
CROWDED_PERIOD = 0.25
COUNTERS = ("messages", "skipped messages", "estimates")
DEFAULT_FRAME = "map"
TEXTS = {
    "boards": "The names of the boards' nodes. Default: every localizer_node that is found.",
    "target_frame": f"The frame of the results and of the settings, with z up. Default: {DEFAULT_FRAME}.",
    "source_frame_prefix": parameters.TEXTS["source_frame_prefix"],
}
NO_BOARDS = (
    "No board is found. Start a localizer_node for each, with a name or a namespace of its own, in this "
    "ROS_DOMAIN_ID."
)
ONE_BOARD = (
    "Only {board} is found. Start the other boards' nodes, each with a name or a namespace of its own."
)


class FusionNode(RobotNode):
    """Wires the boards and TF to a `Fusion`, and that to the localizer's publishers."""

    def __init__(self, **options: Any) -> None:
        super().__init__("edm_fusion", "localization", COUNTERS, **options)
        with self.configuring():
            given, self._fusion = parameters.Texts(self, TEXTS), self._declare_fusion()
            boards = given.list_of("boards", str, "[/door/edm_localizer, /desk/edm_localizer]")
            names = sorted(parameters.resolved(self, "boards", boards or [], "nodes"))
            self._frame = frame_name(given.text("target_frame")) or DEFAULT_FRAME
            prefix = given.frame_prefix()
            self._boards = Boards(self, listen_to_tf(self, prefix), names, self._frame, self._fusion)
            self._outputs = Outputs(self, prefix, board=False)
        self._heard_at = -math.inf
        self.on_change(self._change)
        self._timer = self.every(PERIOD, self._fuse)
        self.every(REPORT_PERIOD, self._report)

    def _declare_fusion(self) -> Fusion:
        settings = {}
        for spec in (spec for spec in SPECS if spec.name in SETTINGS):
            text = spec.description.replace("the array's frame", "target_frame")
            settings[spec.name] = parameters.declare(self, dataclasses.replace(spec, description=text))
        described = {spec.name: (spec.default, spec.description) for spec in POSE_SPECS}
        errors = parameters.declare_plain(self, described, POSE_SPECS)
        return Fusion(Settings(**settings), PoseError(*errors.values()))

    def _change(self, changes: list[Parameter]) -> None:
        wanted = [each for each in changes if each.name in SETTINGS]
        self._fusion.settings = parameters.changed(self._fusion.settings, wanted)

    def _fuse(self) -> None:
        for report in (reports := self._boards.reports()):
            self._fusion.add(*report)
        if reports:
            self._heard_at, rays = time.monotonic(), {report.board: report.rays for report in reports}
            self._outputs.show_boards(self._fusion, self._frame, rays)
        if estimate := self._fusion.solve():
            self.diagnostics.count("estimates")
            self._outputs.publish(Stamped(round(estimate.time * NANOSECONDS), self._frame, estimate))

    def _outcome(self, boards: list[str]) -> str:
        reason = self._fusion.status if time.monotonic() - self._heard_at < MEMORY else QUIET
        if reason and len(boards) < 2:
            return ONE_BOARD.format(board=boards[0]) if boards else NO_BOARDS
        return reason or "Publishing positions."

    def _report(self) -> None:
        self._boards.poll()
        period = CROWDED_PERIOD if self._boards.crowded else PERIOD
        self._timer.timer_period_ns = round(NANOSECONDS * period)
        boards, diagnostics = self._boards.present, self.diagnostics
        for board, text in self._fusion.faults.items():
            diagnostics.report(f"fault of {board}", WARN, text)
        if self._fusion.discord:
            diagnostics.report("discord", WARN, self._fusion.discord)
        outcome = self._outcome(boards)
        diagnostics.log_outcome(outcome)
        self._outputs.show_boards(self._fusion, self._frame, {})
        facts = {"outcome": outcome, "boards": ", ".join(boards), "frame": self._frame}
        diagnostics.publish(outcome, self._frame, facts | self._outputs.extent)


if __name__ == "__main__":
    sys.exit(FusionNode.main())

"""The `edm_localizer` node: audio in, the position of the sound out."""

from __future__ import annotations

import sys
import time
from typing import Any

from rclpy.parameter import Parameter

from ..audio.blocks import Block
from ..errors import InputError
from ..localizer import Localizer
from ..settings import Settings
from ..speech import silero
from ..stream.pipeline import Stamped
from ..stream.transforms import TransformError
from . import parameter_files, parameters
from .base import REPORT_PERIOD, RobotNode
from .card import CardInput
from .diagnostics import ERROR, WARN
from .inputs import AudioInput
from .learning import Learning
from .outputs import Outputs
from .voice import Humans, VoiceOutput
from .worker import Worker

#: Seconds between looks for publishers while no audio flows.
POLL_PERIOD = 0.05
#: Seconds that audio and TF get before they are missed: from the node's start, and from when a stream moves.
STARTUP, GRACE = 10.0, 2.0
#: The rate in Hz at which settings are tried out before any audio has come.
USUAL_RATE = 16000
#: Totals since the node started, shown in every status.
COUNTERS = ("messages", "skipped messages", "gaps", "restarts", "dropped seconds", "estimates")
NO_CLOCK = "use_sim_time is set, but nothing has come on /clock. Play the bag with --clock."


class LocalizerNode(RobotNode):
    """Wires parameters, audio and TF to the pipeline, and the pipeline to the publishers.

    Its executor serves the timers and parameters. Audio and TF have the `Receiver`, and `Learning` serves
    its own services.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("edm_localizer", "localization", COUNTERS, **options)
        arguments = [*(sys.argv if options.get("use_global_arguments", True) else ())]
        arguments += options.get("cli_args") or ()
        unread = parameter_files.unread(arguments, self.get_fully_qualified_name(), parameters.NAMES)
        with self.configuring(unread):
            given = parameters.Configuration(self)
            self._mounting = mounting = given.mounting
            self._try_out(given.settings, given.audio_format.sample_rate)
            self._outputs = Outputs(self, given.source_frame_prefix, given.voice_frames)
        if unread:
            self.get_logger().warning(unread)
        self._due, self._stamp = time.monotonic() + STARTUP, 0
        self._humans = Humans(self, given.voice_prefix) if given.voice_prefix else None
        self._voice = VoiceOutput(self, given.voice_type, self._humans, lambda: mounting.frame_id)
        silero.available()  # Else the worker would stall over loading it, at the first sound.
        self._worker = Worker(
            self,
            mounting,
            given.settings,
            self._outputs.publish,
            listener=self._voice,
            on_utterance=self._send_goal,
            endpointing=lambda: self._outputs.wanted("goal"),
        )
        self._learning = Learning(self, mounting, lambda: self._worker.pipeline.settings)
        self._input: AudioInput | CardInput = (
            CardInput(self, given.card, self._on_block)
            if given.card
            else AudioInput(self, given.audio_format, given.channel_topics, self._on_block)
        )
        self.on_change(self._change)
        self._search = self.every(POLL_PERIOD, self._look_for_audio)
        self.every(REPORT_PERIOD, self._report)

    def _on_block(self, block: Block) -> float:
        if not self._mounting.audio_frame:  # Else a report could show the audio before the worker knows this.
            self._mounting.audio_frame = block.frame_id
        self._learning.hear(block)
        return self._worker.put(block)

    def _send_goal(self, utterance: Stamped) -> None:
        stamp, estimate = utterance.stamp, utterance.estimate
        distance = float(self.get_parameter("goal_distance").value)
        try:
            frame, pose = self._mounting.goal(estimate.sources[0], estimate.origin, stamp, distance)
        except TransformError as error:
            self.diagnostics.report("goal", ERROR, str(error))
        else:
            self._outputs.publish_goal(stamp, frame, pose)

    def _try_out(self, settings: Settings, sample_rate: int) -> None:
        """Raise `InputError` if the array, as far as it is known yet, cannot work with these settings."""
        try:
            array = self._mounting.array_at(None)
        except TransformError:
            return
        Localizer(array, sample_rate or USUAL_RATE, settings)

    def _change(self, changes: list[Parameter]) -> None:
        pipeline = self._worker.pipeline
        if (settings := parameters.changed(pipeline.settings, changes)) is not pipeline.settings:
            self._try_out(settings, int(self._input.facts().get("sample rate", 0)))
            pipeline.settings = settings

    def _look_for_audio(self) -> None:
        """While audio flows, one look for each report is enough, and this faster timer rests."""
        self._input.poll()
        if self._input.flowing:
            self._search.cancel()
            self._report()  # A replay that steps to its first audio waits for this.

    def _inputs_are_due(self) -> bool:
        """They are not at the start, nor from a bag that is paused, over, or yet to reach its audio."""
        now, before, self._stamp = time.monotonic(), self._stamp, self.get_clock().now().nanoseconds
        simulated = self.get_parameter("use_sim_time").value
        if self._input.flowing:
            self._due = min(self._due, now + GRACE)
        elif 0 < self._stamp == before or (simulated and self._input.published):
            self._due = max(self._due, now + GRACE)
        return now > self._due

    def _report(self) -> None:
        mounting, diagnostics, pipeline = self._mounting, self.diagnostics, self._worker.pipeline
        self._input.poll()
        if self._search.is_canceled() and not self._input.flowing:
            self._search.reset()
        self._learning.restore()
        due = self._inputs_are_due()
        try:
            self._outputs.show_microphones(mounting, pipeline.settings.exclude)
            mounting.pose_at(None)
            mounting.exclude_pose(None)
            mounting.base_frame()
        except InputError as error:
            if due:
                diagnostics.report("transform", ERROR, str(error))
        diagnostics.report("no audio", WARN, self._input.absence if due else "")
        diagnostics.report("clock", WARN, NO_CLOCK if due and not self._stamp else "")
        diagnostics.report("voices", WARN, self._humans.tidy() if self._humans else "")
        outcome = pipeline.status or " ".join(["Publishing positions.", *pipeline.notes])
        if pipeline.settled:
            diagnostics.log_outcome(outcome)
        facts = {"outcome": outcome, **self._input.facts(), "frame": mounting.output_frame}
        facts |= {"own sounds": self._learning.state, **self._outputs.extent}
        diagnostics.publish(outcome, mounting.frame_id, facts)


if __name__ == "__main__":
    sys.exit(LocalizerNode.main())

"""The audio input: one topic with all channels, or one mono topic a channel."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ..array import MAX_CHANNELS
from ..audio.blocks import NANOSECONDS, Block
from ..errors import AudioError
from ..messages.decoder import Decoder, channel_topics
from ..messages.layouts import BARE_TYPE, INFO_TYPE, LAYOUTS, AudioFormat, type_list
from ..messages.topic import is_compressed
from ..messages.voices import installed, is_voice
from .base import RobotNode
from .diagnostics import ERROR, WARN, format_facts
from .following import QUEUE_DEPTH, Follower
from .outputs import message_class

#: Seconds without a message, beyond the length of the last one, after which the stream has stopped.
SILENCE = 2.0
#: The same, after which it is worth looking often for another publisher.
PAUSE = 0.25
#: Seconds after the block that completes an update is due, at which the receiver wakes to take them all.
GRACE = 0.002
#: Seconds before that block at which it wakes instead, if DDS does not say when messages came.
HEADSTART = 0.008
UNPLAYABLE = " A bag of audio_common_msgs (ros-drivers) cannot play here: that package is not installed."


class AudioInput:
    """Turns audio messages and `audio_info` into calls of `on_block`, on the receiver's thread.

    The messages are those of `mono_topics`, else of `audio/channelN` where these exist, else of `audio`.
    `on_block` returns the seconds of further audio that it has no hurry for.
    """

    def __init__(
        self,
        node: RobotNode,
        given: AudioFormat,
        mono_topics: Sequence[str],
        on_block: Callable[[Block], float],
    ) -> None:
        self._node, self._receiver, self._diagnostics = node, node.receiver, node.diagnostics
        self._clock: Any = node.get_clock()  # A ROSClock.
        self._given, self._on_block = given, on_block
        self._name: str = node.resolve_topic_name("audio")
        self._chosen = bool(mono_topics)
        fix = f"Remap audio_info to a topic of type {INFO_TYPE}."
        self._info = Follower(node, "audio_info", [INFO_TYPE], self._on_info, fix=fix, latched=True)
        self._description: Any = None
        self._followers: list[Follower] = []
        self._follow(list(mono_topics))
        self._unreadable = ""
        self._unplayable = "" if installed(message_class, "AudioData") else UNPLAYABLE
        self._last: Block | None = None
        self._flowing_until = self._overdue = 0.0

    @property
    def flowing(self) -> bool:
        """Whether usable audio is arriving."""
        return time.monotonic() < self._flowing_until

    @property
    def published(self) -> bool:
        """Whether the audio had a publisher at the last `poll`."""
        return any(follower.publishers for follower in self._followers)

    def facts(self) -> dict[str, str]:
        """Describe the stream for diagnostics."""
        types = dict.fromkeys(follower.type_name for follower in self._followers if follower.type_name)
        return {"topic": self._topics(), "type": ", ".join(types), **format_facts(self._last)}

    def poll(self) -> None:
        """Follow the publishers, and report those that cannot be read."""
        if not self._chosen and (family := self._family()) != self._mono_topics:
            self._follow(family)
        try:
            self._info.poll()
        except AudioError as error:
            self._diagnostics.report("audio_info", WARN, str(error))
        self._unreadable = ""
        for follower in self._followers:
            before = follower.publishers
            try:
                follower.poll()
            except AudioError as error:
                self._unreadable = str(error)
            if follower.publishers and not before:  # A driver that has just come needs time to start.
                self._overdue = max(self._overdue, time.monotonic() + SILENCE)
            if before - follower.publishers and not self._info.publishers:
                self._outlive_driver()
        self._diagnostics.report("audio type", ERROR, self._unreadable)

    @property
    def absence(self) -> str:
        """Why no audio comes, with the fix, or "" if none is overdue."""
        if time.monotonic() < self._overdue or self._unreadable:
            return ""
        if self.published:
            return f"No audio arrives from the publisher of {self._topics()}. Check that it records."
        fix = "correct channel_topics" if self._chosen else "remap audio to its topic"
        cause = f"{self._topics()} {'have' if self._mono_topics else 'has'} no publisher"
        return f"{cause}. Start the driver, or {fix}.{self._elsewhere()}{self._unplayable}"

    def _topics(self) -> str:
        return ", ".join(follower.name for follower in self._followers)

    def _elsewhere(self) -> str:
        """A sentence that names other topics with audio, if there are any."""
        own = self._node.resolve_topic_name("~/voice")
        found = [
            name
            for name, types in self._node.get_topic_names_and_types()
            if any(kind in LAYOUTS and not kind.startswith("std_msgs/") for kind in types)
            and not (name == own or is_voice(name))
            and self._node.count_publishers(name)
        ]
        return f" There is audio on {', '.join(sorted(found)[:8])}." if found else ""

    def _family(self) -> list[str]:
        """The topics `audio/channelN` to use. The ReSpeaker drivers repeat one of them on `audio` itself."""
        node, prefix = self._node, f"{self._name}/channel"
        if not (node.count_publishers(f"{prefix}0") or node.count_publishers(f"{prefix}1")):
            return [] if node.count_publishers(self._name) else self._mono_topics
        if any(other.topic_type != BARE_TYPE for other in node.get_publishers_info_by_topic(self._name)):
            return []
        names = [name for name, _ in node.get_topic_names_and_types() if name.startswith(prefix)]
        numbers = [name[len(prefix) :] for name in channel_topics(filter(node.count_publishers, names))]
        if not numbers or not numbers[-1].isdigit():
            return self._mono_topics
        # Topic N is channel N, also while some are missing. A driver's topics do not all go at once.
        count = min(max(int(numbers[-1]) + 1, len(self._mono_topics)), MAX_CHANNELS)
        return [f"{prefix}{number}" for number in range(count)]

    def _follow(self, mono_topics: list[str]) -> None:
        for follower in self._followers:
            follower.close()
        self._mono_topics = mono_topics
        self._stream = Decoder(self._given, channel_topics=len(mono_topics), on_notice=self._on_notice)
        fix = f"{'Set channel_topics to topics' if mono_topics else 'Remap audio to a topic'} of type "
        fix += f"{type_list()}."
        self._followers = [
            Follower(self._node, topic, LAYOUTS, partial(self._on_audio, channel), fix=fix)
            for channel, topic in enumerate(mono_topics or ["audio"])
        ]

    def _outlive_driver(self) -> None:
        """The next driver may send no `AudioInfo`, so keep the last only for want of anything better."""
        given = self._given
        complete = given.sample_rate and given.channel_count and given.sample_format
        if self._description is not None and (complete or is_compressed(self._description.coding_format)):
            self._description = None

    def _on_info(self, type_name: str, message: Any) -> None:
        try:
            self._stream.describe(message)
            self._description = message
        except AudioError as error:
            self._diagnostics.report("audio_info", WARN, str(error))

    def _on_notice(self, subject: str, text: str) -> None:
        if subject == "order":
            self._diagnostics.count("skipped messages")
        self._diagnostics.report(f"stream {subject}", WARN, text)

    def _on_audio(self, channel: int, type_name: str, message: Any) -> None:
        self._diagnostics.count("messages")
        self._overdue = time.monotonic() + SILENCE
        alone = len(self._followers[channel].publishers) < 2
        self._stream.topics[channel].expect(self._receiver.sequence, alone=alone)
        self._stream.describe(self._description)  # The executor's thread may have replaced either.
        received = 0 if self._clock.ros_time_is_active else self._receiver.received
        try:
            blocks = self._stream.push(type_name, message, received or self._clock.now().nanoseconds, channel)
        except AudioError as error:
            self._diagnostics.count("skipped messages")
            if self._description or time.monotonic() > self._info.since + PAUSE:  # Else it is on its way.
                self._diagnostics.report("audio message", ERROR, f"A message was skipped. {error}")
            return
        for block in blocks:
            self._hand_on(block, dated=block.stamped or bool(received))

    def _hand_on(self, block: Block, *, dated: bool) -> None:
        """Only a `dated` block may be taken late, since its time does not depend on that."""
        unhurried = self._on_block(block)
        self._last, duration = block, block.duration
        self._overdue += duration
        self._flowing_until = time.monotonic() + duration + PAUSE
        blocks = min(math.ceil(unhurried / duration - 1e-6), QUEUE_DEPTH // 4)
        rest, received = blocks * duration, self._receiver.received
        # The next block is due that long after this one came, not after it was taken.
        rest += GRACE - max(time.time_ns() - received, 0) / NANOSECONDS if received else -HEADSTART
        self._receiver.rest(rest if dated and blocks > (1 if received else 2) else 0.0)

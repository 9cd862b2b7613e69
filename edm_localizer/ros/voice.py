"""The node's sound: the strongest talker on `~/voice`, and every talker's as REP 155 (ROS4HRI) asks."""

from __future__ import annotations

import functools
import math
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.signal  # noqa: F401  # Else the worker would stall over it, when the first listener comes.
from rclpy.node import Node
from std_msgs.msg import Bool

from ..messages.outputs import header
from ..messages.voices import NAMESPACE, VOICE_TYPES, installed, voice_message
from ..results import Voice
from ..separation.strongest import Strongest
from ..stream.voicing import Speech
from .outputs import AUDIO_DEPTH, QUEUE_DEPTH, message_class, optional_publisher, unless_closing

try:
    from rclpy.event_handler import PublisherEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks

#: Seconds for which a new voice's audio is kept for a first subscriber, who must see the id and then match.
HOLD = 3.0
#: Seconds from that match to sending it. A subscriber learns of a match later, and others may be under way.
SETTLE = 0.2
#: Seconds for which an ended voice's publishers stay, so that their last messages arrive.
LINGER = 1.0
TRACKED = f"{NAMESPACE}/tracked"
SHARED_LIST = (
    f"Another node publishes {TRACKED} too, so each erases the other's voices. Start one of the two "
    f"with -r {TRACKED}:=/other_voices/tracked."
)


class VoiceOutput:
    """The pipeline's `Listener`. It listens while one of its topics has a subscriber.

    Args:
        kind: One of `VOICE_TYPES`, or "" for the first that is installed.
        frame_id: Gives the array's frame.
    """

    def __init__(self, node: Node, kind: str, humans: Humans | None, frame_id: Callable[[], str]) -> None:
        self._node, self._humans, self._frame_id = node, humans, frame_id
        self._strongest: Strongest | None = None
        self._kind = kind or next(name for name in VOICE_TYPES if installed(message_class, name))
        self._publisher: Any = None
        if not installed(message_class, self._kind):
            owner = "mgonzs13" if kind == "AudioStamped" else "ros-drivers"
            node.get_logger().warning(
                f"~/voice is off, because {kind} is not installed. Install audio_common_msgs from "
                f"{owner}/audio_common, or change voice_type."
            )
            return
        if self._kind == "Int16MultiArray" and not kind:
            node.get_logger().info("~/voice is an Int16MultiArray, as audio_common_msgs is not installed.")
        message_type = message_class(VOICE_TYPES[self._kind])
        self._publisher = node.create_publisher(message_type, "~/voice", AUDIO_DEPTH)

    @property
    def listening(self) -> bool:
        """Whether anyone would get a voice."""
        with unless_closing(self._node):
            return _subscribed(self._publisher) or bool(self._humans and self._humans.listening)
        return False

    def hear(self, speech: Speech) -> None:
        """Publish what is due."""
        with unless_closing(self._node):
            strongest = (self._strongest or Strongest()) if _subscribed(self._publisher) else None
            self._strongest = None if speech.last else strongest
            chunks = strongest.push(speech.pieces, speech.heard) if strongest else []
            for start, samples in chunks + (strongest.finish() if strongest and speech.last else []):
                stamp, frame = speech.stamp_at(start), self._frame_id()
                self._publisher.publish(voice_message(message_class, self._kind, samples, stamp, frame))
            if self._humans:
                self._humans.hear(speech)


class Humans:
    """Publishes each track as the voice whose id is `prefix` and the track's. Any thread may call it."""

    def __init__(self, node: Node, prefix: str) -> None:
        self._node, self._prefix = node, prefix
        self._tracked = optional_publisher(node, "hri_msgs/msg/IdsList", TRACKED, QUEUE_DEPTH)
        self._audio = installed(message_class, "AudioData")
        if not self._audio:
            node.get_logger().info(
                f"{NAMESPACE}/ID/audio is off, because the audio_common_msgs of ros-drivers is not installed."
            )
        self._lock = threading.Lock()
        self._voices: dict[int, _Topics] = {}
        self._listed: list[str] = []
        self._stamp = 0

    @property
    def listening(self) -> bool:
        """Whether the voices are wanted. Without their list, nobody could ask for one before it is there."""
        if self._tracked is None or self._tracked.get_subscription_count():
            return True
        with self._lock:
            return any(_subscribed(each) for topics in self._voices.values() for each in topics.publishers)

    def hear(self, speech: Speech) -> None:
        """Publish the pieces, and the list if it has changed. A voice's topics exist before it is listed."""
        with self._lock:
            for number in dict.fromkeys(piece.id for piece in speech.pieces if piece.id not in self._voices):
                self._voices[number] = _Topics(self._node, f"{self._prefix}{number}", audio=self._audio)
            for number, topics in self._voices.items():
                pieces = [piece for piece in speech.pieces if piece.id == number]
                if pieces or (speech.last and topics.ended == math.inf):
                    topics.add(pieces, ended=speech.last or pieces[-1].ended)
            self._stamp = max(speech.stamp, 0)
            ids = [f"{self._prefix}{n}" for n, topics in self._voices.items() if topics.ended == math.inf]
            if ids != self._listed:
                self._listed = ids
                self._list(self._stamp)

    def tidy(self) -> str:
        """Repeat the list for late subscribers, and destroy ended voices. Return a warning, or ""."""
        with self._lock:
            for number, topics in list(self._voices.items()):
                # The audio goes first, and the publishers at a later call.
                if not topics.held and time.monotonic() > topics.ended + LINGER:
                    for publisher in self._voices.pop(number).publishers:
                        self._node.destroy_publisher(publisher)
                else:
                    topics.send()
            self._list(self._stamp if self._listed else self._node.get_clock().now().nanoseconds)
        shared = self._tracked is not None and self._node.count_publishers(self._tracked.topic_name) > 1
        return SHARED_LIST if shared else ""

    def _list(self, stamp: int) -> None:
        if self._tracked is not None:
            head = header(message_class, stamp, "")
            self._tracked.publish(self._tracked.msg_type(header=head, ids=self._listed))


class _Topics:
    """The publishers of one voice of REP 155. `ended` is the time at which it did."""

    def __init__(self, node: Node, name: str, *, audio: bool) -> None:
        # Without event handlers, an executor holds nothing of a publisher, so that any thread may destroy it.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        create = functools.partial(node.create_publisher, event_callbacks=events)
        kind, space = audio and message_class(VOICE_TYPES["AudioData"]), f"{NAMESPACE}/{name}"
        self._speaking = create(Bool, f"{space}/is_speaking", QUEUE_DEPTH)
        self._audio: Any = create(kind, f"{space}/audio", AUDIO_DEPTH) if audio else None
        self.publishers = [each for each in (self._speaking, self._audio) if each is not None]
        self.held: list[np.ndarray] = []
        self._release, self.ended = time.monotonic() + HOLD, math.inf

    def add(self, pieces: list[Voice], *, ended: bool) -> None:
        self.held += [piece.samples for piece in pieces if len(piece.samples)]
        self.send()
        self.ended = time.monotonic() if ended else math.inf
        self._speaking.publish(Bool(data=bool(not ended and pieces[-1].speaking)))

    def send(self) -> None:
        """Publish the audio unless it is held, in one message so that no queue overflows."""
        if subscribed := _subscribed(self._audio):
            self._release = min(self._release, time.monotonic() + SETTLE)
        if time.monotonic() >= self._release and self.held:
            samples, self.held = np.concatenate(self.held), []
            if subscribed:
                self._audio.publish(voice_message(message_class, "AudioData", samples))


def _subscribed(publisher: Any) -> bool:
    return publisher is not None and publisher.get_subscription_count() > 0

"""RViz markers for the microphones and the sources, as messages of rclpy or of a bag."""

from __future__ import annotations

import functools
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..array import MicArray
from ..audio.blocks import NANOSECONDS
from ..estimator import is_noise
from ..fusion.rays import Ray
from ..results import Source
from ..settings import Box
from ..stream.pipeline import Stamped

#: Gives the class of a type such as "std_msgs/msg/Header". Fields that are left out take their defaults.
Types = Callable[[str], Callable[..., Any]]
#: The latest of each board, by its name.
Rays = Mapping[str, Sequence[Ray]]

# The constants of visualization_msgs/Marker.
ARROW, CUBE, SPHERE, LINE_STRIP, LINE_LIST, SPHERE_LIST, TEXT_VIEW_FACING = 0, 1, 2, 4, 5, 7, 9
ADD, DELETE = 0, 2

#: Red, green and blue of microphones and boards, of their labels, and of excluded boxes.
SENSOR_COLOUR, WHITE, BOX_COLOUR = (0.34, 0.71, 0.91), (1.0, 1.0, 1.0), (0.9, 0.2, 0.2)
#: Red, green and blue of the tracks in turn. They show on both a dark and a white ground.
TRACK_COLOURS = (
    (0.9, 0.62, 0.0),
    (0.0, 0.62, 0.45),
    (0.8, 0.47, 0.65),
    (0.1, 0.45, 0.85),
    (0.84, 0.37, 0.0),
    (0.55, 0.42, 0.95),
    (0.65, 0.7, 0.1),
    (0.09, 0.75, 0.81),
)
#: That of every track which is not speech.
NOISE_COLOUR = (0.55, 0.55, 0.55)
#: The share of white in what RViz shows, whose ground is dark.
TINT = 0.3
#: By namespace, unless opaque. A source and its uncertainty may each lie inside the other.
OPACITIES = {"sources": 0.8, "uncertainty": 0.3, "cones": 0.6, "trails": 0.8, "excluded": 0.8}
#: Nanoseconds. The first outlasts the turns that talkers take when they speak at once.
SOURCE_LIFETIME, TRAIL_MEMORY = 1_500_000_000, 5 * NANOSECONDS
#: Metres.
SOURCE_DIAMETER, RAY_LENGTH, THINNEST, LABEL_HEIGHT, TRAIL_STEP = 0.15, 1.0, 0.02, 0.2, 0.08
BOARD_DIAMETER, BEARING = 0.1, 5.0
#: The most tracks that are remembered, and the most points that each keeps.
MAX_TRACKS, MAX_TRAIL = 64, 50
#: The squared Mahalanobis distance that holds 95 % in three dimensions.
CHI2_95 = 7.815
#: The same in two, and the points on the rim of a cone.
CHI2_95_FLAT, RIM = 5.991, 16


def track_colour(number: int) -> tuple[float, float, float]:
    """Return red, green and blue of the track with this id, for RViz and for plots."""
    return TRACK_COLOURS[number % len(TRACK_COLOURS)]


class _Drawn:
    """What is remembered of one track's drawing."""

    def __init__(self) -> None:
        self.trail: deque[tuple[int, list[float], Any]] = deque(maxlen=MAX_TRAIL)  # stamp, place, its Point
        self.ball: tuple[int, np.ndarray] | None = None  # the stamp and place of the latest
        self.ray: list[str] = []  # the namespaces that show its direction alone


class Markers:
    """Draws one stream of estimates."""

    def __init__(self, types: Types) -> None:
        self._new_marker = types("visualization_msgs/msg/Marker")
        self._new_array = types("visualization_msgs/msg/MarkerArray")
        self._new_point = types("geometry_msgs/msg/Point")
        self._new_header = types("std_msgs/msg/Header")
        self._new_colour = functools.cache(types("std_msgs/msg/ColorRGBA"))
        seconds, nanoseconds = divmod(SOURCE_LIFETIME, NANOSECONDS)
        self._lifetime = types("builtin_interfaces/msg/Duration")(sec=seconds, nanosec=nanoseconds)
        self._tracks: dict[int, _Drawn] = {}  # The one heard last comes last.
        self._had_boxes = False

    def point(self, position: Iterable[float]) -> Any:
        """Return three coordinates as a `geometry_msgs/Point`."""
        x, y, z = map(float, position)
        return self._new_point(x=x, y=y, z=z)

    def microphones(self, array: MicArray, frame_id: str, box_frame: str, boxes: Sequence[Box]) -> Any:
        """Return a ball and a channel number for each microphone. They follow their frame and stay."""
        header = self._new_header(frame_id=frame_id)
        size = float(np.clip(array.aperture / 8, 0.02, 0.08))
        markers = [self._marker(header, "microphones", 0, SPHERE_LIST, size, array.positions)]
        for channel, position in zip(array.channels, array.positions, strict=True):
            markers.append(self._text(header, "channels", int(channel), str(channel), position, 2 * size))
        for marker in markers:
            marker.frame_locked = True
        return self._new_array(markers=markers + self._excluded(boxes, box_frame))

    def boards(
        self, origins: Mapping[str, np.ndarray], frame_id: str, boxes: Sequence[Box], rays: Rays
    ) -> Any:
        """Return a ball, a name and the `rays` of each board. They soon expire, as boards come and go."""
        header, markers = self._new_header(frame_id=frame_id), []
        for number, (name, origin) in enumerate(sorted(origins.items())):
            markers.append(self._marker(header, "boards", number, SPHERE, BOARD_DIAMETER, at=origin))
            markers.append(self._text(header, "names", number, name, origin, 1.5 * BOARD_DIAMETER))
            if heard := rays.get(name):
                ends = [ray.origin + length * ray.direction for ray in heard for length in (0, BEARING)]
                markers.append(self._marker(header, "bearings", number, LINE_LIST, THINNEST, ends))
        return self._new_array(markers=self._fleeting(markers) + self._excluded(boxes, frame_id))

    def _excluded(self, boxes: Sequence[Box], frame_id: str) -> list[Any]:
        """Return the edges of `boxes`, which follow their frame and stay, or what removes earlier ones."""
        corners = [
            corner
            for box in boxes
            for edge in itertools.combinations(itertools.product(*zip(*box)), 2)
            if sum(one != other for one, other in zip(*edge)) == 1
            for corner in edge
        ]
        marker = self._marker(self._new_header(frame_id=frame_id), "excluded", 0, LINE_LIST, 0.01, corners)
        marker.frame_locked, marker.action = True, ADD if boxes else DELETE
        self._paint(marker, BOX_COLOUR)
        self._had_boxes |= bool(boxes)
        return [marker] if self._had_boxes else []

    def sources(self, result: Stamped, header: Any) -> Any:
        """Return the markers of each track that was heard, under its id. They soon expire.

        Those of the other tracks are left alone, so that they do not flicker.
        """
        markers = []
        for source in result.estimate.sources:
            number = source.id % 2**31  # as much as a marker's id holds
            drawn = self._tracks.pop(number, None) or _Drawn()
            self._tracks[number] = drawn
            markers += self._track(header, number, source, result, drawn)
        while len(self._tracks) > MAX_TRACKS:
            del self._tracks[next(iter(self._tracks))]
        return self._new_array(markers=self._fleeting(markers))

    def _fleeting(self, markers: list[Any]) -> list[Any]:
        for marker in markers:
            marker.lifetime = self._lifetime
        return markers

    def _track(self, header: Any, number: int, source: Source, result: Stamped, drawn: _Drawn) -> list[Any]:
        """Return a ball, an ellipsoid and a trail, or without a range an arrow in its cone; and a label."""
        noise = is_noise(source.speech)
        if source.position is None:
            place = result.estimate.origin + RAY_LENGTH * source.direction
            ray = self._marker(header, "rays", number, ARROW, 0.06, [result.estimate.origin, place])
            ray.scale.x = 0.02  # The shaft; y and z are the head.
            markers = [ray]
            if source.direction_covariance is not None:
                markers.append(self._cone(header, number, result.estimate.origin, source))
            if drawn.ball and result.stamp - drawn.ball[0] < SOURCE_LIFETIME:  # It still shows.
                place = drawn.ball[1]
        else:
            place = source.position
            shape = CUBE if noise else SPHERE
            markers = [self._marker(header, "sources", number, shape, SOURCE_DIAMETER, at=place)]
            if source.covariance is not None:
                markers.append(self._ellipsoid(header, number, place, source.covariance))
            markers += self._trail(header, number, result.stamp, place.tolist(), drawn)
            markers += [self._new_marker(header=header, ns=ns, id=number, action=DELETE) for ns in drawn.ray]
            drawn.ball = result.stamp, place
        drawn.ray = [marker.ns for marker in markers] if source.position is None else []
        text = f"track_{source.id}{':noise' if noise else ''}"  # RViz draws a space far too wide.
        markers.append(self._text(header, "labels", number, text, place, LABEL_HEIGHT))
        for marker in markers:
            self._paint(marker, NOISE_COLOUR if noise else track_colour(number))
        return markers

    def _trail(self, header: Any, number: int, stamp: int, place: list[float], drawn: _Drawn) -> list[Any]:
        """Return the line from the track's recent places to `place`. RViz refuses one of a single point."""
        trail = drawn.trail
        while trail and stamp - trail[0][0] > TRAIL_MEMORY:
            trail.popleft()
        points = [*(point for *_, point in trail), self.point(place)]
        if not trail or math.dist(trail[-1][1], place) >= TRAIL_STEP:
            trail.append((stamp, place, points[-1]))
        if len(points) < 2:
            return []
        marker = self._marker(header, "trails", number, LINE_STRIP, THINNEST)
        marker.points = points
        return [marker]

    def _marker(
        self, header: Any, name: str, number: int, shape: int, size: float, points: Any = (), at: Any = None
    ) -> Any:
        """Return a marker of the namespace `name`, made of `points` or placed `at` one."""
        marker = self._new_marker(header=header, ns=name, id=number, type=shape, action=ADD)
        marker.scale.x = marker.scale.y = marker.scale.z = size
        marker.points = [self.point(point) for point in points]
        if at is not None:
            marker.pose.position = self.point(at)
        self._paint(marker, WHITE if shape == TEXT_VIEW_FACING else SENSOR_COLOUR)
        return marker

    def _text(self, header: Any, name: str, number: int, text: str, above: np.ndarray, height: float) -> Any:
        marker = self._marker(header, name, number, TEXT_VIEW_FACING, height, at=above + (0.0, 0.0, height))
        marker.text = text
        return marker

    def _paint(self, marker: Any, colour: tuple[float, float, float]) -> None:
        r, g, b = (part + TINT * (1 - part) for part in colour)
        marker.color = self._new_colour(r=r, g=g, b=b, a=OPACITIES.get(marker.ns, 1.0))

    def _cone(self, header: Any, number: int, origin: np.ndarray, source: Source) -> Any:
        """Return the outline of the directions that hold the source with a probability of 95 %."""
        variances, axes = np.linalg.eigh(np.asarray(source.direction_covariance))
        widths = np.clip(np.sqrt(CHI2_95_FLAT * np.maximum(variances[1:], 0)), 1e-6, 0.99 * np.pi)
        around = 2 * np.pi * np.arange(RIM) / RIM
        turns = np.column_stack([np.cos(around), np.sin(around)]) @ (axes[:, 1:] * widths).T
        angles = np.linalg.norm(turns, axis=1, keepdims=True)
        rim = origin + RAY_LENGTH * (np.cos(angles) * source.direction + np.sin(angles) * turns / angles)
        points, apex = [self.point(place) for place in rim], self.point(origin)
        lines = [*zip(points, points[1:] + points[:1]), *((apex, point) for point in points[:: RIM // 4])]
        marker = self._marker(header, "cones", number, LINE_LIST, 0.005)
        marker.points = [point for line in lines for point in line]
        return marker

    def _ellipsoid(self, header: Any, number: int, position: np.ndarray, covariance: np.ndarray) -> Any:
        """Return the region that holds the source with a probability of 95 %."""
        variances, axes = np.linalg.eigh(covariance)
        axes[:, 0] *= np.sign(np.linalg.det(axes))  # A mirrored set of axes has no quaternion.
        diameters = np.maximum(2 * np.sqrt(CHI2_95 * np.maximum(variances, 0)), THINNEST)
        marker = self._marker(header, "uncertainty", number, SPHERE, 0.0, at=position)
        marker.scale.x, marker.scale.y, marker.scale.z = diameters.tolist()
        turn = marker.pose.orientation
        turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(axes).as_quat().tolist()
        return marker

"""RViz markers for the microphones and the sources, as messages of rclpy or of a bag."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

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


def fill(vector: Any, values: Iterable[float]) -> Any:
    """Give three coordinates to a `geometry_msgs/Point` or `Vector3`, and return it."""
    vector.x, vector.y, vector.z = map(float, values)
    return vector


class _Pen(NamedTuple):
    """Draws markers of one id and colour. They soon expire, unless they follow their frame and `stay`."""

    types: Types
    header: Any
    id: int = 0
    colour: tuple[float, float, float] = SENSOR_COLOUR
    stay: bool = False

    def points(self, places: Iterable[Iterable[float]]) -> list[Any]:
        point = self.types("geometry_msgs/msg/Point")
        return [point(x=float(x), y=float(y), z=float(z)) for x, y, z in places]

    def draw(self, name: str, shape: int, size: float, at: Any = (0, 0, 0), **fields: Any) -> Any:
        """Return a marker of the namespace `name`. `fields` are others of a `visualization_msgs/Marker`."""
        marker = self.types("visualization_msgs/msg/Marker")(
            header=self.header, ns=name, id=self.id, type=shape, frame_locked=self.stay, **fields
        )
        fill(marker.scale, [size] * 3)
        fill(marker.pose.position, at)
        paint, lifetime = marker.color, marker.lifetime
        paint.r, paint.g, paint.b = (part + TINT * (1 - part) for part in self.colour)
        paint.a = OPACITIES.get(name, 1.0)
        lifetime.sec, lifetime.nanosec = divmod(0 if self.stay else SOURCE_LIFETIME, NANOSECONDS)
        return marker

    def write(self, name: str, text: str, above: np.ndarray, height: float) -> Any:
        return self.draw(name, TEXT_VIEW_FACING, height, above + (0.0, 0.0, height), text=text)


class Markers:
    """Draws one stream of estimates."""

    def __init__(self, types: Types) -> None:
        self._types, self._new_header = types, types("std_msgs/msg/Header")
        self._new_array = types("visualization_msgs/msg/MarkerArray")
        self._tracks: dict[int, _Track] = {}  # The one heard last comes last.
        self._had_boxes = False

    def microphones(self, array: MicArray, frame_id: str, box_frame: str, boxes: Sequence[Box]) -> Any:
        """Return a ball and a channel number for each microphone. They follow their frame and stay."""
        pen = _Pen(self._types, self._new_header(frame_id=frame_id), stay=True)
        size = float(np.clip(array.aperture / 8, 0.02, 0.08))
        markers = [pen.draw("microphones", SPHERE_LIST, size, points=pen.points(array.positions))]
        for channel, position in zip(array.channels, array.positions, strict=True):
            white = pen._replace(id=int(channel), colour=WHITE)
            markers.append(white.write("channels", str(channel), position, 2 * size))
        return self._new_array(markers=markers + self._excluded(boxes, box_frame))

    def boards(
        self, origins: Mapping[str, np.ndarray], frame_id: str, boxes: Sequence[Box], rays: Rays
    ) -> Any:
        """Return a ball, a name and the `rays` of each board. They soon expire, as boards come and go."""
        header, markers = self._new_header(frame_id=frame_id), []
        for number, (name, origin) in enumerate(sorted(origins.items())):
            pen = _Pen(self._types, header, number)
            markers.append(pen.draw("boards", SPHERE, BOARD_DIAMETER, origin))
            markers.append(pen._replace(colour=WHITE).write("names", name, origin, 1.5 * BOARD_DIAMETER))
            if heard := rays.get(name):
                ends = [ray.origin + length * ray.direction for ray in heard for length in (0, BEARING)]
                markers.append(pen.draw("bearings", LINE_LIST, THINNEST, points=pen.points(ends)))
        return self._new_array(markers=markers + self._excluded(boxes, frame_id))

    def sources(self, result: Stamped, header: Any) -> Any:
        """Return the markers of each track that was heard, under its id. They soon expire.

        Those of the other tracks are left alone, so that they do not flicker.
        """
        markers = []
        for source in result.estimate.sources:
            number = source.id % 2**31  # as much as a marker's id holds
            track = self._tracks.pop(number, None) or _Track()
            self._tracks[number] = track
            colour = NOISE_COLOUR if is_noise(source.speech) else track_colour(number)
            markers += track.draw(_Pen(self._types, header, number, colour), source, result)
        while len(self._tracks) > MAX_TRACKS:
            del self._tracks[next(iter(self._tracks))]
        return self._new_array(markers=markers)

    def _excluded(self, boxes: Sequence[Box], frame_id: str) -> list[Any]:
        """Return the edges of `boxes`, which follow their frame and stay, or what removes earlier ones."""
        pen = _Pen(self._types, self._new_header(frame_id=frame_id), colour=BOX_COLOUR, stay=True)
        corners = pen.points(
            corner
            for box in boxes
            for edge in itertools.combinations(itertools.product(*zip(*box)), 2)
            if sum(one != other for one, other in zip(*edge)) == 1
            for corner in edge
        )
        marker = pen.draw("excluded", LINE_LIST, 0.01, points=corners, action=ADD if boxes else DELETE)
        self._had_boxes |= bool(boxes)
        return [marker] if self._had_boxes else []


class _Track:
    """One track's drawing, and what it remembers of the earlier ones."""

    def __init__(self) -> None:
        self._trail: deque[tuple[int, np.ndarray, Any]] = deque(maxlen=MAX_TRAIL)  # stamp, place, its Point
        self._ball: tuple[int, np.ndarray] | None = None  # the stamp and place of the latest
        self._ray: list[str] = []  # the namespaces that show its direction alone

    def draw(self, pen: _Pen, source: Source, result: Stamped) -> list[Any]:
        """Return a ball, an ellipsoid and a trail, or without a range an arrow in its cone; and a label."""
        noise, origin = is_noise(source.speech), result.estimate.origin
        if source.position is None:
            place = origin + RAY_LENGTH * source.direction
            markers = [pen.draw("rays", ARROW, 0.06, points=pen.points([origin, place]))]
            markers[0].scale.x = 0.02  # The shaft; y and z are the head.
            if source.direction_covariance is not None:
                markers.append(_cone(pen, origin, source.direction, source.direction_covariance))
            if self._ball and result.stamp - self._ball[0] < SOURCE_LIFETIME:  # It still shows.
                place = self._ball[1]
            self._ray = [marker.ns for marker in markers]
        else:
            place = source.position
            markers = [pen.draw("sources", CUBE if noise else SPHERE, SOURCE_DIAMETER, place)]
            if source.covariance is not None:
                markers.append(_ellipsoid(pen, place, source.covariance))
            markers += self._trail_to(pen, result.stamp, place)
            markers += [pen.draw(name, ARROW, 0.0, action=DELETE) for name in self._ray]
            self._ball, self._ray = (result.stamp, place), []
        text = f"track_{source.id}{':noise' if noise else ''}"  # RViz draws a space far too wide.
        return [*markers, pen.write("labels", text, place, LABEL_HEIGHT)]

    def _trail_to(self, pen: _Pen, stamp: int, place: np.ndarray) -> list[Any]:
        """Return the line from the track's recent places to `place`. RViz refuses one of a single point."""
        trail = self._trail
        while trail and stamp - trail[0][0] > TRAIL_MEMORY:
            trail.popleft()
        points = [point for *_, point in trail] + pen.points([place])
        if not trail or math.dist(trail[-1][1], place) >= TRAIL_STEP:
            trail.append((stamp, place, points[-1]))
        return [pen.draw("trails", LINE_STRIP, THINNEST, points=points)] if len(points) > 1 else []


def _cone(pen: _Pen, origin: np.ndarray, direction: np.ndarray, covariance: np.ndarray) -> Any:
    """Return the outline of the directions that hold the source with a probability of 95 %."""
    variances, axes = np.linalg.eigh(covariance)
    widths = np.clip(np.sqrt(CHI2_95_FLAT * np.maximum(variances[1:], 0)), 1e-6, 0.99 * np.pi)
    around = 2 * np.pi * np.arange(RIM) / RIM
    turns = np.column_stack([np.cos(around), np.sin(around)]) @ (axes[:, 1:] * widths).T
    angles = np.linalg.norm(turns, axis=1, keepdims=True)
    directions = np.cos(angles) * direction + np.sin(angles) * turns / angles
    apex, *rim = pen.points([origin, *(origin + RAY_LENGTH * directions).tolist()])
    lines = [*zip(rim, rim[1:] + rim[:1]), *((apex, point) for point in rim[:: RIM // 4])]
    return pen.draw("cones", LINE_LIST, 0.005, points=[point for line in lines for point in line])


def _ellipsoid(pen: _Pen, position: np.ndarray, covariance: np.ndarray) -> Any:
    """Return the region that holds the source with a probability of 95 %."""
    variances, axes = np.linalg.eigh(covariance)
    axes[:, 0] *= np.sign(np.linalg.det(axes))  # A mirrored set of axes has no quaternion.
    marker = pen.draw("uncertainty", SPHERE, 0.0, position)
    fill(marker.scale, np.maximum(2 * np.sqrt(CHI2_95 * np.maximum(variances, 0)), THINNEST))
    turn = marker.pose.orientation
    turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(axes).as_quat().tolist()
    return marker

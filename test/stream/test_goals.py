"""Where a goal puts the robot."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenery import BOARD
from scipy.spatial.transform import Rotation
from streams import SECOND, START, transform, yaw

from edm_localizer import MicArray, Source
from edm_localizer.stream.mounting import Mounting, goal_pose
from edm_localizer.stream.transforms import Transform, TransformError, TransformTree

POINTS = st.tuples(*[st.floats(-9, 9)] * 3)
TILT = Rotation.from_euler("y", 40, degrees=True)


@given(POINTS, POINTS, st.tuples(*[st.floats(-1, 1)] * 3), st.floats(0, 5))
def test_a_goal_is_level_faces_the_talker_and_never_backs_away(talker, place, turn, distance):
    robot = Transform(place, tuple(Rotation.from_rotvec(turn).as_quat()))
    goal = goal_pose(np.array(talker), robot, distance)
    gap, left = math.dist(talker[:2], place[:2]), math.dist(talker[:2], goal.translation[:2])
    assert goal.rotation[:2] == (0, 0) and goal.translation[2] == place[2]
    assert left == pytest.approx(min(gap, distance), abs=0.05)
    assert math.dist(goal.translation, place) == pytest.approx(gap - left, abs=1e-6)
    assert goal.translation[:2] + left * goal.matrix()[:2, 0] == pytest.approx(talker[:2], abs=0.1)


def test_a_talker_overhead_leaves_the_heading():
    assert goal_pose(np.array([1, 2, 3]), Transform((1, 2, 0), yaw(2)), 0).rotation == pytest.approx(yaw(2))


def robot(**frames):
    """Its tilted head is ahead of its base, which has driven from (0, 0) to (0, 1) since `START`."""
    tree = TransformTree()
    tree.add(transform("base_link", "head", (0.3, 0, 1), TILT.as_quat()), static=True)
    for step in range(2):
        tree.add(transform("map", "base_link", (0, step, 0), yaw(step), START + step * SECOND))
    return Mounting(MicArray(BOARD), frame_id="head", transforms=tree, **frames)


def test_the_base_starts_from_where_it_is_now_and_only_turns_to_a_direction():
    mounting, origin = robot(target_frame="map"), np.array([0.3, 0, 1])
    ranged = Source(np.array([3, 1, 1.5]), np.array([0, -1.0, 0]), None, 1)
    frame, goal = mounting.goal(ranged, origin, START, 1.0)
    assert frame == "map" and goal.translation + goal.rotation == pytest.approx((2, 1, 0, *yaw(0)))
    _, goal = mounting.goal(Source(None, ranged.direction, None, 1), origin, START, 1.0)
    assert goal.translation == pytest.approx((0, 1, 0)) and goal.matrix()[1, 0] < -0.99


def test_without_a_target_frame_the_goal_is_level_in_the_base():
    source = Source(TILT.inv().apply([-0.3, 3, 0.5]), np.zeros(3), None, 1)
    frame, goal = robot().goal(source, np.zeros(3), START, 1.0)
    assert frame == "base_link"
    assert goal.translation + goal.rotation == pytest.approx((0, 2, 0, *yaw(math.pi / 2)))
    assert Mounting(MicArray(BOARD), frame_id="head").goal(source, np.zeros(3), START, 1.0)[0] == "head"
    with pytest.raises(TransformError, match=r"base_frame is not found.*'feet'"):
        robot(base_frame="feet").goal(source, np.zeros(3), START, 1.0)

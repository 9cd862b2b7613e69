"""The floor's and the ceiling's echo give a small array the range, and their absence gives a reason."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenery import BOARD, CUBE, EIGHT, covers, miss, propagate, record, toward

from edm_localizer import InputError, Localizer, MicArray, Settings, locate
from edm_localizer.audio.blocks import Block
from edm_localizer.geometry.mirror import Echo, Sight, lateness, ranged
from edm_localizer.geometry.region import Region
from edm_localizer.search.silence import IMAGE
from edm_localizer.search.surfaces import ECHO_MISFIT, NO_ECHO, ONE_SURFACE
from edm_localizer.simulation.room import Room
from edm_localizer.simulation.signals import synthetic_speech
from edm_localizer.stream.mounting import Mounting
from edm_localizer.stream.pipeline import Pipeline

CIRCLE = 0.1 * np.array([toward(azimuth, 0) for azimuth in range(0, 360, 45)]) + [0, 0, 1]
TALKER = np.array([2.4, 1.8, 1.2])


@functools.cache
def heard(*surfaces, height=TALKER[2]):
    """The circle's audio, with an echo 7 dB down from a level surface at each z."""
    rng, place = np.random.default_rng(1), np.append(TALKER[:2], height)
    words = synthetic_speech(1.5, 16000, rng)
    audio = propagate(words, place, CIRCLE)
    for z in surfaces:
        audio += 0.45 * propagate(words, place * [1, 1, -1] + [0, 0, 2 * z], CIRCLE)
    return audio + rng.normal(0, 0.003, audio.shape)


def latest(audio, **given):
    localizer = Localizer(MicArray(CIRCLE), 16000, Settings(**given))
    return localizer.push(audio)[-1].sources[0], " ".join([localizer.status, *localizer.notes])


@pytest.mark.parametrize(
    ("surfaces", "given", "within"),
    [
        ((0,), {"floor": 0}, 0.4),
        ((0,), {"floor": 0, "source_height": 1.2}, 0.1),
        ((0, 2.6), {"floor": 0}, 0.4),
        ((2.6,), {"floor": 0, "ceiling": 2.6}, 0.4),
    ],
)
def test_an_echo_gives_a_flat_circle_the_range(surfaces, given, within):
    (whole,) = locate(heard(*surfaces), 16000, MicArray(CIRCLE), Settings(**given))
    for source in (whole, latest(heard(*surfaces), **given)[0]):
        assert miss(source, TALKER) < within and covers(source, TALKER)


def test_the_echo_shows_a_talker_under_a_flat_array():
    source, said = latest(heard(0, height=0.5), floor=0)
    assert miss(source, [*TALKER[:2], 0.5]) < 0.4
    assert "assumed" not in said


@pytest.mark.parametrize(("surfaces", "floor", "reason"), [((), 0, NO_ECHO), ((0,), 0.5, ECHO_MISFIT)])
def test_without_a_fitting_echo_the_answer_is_as_before_with_the_reason(surfaces, floor, reason):
    before, _ = latest(heard(*surfaces), source_height=1.2)
    after, said = latest(heard(*surfaces), source_height=1.2, floor=floor)
    assert reason in said
    assert (after.position is None) == (before.position is None)
    np.testing.assert_allclose(after.direction, before.direction, atol=0.02)


def test_an_image_under_the_floor_is_no_position():
    localizer = Localizer(MicArray(EIGHT), 16000, Settings(floor=0))
    sources = [e.sources[0] for e in localizer.push(record([4.3, 3.2, -1.4], EIGHT))]
    assert sources and all(source.position is None and source.direction[2] > 0 for source in sources)
    assert (
        locate(record([4.3, 3.2, 1.4], EIGHT), 16000, MicArray(EIGHT), Settings(floor=0))[0].position[2] > 1.3
    )
    assert IMAGE in piped(EIGHT, Settings(floor=0), record([4.3, 3.2, -1.4], EIGHT)).status


def test_a_board_needs_both_surfaces_and_then_has_a_range():
    rng, board, place = np.random.default_rng(1), BOARD + [0, 0, 1], np.array([1.2, 0.9, 1.5])
    words = synthetic_speech(2, 16000, rng)
    images = {1: place, 0.5: place * [1, 1, -1], 0.4: place * [1, 1, -1] + [0, 0, 6]}
    audio = sum(gain * propagate(words, image, board) for gain, image in images.items())
    audio += rng.normal(0, 0.003, audio.shape)
    assert ONE_SURFACE in piped(board, Settings(floor=0), audio).status
    (source,) = locate(audio, 16000, MicArray(board), Settings(floor=0, ceiling=3))
    assert miss(source, place) < 0.15 and covers(source, place)


def test_a_board_on_the_ceiling_faces_down():
    board = BOARD + [3, 3, 2.5]
    (source,) = locate(record([4, 3.5, 1.5], board), 16000, MicArray(board), Settings(ceiling=2.55))
    assert source.direction[2] < -0.5


@pytest.mark.parametrize(
    "given",
    [
        {"floor": 1, "ceiling": 0},
        {"floor": 2},
        {"floor": -1, "ceiling": 1, "source_height": 1.6},
        {"floor": 3, "bounds": (0, 0, 0, 5, 5, 2)},
    ],
)
def test_heights_that_contradict_each_other_are_refused(given):
    with pytest.raises(InputError, match="floor"):
        Localizer(MicArray(CIRCLE), 16000, Settings(**given))


def piped(microphones, given, audio):
    pipeline = Pipeline(Mounting(MicArray(microphones)), given)
    for start in range(0, len(audio), 1600):
        pipeline.push(Block(audio[start : start + 1600], 16000, start * 62500))
    return pipeline


@settings(max_examples=25)
@given(st.floats(1, 5), st.floats(0, 360), st.floats(0.3, 1.9), st.sampled_from([-1.0, 1.5]))
def test_exact_lags_lead_back_to_the_source(reach, azimuth, height, surface):
    region = Region(MicArray(CUBE), Settings(floor=-1, ceiling=1.5))
    point = reach * toward(azimuth, 0) + [0, 0, height - 1]
    lags = lateness(region, point[None], np.array([surface]))[0]
    found, misfit = ranged(
        region, Sight(100 * point, 1e12 * np.eye(3), 1e-5 * np.eye(3)), {surface: Echo(lags, 0.001, 10)}
    )
    assert misfit < 5
    assert np.linalg.norm(found.point - point) < 0.03 * np.linalg.norm(point)


def test_a_floor_that_absorbs_gives_a_weaker_echo():
    rooms = (Room((9, 9, 5), 0.5, True, absorption) for absorption in (0.0, 0.75))
    hard, soft = (room.responses([4, 4, 1], np.array([[5.5, 4, 1]]), 16000)[100:135] for room in rooms)
    assert np.abs(soft).max() / np.abs(hard).max() == pytest.approx(0.5, abs=0.03)

"""Audio that does not fit the array file gives its likely cause, whole and live, and no answer."""

import numpy as np
import pytest
from boards import joined
from scenery import BOARD, CUBE, EIGHT, SPREAD, TALKER, miss, record, toward

from edm_localizer import Localizer, MicArray, Settings, locate
from edm_localizer.localizer import analyse

SMALL = np.array([[0.04, 0, 0], [0.028, 0.028, 0], [0, 0.04, 0], [0.015, 0.015, 0.03]])
SIXTEEN = MicArray.load("minidsp_uma16").positions


def heard(place=TALKER, microphones=EIGHT, **chosen):
    return record(place, microphones, seconds=2, **chosen)


CASES = {
    "centimetres": (lambda: heard([1, -1.7, 0.3], SMALL), 100 * SMALL, "centimetres"),
    "feet": (heard, 3.281 * EIGHT, "0.305 times"),
    "water": (lambda: heard(speed=1480), EIGHT, "0.232 times"),
    "rate": (lambda: heard()[::2], EIGHT, "0.5 times"),
    "order": (lambda: heard([1.5, -1, 0.7], SIXTEEN)[:, [0, *range(9, 16), *range(1, 9)]], SIXTEEN, "order"),
    "preset": (lambda: heard(2 * toward(20, 15), BOARD), BOARD[[0, 2, 1, 3]], "order"),
    "width": (lambda: record(seconds=4)[:, 1::2].reshape(-1, 6), SPREAD, "32-bit"),
}


@pytest.mark.parametrize("name", CASES)
def test_the_cause_is_named_and_nothing_is_given(name):
    make, positions, words = CASES[name]
    with pytest.warns(UserWarning, match=words):
        assert locate(make(), 16000, MicArray(positions)) == []
    localizer = Localizer(MicArray(positions), 16000)
    assert len(localizer.push(make())) <= 2  # before a sound is clear enough to test
    assert words in " ".join(localizer.faults.values())


@pytest.mark.parametrize("factor", [0.5, 2.0])
@pytest.mark.parametrize("azimuth", [20, 140, 250])
def test_a_cube_is_not_told_a_larger_factor_for_its_smaller_residual(factor, azimuth):
    # A source inside a cube can give a plane wave of any slowness, so every large factor nearly fits.
    survey = CUBE / factor + np.random.default_rng(azimuth).normal(0, 2e-4, CUBE.shape)
    with pytest.warns(UserWarning, match=f"are {factor:g} times"):
        assert locate(heard(2 * toward(azimuth, 15), CUBE, snr=15), 16000, MicArray(survey)) == []


@pytest.mark.parametrize(("count", "lag"), [(3, 0), (3, 0.004), (2, 0.02), (3, 0.3)])
def test_boards_on_their_own_clocks_are_sent_to_fuse(count, lag):
    positions, audio = joined(count, lag)
    localizer = Localizer(MicArray(positions), 16000)
    localizer.push(audio)
    for faults in (analyse([audio], 16000, localizer.array).faults, localizer.faults):
        assert "edm-localizer fuse" in " ".join(faults.values()) if lag else not faults


def test_a_whole_file_names_a_moved_microphone_and_carries_on():
    survey = EIGHT + np.outer(np.arange(8) == 3, [0.4, 0, 0])
    with pytest.warns(UserWarning, match="Channel 3 does not fit"):
        assert miss(locate(heard(), 16000, MicArray(survey))[0]) < 0.01


def test_talkers_in_turn_are_no_misfit():
    audio = np.vstack(
        [heard(place, seed=seed) for seed, place in enumerate([TALKER, [1.6, 2, 1.5], [3, 4.5, 1]])]
    )
    assert analyse([audio], 16000, MicArray(EIGHT)).faults == {}


@pytest.mark.parametrize("edge", [3.0, 3.6, 4.0])
@pytest.mark.parametrize("microphones", [EIGHT, SPREAD])
def test_a_talker_outside_the_bounds_is_said_to_be_there(microphones, edge):
    chosen, audio = (
        Settings(bounds=((0, 0, 0), (edge, 6, 2.4))),
        np.tile(heard(microphones=microphones), (2, 1)),
    )
    update, localizer = (
        analyse([audio], 16000, MicArray(microphones), chosen),
        Localizer(MicArray(microphones), 16000, chosen),
    )
    assert not update.sources and "outside bounds, from about (4.3, 3.2, 1.4)" in update.status
    assert localizer.push(audio) == [] and localizer.faults == {}


def test_a_temperature_that_replaces_a_given_speed_is_named():
    chosen = Settings(speed_of_sound=1480, temperature=20)
    with pytest.warns(UserWarning, match="that of air"):
        locate(heard(), 16000, MicArray(EIGHT), chosen)
    assert "1480" in Localizer(MicArray(EIGHT), 16000, chosen).notes[0]

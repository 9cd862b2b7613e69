import copy
import pickle
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenery import SPREAD

from edm_localizer import InputError, MicArray
from edm_localizer.array import overridden
from edm_localizer.files.arrays import format_array


@pytest.mark.parametrize(
    ("positions", "channels", "words"),
    [
        (SPREAD.T, None, "one row of x, y, z"),
        (SPREAD[:1], None, "Give 2 to 64"),
        (SPREAD * 100, None, "centimetres or millimetres"),
        ([[0, 0, 0], [1, 0, 0], [0, 0, 0]], None, "0 and 2 are in the same place"),
        ([[0, 0, 0], [1, 0, np.nan]], None, "finite"),
        ([[0, 0, 0], [1, 0]], None, "rows of three"),
        (SPREAD, [0, 1, 2], "3 channels for 6"),
        (SPREAD, [0, 1, 2, 3, 4, 4], "twice"),
        (SPREAD, [0, 1, 2, 3, 4, -1], "whole numbers"),
    ],
)
def test_bad_geometry_names_the_fix(positions, channels, words):
    with pytest.raises(InputError, match=words):
        MicArray(positions, channels)


@given(st.integers(0, 1000), st.permutations(range(6)), st.text(min_size=1))
def test_a_written_file_reads_back_the_same(tmp_path_factory, seed, channels, frame_id):
    array = MicArray(
        SPREAD + np.random.default_rng(seed).normal(0, 0.01, (6, 3)), channels, frame_id=frame_id
    )
    path = tmp_path_factory.getbasetemp() / "written.yaml"
    path.write_text(format_array(array), encoding="utf-8")
    assert repr(MicArray.load(path)) == repr(array)


def test_a_ros_parameter_file_is_an_array_file(tmp_path):
    path = tmp_path / "params.yaml"
    path.write_text(
        "/robot:\n  edm_localizer:\n    ros__parameters:\n      candidates: 2\n"
        "      mic_positions: [0, 0, 0, 1, 0, 0.5]\n      channels: [2, 1]\n      frame_id: head\n"
    )
    array = MicArray.load(path)
    assert (array.positions.tolist(), array.channels, array.frame_id) == (
        [[0, 0, 0], [1, 0, 0.5]],
        (2, 1),
        "head",
    )


def test_presets_load_by_name():
    assert MicArray.load("respeaker_usb_4mic").channels == (1, 2, 3, 4)
    with pytest.raises(InputError, match="Did you mean 'respeaker_usb_4mic'"):
        MicArray.load("respeaker_usb4")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no mic_positions"),
        ("mic_position: []", "Did you mean 'mic_positions'"),
        ("a: [", "not valid YAML"),
    ],
)
def test_bad_files_name_the_fix(tmp_path, text, words):
    (tmp_path / "array.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        MicArray.load(tmp_path / "array.yaml")


class Named(MicArray):
    def __init__(self, name):
        super().__init__(SPREAD, frame_id="head")
        self.name = name


def test_an_array_is_an_ordinary_object_with_read_only_fields():
    array, named = MicArray(SPREAD), Named("left")
    array.serial = 7
    assert weakref.ref(array)() is array and array in {array} and array != MicArray(SPREAD)
    for twin in (copy.copy(named), copy.deepcopy(named), pickle.loads(pickle.dumps(named))):
        assert (twin.name, repr(twin)) == ("left", repr(named))
    assert overridden(named, frame_id="base").frame_id == "base"
    with pytest.raises(AttributeError):
        array.channels = ()

"""Geometry as other programs write it: read where it is unambiguous, else refused with the true cause."""

import contextlib
import io
import json

import numpy as np
import pytest
from damage import damaged
from hypothesis import given, settings
from hypothesis import strategies as st

from edm_localizer import MicArray
from edm_localizer.errors import ArrayError
from edm_localizer.files.arrays.urdf import format_urdf

SOLID = np.array([[0.04, 0, 0.01], [0, 0.05, 0], [-0.04, 0, 0.02], [0, -0.05, 0], [0.01, 0.02, 0.06]])
FLAT = SOLID * [1, 1, 0]


def table(block, labels=None, delimiter=","):
    rows = [[str(value) for value in row] for row in block.tolist()]
    rows = rows if labels is None else [[str(label), *row] for label, row in zip(labels, rows)]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def npy(block):
    np.save(file := io.BytesIO(), block)
    return file.getvalue()


def hark(ids=range(5), kind='type="microphone" coordinate="cartesian"'):
    rows = [f'<position id="{i}" x="{x}" y="{y}" z="{z}"/>' for i, (x, y, z) in zip(ids, SOLID)]
    return f"<hark_xml><positions {kind}>{''.join(rows[::-1])}</positions></hark_xml>"


def joint(parent, child, xyz="0 0 0", rpy="0 0 0", kind="fixed"):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint type="{kind}">{ends}<origin xyz="{xyz}" rpy="{rpy}"/></joint>'


def robot(kind="fixed"):
    return (
        f"<robot>{joint('base', 'head', '0 0 1', kind='revolute')}{joint('head', 'mic_2_link', '0 0.1 0')}"
        f"{joint('head', 'mic_board', '0.1 0 0', f'0 0 {np.pi / 2}', kind)}"
        f"{joint('mic_board', 'mic_1_link', '0.2 0 0.3')}</robot>"
    )


def load(folder, name, data):
    (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return MicArray.load(folder / name)


READ = {
    "pandas.csv": ("0,1,2\n" + table(SOLID), SOLID),
    "pandas_index.csv": (",0,1,2\n" + table(SOLID, range(5)), SOLID),
    "pandas_wide.csv": ("0,1,2,3,4\n" + table(SOLID.T), SOLID),
    "pandas_wide_index.csv": (",0,1,2,3,4\n" + table(SOLID.T, range(3)), SOLID),
    "pandas_flat.csv": ("0,1\n" + table(FLAT[:, :2]), FLAT),
    "from_one.csv": ("1,2,3\n" + table(SOLID), SOLID),
    "r.csv": ('"","V1","V2","V3"\n' + table(SOLID, range(1, 6)), SOLID),
    "whole_metres.csv": ("0,1,2\n3,1,2\n0,4,1\n", [[0, 1, 2], [3, 1, 2], [0, 4, 1]]),
    "line.csv": ("0,0,0\n1,0,0\n2,0,0\n", [[0, 0, 0], [1, 0, 0], [2, 0, 0]]),
    "wide.txt": (table(SOLID.T, delimiter="  "), SOLID),
    "wide_four.txt": (table(SOLID[:4].T, delimiter="\t"), SOLID[:4]),
    "wide_named.csv": ("mic,a,b,c,d,e\n" + table(SOLID.T * 100, ["x (cm)", "y (cm)", "z (cm)"]), SOLID),
    "flat.csv": (table(FLAT[:, :2], delimiter=";").replace(".", ","), FLAT),
    "numbered.csv": (table(SOLID, range(1, 6)), SOLID),
    "named.csv": (table(SOLID, "abcde"), SOLID),
    "prefixed.csv": ("mic_id,Mic X,micY,z_coord\n" + table(SOLID, range(5)), SOLID),
    "list.json": (json.dumps(SOLID.tolist()), SOLID),
    "wide_list.txt": (json.dumps(SOLID.T.tolist()), SOLID),
    "objects.json": (json.dumps([dict(zip("xyz", row)) for row in SOLID.tolist()]), SOLID),
    "comments.json": (f'// a: "b\n{{ /* c,\n d */ "mic_positions": {SOLID.tolist()} // it\'s m\n}}', SOLID),
    "hark.xml": (hark(), SOLID),
    "rows.npy": (npy(SOLID.astype(np.float32)), SOLID),
    "wide.npy": (npy(FLAT.T[:2]), FLAT),
    "robot.urdf": (robot(), [[0.1, 0.2, 0.3], [0, 0.1, 0]]),
    "expanded.urdf": ('<!-- <origin xyz="${x} 0 0"/> -->' + robot(), [[0.1, 0.2, 0.3], [0, 0.1, 0]]),
}


@pytest.mark.parametrize("name", READ)
def test_an_unambiguous_layout_is_read(tmp_path, name):
    data, positions = READ[name]
    array = load(tmp_path, name, data)
    np.testing.assert_allclose(array.positions, positions, atol=1e-12)
    assert array.channels == tuple(range(len(positions)))


@pytest.mark.parametrize("names", [(), "edcba"])
def test_our_own_urdf_reads_back_the_same(tmp_path, names):
    array = MicArray(SOLID, [5, 1, 2, 4, 3], frame_id="head", delays=[0, 0, 0.00025, 0, 0])
    assert repr(load(tmp_path, "own.urdf", format_urdf(array, "head", names))) == repr(array)


def test_slashes_in_a_json_string_are_no_comment(tmp_path):
    text = json.dumps({"frame_id": "a//b/*", "mic_positions": SOLID.tolist()})
    assert load(tmp_path, "a.json", text).frame_id == "a//b/*"


REFUSED = [
    ("a.csv", "0,1,2\n" + table(SOLID * 30), "may number the columns"),
    ("a.csv", "0.0,1.0,2.0\n" + table(SOLID), "number the columns or give"),
    ("a.csv", table(SOLID).replace("0.04", "n/a", 1), "line 1: x is 'n/a'"),
    ("a.csv", table(SOLID.T).replace("0.04", "nan", 1), "x of microphone 0 is 'nan'"),
    ("a.csv", table(FLAT[:3, :2]), "3 rows of 2 numbers"),
    ("a.csv", table(np.hstack([SOLID, SOLID])), "5 rows of 6 numbers"),
    ("a.csv", table(SOLID[:3], range(3)), "may number the microphones"),
    ("a.csv", table(FLAT[:, :2], range(5)), "column may number"),
    ("a.csv", "0,04,0,00,0,01\n0,00,0,05,0,00\n0,03,0,00,0,02\n", "decimal commas"),
    ("a.csv", "0.1,0.2,0.3,0.4\n0.1,0.2,0.3\n0,0,0,0\n", "Line 2 has fewer"),
    ("a.csv", "radius,angle\n0.1,0\n0.1,90\n", "'radius', 'angle'"),
    ("a.csv", table(SOLID * 300), "too wide. To use a part"),
    ("a.csv", table(np.outer(np.arange(70), [0.01, 0, 0])), "70 microphones.*To use a part"),
    ("a.yaml", f"mic_positions: {SOLID.T.tolist()}", "all x, all y"),
    ("a.yaml", f"// mine\nmic_positions: {SOLID.tolist()}", "comment with #"),
    ("a.xml", hark(kind='type="tsp"'), "not that of the sources"),
    ("a.xml", hark(kind='type="microphone" coordinate="polar"'), "'polar'"),
    ("a.xml", hark([0, 1, 2, 3, 7]), "without gaps"),
    ("a.urdf", robot("revolute"), "can move apart"),
    ("a.urdf", robot().replace("mic_", "ear_"), "named like mic_0"),
    ("a.urdf", robot().replace("0.2", "${r}"), "xacro"),
    ("a.urdf", robot().replace("base", "mic_board"), "loop"),
    ("a.npy", npy(np.array([{}])), "Python objects"),
    ("a.npy", npy(SOLID)[:-9], "damaged"),
    ("a.npy", npy(SOLID.ravel()), "shape .15,."),
    ("a.mat", b"MATLAB 5.0 MAT-file\0", "writematrix"),
]


@pytest.mark.parametrize(("name", "data", "words"), REFUSED, ids=[case[2] for case in REFUSED])
def test_the_true_cause_is_named(tmp_path, name, data, words):
    with pytest.raises(ArrayError, match=words):
        load(tmp_path, name, data)


@pytest.mark.slow
@settings(max_examples=300, deadline=None)
@given(st.sampled_from(list(READ)), st.data())
def test_a_damaged_file_gives_an_array_or_an_array_error(tmp_path_factory, name, data):
    whole = READ[name][0]
    broken = data.draw(damaged(whole if isinstance(whole, bytes) else whole.encode()))
    with contextlib.suppress(ArrayError):
        assert 0 < load(tmp_path_factory.getbasetemp(), name, broken).aperture <= 20

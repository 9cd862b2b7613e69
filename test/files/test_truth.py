"""Truth files as people save them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edm_localizer import InputError
from edm_localizer.files.truth import format_truth, read_truth

CLEAN = "time,id,x,y,z\n0.5000,0,1.5000,-3.2500,1.0000\n2.0000,0,2.5000,0.0000,1.0000\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("truth") / "truth.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_truth(path)

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        ("Walk 3\r\n\r\nTime;ID;X;Y;Z\r\n2;0;2,5;0;1\r\n0,5;0;1,5;-3,25;1\r\n", "utf-16"),
        (
            "z (cm)\tx (mm)\ty (m)\tt (ms)\tnote\n100\t1500\t-3.25\t500\tin\n100\t2500\t0\t2000\tout\n",
            "utf-8",
        ),
    ],
)
def test_other_forms_give_the_same_tracks(read, text, encoding):
    assert format_truth(read(text, encoding)) == CLEAN


def test_a_source_without_times_sounds_throughout(read):
    first, second = read("id,x,y,z\n4,1,2,3\n2,0,0,1\n")
    assert (first.id, second.at(99).tolist(), second.silence(99)) == (2, [1, 2, 3], 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,x,y,z\n0,1,2,3\n0,4,5,6\n", "lines 2 and 3: one source is in two places"),
        ("time,x,y,z\n1700000000.5,1,2,3\n", "line 2: time looks like a date"),
        ("tme,x,y,z\n0,1,2,3\n", "'tme' and none called time"),
        ("time,x,y\n0,1,2\n", "no column 'z'"),
    ],
)
def test_what_is_ambiguous_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_folder_is_refused_in_one_sentence_with_one_fix(tmp_path):
    with pytest.raises(InputError) as caught:
        read_truth(tmp_path)
    assert str(caught.value) == f"{tmp_path} is not a regular file. Give the path of a text file."


CELLS = st.sampled_from(["0", "1", "-2.5", "1e300", "-1e308", "", "nan", "x", "3 mm", '"', "1,5"])


@given(rows=st.lists(st.lists(CELLS, min_size=4, max_size=6), max_size=4))
def test_any_rows_give_tracks_or_an_input_error(read, rows):
    try:
        tracks = read("\n".join(["time,id,x,y,z", *map(",".join, rows)]))
    except InputError as error:
        assert "truth.csv" in str(error)
    else:
        assert all(abs(track.at(0.5)).max() <= 1e8 for track in tracks)

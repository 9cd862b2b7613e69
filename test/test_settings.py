import pytest
from hypothesis import given
from hypothesis import strategies as st

from edm_localizer import InputError, Settings
from edm_localizer.settings import SPECS

anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5), st.lists, max_leaves=8
)


def test_bounds_are_taken_nested_or_flat():
    assert Settings(bounds=[0, 0, 0, 6, 6, 2]) == Settings(bounds=((0, 0, 0), (6, 6, 2)))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"method": "srp_phat"}, "Did you mean 'srp-phat'"),
        ({"method": "srp-phat"}, "Set bounds"),
        ({"candidates": 0}, "from 1 to 8"),
        ({"candidates": 10**400}, "from 1 to 8"),
        ({"candidates": 2.5}, "whole number"),
        ({"speed_of_sound": float("nan")}, "from 100"),
        ({"bounds": [6, 6, 2, 0, 0, 0]}, "lower corner first"),
        ({"bounds": [6, 6, 2]}, "two corners"),
    ],
)
def test_bad_values_name_the_fix(values, words):
    with pytest.raises(InputError, match=words):
        Settings(**values)


@given(st.sampled_from(SPECS), anything)
def test_any_value_is_refused_by_name_or_made_canonical(spec, value):
    try:
        checked = spec.check(value)
    except InputError as error:
        assert spec.name in str(error)
    else:
        assert spec.check(checked) == checked

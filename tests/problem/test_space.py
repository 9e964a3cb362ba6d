import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdfo import InputError
from hpcdfo.problem.space import Space
from hpcdfo.problem.variables import Variables

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def space(*arguments, **more):
    return Space(Variables.build(*arguments, **more))


MIXED = space(
    [0.3, 4, 0.01, 7, 0.2],
    [0, -9, 1e-6, 7, -1],
    [1, 9, 10, 7, 1.05],
    step=[0, 1, 0, 0, 0.1],
    log=[0, 0, 1, 0, 0],
)


@given(st.lists(st.floats(-1e6, 1e6), min_size=4, max_size=4))
def test_any_position_gives_an_admissible_point_that_maps_back_to_itself(u):
    x = MIXED.to_user(np.array(u))
    assert MIXED.variables.admits(x)
    assert MIXED.to_user(MIXED.to_solver(x)) == pytest.approx(x, rel=1e-12, abs=1e-13)


def test_the_origin_is_exactly_the_start():
    assert MIXED.to_user(np.zeros(4)).tolist() == [0.3, 4, 0.01, 7, 0.2]


@pytest.mark.parametrize("huge", [1e20, 1e30, 1e300, np.inf])
def test_a_huge_bound_means_none(huge):
    assert space([2.0], -huge, huge).to_user(np.array([0.5])).tolist() == [3]


@pytest.mark.parametrize(
    ("arguments", "more", "cause"),
    [
        (([2.0], 0, 1), {}, "outside its bounds"),
        (([0.5], 0, 1), {"step": 1}, "not a multiple"),
        (([0.0], 0, 1), {"step": 1e-320}, "step"),
        ((None, [0.2], [0.8]), {"step": 1}, "no multiple"),
    ],
)
def test_impossible_variables_are_refused_with_the_cause(arguments, more, cause):
    with pytest.raises(InputError, match=cause):
        space(*arguments, **more)

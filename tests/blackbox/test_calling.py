import numpy as np
import pytest

from hpcdfo.blackbox.calling import call
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import Outputs

THREE = Outputs.standard(2)


@pytest.mark.parametrize(
    "returned",
    [[1, 2, 3], (1.0, [2, 3]), (np.float32(1), np.array([[2], [3]])), {"c": (2, 3), "f": 1, "note": "fine"}],
)
def test_outputs_may_be_nested_or_named(returned):
    assert call(lambda x: returned, np.zeros(1), THREE).outputs.tolist() == [1, 2, 3]


@pytest.mark.parametrize("returned", [None, "1 2 3", [1, 2], [1, None, 3], [1, 2j, 3], {"f": 1}])
def test_anything_else_is_a_failure_that_says_what_was_expected(returned):
    outcome = call(lambda x: returned, np.zeros(1), THREE)
    assert outcome.status == Status.UNREADABLE
    assert outcome.reason.startswith("expected 3 numbers, but the function returned")


def test_a_function_that_reuses_its_arrays_changes_no_record():
    buffer, x = np.zeros(3), np.ones(1)

    def thrifty(x):
        buffer[:] += 1
        x[0] = -1
        return buffer

    outcomes = [call(thrifty, x, THREE) for _ in range(2)]
    assert [outcome.outputs[0] for outcome in outcomes] == [1, 2]
    assert x[0] == 1


def test_ctrl_c_passes_through():
    def interrupted(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        call(interrupted, np.zeros(1), THREE)

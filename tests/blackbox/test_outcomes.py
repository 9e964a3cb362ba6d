import numpy as np
import pytest

from hpcdfo.blackbox.outcomes import judged
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import Outputs


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e20, 3.4028235e38, 1.7e308])
def test_a_marker_is_a_failure_even_beside_its_opposite(value):
    for values in ([value, -value], [0.0, -value], [value, 0.0]):
        assert judged(Outputs.standard(1), np.array(values), 0, 1).status == Status.UNCOMPUTED


@pytest.mark.parametrize("value", [0.0, 1e14, 1e19, 2.7e25])
def test_any_other_number_is_a_result(value):
    assert judged(Outputs.standard(1), np.array([value, -value]), 0, 1).status == Status.SUCCESS

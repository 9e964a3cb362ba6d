"""`scipy.optimize.minimize(..., method=hpcdfo.minimize)`."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import hpcdfo


def bowl(x, centre=0):
    return float(np.sum((x - centre) ** 2))


def test_bounds_are_pairs_and_the_start_is_moved_inside():
    result = minimize(bowl, [9, 2.5], args=(-1,), method=hpcdfo.minimize, bounds=((0, 1), (2, None)))
    assert result.success and result.x.tolist() == [0, 2] and result.fun == 10


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, least: x[0] - least, "args": (1,)},
        LinearConstraint([[1, 0], [0, 1]], [1, -5], [4, 5]),
        [NonlinearConstraint(lambda x: x**3, [1, -np.inf], 99, keep_feasible=True)],
        [LinearConstraint([-1, 0], ub=-1), {"type": "ineq", "fun": lambda x: 9 - x}],
    ],
)
def test_constraints(constraints):
    result = minimize(bowl, [3, 3], method=hpcdfo.minimize, constraints=constraints, options={"maxfev": 300})
    assert result.nfev <= 300 and result.maxcv == 0 and result.x == pytest.approx([1, 0], abs=0.05)


@pytest.mark.parametrize("constraint", [{"type": "eq", "fun": sum}, NonlinearConstraint(sum, 1, 1)])
def test_an_equality_is_refused(constraint):
    with pytest.raises(hpcdfo.InputError, match="give a band"):
        minimize(bowl, [3, 3], method=hpcdfo.minimize, constraints=constraint)


def test_a_callback_hears_each_better_point():
    points = []
    result = minimize(bowl, [3, 3], method=hpcdfo.minimize, callback=points.append, options={"budget": 40})
    values = [bowl(x) for x in points]
    assert values == sorted(set(values), reverse=True) and (values[0], values[-1]) == (18, result.fun)


def test_a_callback_can_stop_the_run():
    def callback(intermediate_result):
        if intermediate_result.fun < 5:
            raise StopIteration

    result = minimize(bowl, [3, 3], method=hpcdfo.minimize, callback=callback, options={"budget": 999})
    assert result.fun < 5 and result.nfev < 100 and not result.success and "callback" in result.message


def test_what_is_not_used_is_said():
    with pytest.warns(RuntimeWarning, match="does not use derivatives"):
        minimize(bowl, [3], method=hpcdfo.minimize, jac=lambda x: 2 * x, options={"budget": 2})
    with pytest.raises(hpcdfo.InputError, match="give `budget`"):
        minimize(bowl, [3], method=hpcdfo.minimize, options={"maxiter": 2})

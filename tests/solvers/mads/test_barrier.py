import numpy as np

from hpcdfo.solvers.mads.barrier import Barrier, Success
from hpcdfo.solvers.point import Point


def point(f, h=0.0, hard=0.0):
    return Point(np.zeros(1), f, np.zeros(1), h, hard)


def barrier_with_incumbents():
    barrier = Barrier(point(10))
    barrier.insert(point(5, h=4))
    barrier.end_iteration(Success.NONE)
    return barrier


def test_a_dominating_point_lowers_the_barrier_to_the_previous_incumbent():
    barrier = barrier_with_incumbents()
    assert barrier.insert(point(4, h=3)) is Success.DOMINATING
    assert (barrier.h_max, barrier.infeasible.f) == (4, 4)


def test_an_improving_iteration_lowers_it_to_the_next_violation():
    barrier = barrier_with_incumbents()
    assert barrier.insert(point(7, h=1)) is barrier.insert(point(6, h=2)) is Success.IMPROVING
    barrier.end_iteration(Success.IMPROVING)
    assert (barrier.h_max, barrier.infeasible.f) == (2, 6)


def test_a_failure_lowers_it_to_the_incumbent_and_drops_what_lies_beyond():
    barrier = barrier_with_incumbents()
    assert barrier.insert(point(1, h=9)) is Success.NONE
    barrier.end_iteration(Success.NONE)
    assert (barrier.h_max, barrier.infeasible.f) == (4, 5)


def test_a_violated_hard_constraint_never_passes():
    barrier = barrier_with_incumbents()
    assert barrier.insert(point(0, h=1, hard=1)) is Success.NONE
    assert barrier.infeasible.f == 5


def test_the_infeasible_incumbent_leads_only_while_it_is_clearly_lower():
    barrier = barrier_with_incumbents()
    assert [centre.f for centre in barrier.centres()] == [5, 10]
    assert barrier.insert(point(5.2)) is Success.DOMINATING
    assert [centre.f for centre in barrier.centres()] == [5.2, 5]
    barrier.insert(point(4))
    assert barrier.centres()[1] is None

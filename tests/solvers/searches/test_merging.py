"""Moves of different variables put together: `Merger` and `Trader`."""

import numpy as np

from hpcdfo.problem.space import Space
from hpcdfo.problem.variables import Variables
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.searches.merging import Merger
from hpcdfo.solvers.searches.trading import Trader


class Linear:
    """Minimizes costs'u subject to sum(u) <= limit, and keeps a context as the Optimizer would."""

    def __init__(self, costs, limit):
        self.costs, self.limit = np.array(costs), limit
        space = Space(Variables.build(np.zeros(len(costs))))
        self.context = Context(space, np.zeros(1, bool), 100, 4, 0, None)
        self.start = self(np.zeros(len(costs)))

    def __call__(self, u):
        u = np.array(u, float)
        (point,) = self.context.points(
            u[None], np.array([self.costs @ u]), np.array([[u.sum() - self.limit]])
        )
        if point.beats(self.context.best):
            self.context.best = point
        return point


def merged(limit):
    problem = Linear([-2, -3, -1], limit)
    merger = Merger(problem.context, "merge")
    for owner, u in enumerate(np.eye(3)):
        merger.offer(owner, problem.start, problem(u))
    return problem, merger, merger.propose()


def test_both_the_displaced_and_the_late_gain_are_kept():
    _, merger, proposal = merged(limit=5)
    assert list(proposal.u) == [1, 1, 1] and merger.propose() is None


def test_a_merge_leaves_out_what_would_break_a_constraint():
    assert list(merged(limit=2)[2].u) == [1, 1, 0]


def test_after_a_failure_the_better_half_is_tried():
    problem, merger, proposal = merged(limit=5)
    proposal.on_result(problem.start)
    assert list(merger.propose().u) == [1, 1, 0]


def traded(costs):
    problem = Linear(costs, limit=0)
    trader = Trader(problem.context, lambda parent, point: None)
    for u in np.diag([1, -0.5, -0.5, -0.5]):
        trader.note(problem.start, problem(u))
    return trader.propose()


def test_a_forbidden_gain_is_paid_for_where_room_is_cheapest():
    assert list(traded([-3, -1, -5, -2]).u) == [1, -0.5, 0, -0.5]


def test_no_trade_is_made_at_a_loss():
    assert traded([-3, -2, -5, -6]) is None

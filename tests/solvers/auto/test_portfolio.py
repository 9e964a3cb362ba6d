from collections import Counter

import numpy as np
import pytest

from hpcdfo.solvers.auto.guard import GuardPoll
from hpcdfo.solvers.auto.portfolio import Member, Portfolio
from hpcdfo.solvers.step import Proposal, Step
from tests.solvers.auto.alone import alone
from tests.solvers.driving import drive


class Along(Step):
    """Moves one variable of the best point up a little, or waits for ever."""

    def __init__(self, context, variable):
        self.context, self.variable = context, variable

    def propose(self):
        if self.variable is None:
            return None
        u = self.context.best.u.copy()
        u[self.variable] += 1e-4 * self.context.rng.uniform(0.5, 1)
        return Proposal(u, str(self.variable))


def spending(function, *members):
    def make(context):
        return Portfolio(context, [Member(Along(context, i), 10, 0.05, **more) for i, more in members])

    optimizer, _ = alone(make, np.zeros(2), budget=1000)
    return Counter(drive(optimizer, function).origins[-500:])


def test_the_step_that_gains_gets_all_but_the_others_floor():
    assert spending(lambda x: x[1] - x[0], (0, {}), (1, {}))["1"] == pytest.approx(25, abs=3)


def test_the_shares_follow_the_gains_when_they_change_sides():
    assert spending(lambda x: -min(x[0], 0.1) - 0.01 * x[1], (0, {}), (1, {}))["1"] > 450


def test_a_claim_holds_without_gains():
    spent = spending(lambda x: x[1] - x[0], (0, {}), (1, {"claim": lambda: 0.6}))
    assert spent["1"] == pytest.approx(300, abs=5)


def test_a_paused_step_gets_nothing():
    assert spending(lambda x: -x[1], (0, {}), (1, {"paused": lambda: True})) == {"0": 500}


def test_a_step_that_waits_leaves_no_worker_idle():
    assert spending(lambda x: -x[0], (0, {}), (None, {"claim": lambda: 0.9})) == {"0": 500}


def test_the_poll_moves_to_a_search_point_only_for_a_sufficient_decrease():
    optimizer, poll = alone(GuardPoll, np.zeros(2))
    optimizer.add([[0, 0], [1, 1], [2, 2]], [100, 1, 1 - 1e-7])
    assert poll.barrier.best.f == 1
    optimizer.add([3, 3], 0.9)
    assert poll.barrier.best.f == 0.9

import math

import numpy as np
import pytest

from hpcdfo.solvers.descent.line_search import SEARCHES, Line
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Routine
from hpcdfo.solvers.starts import Walk


def search(name, minimum, wall=math.inf, slope=None):
    """On (t - minimum)^2, infeasible past the wall: the verdict, the best step, and all that were tried."""

    def point(u):
        return Point(u, (u[0] - minimum) ** 2, np.empty(0), float(u[0] > wall), 0.0)

    def script():
        verdicts.append((yield from SEARCHES[name](line)))

    centre, verdicts, tried = point(np.zeros(1)), [], []
    line = Line(Walk(centre.u, 1, "line"), centre, np.ones(1), slope or -2 * minimum, trials=12)
    routine = Routine(script())
    while (proposal := routine.propose()) is not None:
        tried.append(proposal.u[0])
        proposal.on_result(point(proposal.u))
    return verdicts[0], line.best.u[0], tried


def test_armijo_halves_until_the_decrease_is_enough():
    assert search("armijo", 0.1) == (True, 0.125, [1, 0.5, 0.25, 0.125])
    assert search("armijo", 100) == (True, 1, [1])


@pytest.mark.parametrize("minimum", [0.01, 1, 100])
def test_wolfe_finds_a_step_that_is_neither_too_long_nor_too_short(minimum):
    found, step, _ = search("wolfe", minimum)
    assert found and 0.1 * minimum <= step < 2 * minimum


@pytest.mark.parametrize("name", ["dichotomy", "golden-section"])
@pytest.mark.parametrize("minimum", [0.013, 0.7, 1.3, 130])
def test_the_exact_searches_come_within_a_tenth(name, minimum):
    found, step, tried = search(name, minimum)
    assert found and step == pytest.approx(minimum, rel=0.1) and len(tried) < 18


@pytest.mark.parametrize("name", SEARCHES)
def test_a_barrier_is_not_passed_and_an_ascent_is_a_failure(name):
    found, step, _ = search(name, 5, wall=0.3)
    assert found and 0.2 < step <= 0.3
    assert search(name, -1, slope=-1)[:2] == (False, 0)

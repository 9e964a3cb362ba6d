import numpy as np
import pytest

from benchmarks.small.constrained import constrained
from benchmarks.small.runs import cost
from benchmarks.small.study.display import speedup
from benchmarks.suites.bowl import bowl
from hpcdfo import Optimizer
from tests.solvers.driving import drive

DIGITS = dict.fromkeys(
    ["cs", "gps", "gss", "imfil", "mads", "nelder-mead", "model-descent", "trust-region"], 4
)
DIGITS |= dict.fromkeys(["genetic", "pso", "annealing", "hit-and-run", "iterative-improvement"], 2.7)


def test_the_trust_region_comes_within_a_percent_of_the_published_minima_from_infeasible_starts():
    for instance in constrained():
        assert instance.evaluate(instance.x0)[1:].max() > 0
        target = instance.least + 1e-2 * max(abs(instance.least), 1)
        assert cost("trust-region", instance, target, budget=100, workers=1, seed=0) <= 100, instance.name


@pytest.mark.parametrize("method", DIGITS)
def test_each_method_gains_its_digits_on_the_troubled_bowl(method):
    problem = bowl(0)
    target = 10 ** -DIGITS[method] * problem.evaluate(problem.x0)
    optimizer = Optimizer(problem.x0, -5, 5, method=method, workers=8, budget=6000, target=target)
    drive(optimizer, problem.evaluate)
    assert optimizer.stop == "target"


def test_the_speedup_charges_the_budget_for_an_unsolved_instance():
    ratio, _ = speedup(np.array([1, 25, np.inf]), np.array([2, np.inf, np.inf]), budget=50)
    assert ratio == pytest.approx(2)

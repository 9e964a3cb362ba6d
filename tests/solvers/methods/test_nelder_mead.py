import numpy as np
import pytest
from scipy.optimize import minimize, rosen

from hpcdfo import InputError, Optimizer
from hpcdfo.solvers.simplex import Coefficients
from tests.solvers.driving import bowl, drive


def make(x0, options=None, **settings):
    return Optimizer(x0, method="nelder-mead", options=options, **settings)


def rough(x):
    return rosen(x) + 3 * np.sin(40 * x).sum()


@pytest.mark.parametrize("function", [rosen, rough])
@pytest.mark.parametrize("coefficients", ["standard", "adaptive"])
def test_evaluates_the_points_that_scipy_does(coefficients, function):
    x0, theirs = np.array([-1.2, 1.0, 0.7]), []
    ours = drive(make(x0, {"coefficients": coefficients}), function, evaluations=120).x
    options = {"initial_simplex": ours[:4], "adaptive": coefficients == "adaptive", "xatol": 0, "maxfev": 120}
    minimize(lambda x: theirs.append(x) or function(x), x0, method="Nelder-Mead", options=options)
    assert np.allclose(ours, theirs[:120], atol=1e-8)


@pytest.mark.parametrize("n", [1, 2, 10, 1000])
@pytest.mark.parametrize("scheme", [Coefficients.adaptive, Coefficients.chebyshev])
def test_every_scheme_is_in_order(scheme, n):
    k = scheme(n)
    assert -1 < k.inside_contraction < 0 < k.outside_contraction < k.reflection < k.expansion
    assert 0 < k.shrink < 1


@pytest.mark.parametrize(
    "options",
    [{"coefficients": "chebyshev"}, {"coefficients": "standard", "perturbation": 0.1}, {"expansion": 3}],
)
def test_variants_take_their_own_way_down(options):
    plain, variant = (make(np.full(3, -2.0), given, budget=500) for given in (None, options))
    assert not np.allclose(drive(plain, bowl).x[10], drive(variant, bowl).x[10])
    assert variant.best.f < 1e-8


def test_restarts_free_a_simplex_that_has_collapsed_onto_a_bound():
    optimizer = Optimizer([-4.0, 4.0, -4.0], -5, [5, 5, 1], method="nelder-mead", budget=4000)
    drive(optimizer, bowl)
    assert optimizer.stop == "converged" and optimizer.best.x == pytest.approx([0.7, 1.3, 1], abs=1e-5)


def test_spare_workers_speculate_and_then_start_elsewhere():
    few, many = (drive(make([-1.2, 1.0], workers=w), rosen, evaluations=150).origins for w in (1, 8))
    assert set(few) == {"start", "nelder-mead"} and {"speculative", "restart"} < set(many)


@pytest.mark.parametrize("options", [{"expansion": 0.9}, {"inside_contraction": 0.5}, {"shrink": 1}])
def test_coefficients_in_the_wrong_order_are_refused(options):
    ((name, value),) = options.items()
    with pytest.raises(InputError, match=f"reflection < expansion.*{name} = {value}"):
        make([0.0, 0.0], options)

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdfo import InputError, Optimizer
from hpcdfo.errors import RunError
from hpcdfo.solvers.direct.directions import spans_positively
from tests.solvers.driving import bowl, drive


def make(method, x0=(-3.0, -3.0), options=None, **settings):
    return Optimizer(x0, -5, 5, method=method, options=options, **settings)


@pytest.mark.parametrize("method", ["cs", "gps", "gss", "imfil"])
@pytest.mark.parametrize("workers", [1, 12])
def test_converges_on_a_bowl(method, workers):
    optimizer = make(method, budget=3000, workers=workers)
    drive(optimizer, bowl)
    assert optimizer.stop == "converged" and optimizer.best.f < 1e-15


@pytest.mark.parametrize(("method", "steps"), [("cs", [1, 2, 3]), ("gps", [1, 3, 7]), ("gss", [1, 3, 7])])
def test_only_coordinate_search_keeps_its_step_after_a_success(method, steps):
    run = drive(make(method, [5.0], {"poll_order": "lexicographic"}), lambda x: x[0], evaluations=4)
    assert (5 - np.ravel(run.x[1:])).tolist() == pytest.approx(steps)


def test_the_users_directions_pass_a_kink_that_stops_the_axes():
    axes, own = make("cs", [1.0, 1.0]), make("gps", [1.0, 1.0], {"directions": [[1, 0], [0, 1], [-1, -1]]})
    for optimizer in (axes, own):
        drive(optimizer, lambda x: np.abs(x).max())
    assert axes.best.f == 1 and own.best.f == 0


def test_a_decrease_that_is_too_small_does_not_move_a_generating_set_search():
    def terrace(x):
        return -100 * x[0] if x[0] < 0 else -1e-6 * x[0]

    options = {"poll_order": "lexicographic"}
    gps, gss = (drive(make(method, [0.0], options), terrace, evaluations=9).x for method in ("gps", "gss"))
    assert np.max(gps) == 5 and np.max(gss) <= 3


def test_the_line_search_of_implicit_filtering_follows_a_noisy_valley():
    def valley(x):
        return ((x[0] + x[1] - 1) ** 2 + 100 * (x[0] - x[1]) ** 2) * (1 + 0.01 * np.sin(1e4 * x[0]))

    imfil, cs = make("imfil", budget=100), make("cs", budget=100)
    drive(imfil, valley), drive(cs, valley)
    assert imfil.best.f < 1e-3 < 1 < cs.best.f


def test_a_restart_goes_on_at_the_step_reached():
    first, second = make("gps"), make("gps")
    before = drive(first, bowl, evaluations=100)
    second.add(before.x, np.ravel(before.outputs), counts=True)
    second.restore(json.loads(json.dumps(first.state())))
    assert np.abs(second.ask().x - first.best.x).max() < 0.01


def toward_the_optimum(x, step):
    return [[0.7, 1.9]]


def test_the_users_search_comes_before_the_poll_and_lies_on_the_mesh():
    run = drive(make("gps", options={"search": toward_the_optimum}), bowl, evaluations=2)
    assert run.origins[1] == "search" and run.x[1] == pytest.approx([1, 2])


def test_a_search_is_found_by_name_and_may_return_nothing(tmp_path, monkeypatch):
    (tmp_path / "my_search.py").write_text("steps = []\ndef note(x, step):\n    steps.append(step)\n")
    monkeypatch.syspath_prepend(tmp_path)
    drive(make("gps", [0.0], {"search": "my_search:note"}), lambda x: x @ x, evaluations=6)
    assert __import__("my_search").steps == [0.1, 0.05, 0.025]


@pytest.mark.parametrize("search", [lambda x, step: [1, 2, 3], lambda x, step: [np.nan, 0], lambda x: x])
def test_a_broken_search_is_named(search):
    with pytest.raises(RunError, match="search step of method 'gps'"):
        drive(make("gps", options={"search": search}), bowl)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"directions": [[1, 0], [-1, 0], [1, 1]]}, "do not span.*'mads'"),
        ({"directions": [[1, 1], [-1, -1], [0, 0]]}, "do not span"),
        ({"directions": []}, "do not span"),
        ({"directions": [[1, 0], [0, 1, 0]]}, "direction 2 has 3 values"),
        ({"contraction": 2}, "contraction = 2"),
        ({"search": "no_such_module:f"}, "search = .*no_such_module"),
        ({"search": 3}, "search = 3"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        make("gps", options=options)


@given(st.integers(1, 6), st.integers(0, 1000))
def test_a_basis_spans_positively_only_with_a_vector_that_opposes_all_of_it(n, seed):
    rng = np.random.default_rng(seed)
    basis, weights = rng.standard_normal((n, n)), rng.uniform(0.1, 10, n)
    assert spans_positively(np.vstack([basis, -weights @ basis]))
    weights[0] *= -1
    assert not spans_positively(np.vstack([basis, -weights @ basis]))

import numpy as np
import pytest

from hpcdfo import InputError, Optimizer
from tests.solvers.driving import bowl, drive


def first_poll(order, *, method="cs", known=(), function=bowl, seed=0, **settings):
    """The poll around the origin, in the order that it goes out; `known` are far worse points."""
    optimizer = Optimizer(
        np.zeros(2), -5, 5, method=method, options={"poll_order": order}, seed=seed, **settings
    )
    for x in [(0, 0), *known]:
        f, *c = np.atleast_1d(function(np.array(x, float)))
        optimizer.add(x, f, c)
    return [tuple(optimizer.ask().x.round(9)) for _ in range(4)]


def slope(x):
    return (x[0] - 0.8) ** 2 + (x[1] + 0.3) ** 2


AROUND = [(3, 0), (0, 3), (-3, 0), (0, -3), (3, 3)]
BY_SLOPE = [(1, 0), (0, -1), (0, 1), (-1, 0)]


def test_lexicographic():
    assert first_poll("lexicographic") == [(-1, 0), (0, -1), (0, 1), (1, 0)]
    poll = first_poll("lexicographic", method="mads")
    assert poll == sorted(poll)


def test_random():
    assert {first_poll("random", seed=seed)[0] for seed in range(20)} == set(BY_SLOPE)


def test_last_success():
    optimizer = Optimizer(np.zeros(3), -50, 50, method="cs", options={"poll_order": "last-success"})
    x = np.array(drive(optimizer, lambda x: x[1], evaluations=10).x)
    first = np.argmax(x[:, 1] < 0)
    assert x[first : first + 4].tolist() == [[0, -10 * k, 0] for k in (1, 2, 3, 4)]


@pytest.mark.parametrize("order", ["model", "auto"])
def test_model(order):
    assert first_poll(order, known=AROUND, function=slope) == BY_SLOPE


def test_the_model_puts_last_what_the_barrier_would_refuse():
    poll = first_poll("model", known=AROUND, function=lambda x: [slope(x), x[0] - 0.5], constraints=1)
    assert poll == BY_SLOPE[1:] + BY_SLOPE[:1]


def test_distance():
    poll = first_poll("distance", known=[(-1.1, 0), (0, -1.3), (0, 1.6)], function=lambda x: x @ x)
    assert poll == [(1, 0), (0, 1), (0, -1), (-1, 0)]


@pytest.mark.parametrize("order", ["surrogate", "auto"])
def test_surrogate(order):
    assert first_poll(order, surrogate=lambda x: (slope(x), [])) == BY_SLOPE
    poll = first_poll(order, method="mads", surrogate=lambda x: (slope(x), []))
    assert poll == sorted(poll, key=slope)


def test_a_point_where_the_surrogate_fails_goes_last():
    poll = first_poll("surrogate", surrogate=lambda x: (np.nan if x[0] > 0 else slope(x), []))
    assert poll == BY_SLOPE[1:] + BY_SLOPE[:1]


def test_in_many_variables_the_surrogate_sees_a_part_of_the_poll_at_a_time():
    calls = []
    optimizer = Optimizer(
        np.zeros(500), -5, 5, method="mads", surrogate=lambda x: (calls.append(x) or 0.0, [])
    )
    drive(optimizer, lambda x: x @ x, evaluations=20)
    assert len(calls) == 100


@pytest.mark.parametrize(
    ("order", "message"), [("surrogate", "no surrogate"), ("model", "2,003,001 coefficients.*last-success")]
)
def test_an_order_that_cannot_be_had_is_refused(order, message):
    with pytest.raises(InputError, match=message):
        Optimizer(np.zeros(2000), method="mads", options={"poll_order": order})

import numpy as np
import pytest

from hpcdfo import InputError, Optimizer

N = 4


def length_of_first_poll(method, values, **options):
    """How many points are tried around the start, when they get these values in turn."""
    options |= {"speculative": False} if method == "mads" else {}
    optimizer, twin = (Optimizer(np.zeros(N), -5, 5, method=method, options=options) for _ in range(2))
    optimizer.tell(optimizer.ask(), 0.0)
    twin.tell(twin.ask(), 0.0)
    poll = {tuple(twin.ask().x) for _ in range(2 * N)}
    for count, value in enumerate([*values, *[10.0] * 2 * N]):
        trial = optimizer.ask()
        if tuple(trial.x) not in poll:
            return count
        optimizer.tell(trial, value)


@pytest.mark.parametrize("method", ["cs", "gps", "gss", "imfil", "mads"])
@pytest.mark.parametrize(
    ("options", "values", "length"),
    [
        ({"opportunistic": False}, [10, -1], 2 * N),
        ({}, [10, -1], 2),
        ({"poll_successes": 2}, [10, -1, 10, -2], 4),
        ({"poll_successes": 2}, [10, -2, -1], 3),
        ({"poll_successes": 2}, [10, -1], 2 * N),
        ({"poll_evaluations": 5}, [10, -1], 5),
        ({"poll_evaluations": 2}, [10, 10, -1], 3),
        ({"poll_decrease": 0.5}, [10, 10, -1, 10, -9], 5),
    ],
)
def test_a_poll_stops_when_its_rule_says(method, options, values, length):
    assert length_of_first_poll(method, values, **({"opportunistic": True} | options)) == length


def test_a_rule_for_a_poll_that_never_stops_is_refused():
    with pytest.raises(InputError, match=r"poll_successes.*opportunistic is false"):
        Optimizer([0.0], method="imfil", options={"poll_successes": 2})

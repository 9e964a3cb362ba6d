import pytest

from hpcdfo import InputError, Optimizer
from tests.solvers.driving import bowl, drive


@pytest.mark.parametrize(
    ("method", "name"), [("nelder-mead", "size"), ("trust-region", "radius"), ("model-descent", "radius")]
)
def test_a_least_size_above_the_first_is_refused(method, name):
    with pytest.raises(InputError, match=f"min_{name} = 0.5 must be less than {name} = 0.01"):
        Optimizer([0.0], method=method, options={name: 0.01, f"min_{name}": 0.5})


@pytest.mark.parametrize("method", ["cs", "mads"])
def test_a_poll_begins_at_its_least_size_if_that_is_the_larger(method):
    optimizer = Optimizer([4.0], -5, 5, method=method, options={"min_frame_size": 0.2})
    drive(optimizer, bowl)
    assert optimizer.best.x == pytest.approx([0])

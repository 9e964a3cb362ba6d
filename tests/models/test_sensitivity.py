import numpy as np
import pytest

from hpcdfo.models.scaling import tamed
from hpcdfo.models.sensitivity import MoveRatios, correlation_ratios

pytestmark = pytest.mark.filterwarnings("error")


def test_ishigami_first_order_indices():
    x = np.random.default_rng(0).uniform(-np.pi, np.pi, (20_000, 3))
    f = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
    # Ten bins blur the second variable's two waves, and so miss a part of its 0.44.
    assert correlation_ratios(x, f) == pytest.approx([0.314, 0.42, 0], abs=0.04)


def test_points_that_all_differ_do_not_give_every_variable_one():
    x = np.random.default_rng(1).random((200, 40))
    ratios = correlation_ratios(x, (x[:, 7] - 0.5) ** 2)
    assert ratios[7] > 0.8 and np.delete(ratios, 7).max() < 0.1


def test_the_few_points_that_leave_an_incumbent_are_groups_of_their_own():
    x = np.vstack([np.zeros((50, 3)), np.eye(3), -np.eye(3)])
    assert correlation_ratios(x, x[:, 1]) == pytest.approx([0, 1, 0])


def test_degenerate_samples():
    x = np.column_stack([np.linspace(0, 1, 100), np.full(100, 2.0)])
    assert not correlation_ratios(x, np.full(100, 0.1)).any()
    assert not correlation_ratios(x[:2], x[:2, 0]).any()
    assert correlation_ratios(x, x[:, 0]) == pytest.approx([1, 0], abs=0.06)
    assert np.isfinite(correlation_ratios(x, np.r_[3e99, x[1:, 0]])).all()


def test_move_ratios_are_the_variance_between_down_still_and_up():
    rng = np.random.default_rng(2)
    signs = rng.integers(-1, 2, (40, 4))
    changes = signs @ [3.0, 0, 1, 0] + rng.random(40)
    ratios = MoveRatios(4)
    for row, change in zip(signs, changes, strict=True):
        ratios.add(np.flatnonzero(row), row[row != 0], change)
    groups, y = np.vstack([signs, -signs]), np.r_[changes, -changes]
    between = [
        sum(y[column == g].sum() ** 2 / np.sum(column == g) for g in (-1, 0, 1)) for column in groups.T
    ]
    assert ratios.ratios == pytest.approx(np.array(between) / (y @ y))


def test_taming_keeps_the_order_and_bounds_outliers():
    values = np.array([-3e50, 1, 2, 3, 4, 5, 1e20, 9e99])
    assert (np.diff(tamed(values)) > 0).all() and np.abs(tamed(values)).max() < 300
    assert not tamed(np.full(4, 7.0)).any()

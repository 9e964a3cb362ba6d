import numpy as np
import pytest
from scipy.integrate import quad

from hpcdfo.models.acquisition import log_expected_improvement, log_probability_below


@pytest.mark.parametrize("mean", [-4, 0, 1.9, 2.1, 9])
def test_log_expected_improvement_is_the_integral(mean):
    integral = quad(lambda f: -f * np.exp(-((f - mean) ** 2) / 8) / np.sqrt(8 * np.pi), -40, 0)[0]
    assert log_expected_improvement(np.array(mean), np.array(2.0), 0) == pytest.approx(np.log(integral))


@pytest.mark.filterwarnings("error")
def test_hopeless_points_are_still_ranked():
    means = np.geomspace(1, 1e12, 200)
    for values in (log_expected_improvement(means, np.ones(200), 0), log_probability_below(means, 1, 0)):
        assert np.isfinite(values).all() and (np.diff(values) < 0).all()

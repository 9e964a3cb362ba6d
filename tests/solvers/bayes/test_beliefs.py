import numpy as np

from hpcdfo.models.gaussian_process import Kernel
from hpcdfo.solvers.bayes import beliefs
from hpcdfo.solvers.point import Point


def test_a_long_history_and_many_constraints_cost_two_fits_on_one_window(monkeypatch):
    shapes, fit = [], beliefs.fit
    monkeypatch.setattr(beliefs, "fit", lambda x, y, start: shapes.append(y.shape) or fit(x, y, start))
    rng, evidence = np.random.default_rng(0), beliefs.Evidence(30, Kernel.prior(3))
    normals = rng.standard_normal((300, 3))
    for y in rng.uniform(-1, 1, (1000, 3)):
        evidence.add(y, Point(y, y @ y, normals @ y, 1.0, 0.0))
    belief, at = evidence.belief([]), np.full((1, 3), 0.2)
    assert shapes == [(30, 1), (30, 300)] and len(evidence) == 90
    assert np.mean(np.sign(belief.constraints.predict(at)[0]) == np.sign(at @ normals.T)) > 0.97

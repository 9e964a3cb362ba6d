import zlib

import numpy as np
import pytest

from hpcdfo.cache import load
from hpcdfo.problem.variables import Variables
from tests.coordinator.helpers import Cluster, Notes, crashed, make_study

WIDE = Variables.build(np.full(12, 3.0), -5, 5)


def breaking(*names):
    return lambda worker, x, outcome: crashed(outcome) if worker in names else outcome


@pytest.mark.parametrize("reproducible", [False, True])
@pytest.mark.parametrize("retries", [0, 1])
@pytest.mark.parametrize(("workers", "broken"), [(2, 1), (4, 1), (16, 8), (64, 16)])
def test_workers_that_fail_everything_are_set_aside_and_no_point_is_blamed(
    cache, workers, broken, retries, reproducible
):
    names, notes = [f"w{i}" for i in range(broken)], Notes()
    cluster = Cluster(workers, mishap=breaking(*names))
    study = make_study(cache=cache, variables=WIDE, budget=400, retries=retries, reproducible=reproducible)
    summary = cluster.run(study, notes)
    assert (summary.evaluations, summary.failed) == (400, 0)
    assert not set(load(cache).worker) & set(names)
    assert notes.text.count("is set aside") == broken
    assert len(cluster.launches) < 400 + 25 * broken


def test_a_worker_that_breaks_in_mid_run_is_set_aside():
    def mishap(worker, x, outcome):
        return crashed(outcome) if worker == "w2" and len(cluster.launches) > 100 else outcome

    cluster, notes = Cluster(6, mishap=mishap), Notes()
    assert cluster.run(make_study(variables=WIDE, budget=400), notes).failed == 0
    assert "Worker w2 is set aside" in notes.text


def test_a_broken_worker_is_found_out_among_points_that_fail_by_themselves(cache):
    def mishap(worker, x, outcome):
        return crashed(outcome) if worker == "w0" or zlib.crc32(x) % 10 == 0 else outcome

    notes = Notes()
    summary = Cluster(8, mishap=mishap).run(make_study(cache=cache, variables=WIDE, budget=1000), notes)
    assert notes.text.count("is set aside") == 1
    history = load(cache)
    wrongly = [x for x in history.x[history.status > 0] if zlib.crc32(x) % 10]
    assert len(wrongly) <= 3 < summary.failed


def test_a_mended_worker_comes_back(cache, monkeypatch):
    monkeypatch.setattr("hpcdfo.coordinator.roster._ASIDE_SECONDS", 0)
    monkeypatch.setattr("hpcdfo.coordinator.loop._TICK", 0)

    def mishap(worker, x, outcome):
        return crashed(outcome) if worker == "w0" and len(cluster.launches) < 150 else outcome

    cluster, notes = Cluster(4, mishap=mishap), Notes()
    assert cluster.run(make_study(cache=cache, variables=WIDE, budget=300), notes).failed == 0
    assert notes.text.count("is set aside") == 1
    assert "w0" in load(cache).worker


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("percent", [5, 30, 70])
@pytest.mark.parametrize("workers", [2, 16])
def test_points_that_fail_anywhere_cost_no_worker_and_run_once(workers, percent, seed):
    def mishap(worker, x, outcome):
        return crashed(outcome) if zlib.crc32(x, seed) % 100 < percent else outcome

    cluster, notes = Cluster(workers, seed, mishap), Notes()
    summary = cluster.run(make_study(variables=WIDE, budget=400), notes)
    assert "set aside" not in notes.text
    assert len(cluster.launches) == summary.evaluations == 400
    assert summary.failed == sum(zlib.crc32(np.array(x), seed) % 100 < percent for x in cluster.points)

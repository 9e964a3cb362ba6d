from dataclasses import replace

import numpy as np
import pytest

from hpcdfo.cache import load
from hpcdfo.coordinator import Points, run
from hpcdfo.coordinator.allocation import Allocation
from hpcdfo.solvers import methods
from tests.coordinator.helpers import Cluster, Notes, bowl, kill_after, make_study


def patchy(x):
    return np.nan if int(1e6 * x.sum()) % 11 == 0 else bowl(x)


def history_of(study):
    history = load(study.cache)
    return history.x.tolist(), history.status.tolist(), history.origin.tolist()


@pytest.fixture(params=["mads", "auto"])
def study(request, cache):
    table = Points("known.csv", np.array([[4.0] * 4]), np.array([[bowl(np.full(4, 4.0))]]))
    return make_study(
        patchy, cache=cache, method=request.param, budget=150, reproducible=True, warm_starts=(table,)
    )


@pytest.fixture
def expected(study, tmp_path):
    Cluster(6, seed=99).run(study := replace(study, cache=tmp_path / "expected.h5"))
    return history_of(study)


def test_the_history_does_not_depend_on_which_result_comes_first(study, expected, tmp_path):
    Cluster(6, seed=1).run(study)
    assert history_of(study) == expected
    Cluster(6, seed=1).run(other := replace(study, cache=tmp_path / "other.h5", seed=1))
    assert history_of(other) != expected


def test_one_worker_can_stand_in_for_many(study, expected):
    run(replace(study, backend=replace(study.backend, workers=6)))
    assert history_of(study) == expected


def test_the_history_is_the_same_across_kills_and_stops(study, expected):
    for seed, rows in enumerate([4, 1, 30]):
        kill_after(rows, study, Cluster(6, seed))
    Cluster(6).run(study, Notes(stop_after=20))
    kill_after(17, study, Cluster(6))
    notes = Notes()
    Cluster(6).run(study, notes)
    assert history_of(study) == expected
    assert "replayed" not in notes.text


def test_a_result_that_waited_its_turn_at_a_kill_is_not_evaluated_again(cache):
    study = make_study(cache=cache, reproducible=True)
    finished = kill_after(1, study, Cluster(12, seed=3))
    cluster = Cluster(12)
    cluster.run(study)
    assert finished > 3
    assert len(cluster.launches) == 60 - finished


def test_with_other_workers_it_says_so_and_is_reproducible_from_there(study, tmp_path):
    histories = []
    for name, kills in (("a.h5", []), ("b.h5", [9, 20])):
        study, notes = replace(study, cache=tmp_path / name), Notes(stop_after=1)
        Cluster(6).run(replace(study, budget=50))
        Cluster(3).run(study, notes)
        assert "cannot be replayed with these settings" in notes.text
        for rows in kills:
            kill_after(rows, study, Cluster(3, rows))
        Cluster(3).run(study)
        histories.append(history_of(study))
    assert histories[0] == histories[1]
    assert len(np.unique(histories[0][0], axis=0)) == 151


def test_a_replay_never_takes_the_whole_allocation(cache, monkeypatch):
    class HalfGone(Allocation):
        def __init__(self, walltime):
            super().__init__(walltime)
            self.halfway = 0

    study, notes = make_study(cache=cache, reproducible=True), Notes()
    Cluster(4).run(study, Notes(stop_after=20))
    monkeypatch.setattr("hpcdfo.coordinator.session.Allocation", HalfGone)
    assert Cluster(4).run(study, notes).evaluations == len(np.unique(load(cache).x, axis=0)) == 60
    assert "within half the time limit" in notes.text


@pytest.mark.system
@pytest.mark.parametrize("method", methods.names())
def test_every_method_is_replayed_exactly(cache, tmp_path, method):
    study = make_study(patchy, cache=cache, method=method, budget=100, reproducible=True)
    Cluster(3, seed=1).run(expected := replace(study, cache=tmp_path / "expected.h5"))
    kill_after(60, study, Cluster(3, seed=2))
    Cluster(3, seed=3).run(study)
    assert history_of(study) == history_of(expected)


def test_a_method_that_draws_numbers_before_its_first_point_is_replayed(cache):
    study, notes = make_study(cache=cache, method="stats-mads", reproducible=True), Notes()
    kill_after(20, study, Cluster(3))
    Cluster(3).run(study, notes)
    assert notes.notices[0].startswith("Resuming")

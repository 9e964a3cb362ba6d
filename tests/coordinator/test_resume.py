import os
from dataclasses import replace

import numpy as np
import pytest

from hpcdfo.cache import Reader, load, summarize
from hpcdfo.coordinator import Points, run
from hpcdfo.errors import InputError
from hpcdfo.problem.blocks import Block
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from hpcdfo.solvers import methods
from tests.coordinator.helpers import Cluster, Counted, Notes, bowl, kill_after, make_study


def test_a_finished_run_evaluates_and_changes_nothing_and_a_larger_budget_continues(cache):
    function = Counted()
    first = run(make_study(function, cache=cache))
    before = cache.read_bytes()
    again = run(make_study(function, cache=cache))
    assert (len(function.calls), cache.read_bytes()) == (60, before)
    assert (again.stop, again.best.f, again.evaluations, again.new_evaluations) == (
        "budget",
        first.best.f,
        60,
        0,
    )
    more = run(make_study(function, cache=cache, budget=100))
    assert (more.evaluations, more.new_evaluations, len(set(function.calls))) == (100, 40, 100)
    assert load(cache).restart.tolist() == [0] * 60 + [1] * 40
    assert run(make_study(function, cache=cache, budget=10)).evaluations == len(function.calls) == 100
    assert os.listdir(cache.parent) == ["run.h5"]


@pytest.mark.parametrize("killed", [False, True])
def test_it_goes_on_from_the_best_point_and_the_frame_size_reached(cache, killed, monkeypatch):
    monkeypatch.setattr("hpcdfo.coordinator.loop._TICK", 0)
    study = make_study(cache=cache, budget=330)
    if killed:
        monkeypatch.setattr("hpcdfo.coordinator.bulletin._CHECKPOINT_SHARE", 1e9)
        kill_after(300, study, Cluster(1))
    else:
        run(replace(study, budget=300))
    best = summarize(cache).best.x
    run(study)
    assert np.abs(load(cache).x[300:] - best).max() < 0.1  # the first frame is 1


def test_the_points_in_flight_at_a_kill_come_first_and_keep_their_origin(cache):
    study = make_study(cache=cache)
    kill_after(3, study, Cluster(8))
    with Reader(cache) as reader:
        pending = {tuple(row.x): row.origin for row in reader.pending.values()}
    assert len(pending) == 7
    assert (summarize(cache).stop, summarize(cache).running) == (None, False)
    cluster = Cluster(8)
    summary = cluster.run(study)
    assert set(cluster.points[:7]) == set(pending)
    assert (summary.evaluations, summary.failed, len(cluster.launches)) == (60, 0, 57)
    history = load(cache)
    assert pending.items() <= dict(zip(map(tuple, history.x), history.origin, strict=True)).items()
    with Reader(cache) as reader:
        assert not reader.pending


@pytest.mark.parametrize(
    "change",
    [
        {"method": "auto"},
        {"seed": 5},
        {"variables": Variables.build(np.full(4, 3.0), -9, 9)},
        {"variables": Variables.build(np.full(4, 3.0), 1, 4)},
        {"variables": Variables.build(np.full(4, 2.0), [-5, -5, -5, 2], [5, 5, 5, 2])},
        {"variables": Variables.build(np.full(4, 3.0), -5, 5, step=0.25)},
        {"outputs": replace(Outputs.standard(1), upper=np.array([np.inf, -1.5]))},
        {"outputs": replace(Outputs.standard(1), upper=np.full(2, np.inf))},
        {"outputs": replace(Outputs.standard(1), maximize=True)},
    ],
)
def test_evaluations_are_reused_after_a_change(cache, change):
    def function(x):
        return bowl(x), 1 - x[0]

    settings = {"function": function, "outputs": Outputs.standard(1), "cache": cache, "budget": 120}
    kill_after(60, make_study(**settings), Cluster(4))
    old, cluster, study = load(cache), Cluster(7), make_study(**settings | change)
    summary = cluster.run(study)
    history = load(cache)
    assert (summary.evaluations, len(cluster.launches), len(np.unique(history.x, axis=0))) == (120, 60, 120)
    assert history.x[:60].tolist() == old.x.tolist()
    variables, sign = study.blackbox.variables, study.blackbox.outputs.sign
    assert variables.admits(np.array(cluster.points)).all()
    usable = history.feasible & variables.admits(history.x)
    assert sign * summary.best.f == (sign * history.f[usable]).min() == sign * summarize(cache).best.f


def test_another_cache_is_a_warm_start_that_costs_no_budget(cache, tmp_path):
    donor = run(make_study(cache=tmp_path / "donor.h5", budget=150))
    function, notes = Counted(), Notes()
    study = make_study(function, cache=cache, budget=20, warm_starts=(donor.cache, donor.cache))
    summary = run(study, notes)
    assert (summary.evaluations, summary.imported, len(function.calls)) == (20, 150, 20)
    assert "Imported 150 evaluations" in notes.text
    assert len(np.unique(load(cache).x, axis=0)) == 170
    assert np.abs(np.array(function.calls) - donor.best.x).max() < 2 < np.abs(3 - donor.best.x).min()
    more = run(replace(study, budget=30))
    assert (more.evaluations, more.imported) == (30, 150)


def test_a_table_with_outputs_is_imported_and_one_without_is_evaluated_first(cache):
    known = Points(
        "known.csv", np.array([[1.0] * 4, [2.0] * 4, [9.0] * 4]), np.array([[-7.0], [np.nan], [-99]])
    )
    wanted = Points("wanted.csv", np.array([[-1.0] * 4, [1.0] * 4, [-2.0] * 4]))
    function, notes = Counted(), Notes()
    study = make_study(function, cache=cache, budget=10, warm_starts=(known, wanted))
    summary = run(study, notes)
    assert [x[0] for x in function.calls[:3]] == [3, -1, -2]
    assert (summary.best.f, summary.imported, summary.failed) == (-7, 3, 0)
    assert "1 are outside the bounds" in notes.text
    run(replace(study, budget=20))
    assert len(function.calls) == len(set(function.calls)) == 20


def test_a_warm_start_of_another_problem_or_the_run_itself_is_refused(cache, tmp_path):
    run(make_study(cache=tmp_path / "donor.h5", variables=Variables.build(np.zeros(2)), budget=5))
    for source, words in [("donor.h5", "other variables"), ("run.h5", "own cache"), ("no.h5", "no cache")]:
        with pytest.raises(InputError, match=words):
            run(make_study(cache=cache, warm_starts=(tmp_path / source,)))
    assert os.listdir(tmp_path) == ["donor.h5"]


@pytest.mark.parametrize("method", methods.names())
def test_every_method_goes_on_after_a_kill(cache, method, monkeypatch):
    monkeypatch.setattr("hpcdfo.coordinator.loop._TICK", 0)
    study = make_study(cache=cache, method=method, budget=36)
    kill_after(24, study, Cluster(3))
    cluster = Cluster(3)
    assert cluster.run(study).stop == "budget"
    assert (len(cluster.launches), len(np.unique(load(cache).x, axis=0))) == (12, 36)


def test_thousands_of_named_variables_are_resumed(cache):
    blocks = [Block(f"thickness of plate {i}", 1) for i in range(5000)]
    study = make_study(cache=cache, variables=Variables.build(None, -1.5 - np.arange(5000), 7, blocks=blocks))
    kill_after(10, study, Cluster(2))
    assert Cluster(2).run(replace(study, budget=15)).new_evaluations == 5
    assert load(cache)["thickness of plate 4999"].shape == (15,)

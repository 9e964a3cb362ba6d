from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from hpcdfo.cache import load, summarize
from hpcdfo.coordinator import Stopped, Watch, run
from hpcdfo.coordinator.loop import MOST_LOSSES
from hpcdfo.problem.blocks import Block
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from tests.coordinator.helpers import Cluster, Counted, Notes, bowl, crashed, make_study


@pytest.mark.parametrize(("workers", "budget"), [(1, 301), (8, 10), (8, 301), (64, 3)])
def test_the_budget_is_exact(cache, workers, budget):
    cluster = Cluster(workers)
    summary = cluster.run(make_study(cache=cache, budget=budget))
    assert (summary.stop, summary.evaluations) == ("budget", budget)
    assert len(cluster.launches) == len(set(cluster.points)) == budget
    assert {tuple(x) for x in load(cache).x.tolist()} == set(cluster.points)


@pytest.mark.parametrize("workers", [16, 10_000])
def test_every_worker_has_a_point_before_the_first_result(workers):
    cluster = Cluster(workers)
    cluster.run(make_study(variables=Variables.build(np.zeros(3), -5, 5), budget=workers + 50))
    assert len({worker for worker, _ in cluster.launches[:workers]}) == workers == cluster.most_busy


@pytest.mark.parametrize("workers", [1, 16])
def test_three_binary_variables_converge_within_eight_evaluations(workers):
    variables = Variables.build(np.zeros(3), 0, 1, step=1)
    summary = Cluster(workers).run(make_study(variables=variables, budget=100))
    assert (summary.stop, summary.best.x.tolist()) == ("converged", [1, 1, 1])
    assert summary.evaluations <= 8


def test_a_target_in_the_users_sign_ends_the_run_and_what_still_runs():
    outputs = replace(Outputs.standard(), maximize=True)
    cluster = Cluster(8)
    summary = cluster.run(make_study(lambda x: 100 - bowl(x), outputs=outputs, target=99, budget=5000))
    assert summary.stop == "target"
    assert 99 <= summary.best.f <= 100
    assert summary.best.row == summary.evaluations - 1 < len(cluster.launches) - 1


def test_patience_ends_a_run_without_gain():
    summary = run(make_study(lambda x: 1.0, patience=12))
    assert (summary.stop, summary.evaluations) == ("stalled", 13)


def test_the_watch_hears_each_row_once_it_is_in_the_cache(cache):
    class Checking(Notes):
        def evaluated(self, row, improved):
            assert load(cache).x[len(self.rows)].tolist() == row.x.tolist()
            return super().evaluated(row, improved)

    notes = Checking()
    Cluster(4).run(make_study(cache=cache, budget=25), notes)
    f = load(cache).f
    assert [improved for _, improved in notes.rows] == [f[i] < f[:i].min(initial=np.inf) for i in range(25)]


def test_the_watch_can_stop_the_run_and_what_runs_is_recorded():
    cluster = Cluster(4)
    summary = cluster.run(make_study(), Notes(stop_after=10))
    assert (summary.stop, summary.evaluations, len(cluster.launches)) == ("signal", 13, 13)


def test_an_error_in_the_watch_loses_nothing(cache):
    class Broken(Watch):
        def evaluated(self, row, improved):
            return 1 / (row.asked - 7) > 1

    function = Counted()
    with pytest.raises(ZeroDivisionError):
        run(make_study(function, cache=cache), Broken())
    assert (summarize(cache).stop, len(load(cache))) == ("error", 8)
    run(make_study(function, cache=cache))
    assert len(function.calls) == len(set(function.calls)) == 60


def test_each_steps_spending_and_gain_add_up(cache):
    summary = Cluster(4).run(make_study(cache=cache, budget=200))
    for origins in (summary.origins, summarize(cache).origins):
        assert {name: o.evaluations for name, o in origins.items()} == Counter(load(cache).origin)
        assert sum(o.gain for o in origins.values()) == pytest.approx(summary.first.f - summary.best.f)


def test_a_failed_start_is_searched_around_and_told_of():
    notes = Notes()
    summary = run(make_study(lambda x: bowl(x) / float(np.abs(x - 3).max() > 0.5), budget=200), notes)
    assert "The start failed (ZeroDivisionError" in notes.text
    assert summary.best.f < bowl(np.full(4, 3.0)) / 10


def test_an_infeasible_start_is_told_of_by_name():
    blocks = (Block("mass", 1), Block("stress", 1))
    outputs = Outputs(blocks, 0, False, np.full(2, -np.inf), np.array([np.inf, 1]), np.zeros(2, bool))
    notes = Notes()
    summary = run(make_study(lambda x: (bowl(x), x[0]), outputs=outputs, budget=200), notes)
    assert "The start is infeasible" in notes.text
    assert "stress by 2" in notes.text
    assert summary.best.feasible


@pytest.mark.parametrize("workers", [1, 4])
def test_a_retried_point_counts_once(cache, workers):
    tries = Counter()

    def flaky(worker, x, outcome):
        tries[key := tuple(x)] += 1
        order = list(tries).index(key)
        return crashed(outcome) if (order % 5 == 1 and tries[key] < 3) or order == 9 else outcome

    cluster = Cluster(workers, mishap=flaky)
    summary = cluster.run(make_study(cache=cache, budget=20, retries=2))
    history = load(cache)
    assert (summary.evaluations, summary.failed, len(cluster.launches)) == (20, 1, 30)
    assert Counter(history.attempts.tolist()) == {1: 15, 3: 5}


def test_a_lost_point_runs_elsewhere_and_is_not_blamed(cache):
    def leave(worker, x, outcome):
        if worker == "w1" and len(cluster.launches) > 10:
            cluster.names = ("w0", "w2", "w3", "late")
            return None
        return outcome

    cluster = Cluster(4, mishap=leave)
    summary = cluster.run(make_study(cache=cache))
    assert (summary.evaluations, summary.failed, len(cluster.launches)) == (60, 0, 61)
    assert sorted(load(cache).attempts)[-2:] == [1, 2]
    assert "late" in load(cache).worker


def test_a_point_that_takes_every_worker_with_it_is_blamed_in_the_end(cache):
    cluster = Cluster(3, mishap=lambda worker, x, outcome: None if (x == 3).all() else outcome)
    assert cluster.run(make_study(cache=cache)).failed == 1
    history = load(cache)
    (row,) = np.flatnonzero(history.status)
    assert (history.status[row], history.attempts[row]) == (Status.CRASH, MOST_LOSSES)
    assert "worker was lost" in history.reason[row]


def test_the_run_waits_for_its_first_worker():
    class Late(Notes):
        def notice(self, text):
            cluster.names = ("w0", "w1")
            super().notice(text)

    cluster, notes = Cluster(0), Late()
    assert cluster.run(make_study(), notes).evaluations == 60
    assert notes.notices == ["Waiting for workers."]


@pytest.mark.parametrize("workers", [1, 8, 100])
def test_a_blackbox_that_always_fails_stops_early_and_begins_again_once_mended(cache, workers):
    cluster = Cluster(workers)
    with pytest.raises(Stopped, match="NameError: name 'typo'") as caught:
        cluster.run(make_study(lambda x: typo, cache=cache, budget=5000))  # noqa: F821
    assert len(cluster.launches) <= 24 + 3 * workers
    assert caught.value.summary.stop == summarize(cache).stop == "error"
    mended = Cluster(workers)
    summary = mended.run(make_study(cache=cache))
    assert mended.points[0] == (3, 3, 3, 3)
    assert (summary.evaluations, summary.failed, len(load(cache))) == (60, 0, 60)


def test_a_budget_spent_on_failures_alone_is_an_error():
    with pytest.raises(Stopped, match="failed at all 5 points"):
        run(make_study(lambda x: np.nan, budget=5))


@pytest.mark.parametrize("workers", [1, 8])
def test_a_blackbox_that_breaks_later_does_not_burn_the_budget(cache, workers):
    cluster = Cluster(workers, mishap=lambda w, x, o: crashed(o) if len(cluster.launches) > 40 else o)
    variables = Variables.build(np.full(20, 3.0), -5, 5)
    with pytest.raises(Stopped, match=r"seems to have broken.*no licence"):
        cluster.run(make_study(cache=cache, variables=variables, budget=100_000))
    assert len(cluster.launches) < 300
    assert np.sum(load(cache).status == 0) == 40


@pytest.mark.parametrize("marker", [1e20, -1e20, np.inf])
def test_could_not_compute_is_a_failure_and_no_value(cache, marker):
    summary = run(make_study(lambda x: marker if x[0] < 2 else bowl(x), cache=cache, method="pca-mads"))
    history = load(cache)
    assert (history.status == np.where(history.x[:, 0] < 2, Status.UNCOMPUTED, 0)).all()
    assert summary.failed
    assert 0 < summary.best.f < summary.first.f


def test_workers_that_are_fed_are_shown_as_busy(monkeypatch):
    class Counting(Watch):
        def progress(self, summary):
            shown.append((summary.latest.busy, summary.latest.workers))

    monkeypatch.setattr("hpcdfo.coordinator.loop._TICK", 0)
    shown = []
    Cluster(3).run(make_study(), Counting())
    assert shown[:50] == [(3, 3)] * 50


def test_results_are_recorded_between_the_asks_of_a_slow_method(monkeypatch):
    monkeypatch.setattr("hpcdfo.coordinator.loop._LONGEST_DISPATCH", -1)
    notes = Notes()
    assert Cluster(8).run(make_study(), notes).evaluations == 60
    assert notes.rows[0][0].told == 1

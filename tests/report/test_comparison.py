"""Comparisons of caches that exist."""

import json

import numpy as np
import pytest

import hpcdfo
from hpcdfo.problem.variables import Variables
from tests.report.helpers import MARKUP, Page, invoke, named_outputs, row, sitting, write_cache

INF = np.inf
LIFT = named_outputs(("lift", 1, -INF, INF), ("drag", 1, -INF, 1), maximize=True)


def write_run(path, values, method, seed=0, *, start=0, options=None, blackbox=None, **restart):
    """A value of None is an infeasible point."""
    rows = [row(i, start + i / 10, [1e6, 2] if f is None else [f, 0]) for i, f in enumerate(values)]
    restarts = [sitting(method=method, seed=seed, **{"budget": len(values)} | restart)]
    facts = {"settings": {"solver": {"options": options or {}}}, "blackbox": blackbox or {}}
    return write_cache(path, rows, Variables.build([start], -10, 10), LIFT, restarts, folded=False, **facts)


@pytest.fixture
def folder(tmp_path):
    for seed, values in enumerate([[0, 50, 91, 92], [0, None, 10, 80], [0, 95, 95, 100]]):
        write_run(tmp_path / f"slow{seed}.h5", values, "slow", seed)
    for seed, values in enumerate([[0, 99.5, 0, 0], [0, 10, 93, None], [0, 96, 0, 0]]):
        write_run(tmp_path / f"fast{seed}.h5", values, "fast", seed)
    write_run(tmp_path / "slow0.old-1.h5", [0, 1000], "slow")
    return tmp_path


def results(comparison, problem=0):
    methods = comparison["problems"][problem]["methods"]
    return {label: [method[key] for key in ("median", "best", "worst")] for label, method in methods.items()}


def test_methods_are_ranked_by_their_median_in_the_users_sign(folder):
    comparison = hpcdfo.compare(folder)
    assert list(results(comparison).items()) == [("fast", [96, 99.5, 93]), ("slow", [92, 100, 80])]
    assert comparison["notes"] == []


def test_profiles_pair_the_seeds_and_measure_from_the_best_of_all_runs(folder):
    assert hpcdfo.compare(folder, tolerances=[0.1, 0.01])["profiles"] == [
        {"tolerance": 0.1, "solved": {"fast": 1, "slow": 2 / 3}, "first": {"fast": 1, "slow": 1 / 3}},
        {
            "tolerance": 0.01,
            "solved": {"fast": 1 / 3, "slow": 1 / 3},
            "first": {"fast": 1 / 3, "slow": 1 / 3},
        },
    ]


def test_a_budget_reads_each_cache_only_so_far(folder):
    assert results(hpcdfo.compare(folder, budget=2)) == {"fast": [96, 99.5, 10], "slow": [50, 95, 0]}


def test_the_command_prints_the_ranking_and_draws_the_curves_and_profiles(folder):
    write_run(folder / "odd.h5", [None, None], MARKUP, stop=None)
    result = invoke("compare", folder, "-o", folder / "out.html", "--json")
    assert ["fast", "96", "99.5", "93", "3", "of", "3", "4"] in [
        line.split() for line in result.stderr.splitlines()
    ]
    assert results(json.loads(result.stdout))[MARKUP] == [None] * 3
    page = Page(folder / "out.html")
    curves, profiles = map(set, page.charts)
    assert {
        "fast",
        "slow",
        "best lift",
        "gap to the best run",
        "evaluations",
        "running time, seconds",
    } <= curves
    assert {"fast", "Data profile, tolerance 0.1", "Performance profile, tolerance 0.001"} <= profiles
    assert page.rows("section")[2][0] == MARKUP
    assert "script" not in page.tags
    for note in ("Unfinished runs count as they stand: odd.h5", "--budget 2 compares", "leave out 4 runs"):
        assert note in page["main"]


def test_runs_that_never_became_feasible_can_be_compared(tmp_path):
    caches = [write_run(tmp_path / f"{name}.h5", [None], name) for name in "ab"]
    comparison = hpcdfo.compare(caches, output=tmp_path / "out.html")
    assert comparison["profiles"][0]["solved"] == {"a": 0, "b": 0}
    assert "No run found a feasible point." in Page(tmp_path / "out.html")["main"]


def test_runs_of_one_method_are_told_apart_by_their_options_and_workers(tmp_path):
    write_run(tmp_path / "a.h5", [0, 4], "mads", options={"directions": "2n", "frame_size": 0.1})
    write_run(tmp_path / "b.h5", [0, 3], "mads", options={"directions": "n+1", "frame_size": 0.1})
    write_run(tmp_path / "c.h5", [0, 2], "auto", workers=8)
    write_run(tmp_path / "d.h5", [0, 1], "auto", workers=64)
    labels = ["mads:directions=2n", "mads:directions=n+1", "auto, workers=8", "auto, workers=64"]
    assert list(results(hpcdfo.compare(tmp_path))) == labels


def test_each_problem_is_compared_by_itself(tmp_path):
    for start, scale in ((0, 1), (1, 1000)):
        write_run(tmp_path / f"a{start}.h5", [0, scale], "a", start=start)
        write_run(tmp_path / f"b{start}.h5", [0, scale / 2], "b", start=start)
    comparison = hpcdfo.compare(tmp_path)
    assert [results(comparison, i)["b"][0] for i in range(2)] == [0.5, 500]
    assert (comparison["cases"], comparison["profiles"][0]["solved"]) == (2, {"a": 1, "b": 0})


def test_runs_of_different_problems_are_refused_with_the_difference(tmp_path):
    def model(digest):
        return {"command": ["./sim"], "reading": [], "files": {"sim": digest}}

    a = write_run(tmp_path / "a.h5", [0, 1], "a", blackbox=model("1"))
    with pytest.raises(hpcdfo.InputError, match=r"differ in their variables \(start\)"):
        hpcdfo.compare([a, write_run(tmp_path / "b.h5", [0, 1], "b", start=2)])
    c = write_run(tmp_path / "c.h5", [0, 1], "c", blackbox=model("2"))
    with pytest.raises(hpcdfo.InputError, match=r"sim changed.*--reuse"):
        hpcdfo.compare([a, c])
    assert hpcdfo.compare([a, c], reuse=True)["cases"] == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["empty"], "holds no cache"),
        (["a.h"], "Did you mean 'a.h5'"),
        (["gone.h5"], "there is no cache"),
        (["a.h5", "--method", "mads"], "methods are run on configs"),
        (["a.h5", "--workers", "2"], "caches are only read"),
        (["a.h5", "--budget", "0"], "budget"),
        (["a.h5", "--tolerance", "1"], "between 0 and 1"),
        (["a.h5", "--tolerance", "nan"], "between 0 and 1"),
        (["a.h5", "-o", "a.h5"], "not overwritten"),
    ],
)
def test_bad_input_is_explained(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    write_run(tmp_path / "a.h5", [0], "a")
    result = invoke("compare", *words)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr

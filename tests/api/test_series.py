"""Comparisons that run the methods."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import hpcdfo
from hpcdfo.api.series import read_entrants
from tests.report.helpers import Page, invoke

MODEL = """
import os, signal, time

def f(x):
    with open("calls", "a") as calls:
        calls.write(".")
    if os.path.exists("slow"):
        time.sleep(0.2)
    if os.path.exists("stop") and os.path.getsize("calls") == 15:
        os.kill(int(open("stop").read()), signal.SIGUSR1)
    return ((x - 0.123) ** 2).sum()
"""
CONFIG = """
[blackbox]
python = "model.py:f"
[[variables]]
size = 3
start = 1
[solver]
method = "mads"
budget = 10
seed = 5
options = {frame_size = 0.3}
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL)
    Path("bowl.toml").write_text(CONFIG)
    Path("calls").touch()


def calls():
    return os.path.getsize("calls")


def compare(methods="mads", **arguments):
    return hpcdfo.compare("bowl.toml", methods, **{"seeds": 1, "backend": "serial"} | arguments)


def test_a_comparison_that_was_cut_short_goes_on_without_repeating_an_evaluation():
    words = [
        "compare",
        "bowl.toml",
        "--method=cs,mads:directions=n+1",
        "--seeds=2",
        "--backend=serial",
        "--json",
    ]
    Path("stop").write_text(str(os.getpid()))
    cut = invoke(*words)
    assert (cut.exit_code, json.loads(cut.stdout)["stop"], calls() < 20) == (75, "signal", True)
    done = invoke(*words)
    assert (done.exit_code, calls()) == (0, 40)
    methods = json.loads(done.stdout)["problems"][0]["methods"]
    assert [Path(cache).name for cache in methods["cs"]["caches"]] == ["cs-seed5.h5", "cs-seed6.h5"]
    varied = methods["mads:directions=n+1"]
    assert varied["best"] == min(hpcdfo.load(cache).f.min() for cache in varied["caches"])
    with hpcdfo.cache.Reader(Path(varied["caches"][0])) as reader:
        assert (
            reader.facts.settings["solver"]["options"].items()
            >= {"frame_size": 0.3, "directions": "n+1"}.items()
        )
    assert Page(Path("compare.html"))["h1"] == "2 methods on bowl"
    assert hpcdfo.compare(Path("bowl.compare").absolute())["problems"][0]["methods"] == methods


def test_more_budget_adds_only_what_is_missing_and_less_reads_less():
    compare()
    assert compare(budget=14)["problems"][0]["methods"]["mads"]["evaluations"] == calls() == 14
    assert compare(budget=6)["problems"][0]["methods"]["mads"]["evaluations"] == 6
    assert calls() == 14


def test_the_time_limit_is_for_all_runs_together():
    Path("slow").touch()
    assert compare(seeds=50, budget=2, walltime=1, output="out.html")["stop"] == "walltime"
    assert calls() <= 5
    assert not Path("out.html").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("model.py", "0.123", "0.5", "model.py changed"),
        ("bowl.toml", "start = 1", "start = 2", "other variables"),
        ("bowl.toml", "0.3", "0.2", "other options"),
    ],
)
def test_a_changed_problem_is_refused_before_any_run(file, old, new, message):
    compare()
    Path(file).write_text(Path(file).read_text().replace(old, new))
    with pytest.raises(hpcdfo.InputError, match=message):
        compare(["cs", "mads"])
    assert calls() == 10
    if file == "model.py":
        compare(reuse=True)
        assert calls() == 10
        compare(fresh=True)
        assert (calls(), len(hpcdfo.load("bowl.old-1.compare/mads-seed5.h5"))) == (20, 10)


def test_several_configs_are_several_problems():
    Path("far.toml").write_text(CONFIG.replace("start = 1", "start = 9"))
    comparison = hpcdfo.compare(["bowl.toml", "far.toml"], "cs", seeds=1, backend="serial", folder="runs")
    assert [problem["name"] for problem in comparison["problems"]] == ["bowl", "far"]
    assert sorted(os.listdir("runs")) == ["bowl.compare", "far.compare"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "name them: --method"),
        (["--method=cs,madz"], "Did you mean 'mads'"),
        (["--method=cs,mads:direction=2n"], "unknown key 'direction'"),
        (["--method=cs,mads:frame_size=big"], "frame_size"),
        (["--method=cs,mads:speculative"], "name:option=value"),
        (["--method=frame_size=1"], "name:option=value"),
        (["--method=cs,gps:directions=[[1,0,0],[0,1,0],[0,0,1]]"], "span"),
        (["--method=cs", "--seeds=0"], "seeds = 0"),
        (["--method=cs", "--reuse", "--fresh"], "only one"),
        (["--method=cs", "--folder=calls"], "is a file"),
        (["--method=cs", "-o", "no/out.html"], "no folder"),
        (["--method=cs", "bowl.toml"], "would share"),
    ],
)
def test_a_slip_in_any_method_is_refused_before_the_first_runs(words, message):
    result = invoke("compare", "bowl.toml", *words)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert sorted(os.listdir()) == ["bowl.toml", "calls", "model.py"]


def test_options_are_typed_as_in_a_config():
    entrants = read_entrants(
        ["cs, gps:directions=[[1,0],[-1,1]], expansion=1.5,mads:speculative=false", "cs"]
    )
    assert [(entrant.method, entrant.options) for entrant in entrants] == [
        ("cs", {}),
        ("gps", {"directions": [[1, 0], [-1, 1]], "expansion": 1.5}),
        ("mads", {"speculative": False}),
    ]
    assert len({entrant.file_name for entrant in read_entrants(["gps:search=a/b", "gps:search=a_b"])}) == 2


@pytest.mark.system
@pytest.mark.parametrize("backend", ["mpi", "dask"])
def test_one_launch_serves_every_run(backend):
    tools = Path(sys.executable).parent
    launcher = [tools / "mpiexec", "-n", "3"] if backend == "mpi" else []
    words = [
        tools / "hpcdfo",
        "compare",
        "bowl.toml",
        "--method=mads,cs",
        "--seeds=1",
        "--workers=2",
        "--json",
    ]
    done = subprocess.run([*launcher, *words], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count(f"({backend})") == 2
    assert [
        method["evaluations"] for method in json.loads(done.stdout)["problems"][0]["methods"].values()
    ] == [10, 10]
    assert calls() == 20

import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeResult

import hpcdfo
from tests.config.helpers import BLACKBOX, MODEL, VARIABLES, write


def bowl(x):
    return float(np.sum((x - 0.7) ** 2))


def test_a_lambda_runs_in_this_process_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = []
    result = hpcdfo.minimize(
        lambda x: calls.append(x) or bowl(x), [3, 3, 3], bounds=(-5, 5), budget=np.int64(200)
    )
    assert isinstance(result, OptimizeResult) and result.success and result.stop == "budget"
    assert result.nfev == len(calls) == 200 and result.fun == bowl(result.x) < 1e-3
    assert not list(tmp_path.iterdir())


def test_constraints_steps_and_arguments():
    result = hpcdfo.minimize(
        lambda x, least: [bowl(x), least - x[0]], [0, 3], args=2, constraints=1, step=[0, 1], budget=200
    )
    assert result.feasible and result.maxcv == 0 and result.x == pytest.approx([2, 1], abs=0.01)


def test_an_infeasible_end_is_no_success():
    result = hpcdfo.minimize(lambda x: (x[0], 1 + x[0] ** 2), [1], constraints=1, budget=20)
    assert (
        (result.success, result.status) == (False, 2)
        and result.maxcv >= 1
        and "No feasible" in result.message
    )


def test_the_same_call_resumes_and_load_reads_by_name(tmp_path):
    for budget in (10, 25):
        result = hpcdfo.minimize(bowl, None, ([0, 0], [1, 4]), budget=budget, cache=tmp_path / "run.h5")
    history = hpcdfo.load(tmp_path / "run.h5")
    assert result.nfev == len(np.unique(history["x"], axis=0)) == 25 and history["f"].min() == result.fun
    frame = history.to_pandas()
    assert frame["x[1]"].tolist() == history["x[1]"].tolist() and frame["restart"].sum() == 15


def test_an_array_is_a_warm_start():
    result = hpcdfo.minimize(bowl, [3, 3], budget=3, warm_start=np.array([[1, 1], [0.7, 0.7]]))
    assert result.x.tolist() == [0.7, 0.7]


def test_a_surrogate_is_not_counted():
    cheap = []
    result = hpcdfo.minimize(
        bowl, [3, 3], surrogate=lambda x: cheap.append(x) or bowl(x), method="mads", budget=30
    )
    assert result.nfev == 30 and cheap


def test_a_function_that_always_fails_raises_its_error():
    with pytest.raises(hpcdfo.RunError, match="ZeroDivisionError"):
        hpcdfo.minimize(lambda x: 1 // 0, [1, 1])


@pytest.mark.parametrize(
    ("bounds", "x0", "lower"),
    [
        (([0, 1], [2, 3]), [0.5, 2.5], [0, 1]),
        (Bounds([0, 2], [1, 3]), [0.5, 2.5], [0, 2]),
        ([(-5, 5), (-5, 5)], [1, 1], [-5, -5]),
        (((-5, 5), (-5, 5)), None, [-5, -5]),
        ([[-5, -4], [5, 5]], [1, 1], [-5, -4]),
        ([(0, 1), (2, None), (-1, 9)], [1, 3, 3], [0, 2, -1]),
        ([(-1, 9)], [3], [-1]),
        ((0.5, None), [1, 1], [0.5, 0.5]),
    ],
)
def test_forms_of_bounds(bounds, x0, lower):
    assert hpcdfo.minimize(np.sum, x0, bounds, method="mads", budget=150).x.tolist() == lower


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bounds": [[0, 1], [2, 3]]}, "may be .lower, upper. or a pair"),
        ({"bounds": ((0, 1), (2, 3))}, "may be .lower, upper. or a pair"),
        ({"bounds": ([0, 2.6], [2.5, 9])}, "outside its bounds"),
        ({"bounds": 5}, "give .lower, upper."),
        ({"bounds": (3, 4)}, "outside its bounds"),
        ({"bugdet": 5}, "Did you mean 'budget'"),
        ({"workers": 0}, "workers = 0"),
        ({"constraints": -1}, "constraints = -1"),
        ({"constraints": bowl}, "not understood"),
        ({"constraints": 2, "hard": [1, 0, 1]}, "hard has 3 flags"),
        ({"timeout": "soon"}, "positive duration"),
        ({"surrogate": 3}, "not a function"),
    ],
)
def test_mistakes(arguments, cause):
    with pytest.raises(hpcdfo.InputError, match=cause):
        hpcdfo.minimize(bowl, [0.5, 2.5], **arguments)


def test_workers_take_a_closure():
    here = os.getpid()
    result = hpcdfo.minimize(
        lambda x: (x @ x, float(os.getpid() == here)), [3, 3], constraints=1, workers=2, budget=15
    )
    assert result.nfev == 15 and result.feasible and result.fun < 18


@pytest.mark.parametrize(
    "start", [lambda: ThreadPoolExecutor(3), lambda: ProcessPoolExecutor(2, get_context("spawn"))]
)
def test_an_executor_evaluates_and_stays_open(start):
    with start() as executor:
        result = hpcdfo.minimize(lambda x: x @ x, [3, 3], executor=executor, budget=20)
        assert result.nfev == 20 and result.fun < 18 and executor.submit(abs, -1).result() == 1


def test_the_users_dask_client_evaluates_and_stays_open():
    from distributed import Client

    # Dask's in-process protocol names itself by looking up the route to a public address.
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=2, threads_per_worker=1, **loopback) as client:
        result = hpcdfo.minimize(lambda x: x @ x, [3, 3], executor=client, budget=20)
        assert result.nfev == 20 and result.fun < 18 and client.submit(abs, -1).result() == 1


def test_under_mpirun_every_rank_gets_the_result():
    code = "import hpcdfo; print(hpcdfo.minimize(lambda x: x @ x, [3, 3], budget=12).nfev, end=' ')"
    words = [Path(sys.executable).with_name("mpirun"), "-n", "3", sys.executable, "-c", code]
    assert subprocess.run(words, capture_output=True, text=True, timeout=200).stdout.split() == ["12"] * 3


def test_solve_takes_a_config_and_keeps_its_sign(tmp_path, capsys):
    write(tmp_path, {"run.toml": BLACKBOX + VARIABLES + '[outputs]\ngoal = "maximize"', "model.py": MODEL})
    result = hpcdfo.solve(str(tmp_path / "run.toml"), backend="serial", budget=15, progress=True)
    assert result.nfev == len(hpcdfo.load(tmp_path / "run.h5")) == 15
    assert result.fun == bowl(result.x) > bowl(np.array([3, 3])) and "Maximizing f" in capsys.readouterr().err


def test_every_public_name_loads():
    assert all(getattr(hpcdfo, name).__doc__ for name in hpcdfo.__all__) and hpcdfo.__version__[0].isdigit()

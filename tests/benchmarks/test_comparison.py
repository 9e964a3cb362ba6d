import numpy as np
import pytest

from benchmarks import runs
from benchmarks.__main__ import main
from benchmarks.cluster import Cluster, TimeUp
from benchmarks.suites.subspaces import ackley, hidden_branin, quadratic


def test_one_command_compares_saves_and_draws(tmp_path, capsys):
    solvers = ["psd-mads:group_size=3", "random-steps"]
    files = ["--save", str(tmp_path / "runs.jsonl"), "--plot", str(tmp_path / "runs.svg")]
    assert main(["ackley20", *solvers, "--budget", "5n", "--seeds", "0", "1", *files]) == 0
    saved = runs.read(tmp_path / "runs.jsonl")
    assert [run.solver for run in saved] == 2 * solvers
    row = capsys.readouterr().out.splitlines()[1].split()
    assert float(row[1]) == pytest.approx((saved[0].f + saved[2].f) / 2)
    assert "random-steps" in (tmp_path / "runs.svg").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [(["madz"], "Did you mean 'mads'"), (["--only", "x"], "no problem"), (["--budget", "n"], "as in 100n")],
)
def test_a_mistake_is_explained(words, message, capsys):
    assert main(["ackley20", *words]) == 2
    assert message in capsys.readouterr().err


def test_waiting_for_batches_costs_evaluations():
    problem = ackley(0, 2)
    cluster = Cluster(problem, 64, 6400, 0)
    with pytest.raises(TimeUp):
        while True:
            cluster.batch([problem.x0] * 64)
    assert 0.3 < cluster.evaluations / 6400 < 0.42
    assert runs.measure("random-steps", "", problem, 64, 6400, 0).busy > 0.97


def test_a_run_is_cut_off_when_its_processor_time_is_spent():
    assert runs.simulate("random-steps", ackley(0, 2), 4, 100, 0, seconds=0).evaluations == 0


@pytest.mark.parametrize("problem", [quadratic(0, 50, 3, True), hidden_branin(0, 50), ackley(0, 5)])
def test_the_middle_of_the_box_is_far_from_optimal(problem):
    assert problem.evaluate(np.mean([problem.lower, problem.upper], axis=0)) > problem.best + 1

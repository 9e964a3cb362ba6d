import json

import numpy as np
import pytest

from hpcdfo.cache import load, summarize
from hpcdfo.cache.facts import Facts
from hpcdfo.cache.rows import Rows
from hpcdfo.cache.summary import Tally
from hpcdfo.problem.blocks import Block
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from tests.cache.helpers import fill, make_row


@pytest.mark.parametrize("folded", [True, False])
def test_arrays_by_name(tmp_path, folded):
    fill(tmp_path / "run.h5", 8, folded=folded)
    history = load(tmp_path / "run.h5")
    assert history["x[1]"].tolist() == [1 + i / 3 for i in range(8)]
    assert history["x"].shape == (8, 3)
    assert history["c"][:3].tolist() == [-1, 0, 1]
    np.testing.assert_equal(history.f, [100, 99, 98, 97, 96, 95, np.nan, 93])
    assert history.feasible.tolist() == [True, True, False, True, True, False, False, True]
    assert history.reason[6] == "exit status 6\nétape 6"
    frame = history.to_pandas()
    assert frame.columns[:6].tolist() == ["x[0]", "x[1]", "x[2]", "f", "c", "feasible"]
    assert frame["worker"][1] == "w1"
    with pytest.raises(KeyError, match="Did you mean 'x'"):
        history["xx"]


def test_an_empty_cache_loads(tmp_path):
    fill(tmp_path / "run.h5", 0)
    assert load(tmp_path / "run.h5").x.shape == (0, 3)
    shown = summarize(tmp_path / "run.h5").json()
    assert (shown["f"], shown["x"], shown["feasible"], shown["evaluations"]) == (None, None, False, 0)


def test_loading_a_damaged_cache_warns(tmp_path):
    fill(cache := tmp_path / "run.h5", 300, n=30)
    cache.write_bytes(cache.read_bytes()[:-30000])
    with pytest.warns(UserWarning, match="truncated|damaged"):
        assert 0 < len(load(cache)) < 300


def test_the_summary(tmp_path):
    fill(tmp_path / "run.h5", 21, folded=False)
    shown = json.loads(json.dumps(summarize(tmp_path / "run.h5").json(), allow_nan=False))
    assert (shown["f"], shown["x"], shown["feasible"]) == (81, make_row(19).x.tolist(), True)
    assert (shown["evaluations"], shown["failed"], shown["stop"], shown["running"]) == (21, 3, None, False)
    poll = {"evaluations": 21, "failed": 3, "seconds": 42, "improvements": 12, "gain": 19}
    assert shown["origins"] == {"poll": poll}
    assert shown["failures"] == [{"status": "error", "reason": "exit status 6\nétape 6", "count": 3}]


def test_the_best_is_judged_by_todays_goal_limits_and_bounds():
    variables = Variables.build([0], -1, 1)
    blocks = (Block("gain", 1), Block("heat", 1))
    outputs = Outputs(blocks, 0, True, np.full(2, -np.inf), np.array([np.inf, 10]), np.zeros(2, bool))
    tally, best = Tally(variables, outputs), []
    for x, gain, heat in [
        (0, 9, 14),
        (0, 1, 11),
        (0, 2, 10),
        (2, 50, 0),
        (0, 60, np.nan),
        (1, 5, 3),
        (0, 70, 12),
    ]:
        tally.add_rows(Rows.stack([make_row(0)._replace(x=[x], outputs=[gain, heat])], 1, 2))
        best.append(tally.best.f)
    assert best == [9, 1, 2, 2, 2, 5, 5]
    assert tally.summary(Facts(variables, outputs), None, running=False).origins["poll"].gain == 3


def test_variables_are_ranked_by_the_solvers_saved_sensitivity():
    facts = Facts(Variables.build([0, 0, 0]), Outputs.standard(), state={"sensitivity": [0.1, 0.7, 0.2]})
    summary = Tally(facts.variables, facts.outputs).summary(facts, None, running=False)
    assert summary.ranking() == [("x[1]", 0.7), ("x[2]", 0.2), ("x[0]", 0.1)]


@pytest.mark.parametrize(("start", "gain"), [(3, 2), (6, 5), (20, 19)])
def test_the_gain_is_measured_from_the_start_although_it_finishes_late(start, gain):
    facts = Facts(Variables.build([0, 0, 0]), Outputs.standard())
    results = [("poll", 9), ("poll", 5), ("start", start), ("poll", 1)]
    rows = [make_row(0)._replace(outputs=[f], origin=origin) for origin, f in results]
    tally = Tally(facts.variables, facts.outputs)
    for row in rows:
        tally.add_rows(Rows.stack([row], 3, 1))
    summary = tally.summary(facts, None, running=False)
    assert (summary.first.f, summary.origins["poll"].gain, summary.origins["start"].gain) == (start, gain, 0)

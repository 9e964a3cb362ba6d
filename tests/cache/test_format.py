"""Every release must open the files in format1/, which version 0.1.0 wrote. Never write them anew.

`finished.h5` had a warm start and two restarts. `killed.h5` is the same run, killed in a third restart
with points in flight and failures in doubt; its journal has a record of every kind, and ends inside one.
"""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from hpcdfo.cache import Reader, load, summarize
from hpcdfo.problem.blocks import Block
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from tests.coordinator.helpers import Cluster, make_study

FOLDER = Path(__file__).parent / "format1"
VARIABLES = Variables.build(
    [2, 2, 3, 0.1],
    [0, 0, 1, 0.001],
    [4, 4, 9, 1],
    step=[0, 0, 1, 0],
    log=[0, 0, 0, 1],
    blocks=[Block("épaisseur", 2), Block("ribs", 1), Block("gap", 1)],
)
OUTPUTS = Outputs(
    (Block("lift", 1), Block("stress", 1), Block("note", 1)),
    0,
    True,
    np.full(3, -np.inf),
    np.array([np.inf, 9, np.inf]),
    np.array([False, True, False]),
)


def wing(x):
    if x[0] > 2.3:
        raise ValueError("too thick to mesh")
    return x[0] + 2 * x[1] + x[3], x[0] + x[1] + x[2], x[3]


@pytest.mark.parametrize(("name", "rows"), [("finished.h5", 31), ("killed.h5", 44)])
def test_it_opens_whole(name, rows):
    history, summary = load(FOLDER / name), summarize(FOLDER / name)
    assert (len(history), summary.evaluations, summary.imported, summary.damage) == (rows, rows - 1, 1, ())
    assert history.variable_names == ("épaisseur[0]", "épaisseur[1]", "ribs", "gap")
    assert history.restart.tolist() == [0] * 16 + [1] * 15 + [2] * (rows - 31)
    failed = history["épaisseur[0]"] > 2.3
    assert failed.any()
    assert history.status.tolist() == failed.astype(int).tolist()
    assert set(history.reason[failed]) == {"ValueError: too thick to mesh"}
    assert history.outputs[~failed].tolist() == [list(wing(x)) for x in history.x[~failed]]
    assert set(history.worker[1:]) == {"w0", "w1", "w2", "w3"}
    assert {"imported", "start", "poll"} <= set(history.origin)
    assert (history.finished >= history.started).all()
    assert summary.best.f == history["lift"][history["stress"] <= 9].max()
    assert [restart.stop for restart in summary.restarts] == ["budget", "budget", None][: 2 + (rows > 31)]
    with Reader(FOLDER / name) as reader:
        assert sorted(row.status for row in reader.pending.values()) == [-1, -1, -1, 1, 1, 1] * (rows > 31)
        assert reader.facts.settings == {"solver": {"method": "mads"}}
        assert reader.facts.state["method"]
        for part, expected in ((reader.facts.variables, VARIABLES), (reader.facts.outputs, OUTPUTS)):
            for key in ("blocks", "lower", "upper", "start", "step", "log", "hard", "objective", "maximize"):
                np.testing.assert_equal(getattr(part, key, None), getattr(expected, key, None))


@pytest.mark.parametrize("name", ["finished.h5", "killed.h5"])
def test_its_run_goes_on(tmp_path, name):
    cache, cluster = shutil.copytree(FOLDER, tmp_path / "copy") / name, Cluster(2)
    old = load(cache)
    cluster.run(make_study(wing, variables=VARIABLES, outputs=OUTPUTS, cache=cache, budget=50))
    with h5py.File(cache) as file:
        x = file["evaluations/x"][:]
    assert x[: len(old)].tolist() == old.x.tolist()
    assert len(np.unique(x, axis=0)) == 51
    assert len(cluster.launches) == {"finished.h5": 20, "killed.h5": 4}[name]


def test_a_new_file_has_all_that_format_1_has(tmp_path):
    def listing(path):
        with h5py.File(path) as file:
            names = []
            file.visit(names.append)
            kinds = {n: getattr(file[n], "dtype", np.dtype("S1")) for n in names}
            return {(n, "text" if kind.kind == "S" else kind.str) for n, kind in kinds.items()} | {
                *file.attrs
            }

    Cluster(2).run(make_study(cache=tmp_path / "new.h5", budget=3))
    assert listing(FOLDER / "finished.h5") <= listing(tmp_path / "new.h5")

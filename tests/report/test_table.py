import csv
import io
import json
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import hpcdfo
from hpcdfo.config.warm_start import read_points
from hpcdfo.problem.blocks import Block
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from hpcdfo.text.vectors import read_vector
from tests.report.helpers import invoke, named_outputs, row, write_cache

INF, NAN = np.inf, np.nan
NAMES = [
    *("=1+1", "+x", "-x", "@x", "'x", " =x", "a;=1+1", 'say "hi", twice', "épaisseur 漢", "ID", "x # y"),
    *("status", "reason", "mass (kg)", "#1", "2nd stage", "7", "nan", "a=1"),
]


def exported(cache, **options):
    text = io.StringIO()
    hpcdfo.export(cache, text, **options)
    return text.getvalue()


def test_every_evaluation_is_a_line_with_named_columns(tmp_path):
    rows = [
        row(-9, [3, 3], [0.5, -1], imported=True, origin="imported", worker=""),
        row(0, [0, -0.1], [10.0, 1e-7]),
        row(1, [1e22, 2], [NAN, NAN], status=3, reason="too slow\n  at step 7\n", attempts=2),
    ]
    assert exported(write_cache(tmp_path / "run.h5", rows, outputs=Outputs.standard(1))).splitlines() == [
        '"x[0]","x[1]","f","c","evaluation","status","feasible","reason","origin","worker",'
        '"started","finished","restart","attempts","imported"',
        '3,3,0.5,-1,,success,1,,"imported",,1699999991.0,1699999992.0,0,1,1',
        '0,-0.1,10,1e-07,1,success,0,,"start","w0",1700000000.0,1700000001.0,0,1,0',
        '1e+22,2,,,2,timeout,0,"too slow |   at step 7","poll","w0",1700000001.0,1700000002.0,0,2,0',
    ]


def test_values_are_exact_for_pandas_and_for_a_warm_start(tmp_path):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(200, 4)) * 10.0 ** rng.integers(-300, 19, (200, 4))
    values[:3] = [[5e-324, 0.1 + 0.2, 1e16, 100], [10.05, -0.0, 2**53 + 2, 1.0e-5], [1, 1000, 1.001, 0]]
    rows = [row(i, v[:2], v[2:]) for i, v in enumerate(values)]
    variables, outputs, path = Variables.build([0, 0]), Outputs.standard(1), tmp_path / "run.csv"
    assert hpcdfo.export(write_cache(tmp_path / "run.h5", rows, variables, outputs), path) == 200
    np.testing.assert_array_equal(pd.read_csv(path, dtype=str).iloc[:, :4].map(float), values)
    (points,) = read_points(path, variables, outputs, [])
    np.testing.assert_array_equal(np.c_[points.x, points.outputs], values)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("place", ["variable", "output"])
def test_any_name_is_safe_in_a_spreadsheet_and_is_read_again(tmp_path, name, place):
    first, objective = (name, "f") if place == "variable" else ("v", name)
    variables = Variables.build([0, 0, 0], blocks=[Block(first, 1), Block("w", 2)])
    outputs = named_outputs((objective, 1, -INF, INF))
    rows = [
        row(0, [1, 2, 3], 7),
        row(1, [4, 5, 6], 1, status=1, reason=f'{name}\r\n\t"; # -1;\t@x', worker=name),
    ]
    cache, path = (
        write_cache(tmp_path / "run.h5", rows, variables, outputs, folded=False),
        tmp_path / "run.csv",
    )
    hpcdfo.export(cache, path)
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    assert len(lines) == 3
    assert len(set(next(csv.reader(lines)))) == 15
    for separator in ",;\t":
        assert not [
            c for cells in csv.reader(lines, delimiter=separator) for c in cells if re.match(r"\s*[-=+@]", c)
        ]
    (points,) = read_points(path, variables, outputs, [])
    np.testing.assert_array_equal(np.c_[points.x, points.outputs], [[1, 2, 3, 7], [4, 5, 6, NAN]])
    hpcdfo.export(cache, path, best=True)
    assert read_vector(path, "start", first, None) + read_vector(path, "start", "w", 2) == [1, 2, 3]


def test_only_names_beyond_ascii_bring_a_byte_order_mark(tmp_path):
    for name, marked in (("é", True), ("e", False)):
        cache = write_cache(tmp_path / f"{marked}.h5", [], Variables.build([0], blocks=[Block(name, 1)]))
        assert exported(cache).startswith("\ufeff") == marked


def test_the_best_is_feasible_and_within_the_bounds_wherever_it_stands(tmp_path):
    rows = [row(i, i / 100, [abs(i - 130), -1]) for i in range(300)] + [
        row(300, 9, [-5, 1]),
        row(301, 11, [-5, -1]),
    ]
    cache = write_cache(tmp_path / "run.h5", rows, outputs=Outputs.standard(1))
    (best,) = csv.DictReader(exported(cache, best=True).splitlines())
    assert (best["x"], best["f"], best["evaluation"]) == ("1.3", "0", "131")


def test_a_best_that_is_infeasible_or_missing_is_told(tmp_path):
    cache = write_cache(tmp_path / "a.h5", [row(0, 0, [1, 2])], outputs=Outputs.standard(1))
    result = invoke("export", cache, "--best")
    assert "no feasible point" in result.stderr
    assert result.stdout.splitlines()[1].startswith("0,1,2,1,success,0")
    result = invoke("export", write_cache(tmp_path / "b.h5", []), "--best", "-o", tmp_path / "best.csv")
    assert (result.exit_code, "no best point" in result.stderr) == (2, True)
    assert not (tmp_path / "best.csv").exists()


def test_a_new_run_begins_from_the_best_point_and_knows_the_exported_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text("def f(x):\n    return ((x - 0.123) ** 2).sum()\n")
    text = (
        '[blackbox]\npython = "model.py:f"\n[[variables]]\nsize = 3\nstart = {}\n[run]\nbackend = "serial"\n'
    )
    (tmp_path / "one.toml").write_text(text.format(1))
    (tmp_path / "two.toml").write_text(text.format('"best.csv"'))
    found = hpcdfo.solve("one.toml", budget=25)
    assert "Wrote 25 evaluations" in invoke("export", "one.toml", "-o", "all.csv").stderr
    assert invoke("export", "one.h5", "--best", "-o", "best.csv").exit_code == 0
    assert hpcdfo.solve("two.toml", budget=1).x.tolist() == found.x.tolist()
    warm = json.loads(
        invoke("solve", "one.toml", "--cache=w.h5", "--warm-start=all.csv", "--budget=1", "--json").stdout
    )
    assert warm["imported"] == 25
    assert warm["f"] <= found.fun


def test_a_full_disk_is_explained(tmp_path):
    result = invoke("export", write_cache(tmp_path / "run.h5", [row(0, 0, 1)]), "-o", "/dev/full")
    assert (result.exit_code, "No space left" in result.stderr) == (1, True)


def test_the_history_is_never_in_memory(tmp_path):
    cache = write_cache(tmp_path / "run.h5", [row(i, np.zeros(200), i) for i in range(1500)])
    hpcdfo.export(cache, tmp_path / "best.csv", best=True)
    tracemalloc.start()
    try:
        hpcdfo.export(cache, tmp_path / "run.csv")
        assert tracemalloc.get_traced_memory()[1] < cache.stat().st_size / 3
    finally:
        tracemalloc.stop()

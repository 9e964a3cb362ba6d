"""NOMAD itself reads the same parameters and writes the files that we take as warm starts."""

import json
import subprocess
import sys

import numpy as np
import pytest

from hpcdfo.config.document import read_config
from hpcdfo.config.study import read_study
from tests.config.helpers import write

pytestmark = pytest.mark.system

# In a process of its own, since NOMAD keeps global state. The objective pushes against every bound in turn.
NOMAD = """
import json, sys, PyNomad
sign, seen = float(sys.argv[2]), []
def blackbox(point):
    seen.append(x := [point.get_coord(i) for i in range(point.size())])
    point.setBBO(f"{sum((v - sign * 50) ** 2 for v in x)!r} {x[0] - 1000!r}".encode())
    return 1
PyNomad.optimize(blackbox, [], [], [], open(sys.argv[1]).read().splitlines())
json.dump(seen, open("seen.json", "w"))
"""
COMMON = "DIMENSION 4\nBB_OUTPUT_TYPE OBJ PB\nMAX_BB_EVAL 400\nDISPLAY_DEGREE 0\nSEED 3\n"
COMMON += "QUAD_MODEL_SEARCH no\nNM_SEARCH no\nDIRECTION_TYPE ORTHO 2N\nEVAL_QUEUE_SORT DIR_LAST_SUCCESS\n"
CASES = [
    "X0 ( 1 2 3 4 )\nLOWER_BOUND ( 0 - -3 NaN )\nUPPER_BOUND * 9",
    "x0 * 2\nlower_bound 1-2 -1\nupper_bound 3 7.5",
    "X0 (1 2 0 4)\nBB_INPUT_TYPE ( R I B R )\nGRANULARITY ( 0.25 0 0 2 )\nLOWER_BOUND * -6\nUPPER_BOUND * 6",
    "X0 ( 1 2 3 4 )\nFIXED_VARIABLE 1-2\nLOWER_BOUND * -5\nUPPER_BOUND * 5",
    "X0 ( 1 2 3 4 )\nFIXED_VARIABLE ( - 2 - 4 )\nLOWER_BOUND * -5\nUPPER_BOUND * 5",
    "X0 0 ( 1 2 3 4 )\nX0 1 * 0.5\nLOWER_BOUND * 0\nUPPER_BOUND * 5",
]


def run_nomad(folder, text, sign=1):
    pytest.importorskip("PyNomad")
    write(folder, {"nomad.txt": text, "param.txt": f"BB_EXE bb.exe\n{text}", "bb.exe": "#!/bin/sh"})
    subprocess.run([sys.executable, "-c", NOMAD, "nomad.txt", str(sign)], cwd=folder, check=True)
    return np.array(json.loads((folder / "seen.json").read_text()))


@pytest.mark.parametrize("lines", CASES)
def test_nomad_searches_the_space_that_we_read(tmp_path, lines):
    down, up = (run_nomad(tmp_path, COMMON + lines, sign) for sign in (-1, 1))
    study = read_study(read_config(tmp_path / "param.txt"))
    variables, seen = study.blackbox.variables, np.vstack([down, up])
    starts = [variables.start.tolist(), *(points.x[0].tolist() for points in study.warm_starts)]
    assert sorted(up[: len(starts)].tolist()) == sorted(starts)
    assert variables.admits(seen).all()
    assert np.maximum(seen.min(axis=0), -40) == pytest.approx(np.maximum(variables.lower, -40))
    assert np.minimum(seen.max(axis=0), 40) == pytest.approx(np.minimum(variables.upper, 40))


@pytest.mark.parametrize("name", ["cache.txt", "history.3.txt"])
def test_nomads_own_files_are_warm_starts(tmp_path, name):
    seen = run_nomad(tmp_path, f"{COMMON}{CASES[0]}\nCACHE_FILE cache.txt\nHISTORY_FILE history.txt\n")
    config = read_config(tmp_path / "param.txt", {"warm_start": tmp_path / name})
    points = read_study(config).warm_starts[0]
    assert np.unique(points.x, axis=0) == pytest.approx(np.unique(seen, axis=0), abs=1e-9)
    assert points.outputs[:, 0] == pytest.approx(((points.x - 50) ** 2).sum(axis=1))
    assert config.nomad.history == "history.3.txt"

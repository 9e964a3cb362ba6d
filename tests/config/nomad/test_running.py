"""NOMAD set-ups run as they are, and leave NOMAD's files."""

from pathlib import Path

import numpy as np
import pytest

import hpcdfo as api
from tests.config.helpers import hpcdfo, solved, write

# It reads a file in the current folder, answers on its first line, and then goes on talking.
BLACKBOX = """#!/usr/bin/awk -f
{ getline shift < "shift.txt"; printf "%.17g %.17g\\n", 1 - $1, ($1 - shift) ^ 2 + $2 ^ 2; print "1 2" }
"""
PARAMETERS = """\
DIMENSION 2
BB_EXE bb.exe
BB_OUTPUT_TYPE PB OBJ
BB_INPUT_TYPE ( R I )
X0 ( 0 3 )
LOWER_BOUND * -5
UPPER_BOUND * 5
MAX_BB_EVAL 25
SEED 4
HISTORY_FILE history.txt
SOLUTION_FILE out/solution.txt
STATS_FILE stats.txt BBE ( SOL ) MESH_SIZE %.3fOBJ
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, {"case/param.txt": PARAMETERS, "case/bb.exe": BLACKBOX, "case/shift.txt": "2\n"})
    return tmp_path


def test_its_files_cover_every_restart():
    solved("case/param.txt", "--budget", "10")
    Path("case/history.4.txt").write_text("torn by a kill")
    result = solved("case/param.txt")
    history = api.load("case/param.h5")
    assert result["feasible"] and result["f"] < 2 and len(history) == 25
    assert np.loadtxt("case/history.4.txt").tolist() == np.hstack([history.x, history.outputs]).tolist()
    assert np.loadtxt("case/out/solution.4.txt").tolist() == result["x"] + result["outputs"]
    count, _, a, b, _, mesh, f = Path("case/stats.4.txt").read_text().splitlines()[-1].split()
    assert history.x[int(count) - 1].tolist() == [float(a), int(b)] == result["x"]
    assert (mesh, f) == ("-", f"{result['f']:.3f}")


def test_the_history_of_a_killed_nomad_is_a_warm_start_and_is_kept(folder):
    earlier = "   0   3   1 13\n   2   0  -1 0\n   1.5"
    write(folder, {"case/history.4.txt": earlier})
    for _ in range(2):
        result = solved("case/param.txt", "--budget", "3", "--warm-start", "case/history.4.txt")
        assert (result["imported"], result["evaluations"], result["x"]) == (2, 3, [2, 0])
    assert Path("case/history.4.txt.old1").read_text() == earlier
    assert len(np.loadtxt("case/history.4.txt")) == 5


def test_a_blackbox_that_writes_its_answer_beside_its_input(folder):
    script = '#!/bin/sh\necho log; echo -1 7 > "$1.output"\n'
    write(folder, {"case/param.txt": PARAMETERS + "BB_REDIRECTION no\n", "case/bb.exe": script})
    assert solved("case/param.txt", "--budget", "2")["outputs"] == [-1, 7]


def test_a_converted_config_runs_the_same_search():
    hpcdfo("convert", "case/param.txt", "-o", "case/run.toml")
    assert solved("case/run.toml", "--budget", "8")["x"] == solved("case/param.txt", "--budget", "8")["x"]
    assert api.load("case/run.h5").x.tolist() == api.load("case/param.h5").x.tolist()


def test_convert_keeps_what_is_there_and_says_what_is_lacking(folder):
    write(folder, {"mine.toml": "# mine"})
    assert "exists already" in hpcdfo("convert", "case/param.txt", "-o", "mine.toml", status=2).stderr
    assert "give a NOMAD parameter file" in hpcdfo("convert", "mine.toml", status=2).stderr
    assert Path("mine.toml").read_text() == "# mine"
    Path("case/bb.exe").unlink()
    assert "will not run yet" in hpcdfo("convert", "case/param.txt").stderr

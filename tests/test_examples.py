"""The configs that ship in configs/."""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hpcdfo
from hpcdfo.config.document import read_config
from hpcdfo.config.study import read_study
from tests.config.helpers import ROOT, solved

CONFIGS = ROOT / "configs"


@pytest.mark.parametrize(("turbines", "energy"), [(36, 737_883.10), (64, 1_294_974.30)])
def test_the_wind_farms_start_with_the_published_energy(tmp_path, turbines, energy):
    config = CONFIGS / f"wind{turbines}.toml"
    result = solved(config, "--budget", "1", "--cache", tmp_path / "run.h5")
    assert result["f"] == pytest.approx(energy, abs=0.005) and result["feasible"]
    assert result["x"] == runpy.run_path(str(CONFIGS / "wind_farm.py"))["start"](turbines).tolist()
    assert len(read_study(read_config(config)).blackbox.outputs.constrained) == 2 * turbines


@pytest.mark.parametrize(("name", "size"), [("beam", 11), ("chain1000", 1000)])
def test_an_example_improves(tmp_path, name, size):
    result = solved(CONFIGS / f"{name}.toml", "--budget", "40", "--cache", tmp_path / "run.h5")
    assert (len(result["x"]), result["failed"], result["feasible"]) == (size, 0, True)
    assert result["f"] < hpcdfo.load(tmp_path / "run.h5").f[0]


@pytest.mark.system
@pytest.mark.timeout(900)
@pytest.mark.parametrize("backend", ["dask", "mpi"])
def test_the_amplifier_comes_to_meet_its_specifications(tmp_path, backend):
    for file in ("amplifier.toml", "amplifier.cir"):
        shutil.copy(CONFIGS / file, tmp_path)
    launcher = [Path(sys.executable).with_name("mpirun"), "-n", "3"] if backend == "mpi" else []
    words = [*launcher, sys.executable, "-m", "hpcdfo", "solve", "amplifier.toml", "--json", "--workers", "2"]
    ended = subprocess.run([*words, "--backend", backend], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    history = hpcdfo.load(tmp_path / "amplifier.h5")
    assert history.x.shape[1] == 20 and not history.feasible[list(history.origin).index("start")]
    _, gain, bandwidth, margin, offset = json.loads(ended.stdout)["outputs"]
    assert gain >= 80 and bandwidth >= 30 and margin >= 60 and abs(offset) <= 0.5

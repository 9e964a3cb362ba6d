import numpy as np
import pytest

from hpcdfo.backends.base import Jobqueue
from hpcdfo.config.document import read_config
from hpcdfo.config.study import read_study
from tests.config.helpers import BLACKBOX, VARIABLES, study_of, write
from tests.text.forms import however_saved

FULL = """\
[blackbox]
command = "./sim --mesh mesh.dat 'a b'"
timeout = "10m"
files = ["*.dat"]
keep = "all"
cores = 8
ranks = 4
gpus = 1

[[variables]]
name = "épaisseur"
lower = 0.5
upper = [4, 5, 6]
start = "in/start.txt"
step = 0.25
group = "roof"

[[variables]]
name = "ribs"
type = "integer"
lower = 1.5
upper = 9

[[variables]]
type = "binary"
size = 2
start = 1

[[variables]]
name = "rate"
scale = "log"
lower = 1e-4
upper = 1

[[outputs]]
name = "stress"
size = 2
lower = -250
upper = 250
hard = true

[[outputs]]
name = "yield"
goal = "maximize"

[[outputs]]
name = "steps"

[solver]
method = "mads"
budget = 1e3
seed = 7
target = 310
patience = 50

[run]
workers = 8
cache = "out/roof-{seed}.h5"
scratch = "$TMPDIR"
walltime = "1-12:00:00"
retries = 2
reproducible = true
"""
FILES = {"sim": "#!/bin/sh\n", "mesh.dat": "", "loads.dat": "", "in/start.txt": "1 2 3"}


@however_saved
def test_every_key_however_saved(tmp_path, save):
    study = study_of(tmp_path, save(FULL), FILES)
    blackbox = study.blackbox
    variables, outputs = blackbox.variables, blackbox.outputs
    assert blackbox.command == (f"{tmp_path}/sim", "--mesh", f"{tmp_path}/mesh.dat", "a b", "{input}")
    assert [path.name for path in blackbox.files] == ["loads.dat", "mesh.dat"]
    assert (blackbox.timeout, blackbox.folder, blackbox.keep) == (600, "own", ("all",))
    assert (blackbox.cores, blackbox.ranks, blackbox.gpus, blackbox.scratch) == (8, 4, 1, "$TMPDIR")
    assert variables.names == (*(f"épaisseur[{i}]" for i in range(3)), "ribs", "x[0]", "x[1]", "rate")
    assert variables.start == pytest.approx([1, 2, 3, 6, 1, 1, 0.01])
    assert variables.lower.tolist() == [0.5, 0.5, 0.5, 2, 0, 0, 1e-4]
    assert variables.upper.tolist() == [4, 5, 6, 9, 1, 1, 1]
    assert variables.step.tolist() == [0.25, 0.25, 0.25, 1, 1, 1, 0]
    assert variables.groups == ("roof",) * 3 + (None,) * 4
    f, c = outputs.split(np.array([300, 0, 7, 99]))
    assert (f, c.tolist(), outputs.hard.tolist()) == (-7, [50, -250, -550, -250], [True, True, False, False])
    assert (study.method, study.budget, study.seed, study.target, study.patience) == (
        "mads",
        1000,
        7,
        310,
        50,
    )
    assert (study.backend.workers, study.walltime, study.retries, study.reproducible) == (8, 129600, 2, True)
    assert study.cache == tmp_path / "out/roof-7.h5"


def test_defaults(tmp_path):
    study = study_of(tmp_path, BLACKBOX + VARIABLES)
    assert (study.method, study.budget, study.backend.backend) == ("auto", None, "auto")
    assert (study.cache, study.blackbox.folder) == (tmp_path / "run.h5", "shared")
    assert study.blackbox.outputs.names == ("f",) and not study.blackbox.outputs.maximize


@pytest.mark.parametrize(
    "start",
    [
        "[.5, 1500.]",
        "[5.0D-01, 1.5d3]",
        "[0,5; 1500]",
        '["0.5", "1.5D3"]',
        "[0.5,\u00a01500]",
        "[+.5, 1.5+003]",
    ],
)
def test_numbers_as_people_type_them(tmp_path, start):
    study = study_of(tmp_path, f"{BLACKBOX}[variables]\nlower = 0,25 # 1,5\nstart = {start}\n")
    assert study.blackbox.variables.start.tolist() == [0.5, 1500]
    assert study.blackbox.variables.lower.tolist() == [0.25, 0.25]


def test_paths_are_the_configs_but_those_of_options_the_callers(tmp_path, monkeypatch):
    study_of(tmp_path / "my project", FULL.replace("in/start.txt", "in\\\\start.txt"), FILES)
    monkeypatch.chdir(tmp_path)
    study = read_study(
        read_config(type(tmp_path)("my project/run.toml"), {"cache": "c{seed}.h5", "seed": "3"})
    )
    assert study.blackbox.command[0] == f"{tmp_path}/my project/sim"
    assert study.cache == tmp_path / "c3.h5"


def test_another_method_or_backend_leaves_the_files_settings_for_its_own_behind(tmp_path):
    config = BLACKBOX + VARIABLES + "[solver.options]\nanything = 1\n[run.jobqueue]\njobs = 2\n"
    study = study_of(tmp_path, config, method="mads", backend="serial")
    assert (study.options, study.backend.jobqueue) == ({}, None)


def test_dask_sections(tmp_path):
    config = BLACKBOX + VARIABLES + '[run.jobqueue]\njobs = 3\ncores = 4\nmemory = "2GB"\n'
    assert study_of(tmp_path, config).backend.jobqueue == Jobqueue("slurm", 3, {"cores": 4, "memory": "2GB"})
    for given, meant in [("tcp://127.0.0.1:1", "tcp://127.0.0.1:1"), ("s.json", f"{tmp_path}/s.json")]:
        assert (
            study_of(tmp_path, f'{BLACKBOX}{VARIABLES}[run]\nscheduler = "{given}"').backend.scheduler
            == meant
        )


def test_a_template_is_the_evaluations_own_file(tmp_path):
    config = '[blackbox]\ncommand = "cat deck.inp"\ntemplates = "deck.inp.template"\nfiles = "*.inp"\n'
    write(tmp_path, {"deck.inp": "left by a run by hand", "other.inp": ""})
    blackbox = study_of(tmp_path, config + VARIABLES, {"deck.inp.template": "{{x}}"}).blackbox
    assert blackbox.command == ("cat", "deck.inp")
    assert [path.name for path in blackbox.files] == ["other.inp"]


def test_the_most_variables_are_read(tmp_path):
    study = study_of(tmp_path, BLACKBOX + '[variables]\nstart = "x.txt"', {"x.txt": "0.5 " * 100_000})
    assert len(study.blackbox.variables) == 100_000

import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import hpcdfo as api
from tests.config.helpers import BLACKBOX, MODEL, VARIABLES, hpcdfo, solved, write

SOLVER = '[solver]\nmethod = "mads"\nbudget = 20\n'
AWK = "#!/usr/bin/awk -f\n"
CONSTRAINED = """\
[blackbox]
command = "./sim"
[[variables]]
name = "[bold]gap\\u001b[2J"
start = 1
upper = 9
[[outputs]]
name = "yield"
goal = "maximize"
[[outputs]]
name = "heat"
upper = -100
[solver]
method = "mads"
budget = 6
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, {"run.toml": BLACKBOX + VARIABLES + SOLVER, "model.py": MODEL})
    return tmp_path


def test_json_is_all_of_standard_output_and_status_agrees():
    result = solved("run.toml")
    assert (result["evaluations"], result["failed"], result["stop"], result["feasible"]) == (
        20,
        0,
        "budget",
        True,
    )
    assert result["f"] == pytest.approx(sum((x - 0.7) ** 2 for x in result["x"])) and result["f"] < 1
    assert 0 < result["utilization"] <= 1
    for name in ("run.h5", "run.toml"):
        status = json.loads(hpcdfo("status", name, "--json").stdout)
        assert all(status[key] == result[key] for key in ("f", "x", "evaluations", "stop"))


def test_options_override_the_file_and_a_larger_budget_continues():
    options = ["--cache", "other.h5", "--seed", "3", "--method", "random"]
    assert solved("run.toml", *options, "--budget", "5")["method"] == "random"
    again = solved("run.toml", *options, "--budget", "8")
    assert (again["evaluations"], again["new_evaluations"], Path("run.h5").exists()) == (8, 3, False)


def test_the_summary_gives_the_point_by_name_the_reason_and_the_next_step(folder):
    write(folder, {"run.toml": CONSTRAINED, "sim": AWK + "{ if ($1 > 1) exit 3; print $1, $1 * $1 }"})
    ended = hpcdfo("solve", "run.toml", "--backend", "serial")
    for text in (ended.stdout, hpcdfo("status", "run.h5").stdout):
        assert "the budget is spent" in text and "larger --budget" in text and "hpcdfo report run.h5" in text
        assert "[bold]gap\\x1b[2J = " in text and "\x1b" not in text
        assert re.search(r"No feasible point.*\n  heat = \S+ is above its limit of -100", text)
        assert re.search(r"\d x exit status 3", text) and re.search(r"poll +\d+ +\d+", text)
    assert re.match(
        r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d Maximizing yield: 1 variable, 1 constraint", ended.stderr
    )


def test_a_time_limit_exits_with_75(folder):
    write(folder, {"model.py": "import time\ndef simulate(x):\n    time.sleep(0.05)\n    return x[0] ** 2\n"})
    assert solved("run.toml", "--walltime", "1s", "--budget", "1000", status=75)["stop"] == "walltime"
    assert "The same command continues" in hpcdfo("status", "run.h5").stdout


def test_a_blackbox_that_always_fails_exits_with_1_and_its_error(folder):
    write(folder, {"model.py": "def simulate(x):\n    raise OSError('no licence')\n"})
    ended = hpcdfo("solve", "run.toml", "--backend", "serial", "--budget", "500", "--json", status=1)
    result = json.loads(ended.stdout)
    assert (result["stop"], result["f"]) == ("error", None) and result["evaluations"] < 100
    assert "no licence" in ended.stderr


def test_a_changed_blackbox_needs_reuse_or_fresh(folder):
    solved("run.toml", "--budget", "4")
    write(folder, {"model.py": MODEL + "# changed\n"})
    assert re.search("--reuse.*--fresh", hpcdfo("solve", "run.toml", status=2).stderr)
    assert solved("run.toml", "--budget", "6", "--reuse")["new_evaluations"] == 2
    assert solved("run.toml", "--budget", "3", "--fresh")["evaluations"] == 3
    assert sorted(len(api.load(path)) for path in folder.glob("*.h5")) == [3, 6]


def test_warm_starts_from_a_cache_and_a_table(folder):
    solved("run.toml", "--budget", "5", "--cache", "old.h5")
    write(folder, {"ideas.csv": "x[0];x[1]\n0,7;0,7\n"})
    result = solved("run.toml", "--budget", "2", "--warm-start", "old.h5", "--warm-start", "ideas.csv")
    assert (result["imported"], result["evaluations"], result["x"]) == (5, 2, [0.7, 0.7])


def test_a_surrogate_is_used_and_never_counted(folder):
    counting = "def {}(x):\n    open('{}', 'a').write('.')\n    return float(((x - 0.7) ** 2).sum())\n"
    write(folder, {"model.py": counting.format("simulate", "true") + counting.format("guess", "cheap")})
    write(folder, {"run.toml": BLACKBOX + VARIABLES + SOLVER + '[surrogate]\npython = "model.py:guess"'})
    assert solved("run.toml")["evaluations"] == len(Path("true").read_text()) == 20
    assert Path("cheap").read_text()


def test_templates_files_and_patterns_need_no_wrapper(folder):
    config = (
        '[blackbox]\ncommand = "./sim deck.inp"\ntemplates = ["deck.inp"]\nfiles = ["shift.dat"]\n'
        f"result = 'log'\n{VARIABLES}[[outputs]]\ngoal = 'minimize'\npattern = 'cost (\\S+)'\n{SOLVER}"
    )
    sim = '{ getline s < "shift.dat"; print "cost", (substr($0, 1, 8) - s)^2 + substr($0, 9)^2 > "log" }'
    write(folder, {"run.toml": config, "sim": AWK + sim, "deck.inp": "{{x:F8.4}}\n", "shift.dat": "2\n"})
    result = solved("run.toml")
    assert result["f"] == pytest.approx((result["x"][0] - 2) ** 2 + result["x"][1] ** 2, abs=1e-3)
    assert result["f"] < 2 and Path("run.kept/best/deck.inp").read_text() == "{:8.4f}{:8.4f}\n".format(
        *result["x"]
    )


def test_a_terminal_gets_a_live_display():
    ours, theirs = pty.openpty()
    words = [sys.executable, "-m", "hpcdfo", "solve", "run.toml", "--backend", "serial"]
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as job:
        os.close(theirs)
        shown = b""
        with suppress(OSError), open(ours, "rb", 0) as terminal:
            while data := terminal.read(4096):
                shown += data
        assert job.wait() == 0 and b"\x1b" not in job.stdout.read()
    assert b"\x1b[2K" in shown and re.search(rb"20 of 20 evaluations.*best f = .*busy.*0 failed", shown, re.S)


@pytest.mark.parametrize("mistake", [["--budget", "-1"], ["--bugdet", "1"]])
def test_under_mpirun_a_mistake_is_said_once(mistake):
    words = [Path(sys.executable).with_name("mpirun"), "-n", "3", sys.executable, "-m", "hpcdfo", "solve"]
    ended = subprocess.run([*words, "run.toml", *mistake], capture_output=True, text=True, timeout=120)
    assert (ended.returncode, ended.stderr.count("Error")) == (2, 1)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["slove"], "Did you mean 'solve'"),
        (["run.toml"], "hpcdfo solve run.toml"),
        (["solve", "rum.toml"], "Did you mean 'run.toml'"),
        (["status", "run.h5"], "run.h5"),
    ],
)
def test_a_slip_on_the_command_line(words, said):
    assert said in hpcdfo(*words, status=2).stderr


def test_help_lists_every_command_without_importing_the_solvers():
    code = "import sys, hpcdfo.cli; hpcdfo.cli.main(['--help'], standalone_mode=False); print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert {"solve", "check", "init", "status", "export", "report", "convert"} <= set(words)
    assert not {"hpcdfo.solvers", "scipy", "h5py", "distributed", "matplotlib", "mpi4py"} & set(words)

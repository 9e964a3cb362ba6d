"""A user's folder, with a config and a blackbox that counts its own calls, and the real command run on it.

project = Project(tmp_path, solver={"budget": 50}, body="time.sleep(0.01)")
with project.start(ranks=4) as job:  # under mpirun
    job.wait_for(lambda: len(project.calls()) >= 20)
    job.kill()
assert project.solve(ranks=4).json["evaluations"] == 50
"""

import json
import os
import signal
import subprocess
import sys
import textwrap
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import h5py
import psutil

BIN = Path(sys.executable).parent
BACKENDS = ("serial", "dask", "mpi")
PATIENCE = 120  # seconds; generous, for a loaded machine

MODEL = """\
import os
import time
from pathlib import Path

import numpy as np

HOME = Path(__file__).parent


def hold():
    (HOME / f"held-{{os.getpid()}}").touch()
    while not (HOME / "go").exists():
        time.sleep(0.02)


def simulate(x):
    with open(HOME / "calls.log", "a") as log:
        log.write(" ".join(map(repr, x.tolist())) + "\\n")
{body}
    return float(np.sum((1 + np.arange(len(x))) * (x - 0.7123) ** 2))
"""


def on(backend, workers=2):
    """The arguments of `start` and `solve` for a backend."""
    if backend == "mpi":
        return {"ranks": workers + 1}
    return {"backend": ("--backend", backend, "--workers", workers)}


def wait_for(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.01)
    return value


def toml(config):
    """Sections given as dicts, or as lists of dicts for [[blocks]]."""

    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key} = {value(inner)}" for key, inner in item.items()) + "}"
        return json.dumps(item)

    lines = []
    for name, section in config.items():
        for block in section if isinstance(section, list) else [section]:
            lines.append(f"[[{name}]]" if isinstance(section, list) else f"[{name}]")
            lines += [f"{key} = {value(item)}" for key, item in block.items()]
    return "\n".join(lines) + "\n"


@dataclass
class Ended:
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        assert self.stdout.strip(), self.stderr
        return json.loads([line for line in self.stdout.splitlines() if line.startswith("{")][-1])


class Job:
    """A command in the background. Leaving its `with` kills whatever is left of it."""

    def __init__(self, words, folder, environment=None):
        # Every process of the job inherits this mark, so the job's own can be told from any other.
        self._mark = uuid.uuid4().hex
        self._logs = [folder / f".{self._mark}.{stream}" for stream in ("out", "err")]
        environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"} | (environment or {})
        with self._logs[0].open("w") as stdout, self._logs[1].open("w") as stderr:
            self.process = subprocess.Popen(
                [str(word) for word in words],
                cwd=folder,
                env=environment | {"TEST_JOB_MARK": self._mark},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()
        for log in self._logs:
            log.unlink()

    @property
    def stderr(self):
        return self._logs[1].read_text()

    def processes(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("TEST_JOB_MARK") == self._mark:
                    found.append(process)
        return found

    def wait_for(self, condition):
        """Wait while the job runs."""

        def met():
            ended = self.process.poll() is not None
            value = condition()
            assert value or not ended, f"the job ended with {self.process.returncode}:\n{self.stderr}"
            return value

        return wait_for(met)

    def signal(self, number):
        """To the command or its launcher alone."""
        self.process.send_signal(number)

    def signal_group(self, number):
        """To its process group, as a terminal does."""
        os.killpg(self.process.pid, number)

    def signal_all(self, number):
        """To every process, as a scheduler does."""
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    def kill(self):
        self.signal_all(signal.SIGSTOP)  # so that none lives to see the others go
        wait_for(lambda: self.signal_all(signal.SIGKILL) or not self.processes(), "the job to die")
        self.process.wait()

    def wait(self, patience=PATIENCE):
        """Until it has ended and left no process behind."""
        status = self.process.wait(patience)
        wait_for(lambda: not self.processes(), "the job's last process to end")
        return Ended(status, self._logs[0].read_text(), self.stderr)


class Project:
    """`body` runs in the blackbox once the call is logged, and may return. Sections replace the defaults."""

    HELD = "hold()"  # a body that waits for `release`

    def __init__(self, folder, *, body="", size=5, **sections):
        self.folder, self.cache = folder, folder / "run.h5"
        self.config = {
            "blackbox": {"python": "model.py:simulate"},
            "variables": [{"name": "x", "size": size, "lower": -5, "upper": 5, "start": 3}],
            "solver": {"budget": 60},
            "run": {},
        } | sections
        self.config["solver"] = {"method": "mads"} | self.config["solver"]
        folder.mkdir(exist_ok=True)
        self.configure()
        self.write_model(body)

    def configure(self, **sections):
        """Tables are merged into those that there are; lists of blocks replace them."""
        for name, section in sections.items():
            self.config[name] = self.config.get(name, {}) | section if isinstance(section, dict) else section
        (self.folder / "run.toml").write_text(toml(self.config))

    def write_model(self, body=""):
        (self.folder / "model.py").write_text(
            MODEL.format(body=textwrap.indent(textwrap.dedent(body), "    "))
        )

    def start(self, *options, ranks=None, backend=(), environment=None, wrapper=()):
        """`hpcdfo solve --json` in the background, under mpirun if `ranks` is given."""
        launcher = [BIN / "mpirun", "-n", ranks] if ranks else []
        words = [*wrapper, *launcher, BIN / "hpcdfo", "solve", "run.toml", "--json", *backend, *options]
        return Job(words, self.folder, environment)

    def solve(self, *options, status=0, **how):
        with self.start(*options, **how) as job:
            ended = job.wait()
        assert ended.status == status, ended.stderr
        return ended

    def command(self, *words):
        with Job([BIN / "hpcdfo", *words], self.folder) as job:
            return job.wait()

    def release(self):
        (self.folder / "go").touch()

    def calls(self):
        """Every point that the blackbox was called at, by its own count."""
        log = self.folder / "calls.log"
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return [tuple(map(float, line.split())) for line in lines]

    def column(self, name):
        """As plain h5py reads it."""
        with h5py.File(self.cache) as file:
            return file["evaluations"][name][:]

    def points(self):
        return [tuple(x) for x in self.column("x").tolist()]

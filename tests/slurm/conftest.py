import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from tests.scenarios.project import BIN

CONTROL = Path(__file__).with_name("local-slurm.sh")
JOBSCRIPTS = Path(__file__).parents[2] / "jobscripts"


class Slurm:
    def __init__(self, folder):
        path = f"{folder}/bin:{BIN}:{os.environ['PATH']}"
        self.environment = {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": path}
        self.enter = [f"{folder}/bin/slurm-exec"]  # before a command that jobs must connect to

    def call(self, *words, cwd=None, environment=None):
        settings = os.environ | self.environment | (environment or {})
        done = subprocess.run(list(map(str, words)), cwd=cwd, env=settings, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def submit(self, folder, options, script="run.slurm", arguments=("run.toml",), environment=None):
        words = ["sbatch", "--parsable", *options.split(), JOBSCRIPTS / script, *arguments]
        return Batch(self, self.call(*words, cwd=folder, environment=environment), folder)

    def queue(self, *options):
        return self.call("squeue", "--noheader", "--format=%A", *options).split()


class Batch:
    """A submitted job, and any that it submits."""

    def __init__(self, slurm, number, folder):
        self._slurm, self.number, self._folder = slurm, number, folder

    @property
    def log(self):
        return "".join(path.read_text() for path in sorted(self._folder.glob("slurm-*.out")))

    def fact(self, name):
        return re.search(rf"\b{name}=(\S+)", self._slurm.call("scontrol", "show", "job", self.number))[1]

    def wait(self, seconds=200):
        """Until no job of its folder is queued or running. Returns its exit status."""
        deadline = time.monotonic() + seconds
        while str(self._folder) in self._slurm.call("squeue", "--noheader", "--format=%Z").splitlines():
            assert time.monotonic() < deadline, self.log
            time.sleep(0.3)
        return int(self.fact("ExitCode").partition(":")[0])


@pytest.fixture(scope="module")
def slurm():
    folder = tempfile.mkdtemp(prefix="slurm-")  # short, for the sockets in it
    os.chmod(folder, 0o755)
    environment = os.environ | {"LOCAL_SLURM_DIR": folder}
    try:
        subprocess.run([CONTROL, "start"], env=environment, check=True)
        yield Slurm(folder)
    finally:
        subprocess.run([CONTROL, "stop"], env=environment, check=True)
        shutil.rmtree(folder)

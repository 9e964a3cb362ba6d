"""The blackbox of moods.py in a folder of its own, and what became of its processes."""

import shutil
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
import psutil

from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from tests.blackbox import moods
from tests.scenarios.project import wait_for


def blackbox_of(home, size=2, **settings):
    variables = settings.pop("variables", None) or Variables.build(np.zeros(size))
    if "command" in settings:
        settings = {"folder": "own"} | settings | {"command": tuple(map(str, settings["command"]))}
    return Blackbox(variables, settings.pop("outputs", None) or Outputs.standard(), Path(home), **settings)


def alive(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


class Moody:
    def __init__(self, home):
        self.home, self._tags = home, count(1)
        shutil.copy(moods.__file__, home)

    def blackbox(self, kind="function", **settings):
        if kind == "command":
            return blackbox_of(
                self.home, command=(sys.executable, self.home / "moods.py", "{input}"), **settings
            )
        return blackbox_of(self.home, function=f"{self.home}/moods.py:simulate", **settings)

    def point(self, mood=moods.Mood.FINE):
        """With a new tag, which is also its value if it succeeds."""
        return np.array([mood, next(self._tags)], float)

    def pids(self, x):
        file = self.home / f"{x[1]:g}.pids"
        return [int(word) for word in file.read_text().split()] if file.exists() else []

    def survivors(self, x):
        return [pid for pid in self.pids(x) if alive(pid)]

    def wait_until_running(self, x):
        wait_for(
            lambda: len(self.pids(x)) >= (3 if x[0] == moods.Mood.HANGS else 1), "the evaluation to begin"
        )

    def release(self, x):
        (self.home / f"{x[1]:g}.go").touch()

"""A project whose simulator is the MPI program of summing.py."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np

from tests.scenarios.project import Project


class ParallelProject(Project):
    def __init__(self, folder, launcher, budget, **resources):
        command = [*map(str, launcher), sys.executable, "summing.py", "{input}"]
        blackbox = {"command": command, "timeout": 100} | resources
        super().__init__(folder, blackbox=blackbox, solver={"method": "mads", "budget": budget})
        shutil.copy(Path(__file__).with_name("summing.py"), folder)

    def layouts(self, ranks):
        """Who computed each evaluation, once all are seen to be right and by so many ranks."""
        x = self.column("x")
        assert not self.column("status").any()
        expected = ((1 + np.arange(x.shape[1])) * (x - 0.7123) ** 2).sum(axis=1)
        np.testing.assert_allclose(self.column("outputs")[:, 0], expected)
        found = [json.loads(line) for line in (self.folder / "layouts.log").read_text().splitlines()]
        assert [len(layout["ranks"]) for layout in found] == [ranks] * len(x)
        return found

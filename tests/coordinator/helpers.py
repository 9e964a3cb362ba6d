"""Studies that run in this process: really, or on a cluster whose time is simulated."""

import heapq
import os
import time
import traceback
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcdfo.backends.base import BackendSettings, Reply
from hpcdfo.blackbox.calling import call
from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.coordinator import Study, Watch, run
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables


def bowl(x):
    return float(np.sum((1 + np.arange(len(x))) * (x - 0.7123) ** 2))


def crashed(outcome):
    return replace(outcome, outputs=outcome.outputs * np.nan, status=Status.ERROR, reason="no licence")


class Counted:
    def __init__(self, function=bowl):
        self.function, self.calls = function, []

    def __call__(self, x):
        self.calls.append(tuple(x.tolist()))
        return self.function(x)


def make_study(function=bowl, *, variables=None, outputs=None, workers=None, **settings):
    variables = variables or Variables.build(np.full(4, 3.0), -5, 5)
    blackbox = Blackbox(variables, outputs or Outputs.standard(), Path.cwd(), function=function)
    return Study(blackbox, BackendSettings("serial", workers), **{"method": "mads", "budget": 60} | settings)


class Notes(Watch):
    def __init__(self, stop_after=None):
        self.notices, self.rows, self._stop_after = [], [], stop_after

    def notice(self, text):
        self.notices.append(text)

    def evaluated(self, row, improved):
        self.rows.append((row, improved))
        return len(self.rows) == self._stop_after

    @property
    def text(self):
        return "\n".join(self.notices)


class Cluster:
    """A backend whose evaluations end in the order of random durations, without the waiting.

    `mishap(worker, x, outcome)` may give another outcome, or None for a lost point. Failures are quick.
    """

    def __init__(self, workers, seed=0, mishap=None):
        self.names = tuple(f"w{i}" for i in range(workers))
        self.launches, self.most_busy, self.finished = [], 0, 0
        self._mishap = mishap or (lambda worker, x, outcome: outcome)
        self._rng, self._clock, self._events = np.random.default_rng(seed), 0.0, []
        self._busy = set()

    def run(self, study, watch=None):
        self._blackbox = study.blackbox
        return run(study, watch, lambda *arguments: self)

    @property
    def points(self):
        return [x for _, x in self.launches]

    def workers(self):
        return self.names

    def submit(self, worker, task, x):
        assert worker not in self._busy
        self._busy.add(worker)
        self.most_busy = max(self.most_busy, len(self._busy))
        self.launches.append((worker, tuple(x.tolist())))
        outcome = self._mishap(worker, x, call(self._blackbox.function, x, self._blackbox.outputs))
        duration = self._rng.lognormal(0, 0.5) * (1e-3 if outcome and outcome.status else 1)
        heapq.heappush(self._events, (self._clock + duration, task, Reply(task, worker, outcome)))

    def collect(self, timeout):
        if not self._events:
            time.sleep(min(timeout, 0.01))
            return []
        self._clock, _, reply = heapq.heappop(self._events)
        self._busy.remove(reply.worker)
        self.finished += 1
        return [reply]

    def cancel(self, task):
        self._events = [(t, n, replace(r, outcome=None) if n == task else r) for t, n, r in self._events]

    def close(self):
        pass


def kill_after(rows, study, cluster):
    """Run in a process that vanishes once it has recorded so many rows. Returns how many had finished."""

    class Fatal(Notes):
        def evaluated(self, row, improved):
            if super().evaluated(row, improved):
                os._exit(cluster.finished % 250)

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of other tests' threads
        child = os.fork()
    if child == 0:
        try:
            cluster.run(study, Fatal(stop_after=rows))
        except BaseException:
            traceback.print_exc()
        os._exit(255)
    finished = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert 0 <= finished < 250
    return finished

"""Drives an Optimizer as a cluster would, with results that come back in a shuffled order."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Run:
    x: list = field(default_factory=list)  # in the order that they finished
    outputs: list = field(default_factory=list)
    origins: list = field(default_factory=list)
    out: list = field(default_factory=list)  # how many trials were out when each finished


def drive(optimizer, function, *, evaluations=None, seed=0):
    """Run until it stops, or for `evaluations`. `function` returns f, or [f, c_1, ..., c_m]."""
    rng, run, out = np.random.default_rng(seed), Run(), []
    while evaluations is None or len(run.x) < evaluations:
        while len(out) < optimizer.workers and (trial := optimizer.ask()) is not None:
            out.append(trial)
        if not out:
            break
        run.out.append(len(out))
        # Mostly one of the older trials, as when durations vary around a mean.
        trial = out.pop(min(rng.integers(len(out), size=2)))
        outputs = np.atleast_1d(function(trial.x.copy()))
        optimizer.tell(trial, outputs[0], outputs[1:])
        run.x.append(trial.x)
        run.outputs.append(outputs)
        run.origins.append(trial.origin)
    return run


def bowl(x):
    """Least, at 0, away from the centre of any box in the tests."""
    return float(np.sum((x - np.linspace(0.7, 1.9, len(x))) ** 2))

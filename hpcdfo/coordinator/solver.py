"""The Optimizer of a study, with its static surrogate."""

import math
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from hpcdfo.blackbox.calling import call
from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.blackbox.supervisor import Supervisor
from hpcdfo.coordinator.study import Study
from hpcdfo.errors import InputError
from hpcdfo.solvers.optimizer import Optimizer


class Surrogate:
    """Evaluated beside the coordinator when the solver wants it. Nothing of it is counted or recorded."""

    def __init__(self, blackbox: Blackbox, stack: ExitStack, notice: Callable[[str], None]) -> None:
        self._blackbox, self._notice, self._warned = blackbox, notice, False
        try:
            self._supervisor = None if blackbox.plain else stack.enter_context(Supervisor(blackbox))
        except InputError as error:
            raise InputError(f"surrogate: {error}") from None

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        function, outputs = self._blackbox.function, self._blackbox.outputs
        if self._supervisor:
            outcome = self._supervisor.evaluate(x)
        else:
            assert callable(function)
            outcome = call(function, x, outputs)
        if outcome and not outcome.status:
            f, c = outputs.split(outcome.outputs)
            return float(f), c
        if outcome and not self._warned:
            self._warned = True
            self._notice(f"The surrogate failed at a point; later failures are not shown. {outcome.reason}")
        return math.nan, np.full(len(outputs.constrained), np.nan)


def make_optimizer(
    study: Study, workers: int, surrogate: Callable[[np.ndarray], tuple[float, np.ndarray]] | None
) -> Optimizer:
    variables, outputs = study.blackbox.variables, study.blackbox.outputs
    return Optimizer(
        variables.start,
        variables.lower,
        variables.upper,
        constraints=len(outputs.constrained),
        method=study.method,
        workers=workers,
        budget=study.budget,
        seed=study.seed,
        options=study.options,
        step=variables.step,
        log=variables.log,
        groups=variables.groups,
        hard=outputs.hard[outputs.constrained],
        target=None if study.target is None else outputs.sign * study.target,
        patience=study.patience,
        surrogate=surrogate,
    )

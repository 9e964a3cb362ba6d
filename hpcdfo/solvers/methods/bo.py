"""Bayesian optimization in all the variables, inside a trust region (TuRBO: Eriksson et al., 2019)."""

from typing import Any

from hpcdfo.solvers.archive import digest
from hpcdfo.solvers.bayes.embeddings import Whole
from hpcdfo.solvers.bayes.options import BayesOptions
from hpcdfo.solvers.bayes.search import Stages
from hpcdfo.solvers.bayes.stage import Stage
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.point import Point


class _Restarts(Stages):
    """A region that has collapsed is followed by a fresh start, if the budget can pay for another."""

    def __init__(self, context: Context, options: BayesOptions) -> None:
        super().__init__(context, options)
        self._began = 0  # how many successes belong to earlier starts
        self._late: set[bytes] = set()  # their last points, which would draw a fresh start back to them

    def begin(self, previous: Stage | None) -> Stage:
        context, stored, kernel = self.context, self.context.archive.stored, None
        if previous and self.options.trust_region and context.remaining >= stored - self._began:
            self._began, self._late = stored + len(context.running), set(context.running)
        elif previous:
            self._began, kernel = 0, previous.evidence.kernel
        known = self.with_best()
        if self._began:
            known = known[max(len(known) - (stored - self._began), 1) :]
        return Stage(context, self.options, Whole(context.space), self.region(context.n), known, kernel)

    def observe(self, point: Point) -> None:
        if self._late and digest(point.u) in self._late:
            self.known.append(point)
        else:
            super().observe(point)

    def save(self) -> dict[str, Any]:
        return super().save() | {"began": self._began}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        self._began = saved["began"]


METHOD = Method("Bayesian optimization of all the variables, in a trust region", BayesOptions, _Restarts)

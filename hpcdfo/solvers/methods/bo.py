"""Bayesian optimization in all the variables, inside a trust region (TuRBO: Eriksson et al., 2019)."""

from typing import Any

from hpcdfo.solvers.bayes.embeddings import Whole
from hpcdfo.solvers.bayes.options import BayesOptions
from hpcdfo.solvers.bayes.search import Stages
from hpcdfo.solvers.bayes.stage import Stage
from hpcdfo.solvers.methods import Method


class _Restarts(Stages):
    """A region that has collapsed is followed by a fresh start, if the budget can pay for another."""

    _began = 0  # how many successes there had been at the last fresh start

    def begin(self, previous: Stage | None) -> Stage:
        context = self.context
        since = context.archive.stored - self._began
        kernel = previous.evidence.kernel if previous else None
        if previous and context.remaining >= since:
            self._began, since, kernel = context.archive.stored, 0, None
        fresh_start = self._began and context.remaining >= since
        known = list(self.known)[max(len(self.known) - since, 0) :] if fresh_start else self.with_best()
        return Stage(context, self.options, Whole(context.space), self.region(context.n), known, kernel)

    def save(self) -> dict[str, Any]:
        return super().save() | {"began": self._began}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        self._began = saved["began"]


METHOD = Method("Bayesian optimization of all the variables, in a trust region", BayesOptions, _Restarts)

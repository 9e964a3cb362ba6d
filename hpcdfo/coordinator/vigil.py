"""Ends a run whose blackbox only fails, before it has burnt the budget."""

from hpcdfo.blackbox.spec import Outcome
from hpcdfo.errors import RunError
from hpcdfo.problem.evaluation import Status

_WITHOUT_SUCCESS = 24
_AFTER_SUCCESS = 200
# A blackbox that answers NaN does run, so the search gets longer to find where it is defined.
_UNCOMPUTED_WEIGHT = 0.25


class Vigil:
    def __init__(self, variables: int, successes: int, failures: int) -> None:
        self._variables, self._successes, self._failures = variables, successes, failures
        self._streak, self._weight = 0, 0.0
        self._reason = ""  # of the streak's first failure

    def succeeded(self) -> None:
        self._successes += 1
        self._failures += self._streak
        self._streak, self._weight = 0, 0.0

    def failed(self, outcome: Outcome) -> None:
        if not self._streak:
            self._reason = outcome.reason
        self._streak += 1
        if outcome.status != Status.UNCOMPUTED:
            self._weight += 1
        elif not self._successes:
            self._weight += _UNCOMPUTED_WEIGHT

    def check(self, workers: int, *, undecided: bool) -> None:
        """`undecided`: an evaluation still runs on a worker that has not failed."""
        if undecided or self._weight < _WITHOUT_SUCCESS:
            return
        self.check_end(finished=self._streak >= workers)
        if not self._successes:
            return
        # Longer than a whole poll, and than bad luck could make it at the rate of success so far.
        unlucky = 20 * (1 + self._failures / self._successes)
        if self._weight >= max(_AFTER_SUCCESS, 4 * self._variables, 4 * workers, unlucky):
            raise RunError(
                f"the last {self._streak} evaluations all failed, so the blackbox seems to have broken. Mend "
                f"it, and the same command continues. The first of them: {self._reason}"
            )

    def check_end(self, *, finished: bool) -> None:
        if finished and self._streak and not self._successes:
            raise RunError(
                f"the blackbox failed at all {self._streak} points tried. Mend it or move the start, and the "
                f"same command begins again. The first failure: {self._reason}"
            )

"""The steps of `auto`, and the shares that they may claim before they have gained anything."""

from hpcdfo.solvers.auto.crossing import Crossing
from hpcdfo.solvers.auto.global_search import GlobalSearch
from hpcdfo.solvers.auto.guard import GuardPoll
from hpcdfo.solvers.auto.merge import Merge
from hpcdfo.solvers.auto.portfolio import Member
from hpcdfo.solvers.auto.quasi_newton import QuasiNewton
from hpcdfo.solvers.auto.simplex_search import SimplexSearch
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.searches.dense import DenseSteps
from hpcdfo.solvers.searches.trust_region import TrustRegion

_TIGHT = 30  # evaluations per variable
_FEW = 20  # variables, for which a full quadratic model is soon built and cheap to fit
_FOR_SMOOTH, _FOR_RUGGED, _FOR_KINKS = 0.6, 0.75, 0.6  # the largest claims
_EXPLORING = 0.45  # of the budget, or of 100 evaluations per variable if that is less


class _Claims:
    """Some steps pay only after many evaluations. Each gets them on the kind of objective that it is for."""

    def __init__(
        self, context: Context, newton: QuasiNewton, merge: Merge, search: GlobalSearch, rival: Member | None
    ) -> None:
        self._context, self._newton, self._merge, self._search = context, newton, merge, search
        self._few = context.n <= _FEW
        self._rival = rival  # to which the quasi-Newton step gives way

    def quasi_newton(self) -> float:
        """On a smooth objective. With few variables, the trust region follows constraints better."""
        most = _FOR_SMOOTH / 4 if self._few and self._context.constraints else _FOR_SMOOTH
        if self._rival is not None:
            # If few directions matter, dense steps get there before a tight budget pays for the gradients.
            most *= min(max(2 - self._rival.score, 0), 1)
        return most * (1 - self._newton.struggle) * (1 - self._search.ruggedness * self._search.viability)

    def evolution(self) -> float:
        """On a rugged objective, or where the quasi-Newton step is stuck, unless merged moves will do."""
        need = max(_FOR_RUGGED * self._search.ruggedness, _FOR_KINKS * self._newton.struggle)
        return need * self._evolves() * (1 - self._search.ruggedness * self._merge.separability)

    def merge(self) -> float:
        """On a rugged objective whose variables hardly interact, and wherever evolution cannot search."""
        rugged = self._search.ruggedness * (1 if self.exploring() else self._merge.separability)
        return max(_FOR_RUGGED * rugged, 0.5 * self._newton.struggle * (1 - self._evolves()))

    def crossing(self) -> float:
        """Where the quasi-Newton step is stuck."""
        return _FOR_KINKS * self._newton.struggle

    def exploring(self) -> bool:
        """Among many constraints, long jumps are the only global search. From a polished point, they fail."""
        context, search = self._context, self._search
        early = context.evaluations < _EXPLORING * min(context.budget, 100 * context.n)
        return early and not self._few and search.ruggedness > 0.7 and search.viability < 0.5

    def _evolves(self) -> float:
        """From 0 to 1: whether the evolution strategy has the budget and the room that it needs."""
        context = self._context
        return self._search.viability * min(0.3 if self._few else 1, context.budget / (20 * context.n))


def members(context: Context) -> dict[str, Member]:
    n, few, constrained = context.n, context.n <= _FEW, context.constraints > 0
    newton, merge, search = QuasiNewton(context), Merge(context), GlobalSearch(context)
    short = min(max(10, n / 2), 50)
    tight = not few and context.budget < _TIGHT * n
    dense = Member(DenseSteps(context), cycle=short, floor=0.02, favour=1 if tight else 0.6)
    claims = _Claims(context, newton, merge, search, dense if tight else None)
    team = {
        "quasi-newton": Member(
            newton,
            cycle=2 * n + 5,
            floor=0.25 if few and not constrained else 0.05,
            favour=1.5,
            claim=claims.quasi_newton,
            base=lambda: newton.base,
            paused=claims.exploring,
        ),
        "merge": Member(
            merge,
            cycle=max(10, n),
            floor=0.15 if few and constrained else 0.05,
            claim=claims.merge,
            base=lambda: merge.base,
        ),
        "dense": dense,
        "evolution": Member(search, cycle=short, floor=0.08, claim=claims.evolution),
        "poll": Member(GuardPoll(context), cycle=short, floor=0.03 if few else 0.02, favour=0.5),
    }
    if few:
        floor = 0.2 if constrained else 0.08
        team["trust-region"] = Member(TrustRegion(context), cycle=2 * n + 5, floor=floor, favour=1.5)
    if few and constrained:
        simplex = SimplexSearch(context)
        team["nelder-mead"] = Member(simplex, cycle=3 * n + 5, floor=0.04, base=lambda: simplex.base)
    if context.violation.hard.any():
        team["crossing"] = Member(Crossing(context), cycle=short, floor=0.2, claim=claims.crossing)
    return team

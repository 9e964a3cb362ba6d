"""The steps of `auto`, and the shares that they may claim before they have gained anything."""

from dataclasses import dataclass

from hpcdfo.solvers.auto.global_search import GlobalSearch
from hpcdfo.solvers.auto.guard import GuardPoll
from hpcdfo.solvers.auto.merge import Merge
from hpcdfo.solvers.auto.portfolio import Member
from hpcdfo.solvers.auto.quasi_newton import QuasiNewton
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.searches.dense import DenseSteps
from hpcdfo.solvers.searches.nelder_mead import NelderMeadSearch
from hpcdfo.solvers.searches.trust_region import TrustRegion

_FEW = 20  # variables, for which a full quadratic model is soon built and cheap to fit
_QF, _MF, _DF, _EF, _PF = 0.05, 0.05, 0.02, 0.08, 0.02
_QV, _MV, _DV, _EV, _PV = 1.5, 1, 0.6, 1, 0.5
_SEP, _QC, _EC, _STR = 0.75, 0.6, 0.75, 0.6
_TF, _TV, _NF, _NV, _PFS = 0.25, 2, 0.1, 1, 0.05
_SMALL = 0.3
_EXTRA = ""


@dataclass(frozen=True)
class _Claims:
    """Three steps pay only after many evaluations. Each gets them on the kind of objective that it is for."""

    newton: QuasiNewton
    merge: Merge
    search: GlobalSearch
    scale: float

    def smooth(self) -> float:
        return (
            self.scale
            * _QC
            * (1 - self.newton.struggle)
            * (1 - self.search.ruggedness * self.search.viability)
        )

    def rugged_and_separable(self) -> float:
        return _SEP * self.search.ruggedness * self.merge.separability

    def rugged_or_kinked(self) -> float:
        need = max(_EC * self.search.ruggedness, _STR * self.newton.struggle)
        return (
            self.scale * need * self.search.viability * (1 - self.search.ruggedness * self.merge.separability)
        )


def members(context: Context) -> dict[str, Member]:
    n, few = context.n, context.n <= _FEW
    newton, merge, search, poll = (
        QuasiNewton(context),
        Merge(context),
        GlobalSearch(context),
        GuardPoll(context),
    )
    claims = _Claims(newton, merge, search, _SMALL if few else 1)
    short = max(10, n / 2)
    team = {
        "quasi-newton": Member(newton, 2 * n + 5, _QF, _QV, claims.smooth, lambda: newton.base),
        "merge": Member(merge, max(10, n), _MF, _MV, claims.rugged_and_separable, lambda: merge.base),
        "dense": Member(DenseSteps(context), short, _DF, _DV),
        "evolution": Member(search, short, _EF, _EV, claims.rugged_or_kinked),
        "poll": Member(poll, short, _PFS if few else _PF, _PV),
    }
    if few:
        team["trust-region"] = Member(TrustRegion(context), 2 * n + 5, _TF, _TV)
        team["nelder-mead"] = Member(NelderMeadSearch(poll), 3 * n + 5, _NF, _NV)
    return team

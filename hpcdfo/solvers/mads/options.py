"""The settings of MADS, which its variants extend."""

from typing import Literal

from pydantic import Field

from hpcdfo.solvers.direct.options import PollOptions


class MadsOptions(PollOptions):
    directions: Literal["2n", "n+1"] = "2n"
    """The poll: n orthogonal directions and their opposites, or one of each pair and minus their sum."""
    anisotropic: bool = True
    """After a success, enlarge the frame only for the variables that moved."""
    speculative: bool = True
    """After a success, try the same move further, and from the newest best point."""
    latin_start: int = Field(0, ge=0, le=100_000)
    """Points of a Latin hypercube over the bounds, at the start."""
    latin_search: int = Field(0, ge=0, le=100_000)
    """Points of a Latin hypercube around the incumbent, after each poll that fails."""

"""The settings that every polling method has."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hpcdfo.settings import Settings

Order = Literal["auto", "lexicographic", "random", "last-success", "model", "distance", "surrogate"]


class PollOptions(Settings):
    frame_size: float = Field(0.1, gt=0, le=1e6)
    """The first step, as a share of each variable's range."""
    min_frame_size: float = Field(1e-10, ge=1e-13, le=1)
    """The run has converged when a poll fails with every step at this share of its variable's range."""
    opportunistic: bool = True
    """Stop a poll once it has succeeded. If false, every poll is evaluated in full."""
    poll_successes: int = Field(1, ge=1)
    """Stop a poll only at this many successes."""
    poll_evaluations: int = Field(0, ge=0)
    """Stop a poll only when this many of its points are back."""
    poll_decrease: float = Field(0, ge=0)
    """Stop a poll only for a gain of this many times the usual difference in f between the latest points."""
    poll_order: Order = "auto"
    """Which points of a poll go first: by their coordinates, at random, nearest in angle to the last success,
    best on quadratic models, farthest from the evaluated points, or best on the static surrogate.
    "auto" is the surrogate if there is one, else the model up to 20 variables, else the last success."""

    @model_validator(mode="after")
    def _refuse_idle_rules(self) -> Self:
        if not self.opportunistic and (
            self.poll_successes > 1 or self.poll_evaluations or self.poll_decrease
        ):
            raise ValueError(
                "poll_successes, poll_evaluations and poll_decrease say when a poll stops early, "
                "but opportunistic is false; set it to true, or leave them out"
            )
        return self


class PatternOptions(PollOptions):
    directions: Literal["2n", "n+1"] | list[list[float]] = "2n"
    """The axes and their opposites, the axes and minus their sum, or a positive spanning set of your own:
    a list of directions, each with one share of its range for every variable."""
    expansion: float = Field(2, ge=1, le=100)
    """Multiplies the step after a success."""
    contraction: float = Field(0.5, gt=0, le=0.99)
    """Multiplies the step after a failure."""

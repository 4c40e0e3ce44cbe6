"""Ways to regenerate the waiting-time chain away from zero.

Four are Crane and Iglehart's (1974, section 7) approximations; splitting is exact.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simrun.core.arrays import Floats
from simrun.core.config import AnyCase, Config, PositiveTime, Time
from simrun.intervals.estimate import Estimate
from simrun.intervals.outcome import Outcome
from simrun.measures.linear import Linear
from simrun.modeling.model import Model
from simrun.modeling.protocols import RandomWalk

MethodName = Literal[
    "partial_discretization", "stochastic_bounds", "complete_discretization", "approximate_times", "splitting"
]


class ChainMethod(Config):
    """A way to regenerate the waits near a level."""

    type: Annotated[MethodName, AnyCase] = Field(description="Which method.")
    level: Time = Field(description="The wait r at which to regenerate.")
    tolerance: PositiveTime = Field(description="ε: the band is r − ε to r + ε; or the grid's step.")

    def models(self, chain: RandomWalk) -> list[Model]:
        """The chain, or the two bounding chains, to run."""
        low, high = max(self.level - self.tolerance, 0.0), self.level + self.tolerance
        if self.type == "complete_discretization":
            return [chain.changed(low=self.level, grid=self.tolerance)]
        targets: dict[str, list] = {"partial_discretization": [self.level], "stochastic_bounds": [low, high]}
        split = self.type == "splitting"
        return [
            chain.changed(low=low, high=high, target=target, split=split) for target in targets.get(self.type, [None])
        ]

    def combine(self, outcomes: list[Outcome]) -> Outcome:
        """One outcome from those of its chains."""
        outcome = outcomes[0]
        if len(outcomes) == 2:
            pairs = zip(outcomes[0].estimates, outcomes[1].estimates, strict=True)
            outcome = replace(
                outcome, estimates=[_Bracket.between(*pair) for pair in pairs], steps=sum(one.steps for one in outcomes)
            )
        words = self.type.replace("_", " ")
        if self.type == "splitting":
            return replace(outcome, method=f"{outcome.method}, by {words}")
        for estimate in outcome.estimates:
            estimate.warn("approximate")
        return replace(outcome, method=f"approximate, by {words}: {outcome.method}")


@dataclass
class _Bracket(Estimate):
    """From the lower end for the lower chain to the upper end for the upper one; each errs with half the chance."""

    parts: tuple[Estimate, ...] = ()

    @classmethod
    def between(cls, low: Estimate, high: Estimate) -> "_Bracket":
        middle = Linear((low.value + high.value) / 2)
        error = np.maximum(low.std_error, high.std_error)
        return cls(
            middle,
            error,
            low.df,
            low.independent,
            warnings=low.warnings | high.warnings,
            advice=low.advice | high.advice,
            parts=(low, high),
        )

    def bounds(self, confidence: float) -> tuple[Floats, Floats]:
        lowers, uppers = zip(*(part.bounds(confidence) for part in self.parts), strict=True)
        return np.min(lowers, axis=0), np.max(uppers, axis=0)

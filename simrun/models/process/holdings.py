"""Following every way through an entity's steps, to find what cannot be reached or cannot be released."""

from simrun.core.errors import KeyPath, Problem
from simrun.engine.steps.base import Step, Steps, walk_steps
from simrun.engine.steps.description import EntityType
from simrun.engine.steps.holdings import NOTHING_HELD, UNREACHABLE, Holdings, merged


def flow_problems(entity: EntityType) -> list[Problem]:
    """The faults that show on the ways through a kind's steps, all of whose jumps must be sound.

    The steps are gone through again until neither the jumps nor a `forever` list's return bring anything new. That
    comes soon, since an amount that grows is at once taken to be unbounded.
    """
    at_the_top = NOTHING_HELD
    jumps: dict[str, Holdings] = {}
    while True:
        flow = _Flow(dict(jumps))
        at_the_end = flow.through(entity.steps, at_the_top)
        next_top = at_the_top.widened(at_the_end) if entity.forever else at_the_top
        if flow.jumps == jumps and next_top == at_the_top:
            return flow.problems
        jumps = flow.jumps
        at_the_top = next_top


class _Flow:
    """One pass through the steps. It is the `HoldingsFlow` that steps see, which describes its methods."""

    def __init__(self, jumps: dict[str, Holdings]) -> None:
        self.jumps = jumps
        """For the name of each step that a goto has led to, the holdings of those who come that way."""
        self.problems: list[Problem] = []

    def through(self, steps: Steps, held: Holdings) -> Holdings:
        # Of a run of steps that cannot be reached, only the first is reported.
        last_was_reached = False
        for step in steps:
            if step.name in self.jumps:
                held = merged([held, self.jumps[step.name]])
            is_reached = held.is_reachable or self._is_jumped_into((step,))
            if is_reached:
                held = self._past(step, held)
            elif last_was_reached:
                self.report("cannot be reached: all who come this far have left or gone elsewhere", step.path)
            last_was_reached = is_reached
        return held

    def _is_jumped_into(self, steps: Steps) -> bool:
        return any(step.name in self.jumps for step in walk_steps(steps))

    def _past(self, step: Step, held: Holdings) -> Holdings:
        """The holdings after a step, of both those who are served and those who give up."""
        if_served = UNREACHABLE
        if held.is_reachable or any(self._is_jumped_into(body.steps) for body in step.bodies):
            if_served = step.holdings_after(held, self)
        if step.otherwise is None:
            return if_served
        return merged([if_served, self.through(step.otherwise, held)])

    def through_loop(self, steps: Steps, held: Holdings) -> Holdings:
        problems_before = len(self.problems)
        while True:
            wider = held.widened(self.through(steps, held))
            if wider == held:
                return held
            held = wider
            # What seemed a fault on this turn may be none on a later one.
            del self.problems[problems_before:]

    def jump(self, name: str, held: Holdings) -> None:
        self.jumps[name] = self.jumps.get(name, UNREACHABLE).widened(held)

    def report(self, message: str, path: KeyPath) -> None:
        self.problems.append(Problem(message, path))

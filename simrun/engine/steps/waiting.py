"""What the steps that wait share: a priority, the reasons to give up, and the steps for one who does."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self, TypedDict

from simrun.core.errors import InputError, KeyPath
from simrun.engine.steps.base import Step, Steps, step_fields
from simrun.engine.steps.emitting import StepEmitter
from simrun.engine.steps.reading import SpecEntry
from simrun.engine.steps.values import Role, StepValue, Value
from simrun.expressions.syntax import Node, Number

WAIT_KEYS = ("priority", "patience", "give_up_when", "else")


class WaitOperands(TypedDict):
    """The rules of a wait, as operands of a `WaitingOp`."""

    priority: int
    patience: int
    watch: int


@dataclass(frozen=True, eq=False)
class WaitRules:
    """How an entity waits at a step. A key that is added here is one that every waiting step has."""

    priority: Value | None
    patience: Value | None
    give_up_when: Node | None
    otherwise: Steps | None
    """The steps under `else`."""

    @classmethod
    def read(cls, entry: SpecEntry[Step]) -> Self:
        """Read the rules from the keys of a step."""
        priority = entry.at("priority")
        patience = entry.at("patience")
        give_up_when = entry.at("give_up_when")
        otherwise = entry.at("else")
        can_give_up = patience.is_given or give_up_when.is_given
        rules = cls(
            priority=priority.value() if priority.is_given else None,
            patience=patience.time() if patience.is_given else None,
            give_up_when=give_up_when.awaited_condition() if give_up_when.is_given else None,
            otherwise=otherwise.steps() if otherwise.is_given and can_give_up else None,
        )
        if otherwise.is_given and not can_give_up:
            raise InputError("cannot be reached: nobody gives up without a patience or give_up_when", "else")
        return rules

    @property
    def priorities_vary(self) -> bool:
        """Whether those who wait at the step may differ in priority."""
        return self.priority is not None and not isinstance(self.priority, Number)

    def values(self, path: KeyPath) -> Iterator[StepValue]:
        """Yield the values that are given, for the step at this path."""
        if self.priority is not None:
            yield StepValue((*path, "priority"), self.priority, Role.PRIORITY)
        if self.patience is not None:
            yield StepValue((*path, "patience"), self.patience, Role.PATIENCE)
        if self.give_up_when is not None:
            yield StepValue((*path, "give_up_when"), self.give_up_when, Role.CONDITION)

    def emit(self, code: StepEmitter[Step]) -> WaitOperands:
        """Emit whatever works the rules out, and give the operands for the instruction that waits."""
        return WaitOperands(
            priority=code.value(self.priority, "priority"),
            patience=code.value(self.patience, "patience"),
            watch=0 if self.give_up_when is None else code.watch(self.give_up_when, gives_up=True),
        )


@step_fields
class WaitingStep(Step):
    """A step at which an entity may have to wait, and may give up. Its `emit` must call `end_wait`."""

    optional_keys: ClassVar[tuple[str, ...]] = WAIT_KEYS

    rules: WaitRules

    @property
    def waits_once(self) -> bool:
        """Whether a visit has one wait. If it has several in turn, its record holds their total."""
        return True

    def values(self) -> list[StepValue]:
        return [*self.own_values(), *self.rules.values(self.path)]

    @property
    def may_give_up(self) -> bool:
        return self.rules.patience is not None or self.rules.give_up_when is not None

    @property
    def otherwise(self) -> Steps | None:
        return self.rules.otherwise

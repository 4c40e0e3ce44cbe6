"""Every type of step, by its verb."""

from simrun.engine.steps.base import Step
from simrun.engine.steps.verbs.assignment import SetStep
from simrun.engine.steps.verbs.batch import BatchStep
from simrun.engine.steps.verbs.branches import ByStep, ChanceStep, IfStep
from simrun.engine.steps.verbs.delay import DelayStep
from simrun.engine.steps.verbs.holds import HoldStep, ReleaseStep, SeizeStep
from simrun.engine.steps.verbs.jumps import GotoStep, LeaveStep
from simrun.engine.steps.verbs.loops import RepeatStep, WhileStep
from simrun.engine.steps.verbs.start import StartStep
from simrun.engine.steps.verbs.stocks import PutStep, TakeStep
from simrun.engine.steps.verbs.together import TogetherStep
from simrun.engine.steps.verbs.until import UntilStep
from simrun.engine.steps.verbs.use import UseStep

# Messages list the steps in this order.
_STEP_TYPES: tuple[type[Step], ...] = (
    DelayStep,
    SeizeStep,
    ReleaseStep,
    SetStep,
    GotoStep,
    TogetherStep,
    TakeStep,
    PutStep,
    UntilStep,
    HoldStep,
    WhileStep,
    RepeatStep,
    IfStep,
    ChanceStep,
    UseStep,
    ByStep,
    BatchStep,
    StartStep,
    LeaveStep,
)
STEP_TYPES = {step_type.verb: step_type for step_type in _STEP_TYPES}

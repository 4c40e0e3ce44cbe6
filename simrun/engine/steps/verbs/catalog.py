"""Every type of step, by its verb. They are found in this package's modules, so a new one is listed nowhere."""

import inspect
import pkgutil
from importlib import import_module

from simrun.engine.steps import verbs
from simrun.engine.steps.base import Step


def _step_types() -> dict[str, type[Step]]:
    by_verb = {}
    for module_info in pkgutil.iter_modules(verbs.__path__, prefix=f"{verbs.__name__}."):
        module = import_module(module_info.name)
        for _, member in inspect.getmembers(module, inspect.isclass):
            if issubclass(member, Step) and hasattr(member, "verb"):  # A base class has no verb.
                by_verb[member.verb] = member
    return dict(sorted(by_verb.items()))


STEP_TYPES = _step_types()

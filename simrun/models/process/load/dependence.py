"""Finding where the work of a process is a product of draws that depend on one another.

The count of work takes different draws to be independent, and a `daily` attribute at its value on a typical day. That
is right for a sum, but not for a product, nor where one draw decides how often another is made.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations, product
from typing import NamedTuple

from simrun.engine.steps.description import Description
from simrun.engine.steps.values import Cases, Role, Scaled, Value, distributions_in
from simrun.expressions.syntax import Call, Name
from simrun.inputs.distributions.base import Distribution
from simrun.loads.dependence import dependence_doubt, doubt_of_batches, shared_source
from simrun.loads.periods import is_daily
from simrun.models.process.load.cases import ROLES_THAT_STEER
from simrun.models.process.load.rates import arrival_streams

_LINEAR_FUNCTIONS = ("+", "-", "neg")


class _Draw(NamedTuple):
    """A draw with randomness that others may share. `place` tells it from those others."""

    source: str
    place: str
    is_daily: bool

    def is_tied_to(self, other: "_Draw") -> bool:
        """Whether the count of work would miss their dependence. It keeps one draw the same, but not its day."""
        return self.source == other.source and (self.is_daily or self.place != other.place)


class _Reading(NamedTuple):
    """The draws that a value rests on, and whether its mean is lost by taking them to be independent."""

    draws: frozenset[_Draw] = frozenset()
    is_entangled: bool = False


class _StepDraws(NamedTuple):
    """The draws in one value of a step."""

    label: str
    steers: bool
    draws: frozenset[_Draw]


def doubt_of_dependence(process: Description) -> str:
    """Why the counted work may be too high or too low; empty if no dependent draws are multiplied."""
    inputs = [distribution for _, distribution in process.distributions()]
    if not any(is_daily(distribution) or shared_source(distribution) for distribution in inputs):
        return ""
    attributes = {kind: _read_attributes(kind, entity.attributes) for kind, entity in process.entities.items()}
    all_draws = []
    for number, (kind, step) in enumerate(process.steps()):
        for path, value, role in step.values():
            if role is not Role.DURATION and role not in ROLES_THAT_STEER:
                continue
            reading = _read(value, f"step {number} {path}", attributes[kind])
            if reading.is_entangled:
                return dependence_doubt(step.label)
            if reading.draws:
                all_draws.append(_StepDraws(step.label, role in ROLES_THAT_STEER, reading.draws))
    for first, second in combinations(all_draws, 2):
        if (first.steers or second.steers) and _are_tied(first.draws, second.draws):
            return dependence_doubt(second.label)
    of_entities = [distribution for _, value in process.values() for distribution in distributions_in(value)]
    return doubt_of_batches(arrival_streams(process).values(), of_entities)


def _read_attributes(kind: str, values: Mapping[str, Value]) -> dict[str, _Reading]:
    """Each attribute may read those before it."""
    readings: dict[str, _Reading] = {}
    for name, value in values.items():
        readings[name] = _read(value, f"{kind}.{name}", readings)
    return readings


def _read(value: Value, place: str, attributes: Mapping[str, _Reading]) -> _Reading:
    if isinstance(value, Distribution):
        source = shared_source(value)
        if source is None and not is_daily(value):
            return _Reading()
        return _Reading(frozenset([_Draw(source or place, place, is_daily(value))]))
    if isinstance(value, Name):
        return attributes.get(value.text.partition(".")[0], _Reading())
    if isinstance(value, Scaled):
        return _multiplied([_read(factor, place, attributes) for factor in (value.distribution, value.factor)])
    if isinstance(value, Cases):
        cases = _added([_read(case, place, attributes) for case in value.values])
        return _multiplied([_read(value.by, place, attributes), cases])
    if isinstance(value, Call):
        return _applied(value.function, [_read(argument, place, attributes) for argument in value.arguments])
    return _Reading()


def _applied(function: str, arguments: Sequence[_Reading]) -> _Reading:
    """Any function that is not linear counts as a product. It also feels the spread of the days, as a divisor does."""
    if function in _LINEAR_FUNCTIONS:
        return _added(arguments)
    whole = _multiplied(arguments)
    if function == "*":
        return whole
    curved = arguments[1:] if function == "/" else arguments
    feels_the_days = any(draw.is_daily for argument in curved for draw in argument.draws)
    return _Reading(whole.draws, whole.is_entangled or feels_the_days)


def _added(terms: Sequence[_Reading]) -> _Reading:
    draws = frozenset(draw for term in terms for draw in term.draws)
    return _Reading(draws, any(term.is_entangled for term in terms))


def _multiplied(factors: Sequence[_Reading]) -> _Reading:
    whole = _added(factors)
    are_tied = any(_are_tied(first.draws, second.draws) for first, second in combinations(factors, 2))
    return _Reading(whole.draws, whole.is_entangled or are_tied)


def _are_tied(first: frozenset[_Draw], second: frozenset[_Draw]) -> bool:
    return any(draw.is_tied_to(other) for draw, other in product(first, second))

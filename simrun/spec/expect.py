"""Reading `expect`: a value for a measure, or for each of its scenarios or points."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from simrun.core.config import Config, NonNegativeQuantity, PositiveQuantity, Quantity, ReadBy, lower_case, parse_number
from simrun.core.errors import InputError, Problems, brief, unknown
from simrun.expressions.syntax import Node
from simrun.measures.aggregates import aggregates_in
from simrun.measures.plan import ATOM_SUFFIX
from simrun.modeling.model import Model
from simrun.modeling.parameters import Formulas


def _read_value(value: object) -> float | str:
    if lower_case(value) == "exact":
        return "exact"
    try:
        return parse_number(value)
    except InputError:
        raise InputError(f"must be a finite number or exact, not {brief(value)}") from None


class Expectation(Config):
    """A value that an estimate must agree with."""

    value: Annotated[float | Literal["exact"], ReadBy(_read_value, Literal["exact"], Quantity)]
    std_error: NonNegativeQuantity = Field(0.0, description="The value's own standard error.")
    max_width: PositiveQuantity | None = Field(None, description="The widest 99.99% interval that is conclusive.")


Points = dict[float | None, Expectation]
"""The expectation at each point. The key None stands for every point, or for a single value."""
Expectations = dict[tuple[str, str], Points]
"""By scenario and measure."""
Cases = Mapping[str, tuple[Model, Mapping[str, Node]]]


def read_expectations(data: Any, cases: Cases) -> Expectations:
    """Validate `expect`, as a value for each scenario, measure and point."""
    if data is None:
        return {}
    if not isinstance(data, dict):
        raise InputError(f"must be a mapping from measures to values, not {brief(data)}")
    found: Expectations = {}
    problems, measures = Problems(), next(iter(cases.values()))[1]
    for key, entry in data.items():
        entries: list[tuple[str, str, Any, tuple[str, ...]]]
        if key in cases and key not in measures and isinstance(entry, dict):
            entries = [(key, measure, part, (key, measure)) for measure, part in entry.items()]
        elif isinstance(entry, dict) and "value" not in entry and set(entry) & set(cases):
            entries = [(scenario, key, part, (key, scenario)) for scenario, part in entry.items()]
        else:
            entries = [(scenario, key, entry, (key,)) for scenario in cases]
        for scenario, measure, part, path in entries:
            with problems.at(*path):
                if scenario not in cases:
                    raise InputError(unknown("scenario", scenario, cases))
                found[scenario, measure] = _read_entry(part, measure, *cases[scenario])
    problems.raise_any()
    return found


def _read_entry(entry: Any, name: str, model: Model, measures: Mapping[str, Node]) -> Points:
    measure = measures.get(name) or measures.get(name.removesuffix(ATOM_SUFFIX))
    curves = [part for part in aggregates_in(measure) if part.is_curve] if measure else []
    if measure is None or (name not in measures and not any(part.statistic == "density" for part in curves)):
        raise InputError(unknown("measure", name, measures))
    at = curves[0].at if curves and name in measures else None
    points: Points = _read_points(entry, at) if curves else {None: _read_one(entry)}
    if at and len(at) > 1 and None in points and points[None].value != "exact":
        raise InputError(f"this measure has {len(at)} points; give a list of values, or a mapping by point")
    wants_exact = name in measures and any(one.value == "exact" for one in points.values())
    if wants_exact and Formulas(model).value(measure) is None:
        raise InputError("the model has no formula for this measure with these parameters; give a number")
    return points


def _read_points(entry: Any, at: tuple[float, ...] | None) -> Points:
    if isinstance(entry, dict) and isinstance(values := entry.get("value"), list):
        if any(isinstance(part, list) and len(part) != len(values) for part in entry.values()):
            raise InputError("its lists must be equally long")
        entry = [
            {key: part[index] if isinstance(part, list) else part for key, part in entry.items()}
            for index in range(len(values))
        ]
    parts: list[tuple[str | int, Any, Any]]
    if isinstance(entry, list):
        if at is None or len(entry) != len(at):
            raise InputError("a list needs one value for each point in the measure's at=")
        parts = [(index, at[index], part) for index, part in enumerate(entry)]
    elif isinstance(entry, dict) and not set(entry) & set(Expectation.spec_keys()):
        parts = [(key, key, part) for key, part in entry.items()]
    else:
        return {None: _read_one(entry)}
    points: Points = {}
    problems = Problems()
    for key, written, part in parts:
        with problems.at(key):
            if at and parse_number(written) not in at:
                raise InputError(unknown("point", written, (f"{point:g}" for point in at)))
            points[parse_number(written)] = _read_one(part)
    problems.raise_any()
    return points


def _read_one(entry: Any) -> Expectation:
    return Expectation.read(entry) if isinstance(entry, dict) else Expectation(value=_read_value(entry))

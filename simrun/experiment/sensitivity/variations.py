"""The changes that `sensitivity` tries, found from a model's own settings."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from simrun.core.errors import InputError
from simrun.inputs.distributions.by_period import ByPeriod
from simrun.inputs.distributions.catalog import DISTRIBUTION_TYPES, read_distribution
from simrun.inputs.distributions.dependent import Dependent
from simrun.inputs.poisson import Poisson
from simrun.modeling.model import Model
from simrun.modeling.protocols import KnowsStability
from simrun.spec.optimize import is_number, settings_of

Changes = dict[str, Any]
# These say where or when, or only name or order things.
_NOT_INPUTS = {
    *("horizon", "measure_from", "period", "day", "trend_every", "times", "priority", "index", "block", "area_size"),
    *("x", "y", "lon", "lat", "bases", "from", "to", "initial", "state", "demand", "calls", "hospitals"),
}
_USUAL_STEP, _STEP_BY_SLACK = 0.0293, 0.0413  # No round numbers, so that a whole number never stays whole.
_NEVER_SHARES = ("rates", "factors", "values", "counts", "ambulances", "population")
_STRUCTURE = {
    "entities",
    "steps",
    "stations",
    "resources",
    "activities",
    "parameters",
    "by_class",
    "do",
    "then",
    "cases",
}
_NAMED = "\0"  # Marks where a label may begin, if that leaves no doubt.
_MOST_SHARES = 12


class Variation(NamedTuple):
    """One change to one input."""

    path: str
    kind: str
    label: str
    changes: Changes
    lower: Changes | None = None
    """For an elasticity, the same step the other way."""
    value: Any = None


def load_of(model: Model) -> float:
    """That of a model in steady state; 0 if it is not known."""
    return (model.stability().load if isinstance(model, KnowsStability) and model.needs_steady_state else None) or 0.0


def step_for(model: Model) -> float:
    """The relative step of an elasticity. A queue bends ever more sharply as its load nears 1."""
    return min(_USUAL_STEP, _STEP_BY_SLACK * (1 - load)) if (load := load_of(model)) < 1 else _USUAL_STEP


def variations(model: Model) -> list[Variation]:
    """Some will prove invalid: only trying tells a count from a number that may be fractional."""
    found = list(_Walk(step_for(model), getattr(model, "horizon", None)).within(settings_of(model), "", ""))
    short = {one.label: _plain(one.label.rpartition(_NAMED)[2]) for one in found}
    uses = Counter(short.values())
    names = {label: name if uses[name] == 1 else _plain(label.replace(_NAMED, "")) for label, name in short.items()}
    uses = Counter(names.values())
    return [one._replace(label=names[one.label] if uses[names[one.label]] == 1 else one.path) for one in found]


def _plain(label: str) -> str:
    """Without the words that only give a spec its structure."""
    *heads, last = label.split(".")
    words = [word for word in heads if word not in _STRUCTURE] + [last]
    words = words[:-1] if last == "servers" and heads[:1] == ["resources"] else words
    return ".".join("time" if word == "for" else word for word in words)


def scaled(value: Any, factor: float) -> Any:
    """A number, or each of a list of them."""
    return [one * factor for one in value] if isinstance(value, list) else value * factor


def _joined(path: str, key: Any) -> str:
    return f"{path}.{key}" if path else str(key)


class _Walk:
    def __init__(self, step: float, horizon: float | None) -> None:
        self._factors, self._horizon = (1 + step, 1 / (1 + step)), horizon

    def within(self, data: Any, path: str, label: str, in_input: bool = False) -> Iterator[Variation]:
        entries = dict(enumerate(data)) if isinstance(data, list) else data
        is_free = path.partition(".")[0] == "parameters"
        if shares := _shares(entries, path, is_free):
            yield from self._of_shares(shares, path, label)
        for key, value in entries.items():
            own = _joined(path, key)
            if (key in _NOT_INPUTS and not is_free and not path.endswith(("resources", "ambulances"))) or own in shares:
                continue
            if key == "ambulances" and is_number(value) and not is_free and not path.endswith("resources"):
                continue  # A station's count is under the model's own `ambulances` too.
            name = _joined(label, _name_of(key, value))
            if is_number(value) or (_is_numbers(value) and not _shares(dict(enumerate(value)), own, is_free)):
                yield from self._of_numbers(value, own, name, is_whole=key == "counts")
            elif isinstance(value, list):
                yield from self.within(value, own, name, in_input)
            elif isinstance(value, dict):
                is_input = not is_free and value.get("type") in (*DISTRIBUTION_TYPES, "poisson")
                if is_input and (not in_input or key == "busyness"):
                    yield from _of_input(value, own, name)
                if key == "slowdown" or (is_input and "rates" in value):
                    yield from _averaged(value, "rates" if is_input else "factors", self._horizon, own, name)
                yield from self.within(value, own, name, in_input or is_input)

    def _of_numbers(self, value: Any, path: str, label: str, is_whole: bool) -> Iterator[Variation]:
        if np.any(value) and not is_whole:
            upper, lower = ({path: scaled(value, factor)} for factor in self._factors)
            yield Variation(path, "elasticity", label, upper, lower, value)
        if is_whole or (is_number(value) and float(value).is_integer() and (value or isinstance(value, int))):
            more = [int(one) + 1 for one in value] if isinstance(value, list) else int(value) + 1
            yield Variation(path, "count", label, {path: more}, value=value)

    def _of_shares(self, shares: dict[str, float], path: str, label: str) -> Iterator[Variation]:
        """As one share moves, the others keep their proportions."""

        def with_share(own: str, share: float) -> Changes:
            return {key: one * (1 - share) / (1 - shares[own]) for key, one in shares.items()} | {own: share}

        for own, share in shares.items() if len(shares) <= _MOST_SHARES else ():
            if 0 < share < 1:
                upper, lower = (with_share(own, share * factor) for factor in self._factors)
                yield Variation(own, "elasticity", label + own.removeprefix(path), upper, lower)


def _shares(entries: dict[Any, Any], path: str, is_free: bool) -> dict[str, float]:
    """By path, if the entries are fractions that sum to 1, or each have such a `share`."""
    found: dict[str, Any] = {}
    for key, one in entries.items():
        found |= {_joined(path, f"{key}.share"): one.get("share")} if type(one) is dict else {_joined(path, key): one}
    are_fractions = len(found) > 1 and all(is_number(one) and 0 <= one <= 1 for one in found.values())
    is_other = is_free or "type" in entries or path.rpartition(".")[2] in _NEVER_SHARES
    return found if are_fractions and not is_other and math.isclose(sum(found.values()), 1) else {}


def _is_numbers(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(map(is_number, value))


def _name_of(key: Any, value: Any) -> str:
    """An entry of a list goes by its own name, or by that of what it uses."""
    names = (value.get(word) for word in ("name", "use", "seize", "hold")) if isinstance(value, dict) else ()
    return next((_NAMED + name for name in names if isinstance(key, int) and isinstance(name, str)), str(key))


def _averaged(data: dict[str, Any], key: str, horizon: float | None, path: str, label: str) -> Iterator[Variation]:
    """Over the periods that a run reaches."""
    values = np.array(data[key], float)
    passes, rest = divmod(horizon / data["period"], values.size) if horizon else (1, 0)
    weights = passes + np.clip(rest - np.arange(values.size), 0, 1)
    if np.ptp(values[weights > 0]):
        average = float(np.average(values, weights=weights))
        yield Variation(path, "time_of_day", label, {f"{path}.{key}": [average] * values.size})


def _of_input(data: dict[str, Any], path: str, label: str) -> Iterator[Variation]:
    with suppress(InputError):
        yield from (_of_arrivals if data["type"] == "poisson" else _of_distribution)(data, path, label)


def _of_arrivals(data: dict[str, Any], path: str, label: str) -> Iterator[Variation]:
    arrivals = Poisson.read(data)
    if arrivals.rate:
        yield Variation(path, "shape", label, {path: 1 / arrivals.rate})
    if arrivals.busyness and arrivals.day_size > 1 and not arrivals.period_busyness:
        changes = {f"{path}.day": 1, f"{path}.shared": None}
        yield Variation(f"{path}.busyness", "dependence", f"{label}.busyness", changes)
    if arrivals.period_busyness and np.any(arrivals.period_busyness.correlations):
        own = f"{path}.period_busyness"
        yield Variation(own, "dependence", f"{label}.period_busyness", {f"{own}.correlations": 0})


def _of_distribution(data: dict[str, Any], path: str, label: str) -> Iterator[Variation]:
    distribution = read_distribution(data)
    if isinstance(distribution, ByPeriod):
        constants = [one.average for one in distribution.distributions]
        yield Variation(path, "shape", label, {f"{path}.distributions": constants})
        yield Variation(path, "time_of_day", label, {path: distribution.alone.as_spec()})
        return
    if distribution.moments()[1] > 0 and math.isfinite(distribution.average):
        yield Variation(path, "shape", label, {path: float(distribution.average)})
    if isinstance(distribution, Dependent):
        alone = distribution.alone.as_spec()
        if distribution.type == "daily":  # Its marginal is a grid of values, whose mean is a little off.
            alone["values"] = scaled(alone["values"], distribution.average / distribution.alone.average)
        yield Variation(path, "dependence", label, {path: alone})

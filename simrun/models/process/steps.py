"""Reading the steps of a process."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from simrun.core.config import Count, parse_text
from simrun.core.errors import InputError, KeyPath, brief, unknown
from simrun.engine.steps.alarms import time_to_change
from simrun.engine.steps.description import MOST_IN_A_REQUEST, WAITING_VERBS, Request, Step, Steps, Value
from simrun.expressions.syntax import Node, Number
from simrun.modeling.servers import MOST_SERVERS
from simrun.models.process.values import DEEPEST, ValueReader, check_keys, mapping

MOST_STEPS = 5000
_WHILE_WAITING = ("priority", "patience", "give_up_when", "else")
# Each verb with the keys that it needs, and those that it may have.
VERBS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    **dict.fromkeys(("delay", "seize", "release", "set", "goto", "together", "take", "put", "until"), ((), ())),
    **dict.fromkeys(("hold", "while", "repeat"), (("do",), ())),
    **dict.fromkeys(("if", "chance"), ((), ("then", "else"))),
    "use": (("for",), ()),
    "by": (("cases",), ()),
    "batch": (("do",), ("within",)),
    "start": ((), ("with",)),
    "leave": ((), ()),
}
_Amount = Annotated[Count, Field(le=MOST_SERVERS)]


def read_name(data: Any) -> str:
    """A name that an expression can spell."""
    name = parse_text(data)
    if not name.strip() or set(name) & set("`@."):
        raise InputError("a name cannot be empty, or hold a dot, ` or @")
    return name


class StepReader:
    """Reads steps, and checks the names in them of resources, stocks and kinds of entity."""

    def __init__(self, values: ValueReader, known: Mapping[str, Mapping[str, Any]]) -> None:
        self._values, self._known, self._count = values, known, 0

    def steps(self, data: Any, path: KeyPath, depth: int = 0) -> Steps:
        """A list of steps, or one alone."""
        listed = [(one, (*path, k)) for k, one in enumerate(data)] if isinstance(data, list) else [(data, path)]
        steps = []
        for one, at in listed if data is not None else ():
            self._count += 1
            if self._count > MOST_STEPS:
                break
            with self._values.problems.at(*at):
                if self._count == MOST_STEPS or depth > DEEPEST:
                    raise InputError(f"a process has fewer than {MOST_STEPS:,} steps, nested at most {DEEPEST} deep")
                steps.append(self._step(one, at, depth + 1))
        return tuple(steps)

    def _step(self, data: Any, path: KeyPath, depth: int) -> Step:
        if data == "leave":
            return Step("leave", path)
        if not isinstance(data, dict):
            near = f"{unknown('step', data, VERBS)} " if isinstance(data, str) and data not in VERBS else ""
            raise InputError(f"{near}A step is `leave`, or a mapping like {{delay: 5}}; not {brief(data)}")
        verb = _verb_of(data)
        required, optional = VERBS[verb]
        waits = _WHILE_WAITING if verb in WAITING_VERBS else ()
        if verb == "leave":
            check_keys(data, (), (verb, "name"))
        else:
            check_keys(data, (verb, *required), (*optional, *waits, "name"))
        fields = self._own_fields(verb, data, path, depth) | (self._limits(data, path, depth) if waits else {})
        with self._values.problems.at(*path, "name"):
            fields["name"] = None if data.get("name") is None else read_name(data["name"])
        return Step(verb, path, **fields)

    def _own_fields(self, verb: str, data: dict[str, Any], path: KeyPath, depth: int) -> dict[str, Any]:
        values, at, own = self._values, (*path, verb), data[verb]
        fields: dict[str, Any] = {}
        if "do" in data:
            fields["bodies"] = (self.steps(data["do"], (*path, "do"), depth),)
        if verb in ("use", "hold", "seize", "release"):
            fields["request"] = self._request(own, at)
        if verb in ("use", "delay"):
            key = "for" if verb == "use" else verb
            fields["value"] = values.value(data[key], (*path, key), is_time=True)
        elif verb in ("if", "while", "until"):
            fields["value"] = self._condition(own, at) if verb == "until" else values.expression(own, at)
        elif verb in ("chance", "repeat", "batch"):
            fields["value"] = self._bounded(own, at, verb)
        elif verb in ("set", "take", "put"):
            fields["assignments"] = self._assignments(own, at, of_stocks=verb != "set")
        elif verb == "by":
            fields["value"], cases = values.cases(data, path)
            fields["bodies"] = tuple(self.steps(one, where, depth) for one, where in cases)
        elif verb == "together":
            fields["bodies"], fields["copies"] = zip(*self._branches(own, at, depth), strict=True)
        elif verb in ("goto", "start"):
            with values.problems.at(*at):
                fields["target"] = parse_text(own) if verb == "goto" else self._name_of("entity", own)
        elif verb == "leave" and own not in (None, True):
            raise InputError(f"takes no value; for a condition, write {{if: {own}, then: [leave]}}", verb)
        if verb in ("if", "chance"):
            if data.get("then") is None and data.get("else") is None:
                raise InputError("is required", "then")
            fields["bodies"] = tuple(self.steps(data.get(key), (*path, key), depth) for key in ("then", "else"))
        if data.get("with") is not None:
            fields["assignments"] = self._assignments(data["with"], (*path, "with"), of_stocks=False)
        if data.get("within") is not None:
            fields["within"] = values.value(data["within"], (*path, "within"), is_time=True)
        return fields

    def _limits(self, data: dict[str, Any], path: KeyPath, depth: int) -> dict[str, Any]:
        """Those of a step that waits."""
        given = {key: (data[key], (*path, key)) for key in _WHILE_WAITING if data.get(key) is not None}
        keys = [key for key in ("priority", "patience") if key in given]
        fields: dict[str, Any] = {key: self._values.value(*given[key], is_time=key == "patience") for key in keys}
        if "give_up_when" in given:
            fields["give_up_when"] = self._condition(*given["give_up_when"])
        if "else" in given:
            if not {"patience", "give_up_when"} & set(given):
                raise InputError("cannot be reached: nobody gives up without a patience or give_up_when", "else")
            fields["otherwise"] = self.steps(*given["else"], depth)
        return fields

    def _condition(self, data: Any, path: KeyPath) -> Node:
        """One that an entity waits on."""
        condition = self._values.expression(data, path)
        with self._values.problems.at(*path):
            time_to_change(condition)
        return condition

    def _bounded(self, data: Any, path: KeyPath, verb: str) -> Value:
        value = self._values.value(data, path)
        if isinstance(value, Number) and verb == "chance" and not 0 <= value.value <= 1:
            self._values.problems.add(f"must be from 0 to 1, or like 60%; not {value.value:g}", *path)
        least = int(verb == "batch")
        if isinstance(value, Number) and verb != "chance" and (value.value < least or value.value % 1):
            self._values.problems.add(f"must be a whole number from {least} up, not {value.value:g}", *path)
        return value

    def _name_of(self, noun: str, data: Any) -> str:
        if (name := parse_text(data)) not in self._known[noun]:
            raise InputError(unknown(noun, name, self._known[noun]))
        return name

    def _assignments(self, data: Any, path: KeyPath, of_stocks: bool) -> dict[str, Value]:
        found = {}
        with self._values.problems.at(*path):
            for name, value in mapping(data, "stocks to amounts" if of_stocks else "names to values").items():
                with self._values.problems.at(*path, name):
                    name = self._name_of("stock", name) if of_stocks else read_name(name)
                    found[name] = self._values.value(value, (*path, name), attribute=name)
        return found

    def _branches(self, data: Any, path: KeyPath, depth: int) -> list[tuple[Steps, Value | None]]:
        if not (isinstance(data, list) and data):
            raise InputError("must list the branches, each a list of steps or {copies: N, do: STEPS}", path[-1])
        branches: list[tuple[Steps, Value | None]] = [((), None)] * len(data)
        for k, one in enumerate(data):
            with self._values.problems.at(*path, k):
                if isinstance(one, dict) and "copies" in one:
                    check_keys(one, ("copies", "do"))
                    copies = self._bounded(one["copies"], (*path, k, "copies"), "copies")
                    branches[k] = self.steps(one["do"], (*path, k, "do"), depth), copies
                else:
                    branches[k] = self.steps(one, (*path, k), depth), None
        return branches

    def _request(self, data: Any, path: KeyPath) -> Request:
        with self._values.problems.at(*path):
            if not (isinstance(data, dict) and "any" in data):
                request = [self._alternative(data, path)]
            elif len(data) > 1 or not (isinstance(data["any"], list) and data["any"]):
                raise InputError("`any` stands alone, with a list: {any: [a, b]}, or {any: [[a, c], [b, c]]}")
            else:
                request = [self._alternative(one, (*path, "any", k)) for k, one in enumerate(data["any"])]
            if len({name for one in request for name in one}) > MOST_IN_A_REQUEST:
                raise InputError(f"may name at most {MOST_IN_A_REQUEST} resources")
            return tuple(request)
        return ()

    def _alternative(self, data: Any, path: KeyPath) -> dict[str, int]:
        """A name that is listed twice is wanted twice."""
        amounts: dict[str, int] = {}
        parts: list[tuple[Any, KeyPath]] = [(data, path)]
        if isinstance(data, list | dict):
            pairs = enumerate(data) if isinstance(data, list) else ((parse_text(key), key) for key in data)
            parts = [(name, (*path, key)) for key, name in pairs]
        for written, at in parts or [(None, path)]:
            with self._values.problems.at(*at):
                if not isinstance(written, str | int | float):
                    raise InputError("must be a resource's name, a list of them, {NAME: count}, or {any: [...]}")
                amount = self._values.number(data[written], at, _Amount) if isinstance(data, dict) else 1
                name = self._name_of("resource", written)
                amounts[name] = amounts.get(name, 0) + amount
        return amounts


def _verb_of(data: Mapping[str, Any]) -> str:
    verbs = [key for key in data if key in VERBS]
    if len(verbs) > 1:
        raise InputError(f"has both {verbs[0]} and {verbs[1]}; each step needs a line of its own, starting with -")
    if verbs:
        return verbs[0]
    others = {key for keys in VERBS.values() for key in (*keys[0], *keys[1], *_WHILE_WAITING, "name")}
    if stray := [key for key in data if key not in others]:
        raise InputError(unknown("step", stray[0], VERBS), stray[0])
    raise InputError(f"does not say what to do. The steps: {', '.join(VERBS)}.")

"""The two ways a command fails: bad input (exit 2) and a failed run (exit 3)."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

KeyPath = tuple[str | int, ...]
# These keep a message to a few lines.
_MOST_LISTED = 30
_LONGEST_QUOTE = 60
# How alike a name must be to be suggested. A little under difflib's own 0.6, so that short words get suggestions too.
_LEAST_LIKENESS = 0.55
# Comparing takes time that grows with the square of a name's length.
_LONGEST_COMPARED = 100


@dataclass(frozen=True)
class Problem:
    """One fault in the input, at a path of keys. `place` is its file and line, once known."""

    message: str
    path: KeyPath = ()
    place: str = ""

    def __str__(self) -> str:
        parts = (self.place, ".".join(map(str, self.path)), self.message)
        return ": ".join(part for part in parts if part)


class InputError(ValueError):
    """Bad input. As a ValueError it can be raised inside a pydantic validator."""

    def __init__(self, problems: str | Iterable[Problem], *path: str | int) -> None:
        if isinstance(problems, str):
            problems = [Problem(problems)]
        self.problems = [replace(problem, path=path + problem.path) for problem in problems]
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class RunError(RuntimeError):
    """A valid spec could not be run to its end."""


class UserCodeError(RunError):
    """A user's own model failed. `where` is the address of the replication's streams.

    A plugin works on many replications at once; then `where` also has their `count`.
    """

    def __init__(self, detail: str, where: dict[str, int] | None = None) -> None:
        super().__init__(detail)
        self.where = where or {}
        self.scenario = ""
        self.spec: Any = None

    def __str__(self) -> str:
        places = []
        if self.scenario:
            places.append(f"scenario {self.scenario!r}")
        if self.where.get("trial"):
            places.append(f"trial {self.where['trial']}")
        if self.where:
            places.append(self._replication())
        place = f" in {', '.join(places)}" if places else ""
        return f"your code failed{place}:\n{self.args[0]}"

    def _replication(self) -> str:
        first = self.where["unit"]
        count = self.where.get("count", 1)
        text = f"one of replications {first} to {first + count - 1}" if count > 1 else f"replication {first}"
        if self.where["purpose"]:
            text += " of a side run"
        return text


@contextmanager
def under(*path: str | int) -> Iterator[None]:
    """Put any InputError within under this path of keys."""
    try:
        yield
    except InputError as error:
        raise InputError(error.problems, *path) from None


@contextmanager
def blaming_scenario(name: str) -> Iterator[None]:
    """Note this scenario on any error in a user's code within."""
    try:
        yield
    except UserCodeError as error:
        error.scenario = error.scenario or name
        raise


class Problems:
    """Gathers the faults of independent checks, so that the user sees them all at once."""

    def __init__(self) -> None:
        self.found: list[Problem] = []

    def add(self, message: str, *path: str | int) -> None:
        """Note a fault at this path of keys."""
        self.found.append(Problem(message, path))

    @contextmanager
    def at(self, *path: str | int) -> Iterator[None]:
        """Note, and do not raise, any InputError within, under this path of keys."""
        try:
            yield
        except InputError as error:
            self.found += InputError(error.problems, *path).problems

    def raise_any(self) -> None:
        """Raise all the faults noted, if there are any."""
        if self.found:
            raise InputError(dict.fromkeys(self.found))


def brief(value: object) -> str:
    """A user's value, short enough to quote in a message."""
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list):
        return "a list"
    if value is None:
        return "an empty value"
    if isinstance(value, bool):
        return str(value).lower()
    text = repr(value)
    if len(text) > _LONGEST_QUOTE:
        return text[: _LONGEST_QUOTE - len("...")] + "..."
    return text


def unknown(noun: str, name: object, allowed: Iterable[str]) -> str:
    """The message for a name that is not allowed, with the nearest one that is."""
    names = list(allowed)
    listed = ", ".join(names[:_MOST_LISTED]) or "none"
    if len(names) > _MOST_LISTED:
        listed += ", ..."
    return f"unknown {noun} {brief(name)}.{suggestion(name, names)} Allowed: {listed}."


def suggestion(name: object, names: Iterable[str]) -> str:
    """A sentence that suggests the nearest of these names, after a space; empty if none is near."""
    by_lower_case = {known.lower(): known for known in names}
    nearest = get_close_matches(str(name)[:_LONGEST_COMPARED].lower(), by_lower_case, n=1, cutoff=_LEAST_LIKENESS)
    if not nearest:
        return ""
    return f" Did you mean {by_lower_case[nearest[0]]!r}?"

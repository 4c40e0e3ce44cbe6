"""Keeping public names working after the code has taken other words for them."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def former_keyword(former: str, current: str) -> Callable[[Function], Function]:
    """Let a function take an argument by its former name too."""

    def decorate(function: Function) -> Function:
        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            if former in keywords:
                keywords[current] = keywords.pop(former)
            return function(*arguments, **keywords)

        return cast(Function, call)

    return decorate


def former_attribute(current: str) -> Any:
    """A property that reads and sets the attribute of the current name."""
    return property(lambda self: getattr(self, current), lambda self, value: setattr(self, current, value))


def former_field(cls: Any, former: str, current: str) -> None:
    """Let a dataclass or a named tuple be built, copied and read with a field's former name too."""
    methods = ("__new__", "_replace") if issubclass(cls, tuple) else ("__init__",)
    for method in methods:
        setattr(cls, method, former_keyword(former, current)(getattr(cls, method)))
    setattr(cls, former, former_attribute(current))

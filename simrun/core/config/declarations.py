"""What an annotation declares: the forms that a value may be written in, and the kind of each.

This is the only module that takes annotations apart.
"""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from simrun.core.config.kinds import ByType, Kind, Mark, Nested, WithKeys, WrittenAs


@dataclass(frozen=True)
class Declaration:
    """The forms that a value may have, in the order in which to try them. With none, it is undeclared."""

    forms: tuple["Form", ...] = ()
    marks: frozenset[Mark] = frozenset()


@dataclass(frozen=True)
class Single:
    """The form of a value that has a kind. All that is within the value has that kind too."""

    kind: Kind
    choices: tuple[Any, ...] = ()


@dataclass(frozen=True)
class ListOf:
    """The form of a list."""

    item: Declaration


@dataclass(frozen=True)
class MappingOf:
    """The form of a mapping whose keys are the user's own names."""

    item: Declaration


@dataclass(frozen=True, eq=False)
class KeysOf:
    """The form of a mapping that is known by having these keys."""

    keys: dict[str, Declaration]


@dataclass(frozen=True)
class SectionOf:
    """The form of a mapping that is read as this class."""

    section: type[BaseModel]


@dataclass(frozen=True, eq=False)
class NestingOf:
    """The form of lists and mappings to any depth."""

    innermost: Declaration
    keys: dict[str, Declaration]


Form = Single | ListOf | MappingOf | KeysOf | NestingOf | SectionOf | ByType
UNDECLARED = Declaration()


@cache
def declared_keys(section: type[BaseModel]) -> dict[str, Declaration]:
    """Return the declaration of each key of a section.

    A section whose shorthand has keys of its own declares them in `other_keys`, as a section or as a `WithKeys`.
    """
    other_keys = getattr(section, "other_keys", WithKeys())
    if isinstance(other_keys, WithKeys):
        declarations = _each_declared(other_keys.annotations)
    else:
        declarations = dict(declared_keys(other_keys))
    for name, field in section.model_fields.items():
        declarations[field.alias or name] = _marked(field.annotation, field.metadata)
    return declarations


def declaration_of(annotation: Any) -> Declaration:
    """Return what an annotation declares. A bare `float`, `int` or `Any` declares nothing."""
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:
        return _marked(arguments[0], arguments[1:])
    if origin in (Union, UnionType):
        return _any_of(member for member in arguments if member is not NoneType)
    form = _form_of(annotation)
    return UNDECLARED if form is None else Declaration((form,))


def _marked(annotation: Any, metadata: Sequence[Any]) -> Declaration:
    marks = {item for item in metadata if isinstance(item, Mark)}
    meanings = [item for item in metadata if isinstance(item, Kind | WrittenAs)]
    if not meanings:
        declaration = declaration_of(annotation)
    elif isinstance(meanings[-1], Kind):
        declaration = Declaration((Single(meanings[-1]),))
    else:
        declaration = _any_of(meanings[-1].forms)
    return Declaration(declaration.forms, declaration.marks | marks)


def _any_of(annotations: Iterable[Any]) -> Declaration:
    members = [declaration_of(annotation) for annotation in annotations]
    marks = frozenset(mark for member in members for mark in member.marks)
    if not all(member.forms for member in members):
        return Declaration((), marks)  # Or else a number that is a `float | str` would pass for text.
    forms = tuple(form for member in members for form in member.forms)
    return Declaration(forms, marks)


def _form_of(annotation: Any) -> Form | None:
    if isinstance(annotation, ByType):
        return annotation
    if isinstance(annotation, WithKeys):
        return KeysOf(_each_declared(annotation.annotations))
    if isinstance(annotation, Nested):
        return NestingOf(_any_of(annotation.forms), _each_declared(annotation.annotations))
    if annotation is bool:
        return Single(Kind.FLAG)
    if annotation is str:
        return Single(Kind.TEXT)
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Literal:
        are_words = all(isinstance(choice, str) for choice in arguments)
        return Single(Kind.TEXT, arguments) if are_words else None
    if _is_subclass(origin, Mapping) and arguments:
        return MappingOf(declaration_of(arguments[-1]))
    if _is_subclass(origin, Sequence | Set) and arguments:
        return ListOf(_item_of(arguments))
    if _is_subclass(annotation, BaseModel):
        return SectionOf(annotation)
    return None


def _each_declared(annotations: Mapping[str, Any]) -> dict[str, Declaration]:
    return {key: declaration_of(annotation) for key, annotation in annotations.items()}


def _item_of(arguments: tuple[Any, ...]) -> Declaration:
    """Return what the items of a list or a tuple share. A tuple of unlike things is undeclared."""
    items = {declaration_of(argument) for argument in arguments if argument is not Ellipsis}
    return items.pop() if len(items) == 1 else UNDECLARED


def _is_subclass(annotation: Any, base: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, base)

"""A value together with what is declared of it: the one way to ask a value's kind.

It serves a validated section and raw spec data alike:

    describe(model).at("service", "mean").kind           # Kind.TIME
    [leaf.path for leaf in describe(model).leaves()]     # the paths of `model.as_spec()`
    describe({"type": "poisson", "rate": "r"}, Arrivals).at("rate").kind    # Kind.RATE
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from simrun.core.config.declarations import (
    UNDECLARED,
    Declaration,
    Form,
    KeysOf,
    ListOf,
    MappingOf,
    NestingOf,
    SectionOf,
    Single,
    declaration_of,
    declared_keys,
)
from simrun.core.config.kinds import ByType, Kind, Mark
from simrun.core.config.parsing import lower_case
from simrun.core.errors import InputError, KeyPath


def describe(value: Any, annotation: Any = Any, *, where_undeclared: Any = Any) -> "Entry":
    """Return the entry of a validated section, or of raw data that is to be read as this annotation.

    `where_undeclared` is the annotation to try for whatever nothing declares, such as a plugin's `Any`.
    """
    return Entry(value, declaration_of(annotation), fallback=declaration_of(where_undeclared))


class Entry:
    """A value at a path in a spec, with what is declared of it.

    A validated section that a spec writes as one of its own values is seen as that value: a constant as its
    number, and renewal arrivals as the distribution of their gaps. Raw data may be faulty; what cannot be
    understood in it has no kind.
    """

    __slots__ = ("_declaration", "_fallback", "_form", "_marks", "key", "parent", "value")

    def __init__(
        self,
        value: Any,
        declaration: Declaration,
        *,
        fallback: Declaration,
        parent: "Entry | None" = None,
        key: Any = None,
    ) -> None:
        self.parent = parent
        self.key = key
        self._marks: frozenset[Mark] = declaration.marks if parent is None else declaration.marks | parent._marks
        self._fallback = fallback
        self._declaration = declaration
        while isinstance(value, BaseModel) and not isinstance(_entries_of(value), Mapping):
            if not declaration.forms:
                declaration = _declaration_of_shorthand(value)
            value = _entries_of(value)
        self.value = value
        self._form = _form_taken(value, declaration if declaration.forms else fallback)

    def __repr__(self) -> str:
        return f"Entry({self.path}, {self.value!r}, {self.kind})"

    @property
    def path(self) -> KeyPath:
        """The keys that lead to it from what was described."""
        return () if self.parent is None else (*self.parent.path, self.key)

    @property
    def kind(self) -> Kind | None:
        """What it means. None for a section, a list or a mapping of declared things, and for what is undeclared."""
        return self._form.kind if isinstance(self._form, Single) else None

    @property
    def is_fixed(self) -> bool:
        """Whether it, or something around it, is marked as no input to vary."""
        return Mark.FIXED in self._marks

    @property
    def is_multiplier(self) -> bool:
        """Whether it is, or is within, a distribution whose draws multiply something else."""
        return Mark.MULTIPLIER in self._marks

    @property
    def is_declared(self) -> bool:
        """Whether an annotation says what belongs in its place."""
        return bool(self._declaration.forms)

    @property
    def section(self) -> type[BaseModel] | None:
        """The class that it is, or would be read as."""
        return self._form.section if isinstance(self._form, SectionOf) else None

    @property
    def is_unlabelled(self) -> bool:
        """Whether its key is left out of the labels of what it holds."""
        return Mark.UNLABELLED in self._declaration.marks

    @property
    def is_parameter(self) -> bool:
        """Whether it is one of the user's parameters, or lies within one."""
        return Mark.PARAMETERS in self._marks

    @property
    def is_leaf(self) -> bool:
        """Whether it is a lone value, and not a section, a list or a mapping."""
        return not isinstance(self.value, BaseModel | Mapping | list | tuple)

    @property
    def collection(self) -> "Entry | None":
        """The nearest list, or mapping of the user's names, around it. The shares in one make a whole."""
        holder = self.parent
        while holder is not None and isinstance(holder._form, SectionOf | KeysOf):
            holder = holder.parent
        return holder

    def kind_due(self, drawn: Kind | None = None) -> Kind | None:
        """Return its kind in use. A distribution declares times, but may be a multiplier, or be drawn as this kind."""
        if self.kind is not Kind.TIME or self.is_fixed:
            return self.kind
        if self.is_multiplier:
            return Kind.NUMBER
        return drawn or Kind.TIME

    def child(self, key: Any, value: Any) -> "Entry":
        """Return the entry that this value would be, under this key."""
        return Entry(value, self._declaration_under(key), fallback=self._fallback, parent=self, key=key)

    def holding(self, value: Any) -> "Entry":
        """Return the entry that another value would be, in this one's place."""
        declaration = self._declaration
        if self.section is not None and _are_some_keys_of(self.section, value):
            declaration = Declaration((SectionOf(self.section),), declaration.marks)
        return Entry(value, declaration, fallback=self._fallback, parent=self.parent, key=self.key)

    def at(self, *path: Any) -> "Entry":
        """Return the entry at a path within it. A key that is not given has the value None, and its declared kind."""
        entry = self
        for key in path:
            is_shorthand = entry.is_leaf or (isinstance(entry.value, list | tuple) and isinstance(key, str))
            if is_shorthand:
                entry = entry.holding([] if isinstance(key, int) else {})
            entry = entry.child(key, _items(entry.value).get(key))
        return entry

    def children(self) -> Iterator["Entry"]:
        """Yield the entries directly within it, but for those that are None."""
        for key, value in _items(self.value).items():
            if value is not None:
                yield self.child(key, value)

    def walk(self) -> Iterator["Entry"]:
        """Yield it and every entry within it, each before those that it holds."""
        yield self
        for child in self.children():
            yield from child.walk()

    def leaves(self) -> Iterator["Entry"]:
        """Yield every lone value within it."""
        return (entry for entry in self.walk() if entry.is_leaf)

    def texts(self) -> Iterator["Entry"]:
        """Yield every lone value within it that is text. It is quick, since it spends nothing on numbers."""
        if isinstance(self.value, str):
            yield self
        for key, value in _items(self.value).items():
            if not isinstance(value, float | int):
                yield from self.child(key, value).texts()

    def with_leaves(self, change: Callable[["Entry"], Any]) -> Any:
        """Return a copy of raw data in which each lone value is what `change` returns for its entry."""
        if self.is_leaf:
            return change(self)
        if isinstance(self.value, BaseModel):
            return self.value
        changed = {key: self.child(key, value).with_leaves(change) for key, value in _items(self.value).items()}
        return changed if isinstance(self.value, Mapping) else list(changed.values())

    def _declaration_under(self, key: Any) -> Declaration:
        form = self._form
        if isinstance(form, Single):
            return Declaration((form,))
        if isinstance(form, ListOf | MappingOf):
            return form.item
        if isinstance(form, KeysOf):
            return form.keys.get(key, UNDECLARED)
        if isinstance(form, NestingOf):
            return Declaration((*form.keys.get(key, UNDECLARED).forms, form))
        if isinstance(form, SectionOf):
            return declared_keys(form.section).get(key, UNDECLARED)
        return UNDECLARED


def _are_some_keys_of(section: type[BaseModel], value: Any) -> bool:
    """Whether a value changes some keys of a section that has a `type`, and leaves that as it is."""
    keys = declared_keys(section).keys()
    return isinstance(value, Mapping) and "type" in keys and "type" not in value and value.keys() <= keys


def _entries_of(section: Any) -> Any:
    """Return a section's keys with their values, or else its shorthand. A plugin may nest any pydantic model."""
    return section.spec_entries() if hasattr(section, "spec_entries") else dict(section)


def _declaration_of_shorthand(section: BaseModel) -> Declaration:
    """Return the declaration of the one key whose value is written in place of the section."""
    shorthand = _entries_of(section)
    for key, value in section:
        if value is shorthand:
            return declared_keys(type(section)).get(key, UNDECLARED)
    return UNDECLARED


def _items(value: Any) -> Mapping[Any, Any]:
    """Return what a value holds, by key or by position."""
    if isinstance(value, BaseModel):
        return _entries_of(value)
    if isinstance(value, list | tuple):
        return dict(enumerate(value))
    return value if isinstance(value, Mapping) else {}


def _form_taken(value: Any, declaration: Declaration) -> Form | None:
    """Choose the form that a value is in."""
    forms = declaration.forms
    if isinstance(value, BaseModel):
        return _form_of_section(value, forms)
    if isinstance(value, Mapping):
        return _form_of_mapping(value, forms) or _first(forms, Single)
    if isinstance(value, list | tuple):
        return _form_of_list(value, forms) or _first(forms, NestingOf) or _first(forms, Single)
    return _form_of_lone_value(value, forms)


def _form_of_section(section: BaseModel, forms: tuple[Form, ...]) -> Form:
    for form in forms:
        if isinstance(form, KeysOf) and form.keys.keys() == type(section).model_fields.keys():
            return form
    return SectionOf(section.class_of_entries() if hasattr(section, "class_of_entries") else type(section))


def _form_of_mapping(data: Mapping[Any, Any], forms: tuple[Form, ...]) -> Form | None:
    for form in forms:
        if isinstance(form, KeysOf) and form.keys.keys() <= data.keys():
            return form
    for form in forms:
        if isinstance(form, ByType):
            section = _class_named(form, data.get("type"))
            if section is not None:
                return SectionOf(section)
        elif isinstance(form, NestingOf):
            return _form_of_mapping(data, form.innermost.forms) or form
        elif isinstance(form, SectionOf | MappingOf):
            return form
    lone_item = _first(forms, ListOf)
    if isinstance(lone_item, ListOf):
        return _form_of_mapping(data, lone_item.item.forms)
    return None


def _class_named(form: ByType, type_name: object) -> type[BaseModel] | None:
    name = lower_case(type_name)
    if not isinstance(name, str) or name not in form.names():
        return None
    try:
        return form.load(name)
    except InputError:  # A broken plugin is for validation to report.
        return None


def _form_of_list(items: list[Any] | tuple[Any, ...], forms: tuple[Form, ...]) -> Form | None:
    """Choose among lists by the first item, as between a list of rows and a list of files."""
    lists = [form for form in forms if isinstance(form, ListOf)]
    if items and len(lists) > 1:
        for form in lists:
            if isinstance(items[0], Mapping) != all(isinstance(inner, Single) for inner in form.item.forms):
                return form
    return lists[0] if lists else None


def _form_of_lone_value(value: Any, forms: tuple[Form, ...]) -> Form | None:
    singles = [form for form in forms if isinstance(form, Single)]
    for form in singles:
        if not form.choices or lower_case(value) in form.choices:
            return form
    if singles:
        return singles[0]
    for collection in forms:
        if isinstance(collection, NestingOf):
            return _form_of_lone_value(value, collection.innermost.forms)
        if isinstance(collection, ListOf | MappingOf):  # A lone value often stands for a collection of one.
            return _form_of_lone_value(value, collection.item.forms)
    return None


def _first(forms: tuple[Form, ...], form_class: type) -> Form | None:
    return next((form for form in forms if isinstance(form, form_class)), None)

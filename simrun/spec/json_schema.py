"""A JSON Schema of specs, for editors. It is looser than validation, which has the last word."""

from contextlib import suppress
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from simrun.core.config import ByType, Config, Kind, plain
from simrun.core.config.declarations import (
    Declaration,
    Form,
    KeysOf,
    ListOf,
    MappingOf,
    NestingOf,
    SectionOf,
    Single,
    declared_keys,
)
from simrun.core.errors import InputError
from simrun.inputs.arrival_process import ArrivalProcess
from simrun.inputs.distributions.base import Distribution
from simrun.spec.schema import Settings

Schema = dict[str, Any]
# A number may be text, such as 5min or 95%.
_NUMBER_TYPES = ["number", "string", "boolean"]


def json_schema() -> Schema:
    """Return the schema of specs, with every installed plugin."""
    writer = _SchemaWriter()
    spec = writer.of_section(Settings)
    # Plugins from files have types that no schema can list, so these keys are checked only in a spec that has none.
    checked = {key: spec["properties"][key] for key in ("model", "estimators")}
    for key, schema in checked.items():
        spec["properties"][key] = {"description": schema["description"]}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "simrun spec",
        "type": "object",
        "required": ["model"],
        **spec,
        "if": {"required": ["plugins"]},
        "else": {"properties": checked},
        "$defs": writer.definitions,
    }


class _SchemaWriter:
    """Turns declarations into schemas. Each family of types is defined once, and referred to."""

    def __init__(self) -> None:
        self.definitions: dict[str, Schema] = {}
        self._open_sections: list[type[BaseModel]] = []

    def of_section(self, section: type[BaseModel]) -> Schema:
        """Return the schema of a section's keys. It lets a value that is no mapping pass, as a shorthand may be."""
        self._open_sections.append(section)
        properties = {key: self._of_value(declaration) for key, declaration in declared_keys(section).items()}
        self._open_sections.pop()
        for name, field in section.model_fields.items():
            properties[field.alias or name] |= _notes_on(field)
        if issubclass(section, Distribution | ArrivalProcess):
            properties.setdefault("unit", {"description": "What its bare times and rates are in."})
        return {"properties": properties, "additionalProperties": False}

    def _of_value(self, declaration: Declaration) -> Schema:
        forms = declaration.forms
        if len(forms) == 1 and isinstance(forms[0], Single):
            return _of_single(forms[0])
        if any(isinstance(form, NestingOf) for form in forms):
            return {}
        mappings = [self._of_mapping(form) for form in forms if not isinstance(form, Single | ListOf)]
        lists = [form for form in forms if isinstance(form, ListOf)]
        schema: Schema = {}
        if lists:
            items = _any_of([self._of_value(form.item) for form in lists])
            schema["items"] = items
            mappings = mappings or [items]  # One item may stand for its list.
        if mappings:
            schema |= {"if": {"type": "object"}, "then": _any_of(mappings)}
        return schema

    def _of_mapping(self, form: Form) -> Schema:
        if isinstance(form, MappingOf):
            return {"additionalProperties": self._of_value(form.item)}
        if isinstance(form, KeysOf):
            properties = {key: self._of_value(declaration) for key, declaration in form.keys.items()}
            return {"required": list(properties), "properties": properties}
        if isinstance(form, SectionOf):
            # A plugin may nest any pydantic model, which may allow other keys, or hold itself.
            can_be_listed = issubclass(form.section, Config) and form.section not in self._open_sections
            return self.of_section(form.section) if can_be_listed else {}
        assert isinstance(form, ByType)
        if form.noun not in self.definitions:
            self.definitions[form.noun] = {}  # A distribution may hold distributions.
            self.definitions[form.noun] = self._of_family(form)
        return {"$ref": f"#/$defs/{form.noun}"}

    def _of_family(self, form: ByType) -> Schema:
        cases = {}
        for name in form.names():
            with suppress(InputError):  # A broken plugin is left out.
                has_this_type = {"properties": {"type": {"const": name}}}
                cases[name] = {"if": has_this_type, "then": self.of_section(form.load(name))}
        return {"required": ["type"], "properties": {"type": {"enum": list(cases)}}, "allOf": list(cases.values())}


def _of_single(form: Single) -> Schema:
    if form.choices:
        return {"enum": list(form.choices)}
    if form.kind is Kind.FLAG:
        return {"type": "boolean"}
    return {"type": _NUMBER_TYPES} if form.kind.is_number else {}


def _any_of(schemas: list[Schema]) -> Schema:
    return schemas[0] if len(schemas) == 1 else {"anyOf": schemas}


def _notes_on(field: FieldInfo) -> Schema:
    notes: Schema = {}
    if field.description:
        notes["description"] = field.description
    has_default = not field.is_required() and field.default_factory is None
    if has_default and field.default is not None:
        notes["default"] = plain(field.default)
    return notes

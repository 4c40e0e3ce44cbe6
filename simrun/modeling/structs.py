"""Declaring the rows of a kernel's tables as classes, so that each field has a type and a description.

A `float` is stored as float64 and an `Int64` as int64. Any other whole number, code or truth value is a uint32.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, TypeVar, dataclass_transform

import numpy as np

Int64 = Annotated[int, "signed, of 64 bits"]
"""A whole number that needs more than the 32 unsigned bits of the others."""

_Struct = TypeVar("_Struct")


@dataclass_transform(kw_only_default=True, eq_default=False)
def struct(cls: type[_Struct]) -> type[_Struct]:
    """Make a class a row of a kernel's table: a mutable dataclass whose fields are given by name."""
    return dataclass(kw_only=True, eq=False, repr=False)(cls)


def _stored_as(annotation: Any) -> type:
    if annotation is float:
        return np.float64
    if annotation == Int64:
        return np.int64
    return np.uint32


def dtype_of(cls: type) -> np.dtype:
    """The NumPy type with a class's fields. The widest come first, so that there is no padding between them."""
    field_types = [(field.name, _stored_as(field.type)) for field in fields(cls)]
    widest_first = sorted(field_types, key=lambda field: field[1] is np.uint32)
    return np.dtype(widest_first, align=True)


def with_shared_storage(dtype: np.dtype, hosts: Mapping[str, str]) -> np.dtype:
    """The type in which each of these fields lies in the storage of its host, like a member of a C union."""
    names = dtype.names or ()
    stored = np.dtype([(name, dtype[name]) for name in names if name not in hosts], align=True)
    assert stored.fields
    layout: Any = {
        "names": names,
        "formats": [dtype[name] for name in names],
        "offsets": [stored.fields[hosts.get(name, name)][1] for name in names],
        "itemsize": stored.itemsize,
    }
    return np.dtype(layout, align=True)


def array_of(dtype: np.dtype, rows: Iterable[object]) -> np.ndarray:
    """The rows as an array of this type. A field that a row lacks is zero."""
    zeros = dict.fromkeys(dtype.names or (), 0)
    return np.array([tuple((zeros | vars(row)).values()) for row in rows], dtype)

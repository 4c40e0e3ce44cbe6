"""Declaring the rows of a kernel's tables as classes, so that each field has a type and a description.

A `float` is stored as float64 and an `Int64` as int64. Any other whole number, code or truth value is a uint32.
"""

from collections.abc import Iterable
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


def dtype_of(*structs: type) -> np.dtype:
    """The NumPy type that has every field of these classes, in their order."""
    field_types = {field.name: _stored_as(field.type) for cls in structs for field in fields(cls)}
    return np.dtype(list(field_types.items()), align=True)


def array_of(dtype: np.dtype, rows: Iterable[object]) -> np.ndarray:
    """The rows as an array of this type. A field that a row lacks is zero."""
    zeros = dict.fromkeys(dtype.names or (), 0)
    return np.array([tuple((zeros | vars(row)).values()) for row in rows], dtype)

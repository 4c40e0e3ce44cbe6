"""The state of running simulations as plain data: JSON and raw arrays, never pickles.

A snapshot is poured back into objects built the same way, so it holds values and names no class.
"""

import json
from itertools import pairwise
from types import GeneratorType
from typing import Any

import numpy as np

from simrun.core.config import Config


class _Capture:
    """Turns an object's state into a tree of JSON, and a list of its arrays' bytes."""

    def __init__(self) -> None:
        self.buffers: list[bytes] = []
        self.is_whole = True
        """False once some state has been met that cannot be captured."""

    def tree_of(self, value: Any) -> Any:
        """The value as JSON. None stands for whatever a fresh object already has right."""
        if isinstance(value, np.ndarray):
            self.buffers.append(value.tobytes())
            return {"array": [len(self.buffers) - 1, value.shape, value.dtype.str]}
        if isinstance(value, np.number | np.bool_):
            return {"number": value.item()}
        if isinstance(value, bool | int | float):
            return {"number": value}
        if isinstance(value, np.random.Generator):
            return {"generator": self.tree_of(value.bit_generator.state)}
        if isinstance(value, dict):
            return {"items": [self.tree_of(item) for item in value.values()]}
        if isinstance(value, list | tuple):
            return {"items": [self.tree_of(item) for item in value]}
        if _is_fixed(value):
            return None
        if isinstance(value, GeneratorType) or not type(value).__module__.startswith("simrun."):
            self.is_whole = False
            return None
        left_out = getattr(value, "not_state", ())
        return {"fields": {name: self.tree_of(item) for name, item in vars(value).items() if name not in left_out}}


def _is_fixed(value: Any) -> bool:
    dataclass_settings = getattr(value, "__dataclass_params__", None)
    if dataclass_settings is not None and dataclass_settings.frozen:
        return True
    return value is None or callable(value) or isinstance(value, str | set | frozenset | Config)


def capture(value: Any, **notes: Any) -> bytes:
    """A snapshot of an object's state, with some notes: a line of JSON, and then the arrays."""
    captured = _Capture()
    tree = captured.tree_of(value)
    sizes = [len(buffer) for buffer in captured.buffers]
    head = {"tree": tree, "sizes": sizes, "is_whole": captured.is_whole, **notes}
    return b"".join([json.dumps(head).encode(), b"\n", *captured.buffers])


def notes_of(snapshot: bytes) -> dict[str, Any]:
    """A snapshot's notes."""
    return json.loads(snapshot[: snapshot.index(b"\n")])


def restore(value: Any, snapshot: bytes) -> None:
    """Put a snapshot's state back into an object built the same way."""
    head = notes_of(snapshot)
    ends = np.cumsum([snapshot.index(b"\n") + 1, *head["sizes"]])
    buffers = [memoryview(snapshot)[start:stop] for start, stop in pairwise(ends)]
    _restored(value, head["tree"], buffers)


def _restored(fresh: Any, tree: Any, buffers: list[memoryview]) -> Any:
    """The fresh value with its saved state: itself where it can be changed, and otherwise a new one."""
    if tree is None:
        return fresh
    if "number" in tree:
        return tree["number"]
    if "array" in tree:
        index, shape, dtype = tree["array"]
        return _restored_array(fresh, buffers[index], shape, dtype)
    if "generator" in tree:
        fresh.bit_generator.state = _restored(fresh.bit_generator.state, tree["generator"], buffers)
        return fresh
    if "fields" in tree:
        for name, branch in tree["fields"].items():
            setattr(fresh, name, _restored(getattr(fresh, name), branch, buffers))
        return fresh
    return _restored_collection(fresh, tree["items"], buffers)


def _restored_array(fresh: np.ndarray, buffer: memoryview, shape: list[int], dtype: str) -> np.ndarray:
    is_of_records = "V" in dtype  # That code gives only a record's size, and not its fields.
    saved = np.frombuffer(buffer, fresh.dtype if is_of_records else dtype).reshape(shape)
    if saved.shape != fresh.shape or saved.dtype != fresh.dtype:
        return saved.copy()
    if fresh.flags.writeable:
        fresh[...] = saved  # In place, since other objects may view the same memory.
    return fresh


def _restored_collection(fresh: Any, branches: list[Any], buffers: list[memoryview]) -> Any:
    fresh_items = fresh.values() if isinstance(fresh, dict) else fresh
    items = [_restored(item, branch, buffers) for item, branch in zip(fresh_items, branches, strict=True)]
    if isinstance(fresh, dict):
        return dict(zip(fresh, items, strict=True))
    if hasattr(fresh, "_make"):  # A named tuple.
        return fresh._make(items)
    return type(fresh)(items)

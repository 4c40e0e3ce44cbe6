"""Passing a named tuple of arrays to a kernel's helpers as one pointer.

numba passes a tuple by value, seven words for each array. With forty arrays that makes every call slow, and takes
most of the time that compiling does.

A truth value on the tuple's class is a *switch*: a constant of the kernel, which is compiled once for each such class.
"""

import operator
from typing import TYPE_CHECKING, Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_builtin, lower_getattr_generic, models, register_model
from numba.np.numpy_support import as_dtype

Arrays = TypeVar("Arrays", bound=tuple)


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target


def switch_of(argument_type: Any, name: str) -> bool | None:
    """The value of a switch, if the type is of a reference that has one by this name."""
    if not isinstance(argument_type, _Reference):
        return None
    value = getattr(argument_type.target.instance_class, name, None)
    return value if isinstance(value, bool) else None


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


class _Dense(types.Array):
    """A contiguous array that is never indexed from its end. That takes a tenth of the code of numba's own indexing."""


register_model(_Dense)(models.ArrayModel)


def _type_of_field(reference: _Reference, name: str) -> Any:
    field_type = reference.target[reference.target.fields.index(name)]
    if isinstance(field_type, types.Array) and field_type.layout == "C":
        return _Dense(field_type.dtype, field_type.ndim, "C", aligned=field_type.aligned)
    return field_type


def _indices(context: Any, builder: Any, index_type: Any, index: Any) -> list[Any]:
    """The index along each axis, as a machine integer."""
    if isinstance(index_type, types.BaseTuple):
        typed = [(builder.extract_value(index, axis), axis_type) for axis, axis_type in enumerate(index_type)]
    else:
        typed = [(index, index_type)]
    if not all(isinstance(axis_type, types.Integer) for _, axis_type in typed):
        raise TypeError("an array that is passed by reference is indexed only by whole numbers")
    return [context.cast(builder, value, axis_type, types.intp) for value, axis_type in typed]


def _item_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array, index = arguments[:2]
    model = context.data_model_manager[array_type]
    indices = _indices(context, builder, index_type, index)
    if len(indices) != array_type.ndim:
        raise TypeError("an array that is passed by reference needs an index for each of its axes")

    def length_along(axis: int) -> Any:
        return builder.extract_value(array, [model.get_field_position("shape"), axis])

    if context.enable_boundscheck:
        for axis, position in enumerate(indices):
            cgutils.do_boundscheck(context, builder, position, length_along(axis), axis)
    offset = indices[0]
    for axis in range(1, len(indices)):
        offset = builder.add(builder.mul(offset, length_along(axis)), indices[axis])
    data = builder.extract_value(array, model.get_field_position("data"))
    return builder.gep(data, [offset], inbounds=True)


@lower_builtin(operator.getitem, _Dense, types.Integer)
@lower_builtin(operator.getitem, _Dense, types.BaseTuple)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer = _item_pointer(context, builder, signature, arguments)
    return context.unpack_value(builder, signature.args[0].dtype, pointer)


@lower_builtin(operator.setitem, _Dense, types.Integer, types.Any)
@lower_builtin(operator.setitem, _Dense, types.BaseTuple, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    item_type = signature.args[0].dtype
    value = context.cast(builder, arguments[2], signature.args[2], item_type)
    context.pack_value(builder, item_type, value, _item_pointer(context, builder, signature, arguments))
    return context.get_dummy_value()


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        if switch_of(reference, name) is not None:
            return types.boolean
        return _type_of_field(reference, name) if name in reference.target.fields else None


@lower_getattr_generic(_Reference)
def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    """Load a field. An array gets a small function, written once, so that each use of it is a single instruction."""
    if (switch := switch_of(reference, name)) is not None:
        return context.get_constant(types.boolean, switch)
    index = reference.target.fields.index(name)
    field_type = _type_of_field(reference, name)
    if not isinstance(field_type, types.Array):
        return builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    function_type = ir.FunctionType(context.get_value_type(field_type), [pointer.type])
    function = cgutils.get_or_insert_function(builder.module, function_type, f"load.{reference.name}.{name}")
    if function.is_declaration:
        function.linkage = "internal"
        function.attributes.add("alwaysinline")
        within = ir.IRBuilder(function.append_basic_block())
        within.ret(_load_array(context, within, field_type, function.args[0], index))
    return builder.call(function, [pointer])


def _load_array(context: Any, builder: Any, array_type: Any, pointer: Any, index: int) -> Any:
    """Load an array's address and shape, marked as never changing so that no store forces them to be read again."""
    unchanging = builder.module.add_metadata([])
    model = context.data_model_manager[array_type]
    array = ir.Constant(context.get_value_type(array_type), None)
    places = [[model.get_field_position(field)] for field in ("data", "nitems")]
    places += [[model.get_field_position(field), k] for field in ("shape", "strides") for k in range(array_type.ndim)]
    for place in places:
        value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index, *place))
        value.set_metadata("invariant.load", unchanging)
        array = builder.insert_value(array, value, place)
    size = context.get_constant(types.intp, as_dtype(array_type.dtype).itemsize)
    return builder.insert_value(array, size, model.get_field_position("itemsize"))


@intrinsic
def _by_reference(_: Any, arrays: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = cgutils.alloca_once_value(builder, arguments[0])
        # An empty instruction hides where the pointer came from, so that no load moves ahead of the store.
        return builder.asm(ir.FunctionType(pointer.type, [pointer.type]), "", "=r,0,~{memory}", [pointer], True)

    return _Reference(arrays)(arrays), emit


if TYPE_CHECKING:

    def by_reference(arrays: Arrays) -> Arrays:
        """Within a kernel: the same arrays, as one pointer that holds until the kernel returns."""

else:
    by_reference = _by_reference

"""Translates the commonest statements of a kernel to a few LLVM instructions each.

numba's general translation copies an array's whole descriptor to the stack for each element that it
reads, and resolves the types of each operator several times. LLVM removes that waste, but takes
longer to do so than a small mesh takes to segment. Whatever is not handled here is left to numba.
"""

import operator
from typing import Any

from numba.core import lowering, types


class KernelLower(lowering.Lower):
    """numba's lowering, with short forms of indexing and of arithmetic on numbers."""

    def pre_lower(self) -> None:
        """Keep the kernel out of its Python wrapper, where it would be optimised a second time."""
        super().pre_lower()
        if not self.flags.no_cpython_wrapper:
            self.function.attributes.add("noinline")

    def lower_binop(self, result_type: Any, expression: Any, op: Any) -> Any:
        """Translate a binary operator. A power has special forms for constant exponents."""
        signature = self.fndesc.calltypes[expression]
        if op is operator.pow or not all(isinstance(x, types.Number) for x in signature.args):
            return super().lower_binop(result_type, expression, op)
        operands = list(map(self._load_as, (expression.lhs, expression.rhs), signature.args))
        result = self.context.get_function(op, signature)(self.builder, operands)
        return self.context.cast(self.builder, result, signature.return_type, result_type)

    def lower_getitem(
        self, result_type: Any, expression: Any, array: Any, index: Any, signature: Any
    ) -> Any:
        """Translate `array[index]`."""
        if not self._selects_one_element(*signature.args):
            return super().lower_getitem(result_type, expression, array, index, signature)
        dtype, pointer = signature.args[0].dtype, self._pointer(array, index, signature.args[1])
        value = self.context.unpack_value(self.builder, dtype, pointer)
        return self.context.cast(self.builder, value, dtype, result_type)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        """Translate `array[index] = value`."""
        array_type, index_type, value_type = signature.args
        if not self._selects_one_element(array_type, index_type):
            return super().lower_setitem(array, index, value, signature)
        dtype, pointer = array_type.dtype, self._pointer(array, index, index_type)
        given = self._load_as(value, value_type)
        stored = self.context.cast(self.builder, given, value_type, dtype)
        return self.context.pack_value(self.builder, dtype, stored, pointer)

    def _selects_one_element(self, array_type: Any, index_type: Any) -> bool:
        """Whether integers index every axis of a C-contiguous array, with no check of bounds."""
        axes = _axis_types(index_type)
        return (
            isinstance(array_type, types.Array)
            and array_type.layout == "C"
            and array_type.aligned
            and 0 < len(axes) == array_type.ndim
            and all(isinstance(axis, types.Integer) for axis in axes)
            and not self.context.enable_boundscheck
        )

    def _pointer(self, array: Any, index: Any, index_type: Any) -> Any:
        """Compute the address of an element. A negative index counts from the end of its axis."""
        builder, indices, offset = self.builder, self._load_as(index, index_type), None
        is_tuple = isinstance(index_type, types.BaseTuple)
        for axis, kind in enumerate(_axis_types(index_type)):
            position = builder.extract_value(indices, axis) if is_tuple else indices
            position = self.context.cast(builder, position, kind, types.intp)
            size = self._array_field(array, "shape", axis)
            if kind.signed:
                is_negative = builder.icmp_signed("<", position, position.type(0))
                position = builder.select(is_negative, builder.add(position, size), position)
            offset = builder.add(builder.mul(offset, size), position) if axis else position
        return builder.gep(self._array_field(array, "data"), [offset])

    def _array_field(self, array: Any, field: str, *item: int) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        position = model.get_field_position(field)
        return self.builder.extract_value(self.loadvar(array.name), [position, *item])

    def _load_as(self, variable: Any, wanted: Any) -> Any:
        value, kind = self.loadvar(variable.name), self.typeof(variable.name)
        return self.context.cast(self.builder, value, kind, wanted)


def _axis_types(index_type: Any) -> list[Any]:
    return list(index_type) if isinstance(index_type, types.BaseTuple) else [index_type]

"""Lets compiled rules pass the whole state as one pointer.

Numba passes a tuple of arrays as seven machine words per array, on every call. With a dozen tables and
many short functions, that doubles both the time to compile and the time to run.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)


class StatePointer(types.Type):
    """Points to a named tuple of record arrays. Its attributes are TablePointers."""

    def __init__(self, tables: Any) -> None:
        self.tables = tables
        super().__init__(f"StatePointer({', '.join(tables.fields)})")


class TablePointer(types.Type):
    """Points to one record array. It has a length, and items at indices that are not negative."""

    def __init__(self, array: Any) -> None:
        self.array = array
        super().__init__(f"TablePointer({', '.join(array.dtype.fields)})")


register_model(StatePointer)(models.OpaqueModel)
register_model(TablePointer)(models.OpaqueModel)


@intrinsic
def pointer_to(typing: Any, state: Any) -> Any:
    """The pointer is valid until the calling function returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    return StatePointer(state)(state), generate


@infer_getattr
class _Tables(AttributeTemplate):
    key = StatePointer

    def generic_resolve(self, state: StatePointer, name: str) -> TablePointer:
        return TablePointer(state.tables[state.tables.fields.index(name)])


@lower_getattr_generic(StatePointer)
def _table(context: Any, builder: Any, state: StatePointer, pointer: Any, name: str) -> Any:
    tables = builder.bitcast(pointer, context.get_value_type(state.tables).as_pointer())
    table = cgutils.gep_inbounds(builder, tables, 0, state.tables.fields.index(name))
    return builder.bitcast(table, cgutils.voidptr_t)


def _member(context: Any, builder: Any, table: TablePointer, pointer: Any, name: str) -> Any:
    model = context.data_model_manager[table.array]
    array = builder.bitcast(pointer, model.get_value_type().as_pointer())
    return builder.load(cgutils.gep_inbounds(builder, array, 0, model.get_field_position(name)))


@type_callable(operator.getitem)
def _type_of_row(typing: Any) -> Any:
    return lambda table, index: table.array.dtype if isinstance(table, TablePointer) else None


@lower_builtin(operator.getitem, TablePointer, types.Integer)
def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(_member(context, builder, signature.args[0], arguments[0], "data"), [arguments[1]])


@type_callable(len)
def _type_of_length(typing: Any) -> Any:
    return lambda table: types.intp if isinstance(table, TablePointer) else None


@lower_builtin(len, TablePointer)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _member(context, builder, signature.args[0], arguments[0], "nitems")

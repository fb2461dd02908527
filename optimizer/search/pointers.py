"""Lets compiled code reach a named tuple of arrays through a single pointer.

Numba passes such a tuple by value, as seven words and a reference count for each array. For the twenty
arrays of the search that made compiling take minutes. Here the tuple is a table of addresses and lengths,
and its fields can be indexed and measured with `len`, nothing else. Indices must not be negative, and are
checked when NUMBA_BOUNDSCHECK is set.
"""

import operator
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import intrinsic, lower_builtin, lower_getattr_generic, models, register_model

from railcap.scenarios.graph.structure import Ints

_WORD = ir.IntType(64)


def addresses(arrays: Sequence[np.ndarray]) -> Ints:
    """The table for some flat arrays, which must outlive its use."""
    return np.array([(array.ctypes.data, len(array)) for array in arrays], np.int64).ravel()


def opener(dtypes: Mapping[str, np.dtype]) -> Callable[[Ints], Any]:
    """A function for compiled code that takes `addresses` of arrays with these names and types."""
    table = _Table({name: _Column(from_dtype(dtype)) for name, dtype in dtypes.items()})

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(signature.args[0])(context, builder, arguments[0]).data

    return intrinsic(lambda context, words: (table(words), lower))


class _Column(types.Type):
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Column{_digest(item)}")


class _Table(types.Type):
    def __init__(self, columns: dict[str, _Column]) -> None:
        self.columns = columns
        super().__init__(f"Table{_digest(columns)}")


def _digest(description: Any) -> int:
    """Types are told apart by their names, which also go into every symbol and so should be short."""
    return zlib.crc32(repr(description).encode())


@register_model(_Column)
@register_model(_Table)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _FieldType(AttributeTemplate):
    key = _Table

    def generic_resolve(self, table: _Table, name: str) -> _Column | None:
        return table.columns.get(name)


@infer_global(len)
class _LengthType(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return types.int64(*arguments) if isinstance(arguments[0], _Column) else None


@infer_global(operator.getitem)
@infer_global(operator.setitem)
class _ItemType(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        column = arguments[0]
        if not isinstance(column, _Column):
            return None
        is_read = len(arguments) == 2
        return column.item(column, types.int64) if is_read else types.none(column, types.int64, column.item)


def _word(builder: Any, column: Any, at: int) -> Any:
    word = builder.load(builder.gep(column, [_WORD(at)]))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def _item(context: Any, builder: Any, kind: _Column, column: Any, index: Any) -> Any:
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, _word(builder, column, 1))
    first = builder.inttoptr(_word(builder, column, 0), context.get_data_type(kind.item).as_pointer())
    return builder.gep(first, [index], inbounds=True)


@lower_getattr_generic(_Table)
def _field(context: Any, builder: Any, kind: _Table, table: Any, name: str) -> Any:
    return builder.gep(table, [_WORD(2 * list(kind.columns).index(name))])


@lower_builtin(len, _Column)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _word(builder, arguments[0], 1)


@lower_builtin(operator.getitem, _Column, types.int64)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    return context.unpack_value(builder, kind.item, _item(context, builder, kind, *arguments))


@lower_builtin(operator.setitem, _Column, types.int64, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (column, index, value) = signature.args[0], arguments
    context.pack_value(builder, kind.item, value, _item(context, builder, kind, column, index))
    return context.get_dummy_value()

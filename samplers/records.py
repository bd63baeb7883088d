"""Named arrays that kernels receive as one pointer.

numba passes a tuple of arrays by value, some eight words an array, at every call. With dozens of
arrays that costs more than the arithmetic, and most of the time that compiling takes.
"""

from __future__ import annotations

from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from samplers.generators import KernelGenerator
from samplers.internals import private

__all__ = ["KernelGenerator", "record"]

Fields = TypeVar("Fields", bound=tuple)

_WORD = ir.IntType(64)
_AttributeTemplate = private("core.typing.templates:AttributeTemplate", "resolve")
_populate_array = private("np.arrayobj:populate_array")
_CONTEXT = private("core.base:BaseContext", "make_array", "get_abi_sizeof", "get_data_type", "cast")
_BY_POINTER = bool(_AttributeTemplate and _populate_array and _CONTEXT)


def record(fields: Fields) -> Fields:
    """Return a view of a named tuple of numbers and C-ordered arrays, for kernels to take.

    Kernels read its attributes and write into its arrays, which stay the tuple's own.
    """
    return cast(Fields, _Record(fields) if _BY_POINTER else _TupleRecord(fields))


def _kind(name: str, value: Any) -> Any:
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError(f"{name} must be in C order.")
        return types.Array(typeof(value.dtype).dtype, value.ndim, "C")
    if isinstance(value, float):
        return types.float64
    return types.boolean if isinstance(value, bool) else types.int64


class _Record:
    """Holds a table with a word for each number, and the address and the shape of each array."""

    def __init__(self, fields: Any) -> None:
        words: list[int] = []
        places = []
        for name, value in fields._asdict().items():
            places.append((name, _kind(name, value), len(words)))
            if isinstance(value, np.ndarray):
                words += [value.ctypes.data, *value.shape]
            else:
                words += [
                    int(np.float64(value).view(np.int64) if isinstance(value, float) else value)
                ]
        vars(self).update(fields._asdict())
        self.fields, self._table = fields, np.array(words, dtype=np.int64)
        self._address, self._numba_type_ = self._table.ctypes.data, _RecordType(tuple(places))

    def __reduce__(self) -> tuple[Any, ...]:
        return record, (self.fields,)  # A copy has other addresses.


class _TupleRecord(tuple):
    """The fallback, which kernels receive as the named tuple itself."""

    def __init__(self, fields: Any) -> None:
        kinds = [_kind(name, value) for name, value in fields._asdict().items()]
        vars(self).update(fields._asdict())
        self.fields, self._numba_type_ = fields, types.NamedTuple(kinds, type(fields))

    def __reduce__(self) -> tuple[Any, ...]:
        return record, (self.fields,)


@typeof_impl.register(_Record)
@typeof_impl.register(_TupleRecord)
def _typeof_record(value: Any, context: Any) -> Any:
    return value._numba_type_


class _RecordType(types.Type):
    def __init__(self, places: tuple[tuple[str, Any, int], ...]) -> None:
        self.places = {name: (kind, place) for name, kind, place in places}
        super().__init__(f"Record({', '.join(f'{name}: {kind}' for name, kind, _ in places)})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "Record", tuple(kind for kind, _ in self.places.values())


@register_model(_RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_RecordType)
def _unbox(kind: Any, value: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(value, "_address")
    pointer = c.builder.inttoptr(c.pyapi.long_as_longlong(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer, is_error=c.pyapi.c_api_error())


class _RecordAttributes(_AttributeTemplate or object):  # type: ignore[misc]
    key = _RecordType

    def generic_resolve(self, kind: _RecordType, name: str) -> Any:
        return kind.places[name][0] if name in kind.places else None


if _BY_POINTER:
    infer_getattr(_RecordAttributes)


@lower_getattr_generic(_RecordType)
def _get(context: Any, builder: Any, whole: _RecordType, pointer: Any, name: str) -> Any:
    kind, place = whole.places[name]

    def word(offset: int) -> Any:
        value = builder.load(builder.gep(pointer, [_WORD(place + offset)]))
        # No kernel writes to the table, so the compiler may keep its words in registers.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, types.Array):
        data = builder.inttoptr(word(0), context.get_data_type(kind.dtype).as_pointer())
        return _array(context, builder, kind, data, [word(1 + a) for a in range(kind.ndim)])
    if kind == types.float64:
        return builder.bitcast(word(0), ir.DoubleType())
    return context.cast(builder, word(0), types.int64, kind)


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """Return an array that nothing owns."""
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    _populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()

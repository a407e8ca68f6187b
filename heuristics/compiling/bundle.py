"""Many named arrays passed to compiled code as one pointer.

A tuple of arrays is copied, and its reference counts are updated, at every call between
kernels; with thirty arrays that costs more than the work. A `Bundle` hands over a table of
addresses instead. Inside a kernel ``state.trains`` is an ordinary array, bounds checks
included.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numba.np.arrayobj import populate_array

_WORD = ir.IntType(64)
_WORDS_PER_FIELD = 3  # address, rows, columns


class _Field(NamedTuple):
    dtype: np.dtype
    ndim: int


def record(**fields: type) -> np.dtype:
    """The type of a row with named fields."""
    return np.dtype(list(fields.items()), align=True)


def array_of(dtype: Any, ndim: int = 1) -> Any:
    return _Field(np.dtype(dtype), ndim)


def one(dtype: np.dtype) -> Any:
    """A single record, for values that belong to no array."""
    return _Field(dtype, 0)


class BundleType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(name)


class Bundle:
    """Subclasses declare their fields with `array_of` and `one`."""

    _numba_type_: ClassVar[BundleType]
    _fields: ClassVar[dict[str, _Field]]

    def __init_subclass__(cls) -> None:
        cls._fields = {name: f for name, f in vars(cls).items() if isinstance(f, _Field)}
        kinds = {
            name: types.Array(from_dtype(dtype), ndim, "C") if ndim else from_dtype(dtype)
            for name, (dtype, ndim) in cls._fields.items()
        }
        cls._numba_type_ = BundleType(cls.__name__, kinds)

    def __init__(self, **given: Any) -> None:
        """Each field is an array to share, or the shape of a new one filled with zeros."""
        self._table = np.zeros((len(self._fields), _WORDS_PER_FIELD), np.uint64)
        self._arrays = []  # The table holds no references, so these keep the memory alive.
        for row, (name, (dtype, ndim)) in zip(self._table, self._fields.items()):
            array = given.pop(name) if ndim else 1
            if not isinstance(array, np.ndarray):
                array = np.zeros(array, dtype)
            if array.dtype != dtype or array.ndim != max(ndim, 1) or not array.flags.c_contiguous:
                raise TypeError(f"{name} does not have its declared type")
            row[: 1 + array.ndim] = array.ctypes.data, *array.shape
            self._arrays.append(array)
            view = array.view(np.recarray) if dtype.names else array
            setattr(self, name, view if ndim else view[0])
        self._address = self._table.ctypes.data


@register_model(BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, bundle_type: BundleType) -> None:
        super().__init__(manager, bundle_type, _WORD.as_pointer())


@unbox(BundleType)
def _unbox(bundle_type: BundleType, bundle: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(bundle, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _BundleAttributes(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle_type: BundleType, name: str) -> Any:
        return bundle_type.fields.get(name)


@lower_getattr_generic(BundleType)
def _get_field(context: Any, builder: Any, bundle_type: BundleType, table: Any, name: str) -> Any:
    def word(offset: int) -> Any:
        index = list(bundle_type.fields).index(name) * _WORDS_PER_FIELD + offset
        value = builder.load(builder.gep(table, [_WORD(index)]))
        # The table never changes, which lets LLVM move these loads out of loops.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    kind = bundle_type.fields[name]
    if not isinstance(kind, types.Array):
        return builder.inttoptr(word(0), context.get_value_type(kind))
    array = context.make_array(kind)(context, builder)
    item = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    shape = [word(1 + axis) for axis in range(kind.ndim)]
    strides = [item] if kind.ndim == 1 else [builder.mul(shape[1], item), item]
    populate_array(array, builder.inttoptr(word(0), array.data.type), shape, strides, item, None)
    return array._getvalue()

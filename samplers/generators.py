"""Random generators that kernels receive cheaply.

At every call numba works out a generator's type in Python, and finds its functions through ctypes.
Here the type is known, and the functions are read from the `bitgen_t` of NumPy's C interface.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.extending import NativeValue, register_model, typeof_impl, unbox

from samplers.internals import private

_NUMBAS = typeof(np.random.default_rng(0))
# numba's names for the first words of a `bitgen_t`.
_WORDS = ("state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double")
_LAYOUT = {"bit_generator", "meminfo", "parent", "state_address", *_WORDS}


class _GeneratorType(types.NumPyRandomGeneratorType):
    """numba's type, with all its methods, under a name that has its own unboxing."""

    def __init__(self) -> None:
        super().__init__("KernelGenerator")
        self.name = "KernelGenerator"


def _numbas_model() -> Any:
    """Return the class that lays out numba's generators, if they are as `_unbox` expects."""
    model = private("np.random.generator_core:NumPyRandomGeneratorTypeModel")
    models = private("core.datamodel:default_manager")
    api = private("core.pythonapi:PythonAPI", "nrt_meminfo_new_from_pyobject", "_get_function")
    if not (model and models and api and private("core.base:BaseContext", "make_helper")):
        return None
    try:
        whole = models[_NUMBAS]
        fields = {*whole._fields, *models[whole.get_type("bit_generator")]._fields}
    except (AttributeError, KeyError):
        return None
    return model if fields == _LAYOUT else None


def _unbox(kind: Any, value: Any, c: Any) -> Any:
    api, builder = c.pyapi, c.builder
    generator = c.context.make_helper(builder, kind)
    source = api.object_getattr_string(value, "bit_generator")
    capsule = api.object_getattr_string(source, "capsule")
    word = c.context.get_value_type(types.uintp)
    signature = ir.FunctionType(api.voidptr, [api.pyobj, api.cstring])
    name = c.context.insert_const_string(builder.module, "BitGenerator")
    address = builder.call(api._get_function(signature, "PyCapsule_GetPointer"), [capsule, name])
    words = builder.bitcast(address, word.as_pointer())

    bits = c.context.make_helper(builder, c.context.data_model_manager[kind].get_type(0))
    for place, field in enumerate(_WORDS):
        setattr(bits, field, builder.load(builder.gep(words, [word(place)])))
    bits.parent, bits.state_address = source, bits.state
    generator.bit_generator, generator.parent = bits._getvalue(), value
    generator.meminfo = api.nrt_meminfo_new_from_pyobject(api.voidptr(None), value)
    api.decref(capsule)
    api.decref(source)
    return NativeValue(generator._getvalue())


if _model := _numbas_model():
    register_model(_GeneratorType)(_model)
    unbox(_GeneratorType)(_unbox)


class KernelGenerator(np.random.Generator):
    """A generator that kernels receive cheaply. It advances the bit generator that it is given."""

    _numba_type_ = _GeneratorType() if _model else _NUMBAS


@typeof_impl.register(KernelGenerator)
def _typeof_generator(value: KernelGenerator, context: Any) -> Any:
    return value._numba_type_

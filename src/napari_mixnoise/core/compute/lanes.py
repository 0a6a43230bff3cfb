"""Vectors of 16 float32 values for Numba kernels.

LLVM vectorises a plain loop only if it can prove that safe, and one signed index or float64
literal silently stops it. A `Lanes` value is vector code by construction: one AVX-512 register,
two with AVX2, four with NEON. It has `+ - * /`, `abs`, and comparisons that give 0 or 1, and it
mixes with plain numbers. Each function's body says in NumPy what its compiled form does.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from ..arrays import Floats

LANES = 16
Lanes: TypeAlias = Any


def load(array: Floats, *index: int) -> Lanes:
    """Read 16 values along the last axis. Indices do not wrap."""
    return array[index[:-1]][index[-1] : index[-1] + LANES].copy()


def store(value: Lanes, array: Floats, *index: int) -> None:
    array[index[:-1]][index[-1] : index[-1] + LANES] = value


def splat(number: Any) -> Lanes:
    return np.full(LANES, number, np.float32)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a < b, a, b)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a > b, a, b)


def where(condition: Lanes, a: Lanes, b: Lanes) -> Lanes:
    return np.where(condition, a, b)


def sqrt(a: Lanes) -> Lanes:
    return np.sqrt(a)


def floor(a: Lanes) -> Lanes:
    return np.floor(a)


def power_of_two(whole: Lanes) -> Lanes:
    """Raise 2 to whole numbers from -126 to 127."""
    return np.exp2(whole)


def exponent_of(positive: Lanes) -> Lanes:
    """Return floor(log2(positive))."""
    return np.floor(np.log2(positive))


def total(a: Lanes) -> Any:
    return a.sum()


_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_lanes = _LanesType(name="Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _declare(function: Any, result_type: Callable[..., Any]) -> None:
    """Tell Numba what `function` returns; `result_type` gives None for other arguments."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            result = result_type(*arguments)
            return None if result is None else signature(result, *map(types.unliteral, arguments))

    infer_global(function, types.Function(Template))


def _broadcast(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _elementwise(function: Any, arity: int, emit: Callable[..., Any], result: Any = _lanes) -> None:
    """Compile `function` with `emit`, after turning plain numbers into vectors."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pairs = zip(call.args, values, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair) for pair in pairs))

    _declare(function, lambda *kinds: result if _lanes in kinds or function is splat else None)
    if arity == 1:
        lower_builtin(function, types.Any if function is splat else _LanesType)(lower)
    elif arity == 2:
        for other in (types.Number, _LanesType):
            lower_builtin(function, _LanesType, other)(lower)
        lower_builtin(function, types.Number, _LanesType)(lower)
    else:
        lower_builtin(function, _LanesType, types.Any, types.Any)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" lets a multiply and an add fuse; nothing is reordered.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), _VECTOR)


def _extreme(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        callee = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(callee, [a])

    return emit


def _emit_where(builder: Any, condition: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("!=", condition, _VECTOR(None)), a, b)


def _emit_power_of_two(builder: Any, whole: Any) -> Any:
    exponent = builder.add(builder.fptosi(whole, _INTEGERS), _INTEGERS([127] * LANES))
    return builder.bitcast(builder.shl(exponent, _INTEGERS([23] * LANES)), _VECTOR)


def _emit_exponent_of(builder: Any, positive: Any) -> Any:
    biased = builder.lshr(builder.bitcast(positive, _INTEGERS), _INTEGERS([23] * LANES))
    return builder.sitofp(builder.sub(biased, _INTEGERS([127] * LANES)), _VECTOR)


def _emit_total(builder: Any, a: Any) -> Any:
    for step in (8, 4, 2, 1):
        partners = _INTEGERS([lane ^ step for lane in range(LANES)])
        a = builder.fadd(a, builder.shuffle_vector(a, a, partners))
    return builder.extract_element(a, ir.IntType(32)(0))


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    array = context.make_array(kinds[0])(context, builder, values[0])
    pairs = zip(values[1:], kinds[1:], strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    # Under NUMBA_BOUNDSCHECK=1 this checks the last lane as well as the first.
    last = [*index[:-1], builder.add(index[-1], index[-1].type(LANES - 1))]
    for place in (last, index):
        pointer = cgutils.get_item_pointer(
            context, builder, kinds[0], array, place, boundscheck=context.enable_boundscheck
        )
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _lower_load(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, call.args, values), align=4)


def _lower_store(context: Any, builder: Any, call: Any, values: Any) -> Any:
    builder.store(values[0], _address(context, builder, call.args[1:], values[1:]), align=4)
    return context.get_dummy_value()


def _addressable(array: Any, index: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C" and array.ndim == len(index))


_declare(load, lambda array, *index: _lanes if _addressable(array, index) else None)
_declare(store, lambda _, array, *index: types.none if _addressable(array, index) else None)
lower_builtin(load, types.VarArg(types.Any))(_lower_load)
lower_builtin(store, types.VarArg(types.Any))(_lower_store)

for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _elementwise(getattr(operator, _name), 2, _arithmetic(_instruction))
    _elementwise(getattr(operator, f"i{_name}"), 2, _arithmetic(_instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _elementwise(getattr(operator, _name), 2, _comparison(_sign))
_elementwise(minimum, 2, _extreme("<"))
_elementwise(maximum, 2, _extreme(">"))
_elementwise(where, 3, _emit_where)
_elementwise(splat, 1, lambda _, a: a)
_elementwise(abs, 1, _intrinsic("fabs"))
_elementwise(sqrt, 1, _intrinsic("sqrt"))
_elementwise(floor, 1, _intrinsic("floor"))
_elementwise(power_of_two, 1, _emit_power_of_two)
_elementwise(exponent_of, 1, _emit_exponent_of)
_elementwise(total, 1, _emit_total, types.float32)

"""The operations of `primitives`, as instructions for the compiler."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from . import primitives

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_LANES = ir.VectorType(_DOUBLE, 4)


def _fused(builder: Any, *operands: Any) -> Any:
    kind = operands[0].type
    name = "llvm.fma.f64" if kind == _DOUBLE else f"llvm.fma.v{kind.count}f64"
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(kind, [kind] * 3), name
    )
    return builder.call(function, operands)


def _lanes(builder: Any, vector: Any, *chosen: int) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(chosen)), list(chosen))
    return builder.shuffle_vector(vector, vector, mask)


def _fma(_: Any, x: Any, y: Any, z: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return _fused(builder, *operands)

    return types.float64(types.float64, types.float64, types.float64), generate


def _two_polynomials(_: Any, table: Any, i: Any, c: Any, s: Any, t: Any) -> Any:
    if (table.dtype, table.ndim, table.layout) != (types.float64, 4, "C"):
        return None
    pair = types.UniTuple(types.float64, 2)

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        array = context.make_array(table)(context, builder, operands[0])
        i, c, s, t = operands[1:]
        _, components, terms, _ = cgutils.unpack_tuple(builder, array.shape)
        one, rows = terms.type(1), builder.lshr(terms, terms.type(1))
        first = builder.mul(builder.add(builder.mul(i, components), c), rows)
        start = builder.gep(builder.bitcast(array.data, _LANES.as_pointer()), [first])

        def row(k: Any) -> Any:
            return builder.load(builder.gep(start, [k]), align=8)

        st = ir.Constant(ir.VectorType(_DOUBLE, 2), None)
        st = builder.insert_element(st, s, _INDEX(0))
        st = builder.insert_element(st, t, _INDEX(1))
        squares = _lanes(builder, builder.fmul(st, st), 0, 1, 0, 1)
        last = builder.sub(rows, one)
        sums = cgutils.alloca_once_value(builder, row(last))
        with cgutils.for_range(builder, last) as loop:
            term = row(builder.sub(builder.sub(last, one), loop.index))
            builder.store(_fused(builder, builder.load(sums), squares, term), sums)
        total = builder.load(sums)
        both = _fused(
            builder, _lanes(builder, total, 2, 3), st, _lanes(builder, total, 0, 1)
        )
        values = [builder.extract_element(both, _INDEX(k)) for k in (0, 1)]
        return context.make_tuple(builder, pair, values)

    return pair(table, types.intp, types.intp, types.float64, types.float64), generate


def _allow_interrupt(_: Any, step: Any, cost: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        step, cost = operands
        # Look if this step takes the count of passes over a multiple of the period.
        done = builder.mul(builder.add(step, step.type(1)), cost)
        beyond = builder.urem(done, step.type(primitives.PASSES_PER_LOOK))
        with cgutils.if_unlikely(builder, builder.icmp_unsigned("<", beyond, cost)):
            python = context.get_python_api(builder)
            check = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(_INDEX, []), "PyErr_CheckSignals"
            )
            lock = python.gil_ensure()
            raised = builder.call(check, [])
            python.gil_release(lock)
            with builder.if_then(cgutils.is_not_null(builder, raised)):
                context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(types.intp, types.intp), generate


def register(options: dict[str, Any]) -> None:
    """Teach numba the primitives."""
    fma, sums, allow = map(intrinsic, (_fma, _two_polynomials, _allow_interrupt))
    teach = {"jit_options": options | {"forceinline": True}}
    overload(primitives.fma, **teach)(lambda x, y, z: lambda x, y, z: fma(x, y, z))
    overload(primitives.two_polynomials, **teach)(
        lambda table, i, c, s, t: lambda table, i, c, s, t: sums(table, i, c, s, t)
    )
    overload(primitives.allow_interrupt, **teach)(
        lambda step, cost: lambda step, cost: allow(step, cost)
    )

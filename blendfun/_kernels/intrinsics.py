"""The operations of `primitives`, as instructions for the compiler."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from . import primitives

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_TABLE, _WORK = types.float64[:, :, :, ::1], types.float64[:, ::1]


def _fused(builder: Any, *operands: Any) -> Any:
    """Return x y + z for three vectors, rounded once."""
    kind = operands[0].type
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(kind, [kind] * 3), f"llvm.fma.v{kind.count}f64"
    )
    return builder.call(function, operands)


def _pick(builder: Any, lanes: Iterable[int], first: Any, second: Any = None) -> Any:
    """Return the vector of some lanes of one vector, or of two laid end to end."""
    chosen = list(lanes)
    mask = ir.Constant(ir.VectorType(_INDEX, len(chosen)), chosen)
    return builder.shuffle_vector(first, first if second is None else second, mask)


def _as_vector(builder: Any, pointer: Any, count: int) -> Any:
    return builder.bitcast(pointer, ir.VectorType(_DOUBLE, count).as_pointer())


def _horner(context: Any, builder: Any, operands: Any, points: Any) -> Any:
    """Return the vector (P.., Q..) at the vector of points (s.., t..).

    The operands begin with the table, the piece and the component.
    """
    table = context.make_array(_TABLE)(context, builder, operands[0])
    i, c = operands[1:3]
    _, components, terms, _ = cgutils.unpack_tuple(builder, table.shape)
    one, half = terms.type(1), points.type.count
    rows = builder.lshr(terms, one)  # each is (P_k, Q_k, P_k+1, Q_k+1) for an even k
    first = builder.mul(builder.add(builder.mul(i, components), c), rows)
    last = builder.sub(rows, one)
    top = builder.gep(_as_vector(builder, table.data, 4), [builder.add(first, last)])

    def row(below_top: Any) -> Any:
        four = builder.load(builder.gep(top, [builder.neg(below_top)]), align=8)
        return _pick(builder, (2 * k // half for k in range(2 * half)), four)

    squares = _pick(builder, [*range(half)] * 2, builder.fmul(points, points))
    sums = cgutils.alloca_once_value(builder, row(terms.type(0)))

    def steps(count: Any) -> None:
        with cgutils.for_range(builder, count) as loop:
            term = row(builder.add(loop.index, one))
            builder.store(_fused(builder, builder.load(sums), squares, term), sums)

    usual = terms.type(7)  # as a constant, the default order's loop is unrolled
    with builder.if_else(builder.icmp_signed("==", last, usual)) as (then, otherwise):
        with then:
            steps(usual)
        with otherwise:
            steps(last)
    even = _pick(builder, range(half), builder.load(sums))
    odd = _pick(builder, range(half, 2 * half), builder.load(sums))
    return _fused(builder, odd, points, even)


def _two_polynomials(_: Any, table: Any, i: Any, c: Any, s: Any, t: Any) -> Any:
    pair = types.UniTuple(types.float64, 2)

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        points = ir.Constant(ir.VectorType(_DOUBLE, 2), None)
        for k in 0, 1:
            points = builder.insert_element(points, operands[3 + k], _INDEX(k))
        both = _horner(context, builder, operands, points)
        values = [builder.extract_element(both, _INDEX(k)) for k in (0, 1)]
        return context.make_tuple(builder, pair, values)

    frozen = _TABLE.copy(readonly=True)  # as numba types the arrays of a closure
    return pair(frozen, types.intp, types.intp, types.float64, types.float64), generate


def _of_group(_: Any, table: Any, i: Any, c: Any, work: Any, k: Any) -> Any:
    group = primitives.GROUP

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        work, k = context.make_array(_WORK)(context, builder, operands[3]), operands[4]
        cells = (
            cgutils.get_item_pointer(context, builder, _WORK, work, [k.type(row), k])
            for row in range(4)
        )
        s, t, p, q = (_as_vector(builder, cell, group) for cell in cells)
        loaded = builder.load(s, align=8), builder.load(t, align=8)
        points = _pick(builder, range(2 * group), *loaded)
        both = _horner(context, builder, operands, points)
        builder.store(_pick(builder, range(group), both), p, align=8)
        builder.store(_pick(builder, range(group, 2 * group), both), q, align=8)
        return context.get_dummy_value()

    return types.none(_TABLE, types.intp, types.intp, _WORK, types.intp), generate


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
    sums, group, allow = map(intrinsic, (_two_polynomials, _of_group, _allow_interrupt))
    teach = {"jit_options": options | {"forceinline": True}}
    overload(primitives.two_polynomials_of_group, **teach)(
        lambda table, i, c, work, k: (
            lambda table, i, c, work, k: group(table, i, c, work, k)
        )
    )
    overload(primitives.two_polynomials, **teach)(
        lambda table, i, c, s, t: lambda table, i, c, s, t: sums(table, i, c, s, t)
    )
    overload(primitives.allow_interrupt, **teach)(
        lambda step, cost: lambda step, cost: allow(step, cost)
    )

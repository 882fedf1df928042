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


def _end_to_end(builder: Any, vectors: list[Any]) -> Any:
    """Return 2^k vectors as one."""
    while len(vectors) > 1:
        lanes = range(2 * vectors[0].type.count)
        pairs = zip(vectors[::2], vectors[1::2], strict=True)
        vectors = [_pick(builder, lanes, *pair) for pair in pairs]
    return vectors[0]


def _horner(
    context: Any, builder: Any, table: Any, pieces: list[Any], c: Any, points: Any
) -> Any:
    """Return the vector (P.., Q..) at the vector of points (s.., t..).

    There is one piece for all the points, or one for each.
    """
    table = context.make_array(_TABLE)(context, builder, table)
    _, components, terms, _ = cgutils.unpack_tuple(builder, table.shape)
    one, count = terms.type(1), points.type.count // 2
    rows = builder.lshr(terms, one)  # each is (P_k, Q_k, P_k+1, Q_k+1) for an even k
    last, start = builder.sub(rows, one), _as_vector(builder, table.data, 4)
    firsts = (
        builder.mul(builder.add(builder.mul(i, components), c), rows) for i in pieces
    )
    tops = [builder.gep(start, [builder.add(first, last)]) for first in firsts]
    # Lane l holds sum j of point k, where lanes[l] = (j, k). In either order of them,
    # a row goes from memory into its lanes with no shuffle.
    lanes = [(j, k) for j in range(4) for k in range(count)]
    if len(pieces) > 1:
        lanes.sort(key=lambda lane: lane[1])

    def row(below_top: Any) -> Any:
        cells = (builder.gep(top, [builder.neg(below_top)]) for top in tops)
        loaded = _end_to_end(builder, [builder.load(cell, align=8) for cell in cells])
        return _pick(builder, (j + 4 * (k % len(tops)) for j, k in lanes), loaded)

    squares = builder.fmul(points, points)
    squares = _pick(builder, (j % 2 * count + k for j, k in lanes), squares)
    sums = cgutils.alloca_once_value(builder, row(terms.type(0)))

    def steps(passes: Any) -> None:
        with cgutils.for_range(builder, passes) as loop:
            term = row(builder.add(loop.index, one))
            builder.store(_fused(builder, builder.load(sums), squares, term), sums)

    usual = terms.type(7)  # as a constant, the default order's loop is unrolled
    with builder.if_else(builder.icmp_signed("==", last, usual)) as (then, otherwise):
        with then:
            steps(usual)
        with otherwise:
            steps(last)
    by_sum = [lanes.index(lane) for lane in sorted(lanes)]
    even = _pick(builder, by_sum[: 2 * count], builder.load(sums))
    odd = _pick(builder, by_sum[2 * count :], builder.load(sums))
    return _fused(builder, odd, points, even)


def _two_polynomials(_: Any, table: Any, i: Any, c: Any, s: Any, t: Any) -> Any:
    pair = types.UniTuple(types.float64, 2)

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        table, i, c, *at = operands
        points = ir.Constant(ir.VectorType(_DOUBLE, 2), None)
        for k in 0, 1:
            points = builder.insert_element(points, at[k], _INDEX(k))
        both = _horner(context, builder, table, [i], c, points)
        values = [builder.extract_element(both, _INDEX(k)) for k in (0, 1)]
        return context.make_tuple(builder, pair, values)

    frozen = _TABLE.copy(readonly=True)  # as numba types the arrays of a closure
    return pair(frozen, types.intp, types.intp, types.float64, types.float64), generate


def _of_group(_: Any, table: Any, i: Any, c: Any, work: Any, k: Any) -> Any:
    group, scattered = primitives.GROUP, isinstance(i, types.Array)

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        table, piece, c, work, k = operands
        work, pieces = context.make_array(_WORK)(context, builder, work), [piece]
        if scattered:
            first = builder.gep(
                context.make_array(i)(context, builder, piece).data, [k]
            )
            pieces = [
                builder.load(builder.gep(first, [k.type(j)])) for j in range(group)
            ]
        cells = (
            cgutils.get_item_pointer(context, builder, _WORK, work, [k.type(row), k])
            for row in range(4)
        )
        s, t, p, q = (_as_vector(builder, cell, group) for cell in cells)
        points = _end_to_end(builder, [builder.load(x, align=8) for x in (s, t)])
        both = _horner(context, builder, table, pieces, c, points)
        builder.store(_pick(builder, range(group), both), p, align=8)
        builder.store(_pick(builder, range(group, 2 * group), both), q, align=8)
        return context.get_dummy_value()

    piece = types.uint64[::1] if scattered else types.intp
    return types.none(_TABLE, piece, types.intp, _WORK, types.intp), generate


def _weighted_rows(_: Any, table: Any, i: Any, u: Any, p: Any, out: Any) -> Any:
    kinds = types.float64[:, :, ::1], _WORK, _WORK

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        i, p = operands[1::2]
        arrays = [
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(kinds, operands[::2], strict=True)
        ]
        _, rows, length = cgutils.unpack_tuple(builder, arrays[0].shape)

        def at(which: int, count: int, *index: Any) -> Any:
            pointer = cgutils.get_item_pointer(
                context, builder, kinds[which], arrays[which], index
            )
            return _as_vector(builder, pointer, count)

        def terms(k: Any, columns: list[Any]) -> list[Any]:
            weight = _pick(builder, [0] * 4, builder.load(at(1, 1, k, p), align=8))
            parts = (builder.load(at(0, 4, i, k, j), align=8) for j in columns)
            return [builder.fmul(weight, part) for part in parts]

        start, one = p.type(0), p.type(1)
        for width in 20, 16, 4:  # columns at a time, whose sums can then overlap
            step = p.type(width)
            stop = builder.sub(length, builder.urem(builder.sub(length, start), step))
            with cgutils.for_range_slice(builder, start, stop, step) as (first, _):
                columns = [builder.add(first, p.type(j)) for j in range(0, width, 4)]
                sums = [
                    cgutils.alloca_once_value(builder, t)
                    for t in terms(p.type(0), columns)
                ]
                with cgutils.for_range_slice(builder, one, rows, one) as (k, _):
                    for total, term in zip(sums, terms(k, columns), strict=True):
                        builder.store(builder.fadd(builder.load(total), term), total)
                for total, j in zip(sums, columns, strict=True):
                    builder.store(builder.load(total), at(2, 4, p, j), align=8)
            start = stop
        return context.get_dummy_value()

    return types.none(kinds[0], types.intp, _WORK, types.intp, _WORK), generate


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
    rows = intrinsic(_weighted_rows)
    overload(primitives.weighted_rows, **teach)(
        lambda table, i, u, p, out: (
            lambda table, i, u, p, out: rows(table, i, u, p, out)
        )
    )
    overload(primitives.allow_interrupt, **teach)(
        lambda step, cost: lambda step, cost: allow(step, cost)
    )

"""The tables that the folded kernels evaluate, made once for each function."""

from typing import NamedTuple

import numpy as np

from .._kernels import evaluate_folded, evaluate_horner
from .._numbers.arrays import Array, imag, real
from . import domains
from .pieces import Pieces

_MAX_OBJECT_FOLD = 128  # folding is quadratic in the order, and slow on objects


class Folded(NamedTuple):
    """The arguments of the folded kernels, for one component."""

    table: Array
    bases: Array
    orders: Array
    ends: Array


def folds(pieces: Pieces) -> list[Folded]:
    """Return the folded form of each component, or nothing if it would overflow."""
    if "folds" not in pieces.cache:
        pieces.cache["folds"] = _fold(pieces)
    result: list[Folded] = pieces.cache["folds"]
    return result


def _in_parts(pieces: Pieces) -> bool:
    """Tell whether to fold real and imaginary parts apart, which is thrice as quick."""
    return not pieces.arithmetic.native and pieces.is_complex and not pieces.on_path


def _fold(pieces: Pieces) -> list[Folded]:
    data, orders, ends = pieces.table
    arithmetic, length = pieces.arithmetic, data.shape[-1]
    if length > (
        evaluate_horner.HIGH_GRADE // 2 if arithmetic.native else _MAX_OBJECT_FOLD
    ):
        return []
    if _in_parts(pieces):
        data = np.stack([real(data), imag(data)], axis=2).reshape(
            len(ends), -1, 2, length
        )
        orders = orders.repeat(2, axis=1)
    result = []
    for c in range(data.shape[1]):
        table = arithmetic.zeros(
            (len(ends), 2, length + -length % evaluate_folded.STRIDE), data
        )
        bases = arithmetic.zeros(len(ends), data)
        own, own_orders = map(np.ascontiguousarray, (data[:, c], orders[:, c]))
        if not arithmetic.native:
            _fold_by_sums(own, own_orders, table)
        elif not evaluate_folded.fold(own, own_orders, arithmetic.one, table, bases):
            return []
        result.append(Folded(table, bases, own_orders, ends))
    return result


def _fold_by_sums(data: Array, orders: Array, table: Array) -> None:
    """Divide by (1-s)^(n+1) as n+1 running sums, which on objects are quickest."""
    sums = data.copy()
    for n in range(orders.max() + 1):
        rows = orders[:, ::-1] >= n
        sums[rows] = sums[rows].cumsum(axis=-1)
    wanted = np.arange(data.shape[-1]) <= orders[..., None]
    table[..., : data.shape[-1]][wanted] = sums[wanted]


def on_line(pieces: Pieces) -> tuple[list[Folded], float, float] | None:
    """Return the folds and the limits of the domain, if the fastest kernels apply."""
    if "line" not in pieces.cache:
        line = None
        if pieces.arithmetic.native and pieces.on_line and folds(pieces):
            line = folds(pieces), *domains.limits(pieces)
        pieces.cache["line"] = line
    result: tuple[list[Folded], float, float] | None = pieces.cache["line"]
    return result


def fill_on_line(line: tuple[list[Folded], float, float], x: Array, out: Array) -> int:
    """Fill `out` by the fastest kernel, and count the points off the domain."""
    components, lowest, highest = line
    x.flags.writeable = False  # one compiled signature serves users' frozen arrays
    if out.ndim == 1:
        return int(
            evaluate_folded.values_on_line(*components[0], lowest, highest, x, out)
        )
    row = np.empty(len(x), out.dtype)
    for c, fold in enumerate(components):
        outside = evaluate_folded.values_on_line(*fold, lowest, highest, x, row)
        out.reshape(len(x), -1)[:, c] = row
    return int(outside)


def fill_by_arrays(
    components: list[Folded], index: Array, z: Array, out: Array
) -> None:
    """Set out[c] to each component's values, by NumPy's loops over arrays of objects.

    They are quicker than the interpreted kernel, and components share the powers.
    """
    a, b = components[0].ends[index].T
    s, t = (z - a) / (b - a), (b - z) / (b - a)
    known = None
    for (table, bases, orders, _), row in zip(components, out, strict=True):
        if known is None or not np.array_equal(orders, known):
            known, (m, n) = orders, (orders[index] + 1).T.astype(object)
            factors = t**n, s**m
        row[:] = bases[index]
        for side, x in enumerate((s, t)):
            terms = table[:, side, : max(orders[:, side].max(), 0) + 1].T
            total = terms[-1][index]
            for term in terms[-2::-1]:
                total = total * x + term[index]
            row += total * factors[side]

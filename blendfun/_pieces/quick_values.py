"""The fast path for a function with end pieces: real points, in doubles.

The ordinary pieces go through the usual kernel, with zeros standing in for the end
pieces. A second kernel then overwrites the values at the points on those. It is skipped
for a block of points that all lie within one run of ordinary pieces.
"""

import bisect
from typing import Any

import numpy as np

from .._jit import threads
from .._kernels import evaluate_end_pieces
from .._kernels.evaluate_end_pieces import LAST, EndTables
from .._numbers.arrays import Array
from . import end_series, evaluation, evaluators, parts
from .end_piece import EndPiece
from .evaluators import Line
from .pieces import Pieces

_BLOCK = 1 << 16  # points, few enough to be in the processor's cache for both kernels


def _grouped(end: EndPiece) -> tuple[list[int], list[tuple[Any, Any, Any]]]:
    """Return the order in which to sum the terms, and their rows in `EndTables`."""
    keys = [(p % 1, k, -p) for p, k in end_series.terms_of(end)]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    rows = []
    for j, after in zip(order, [*order[1:], None], strict=True):
        goes_on = after is not None and keys[after][:2] == keys[j][:2]
        fall = end.powers[j] - end.powers[after or 0] if goes_on else LAST
        rows.append((end.powers[j], end.logs[j], fall))
    return order, rows


def tables(pieces: Pieces) -> EndTables:
    """Return the end pieces of a function in doubles, as the kernels take them."""
    if "end tables" not in pieces.cache:
        ends, terms, coefficients, limits = pieces.end_pieces, [], [], []
        for end in ends:
            order, rows = _grouped(end)
            terms += rows
            coefficients += list(end.coefficients[order])
            limits.append(end_series.limit(end, pieces.arithmetic))

        def in_parts(values: list[Array]) -> Array:
            rows = np.array(values, pieces.data.dtype)
            return rows.reshape(len(values), pieces.error[0].size).view(float)

        pieces.cache["end tables"] = EndTables(
            np.array([end.ends for end in ends], float).reshape(-1, 2),
            np.array([(e.place, e.offset, e.unit) for e in ends], float).reshape(-1, 3),
            np.cumsum([0, *(len(end.powers) for end in ends)], dtype=np.intp),
            np.array(terms, float).reshape(-1, 3),
            in_parts(coefficients),
            in_parts(limits),
        )
    found: EndTables = pieces.cache["end tables"]
    return found


def _line(pieces: Pieces) -> Line | None:
    """Return the fast path of the blends, which counts points off the longest run."""
    if "line beside ends" not in pieces.cache:
        filled, line = parts.filled(pieces), None
        runs = [part for part in parts.split(pieces) if isinstance(part, Pieces)]
        if filled is not None and runs and (line := evaluators.line(filled)):
            a, b = max((run.domain.tolist() for run in runs), key=lambda r: r[1] - r[0])
            last = b if b == pieces.ends[-1, 1] else np.nextafter(b, a).item()
            line = line._replace(lowest=a, highest=last)
        pieces.cache["line beside ends"] = line
    found: Line | None = pieces.cache["line beside ends"]
    return found


def fill(pieces: Pieces, z: Array, out: Array) -> bool:
    """Fill `out` with the values, unless the points or the pieces need the general way.

    That is so if any point is off the domain.
    """
    if not (pieces.arithmetic.native and z.dtype.kind in "biuf"):
        return False
    line, ends = _line(pieces), tables(pieces)
    if line is None and len(pieces) > len(pieces.end_pieces):
        return False
    rows, domain = out.reshape(z.size, pieces.error[0].size), pieces.domain.tolist()
    points = z.reshape(-1) if z.flags.c_contiguous or z.ndim == 1 else z.flat
    clear = (line.lowest, line.highest) if line else (np.inf, -np.inf)
    on_domain = [True]

    def fill_block(block: slice) -> None:
        x = evaluators.frozen(np.ascontiguousarray(points[block], dtype=float))
        if line is None:
            rows[block] = np.nan  # which stays at points that are NaN
        if line is None or line.fill(x, rows[block]):
            arguments = *ends, *domain, clear, x, rows[block].view(float)
            on_domain.append(evaluate_end_pieces.overwrite(*arguments))

    threads.share(fill_block, z.size, _BLOCK)
    return all(on_domain)


def value_of_scalar(pieces: Pieces, x: float) -> Any:
    """Return the value at one double, without making arrays, or else None."""
    if "scalar parts" not in pieces.cache:
        starts: list[float] = []
        found: list[Pieces | int] = []  # a run, or the number of an end piece
        for part in parts.split(pieces) * (
            pieces.arithmetic.native and not pieces.shape
        ):
            if isinstance(part, Pieces):
                evaluators.line(part)
                starts.append(float(part.knots[0]))
                found.append(part)
            else:
                starts.append(float(part.ends[0]))
                found.append(pieces.end_pieces.index(part))
        pieces.cache["scalar parts"] = [*starts, float(pieces.knots[-1])], found
    starts, found = pieces.cache["scalar parts"]
    if not 0 <= (i := bisect.bisect_right(starts, x) - 1) < len(found):
        return None
    if isinstance(which := found[i], Pieces):
        return evaluation.value_of_scalar(which, x)
    y = evaluate_end_pieces.value_as_complex(*tables(pieces)[1:], which, x)
    return np.complex128(y) if pieces.is_complex else np.float64(y.real)

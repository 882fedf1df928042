"""A function as machine code, for the user's own compiled loops.

The arrays of the function become constants of a closure, which numba compiles. The
conditions on what kind of function it is are constants too, so the code that is left
has only the branches that this function needs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._algebra import evaluate
from .._kernels import evaluate_end_pieces, evaluate_horner, evaluate_real, find_pieces
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array
from .._pieces import domains, folding, quick_values
from .._pieces.pieces import REGULAR, Pieces

_GUIDED_POINTS = 1 << 16  # the guide is made as for so many points, in 64 kB at most
# numba copies an array up to this size into the code, and only points to a larger one.
# Code is never unloaded, and a C pointer to it may be anywhere, so those are kept too.
_COPIED_BYTES = 10**6
_kept: list[Array] = []


class _Needs:
    """Readies a process to compile a closure: this one, and any that unpickles it.

    numba pickles a function with its attributes, and compiles it again on loading.
    """

    def __init__(self, large: list[Array]) -> None:
        from .._jit import machine_code

        machine_code.register_helpers()
        self._large = large
        _kept.extend(large)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Needs, (self._large,)


def compiled(pieces: Pieces) -> Callable[[float], Any]:
    """Return numba's dispatcher for the value at one double."""
    import numba

    from .._jit import machine_code

    if pieces.shape:
        raise ValueError(
            f"to_numba needs a scalar function, but the values have shape "
            f"{pieces.shape}; compile each component, as in "
            f"f[{', '.join('0' * len(pieces.shape))}].to_numba()"
        )
    if pieces.on_path:
        raise ValueError(
            "to_numba needs a real domain, but this function is on a complex path; "
            "approximate it in a real parameter t, as blendfun(lambda t: f(z(t)), ...)"
        )
    pieces = pieces.to(DOUBLE)
    with DOUBLE.working():
        function = _closure(pieces)
    constants = [cell.cell_contents for cell in function.__closure__ or ()]
    large = [c for c in constants if getattr(c, "nbytes", 0) > _COPIED_BYTES]
    function.__dict__["needs"] = _Needs(large)
    dispatcher: Any = machine_code.jit(function)
    if not numba.config.DISABLE_JIT:
        # Other real types are then converted, and none of the caller's options apply.
        dispatcher.compile((numba.float64,))
        dispatcher.disable_compile()
    return dispatcher  # type: ignore[no-any-return]


def _closure(pieces: Pieces) -> Callable[[float], Any]:
    """Return the value at a point, in the Python that numba takes."""
    (a, b), (alpha, beta) = pieces.domain, map(float, pieces.exponents)
    weighted, has_ends = pieces.exponents != REGULAR, bool(pieces.end_pieces)
    at_a, at_b = evaluate.values(pieces, pieces.domain)
    blends, which = _apart(pieces)
    _, frames, starts, terms, coefficients, limits = quick_values.tables(pieces)
    blends = blends if blends.on_line else blends.reversed()
    data, orders, ends = blends.table
    (first, last), slack = sorted((a, b)), domains.slack(pieces)
    lowest, highest = first - slack, last + slack
    folded, is_complex = folding.folded(blends), pieces.is_complex
    is_folded, nan = folded is not None, pieces.data.dtype.type(np.nan)
    table, bases, part_orders = folded[:3] if folded else (data, data, orders)
    origin, stop = blends.knots[abs(blends.knots) < np.finfo(float).max][[0, -1]]
    guide, density = find_pieces.make_guide(ends, origin, stop, _GUIDED_POINTS)
    bisect, cell = find_pieces.bisect, find_pieces.cell
    local, of_end = evaluate_real.local_on_line, evaluate_end_pieces.value
    by_table, by_horner = evaluate_real.value, evaluate_horner.value

    def value(x: float) -> Any:
        if not first <= x <= last:
            if not lowest <= x <= highest:
                return nan
            x = first if x < first else last  # it is within a rounding of that end
        j = np.intp(cell(x, origin, density, len(guide) - 1))
        candidates: Any = np.intp(guide[j]), np.intp(guide[j + 1])
        i = bisect(ends, x, *candidates)
        if has_ends:
            e = which[i]
            if e >= 0:
                y = of_end(frames, starts, terms, coefficients, limits, e, 0, x)
                if is_complex:
                    v = of_end(frames, starts, terms, coefficients, limits, e, 1, x)
                    return complex(y, v)
                return y
        s, t = local(x, ends[i, 0], ends[i, 1])
        if is_folded:
            y = by_table(table, bases, part_orders, i, 0, s, t)
            if is_complex:
                y = complex(y, by_table(table, bases, part_orders, i, 1, s, t))
        else:
            y = by_horner(data[i, 0], orders[i, 0, 0], orders[i, 0, 1], s, t)
        if weighted:
            if not a < x < b:
                return at_a if x <= a else at_b
            return y * ((x - a) ** alpha * (b - x) ** beta)
        return y

    return value


def _apart(pieces: Pieces) -> tuple[Pieces, Array]:
    """Return the ordinary blends, and the number of the end piece in each row, or -1.

    The blends are zero, and of finite width, in the rows of the end pieces.
    """
    which, data = np.full(len(pieces), -1), pieces.data.copy()
    for e, end in enumerate(pieces.end_pieces):
        row = np.searchsorted(pieces.ends[:, 0], end.ends[0])
        which[row], data[row] = e, 0
    ends = np.nan_to_num(pieces.ends)
    return Pieces(ends, data, pieces.orders, pieces.error, DOUBLE), which

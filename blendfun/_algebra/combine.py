"""Ufuncs and operators on any functions.

The operands are brought to one arithmetic. Regular ones go to `ufuncs`, and those with
exponents to `weighted_algebra`. What has no such form is made part by part: the runs
of blends by `ufuncs` again, and the end pieces term by term or from their values.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._jets.jet import Jet, rule_for
from .._jets.sampler import OnlyDoubles
from .._jets.series import Frame
from .._numbers.arithmetic import (
    DOUBLE,
    Arithmetic,
    NotRational,
    lowest,
    numeric,
    with_constant,
)
from .._numbers.arrays import Array, conj, finite, is_complex
from .._numbers.errors import DomainError, NoSuchForm, ResolutionError
from .._pieces import domains, end_series, from_data, parts
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import Pieces, pairs
from .._resolve import unfolding
from .._resolve.driver import Side, are_few, trimmed
from .._roots import end_pieces
from . import (
    cusps,
    end_forms,
    estimate,
    linear,
    map_series,
    near_zeros,
    quotients,
    restrict,
    sums,
    termwise,
    ufuncs,
    weighted_algebra,
)
from .from_operands import FromOperands, full_errors, response, rounding
from .restrict import on_knots
from .ufunc_source import common_shape
from .ufuncs import Operand

Result = TypeVar("Result")
_TAKE_INFINITY = "maximum", "minimum", "fmax", "fmin"
_WITH_CUTS = (
    *("log", "log2", "log10", "log1p", "sqrt", "power", "float_power", "angle"),
    *("arcsin", "arccos", "arccosh", "arctanh"),
)
# The values of an argument at which a function has a bounded cusp.
_BRANCH_POINTS = {
    **dict.fromkeys(["sqrt", "cbrt", "power", "float_power"], (0,)),
    **dict.fromkeys(["arcsin", "arccos", "arccosh"], (-1, 1)),
}
_SUMS = np.add, np.subtract, np.remainder, np.fmod  # which may cancel without a warning
_DEEP = 24  # octaves between the checks of a dominant term (empirical)


_SINGULAR_AT_ZERO = (
    "divide",
    "reciprocal",
    "power",
    "square",
    "float_power",
    "log",
    "log2",
    "log10",
)


def run(
    operation: Callable[..., Result], operands: Sequence[Any], infinity: bool = False
) -> Result:
    """Call an operation on pieces and constants, in the least precise arithmetic.

    Exact data give way to doubles if the result need not be rational.
    """
    if all(isinstance(u, Pieces) and u.arithmetic is DOUBLE for u in operands):
        with DOUBLE.working():  # the usual case, quickly
            return operation(*operands)
    arithmetic = lowest(*(u.arithmetic for u in operands if isinstance(u, Pieces)))
    operands = [
        u if isinstance(u, Pieces) else numeric(u, "constants") for u in operands
    ]
    for u in operands:
        if not isinstance(u, Pieces):
            if not np.all(u == u if infinity else finite(u)) or not u.size:
                raise ValueError(f"a constant must be finite and not empty, not {u}")
            arithmetic = with_constant(arithmetic, u)

    def attempt(numbers: Arithmetic) -> Result:
        return operation(
            *(
                sums.converted(u, numbers)
                if isinstance(u, Pieces)
                else numbers.array(u)
                for u in operands
            )
        )

    result: Result = from_data.exactly_if_possible(attempt, arithmetic)
    return result


def elementwise(
    ufunc: Any, *operands: Any, polynomial: bool = False, output: int | None = None
) -> Pieces:
    """Return a ufunc of operands that share an arithmetic, or one of its outputs.

    The result keeps the simplest form that holds it: regular, with exponents, or else
    with end pieces, which only a real, increasing domain can have.
    """
    varying, refusal = [u for u in operands if isinstance(u, Pieces)], None
    if varying[0].is_complex and _is_below_cuts(ufunc, operands):
        above = part(operands[0], conj), *operands[1:]
        return part(elementwise(ufunc, *above, polynomial=polynomial), conj)
    if not any(u.end_pieces for u in varying):
        try:
            return _with_cusps(ufunc, list(operands)) or _plainly(
                ufunc, list(operands), polynomial, output
            )
        except (NoSuchForm, ResolutionError) as error:
            if not varying[0].on_line:
                raise
            refusal = error if isinstance(error, ResolutionError) else None
    given = [cusps.with_end_pieces(u) if isinstance(u, Pieces) else u for u in operands]
    return cusps.or_graded(
        partial(_by_parts, ufunc, given, output, refusal),
        partial(elementwise, ufunc, polynomial=polynomial, output=output),
        operands,
    )


def _with_cusps(ufunc: Any, operands: list[Any]) -> Pieces | None:
    """Return a root or the like of regular pieces, if it has cusps with end pieces."""
    u, *rest = operands
    levels = _BRANCH_POINTS.get(ufunc.__name__)
    if levels is None or not isinstance(u, Pieces) or u.singular or u.arithmetic.exact:
        return None
    if u.shape or not u.on_line or not all(map(_is_fraction, rest)):
        return None
    if levels == (0,):
        u, places = quotients.exact_zeros(near_zeros.pinned(u))
    else:
        gaps = (sums.shifted(u, u.arithmetic.array(-level)) for level in levels)
        places = np.concatenate([quotients.exact_zeros(gap)[1] for gap in gaps])
    if not len(places) or not are_few(places, u.arithmetic):
        return None
    builder = _OfUfunc(ufunc, [u, *rest], None)
    try:
        result = builder.result() if builder.finds_cusps(places) else None
    except ResolutionError:
        return None
    return result if result is not None and unfolding.has_only_cusps(result) else None


def _is_fraction(power: Operand) -> bool:
    """Tell whether an operand is one positive number that is not whole."""
    if isinstance(power, Pieces) or power.ndim or is_complex(power):
        return False
    return bool(power > 0 and power % 1)


def _is_below_cuts(ufunc: Any, operands: Sequence[Any]) -> bool:
    """Tell whether the argument of a function with a cut has the imaginary part -0.

    That sign would not survive the sums that evaluate it, but the sign of +0 does.
    """
    u, *rest = operands
    if ufunc.__name__ not in _WITH_CUTS or not isinstance(u, Pieces) or u.on_path:
        return False
    if u.data.dtype != complex or any(map(_is_complex, rest)):
        return False
    parts_of_data = parts.ordinary(u).data.imag
    zero = parts_of_data.size and not parts_of_data.any()
    return bool(zero and np.signbit(parts_of_data[..., 0]).all())


def _plainly(
    ufunc: Any, operands: list[Any], polynomial: bool, output: int | None
) -> Pieces:
    if output is not None:
        plain = [restrict.bounded(u) if isinstance(u, Pieces) else u for u in operands]
        return ufuncs.general(ufunc, plain, output)
    if any(isinstance(u, Pieces) and u.singular for u in operands):
        if ufunc in (np.multiply, np.divide) and _cusp_meets_pole(ufunc, *operands):
            raise NoSuchForm("the power at a cusp adds to the exponent")
        return weighted_algebra.apply(ufunc, operands, polynomial)
    return ufuncs.apply(ufunc, operands, polynomial)


def _cusp_meets_pole(ufunc: Any, u: Any, v: Any) -> bool:
    """Tell whether the limit of a product or quotient at an end hangs on a cusp."""
    if not (isinstance(u, Pieces) and isinstance(v, Pieces) and u.on_line):
        return False
    for side, (p, q) in enumerate(zip(u.exponents, v.exponents, strict=True)):
        pole = p + q < 0 or ufunc is np.divide and (p or q)
        if pole and any(w.domain[side] in cusps.places(w.regular()) for w in (u, v)):
            return True
    return False


def _summed(pieces: Pieces, axis: int) -> Pieces:
    if pieces.end_pieces:
        return linear.summed(pieces, axis)
    return sums.summed(pieces, axis)


def apply(ufunc: Any, operands: Sequence[Any], polynomial: bool) -> list[Pieces]:
    """Return each output of a NumPy function of any operands."""

    def outputs(*ready: Any) -> list[Pieces]:
        if ufunc is np.matmul:
            return [ufuncs.matmul(ready[0], ready[1], times, _summed)]
        if getattr(ufunc, "nout", 1) == 1:
            result = elementwise(ufunc, *ready, polynomial=polynomial)
            if ufunc not in _SUMS:
                estimate.warn_of_loss(ufunc.__name__, result, ready)
            return [result]
        return [elementwise(ufunc, *ready, output=k) for k in range(ufunc.nout)]

    def times(u: Any, v: Any) -> Pieces:
        return elementwise(np.multiply, u, v, polynomial=polynomial)

    return run(outputs, operands, ufunc.__name__ in _TAKE_INFINITY)


def part(pieces: Pieces, take: Callable[[Array], Array]) -> Pieces:
    """Return the real part, the imaginary part or the conjugate."""
    if pieces.end_pieces:
        return linear.part(pieces, take)
    # On a path the weight is complex too, so it cannot stay outside.
    return sums.part(restrict.bounded(pieces) if pieces.on_path else pieces, take)


def truncated(pieces: Pieces, m: int, n: int) -> Pieces:
    """Return the function with no terms past the order (m, n) in any of its blends."""
    if (pieces := unfolding.graded(pieces)).end_pieces:
        return parts.mapped(pieces, lambda run: sums.truncated(run, m, n), lambda e: e)
    return sums.truncated(pieces, m, n)


def mapped(function: Callable[..., Any], *operands: Any) -> Pieces:
    """Return a function of the Taylor series at the knots of the first operand."""
    operands = tuple(cusps.graded(operands))
    if any(isinstance(u, Pieces) and u.singular for u in operands):
        raise NoSuchForm(
            "a function with exponents, singular points or infinite ends has no Taylor "
            "series there to map; apply func to the blend itself"
        )
    return map_series.mapped(function, operands)


class _OfUfunc(FromOperands):
    def __init__(self, ufunc: Any, operands: list[Any], output: int | None) -> None:
        self.ufunc, self.inputs, self.output = ufunc, operands, output
        varying = [u for u in operands if isinstance(u, Pieces)]
        shape = common_shape(*(u.shape for u in operands))
        super().__init__(varying, self._sample, shape, "the result")
        for side, ends in self.ends.items():
            like = [replace(ends[0], place=side.place), *ends]
            if end := termwise.end_piece(ufunc, operands, like, shape, self.arithmetic):
                self._tried[side] = self.with_room(end)

    def finds_cusps(self, places: Array) -> bool:
        """Tell whether the result has a cusp at any of some places, and note them."""
        for place in places:
            self.place_for(place)
        zero, nothing = 0 * self.arithmetic.one, self.arithmetic.zeros(0)
        for a, b in pairs(np.array(self.places)):
            for place, start in (a, b), (b, a):
                if place not in places:
                    continue
                side, edge = (
                    Side(place, 1 if start > place else -1),
                    place + (start - place) / 4,
                )
                like = EndPiece(
                    place, edge, start - place, (), (), nothing, nothing, zero, zero
                )
                end = termwise.end_piece(
                    self.ufunc, self.inputs, [like], (), self.arithmetic
                )
                if end is None or not end_series.is_polynomial(end):
                    self.cusps.add(side)
                    self._tried |= (
                        {side: trimmed(end, start, self.arithmetic)} if end else {}
                    )
        return bool(self.cusps)

    def _of_values(self, *arguments: Array) -> Array:
        given, arithmetic = iter(arguments), self.arithmetic
        inputs = [next(given) if isinstance(u, Pieces) else u for u in self.inputs]
        if not arithmetic.native:
            shape, frame = arguments[0].shape, Frame(arithmetic, 1)
            inputs = [
                Jet(np.broadcast_to(u, shape).reshape(-1, 1), frame)
                if u.ndim
                else u[()]
                for u in inputs
            ]
        result = self.ufunc(*inputs)
        result = result if self.output is None else result[self.output]
        return np.asarray(result if arithmetic.native else result.value.reshape(shape))

    def refined(self, end: EndPiece) -> EndPiece:
        if self.ufunc not in (np.add, np.subtract):
            end = self.past_features(end)
        if self.ufunc not in (np.add, np.subtract, np.multiply):
            return end
        x = parts.approaching(end, self.arithmetic)[::_DEEP]
        level = self._sample(x, full_errors)[1]
        return end_series.without_faint(end, x, level, self.arithmetic)

    def _sample(
        self, x: Array, doubt: Callable[[Pieces, Array], Array] = rounding
    ) -> tuple[Array, Array]:
        shape = self.function.shape

        def spread(array: Array) -> Array:
            padding = [1] * (len(shape) + 1 - array.ndim)
            array = array.reshape(len(x), *padding, *array.shape[1:])
            return np.broadcast_to(array, (len(x), *shape))

        arguments = [spread(parts.values(p, x)) for p in self.operands]
        errors = [spread(doubt(p, x)) for p in self.operands]
        return response(self._of_values, arguments, errors)

    def run(self, knots: Array) -> Pieces:
        plain = [
            on_knots(u, knots) if isinstance(u, Pieces) else u for u in self.inputs
        ]
        if self.output is None:
            return ufuncs.apply(self.ufunc, plain, False)
        return ufuncs.general(self.ufunc, plain, self.output)

    def pole_advice(self, side: Side) -> str | None:
        if not all(map(end_series.is_bounded, self.ends.get(side, []))):
            return None
        cause = {
            "divide": "the denominator has a zero",
            "reciprocal": "the denominator has a zero",
            "power": "the base of a negative power has a zero",
        }.get(self.ufunc.__name__, f"{self.ufunc.__name__} of the function has a pole")
        return (
            f"{cause} at {{x}}, so the result is unbounded and not integrable; "
            "restrict the domain to avoid it, or build the result with "
            "blendfun(lambda x: ..., domain, poles=True)"
        )


def check_domains(operands: Sequence[Pieces]) -> None:
    """Raise unless all the functions have one real, increasing domain."""
    base = operands[0]
    for other in operands[1:]:
        if not (base.on_line and other.on_line) or any(
            a != b and not abs(a - b) <= domains.slack(base)
            for a, b in zip(base.domain, other.domain, strict=True)
        ):
            raise DomainError(
                f"the functions have different domains, a {domains.describe(base)} and "
                f"a {domains.describe(other)}; restrict them to one"
            )


def _by_parts(
    ufunc: Any,
    operands: list[Any],
    output: int | None = None,
    refusal: ResolutionError | None = None,
    may_grade: bool = False,
) -> Pieces:
    """Return one output of a ufunc on a line. The plain way met the `refusal`."""
    name = ufunc.__name__
    varying = [u for u in operands if isinstance(u, Pieces)]
    arithmetic = varying[0].arithmetic
    check_domains(varying)
    if arithmetic.exact:
        raise NotRational("graded knots need not be rational")
    operands = [
        end_forms.without_exponents(u) if isinstance(u, Pieces) else u for u in operands
    ]
    if (
        len(varying) == 1
        and (termwise := linear.with_constant(name, operands)) is not None
    ):
        return termwise
    if not arithmetic.native and isinstance(ufunc, np.ufunc) and not rule_for(name):
        raise OnlyDoubles(
            f"{name} computes only in doubles; use mpmath's function in "
            "blendfun(lambda x: ..., dps=)"
        )
    if name in _SINGULAR_AT_ZERO:
        operands = [
            with_exact_zeros(u) if isinstance(u, Pieces) else u for u in operands
        ]
    if any(p.singular for p in varying):
        refusal = None
    builder = _OfUfunc(ufunc, operands, output)
    builder.may_grade = may_grade
    builder.keeps_cusps = any(p.singular for p in varying)
    try:
        builder.suspect(np.array(builder.places))
        return builder.result(refusal)
    except TypeError:
        if not any(map(_is_complex, operands)):
            raise
    raise TypeError(f"{name} needs real values; take real, imag or abs first")


def _is_complex(operand: Operand) -> bool:
    return operand.is_complex if isinstance(operand, Pieces) else is_complex(operand)


def with_exact_zeros(pieces: Pieces) -> Pieces:
    """Return an operand with a knot at each zero, where it is exactly zero."""

    def of_run(run: Pieces) -> Pieces:
        return sums.componentwise(quotients.with_exact_zeros, run)

    return parts.mapped(end_pieces.settled(pieces), of_run, lambda end: end)

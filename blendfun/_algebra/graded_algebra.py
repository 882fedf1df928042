"""Algebra where an operand or the result has singular points or infinite ends.

Between the edges of the end pieces the operands are ordinary pieces, and the ordinary
algebra applies. The end pieces of the result are found from its values, as those of a
callable are. Only multiples and shifts act on the terms themselves.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._jets.jet import Jet, rule_for
from .._jets.sampler import OnlyDoubles
from .._jets.series import Frame
from .._numbers.arithmetic import Arithmetic, NotRational
from .._numbers.arrays import Array, column, conj, finite, is_complex, largest, worst
from .._numbers.errors import DomainError, ResolutionError, rounded, unresolved
from .._pieces import domains, end_series, evaluation, parts
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import Pieces
from .._probe import detection
from .._probe.approach import Approach, Function
from .._resolve import end_search
from .._resolve.acceptance import ROOM
from .._resolve.graded_construction import Builder, Side, with_origin
from .._roots import end_pieces, extrema
from .._roots.end_pieces import settled
from . import end_forms, polynomial_tails, quotients, sums, ufuncs
from .ufunc_source import common_shape
from .ufuncs import Operand

_DENSITY, _SLOW_DENSITY = 16, 1  # points in each octave of a tail's survey (empirical)
_STEPS = 16.0 ** -np.arange(32)  # of a piece, at which it is cut for a small constant
_FADING = 100  # the rate at which an underflow falls (empirical)
_DEEP = 24  # octaves past an edge at which the dominant term shows (empirical)
_MAX_MARKS = 1024  # knots of the operands at which an end piece is checked


def _lost(end: EndPiece, x: Array, pieces: Pieces) -> Array:
    """Return how large the components that are held as zero may really be.

    One that has underflowed goes on falling faster than any power.
    """
    arithmetic, zero = pieces.arithmetic, (end.coefficients == 0).all(axis=0)
    if not zero.any():
        return arithmetic.zeros((len(x), *end.shape))
    x = np.append(x, end.edge)
    sizes = end_series.sizes(end, np.where(zero, end.errors, 0), x, arithmetic)
    t = end_series.variable(end, x)
    fading = arithmetic.apply(np.exp, _FADING * (1 - t[-1] / t[:-1]))
    faded = column(fading, sizes.ndim) * sizes[-1]
    underflow = sizes[-1] < arithmetic.accuracy**3 * largest(pieces.bounds)
    return np.where(underflow, faded, sizes[:-1])


def rounding(pieces: Pieces, x: Array) -> Array:
    """Return how far rounding, or an underflow, may move the values at some points."""

    def of_runs(runs: Pieces, z: Array) -> Array:
        return evaluation.rounding_at(runs, domains.locate(runs, z, True), z)

    def of_end(end: EndPiece, z: Array, arithmetic: Arithmetic) -> Array:
        own = end_series.sizes(
            end, 2 * arithmetic.eps * end.coefficients, z, arithmetic
        )
        return np.asarray(own + _lost(end, z, pieces))

    # Guard digits hold no more of an operand than it was resolved to.
    spare = max(pieces.arithmetic.accuracy / pieces.arithmetic.eps / 8, 1)
    return np.asarray(spare * parts.sampled(pieces, x, of_runs, of_end))


def full_errors(pieces: Pieces, x: Array) -> Array:
    """Return the largest errors that an operand may have at some points."""

    def of_runs(runs: Pieces, z: Array) -> Array:
        return np.asarray(runs.error[domains.locate(runs, z, True)])

    return 2 * parts.sampled(pieces, x, of_runs, end_series.error)


def response(
    function: Callable[..., Array], arguments: list[Array], errors: Sequence[Array]
) -> tuple[Array, Array]:
    """Return the values, and how far they move if the arguments are off by errors."""
    values = function(*arguments)
    total: Any = 0
    for k, error in enumerate(errors):
        changes = []
        for sign in 1, -1:  # one way may leave the function's domain
            moved = [*arguments[:k], arguments[k] + sign * error, *arguments[k + 1 :]]
            changes.append(abs(function(*moved) - values))
            if finite(changes[0]).all():
                break
        change = np.where(finite(changes[0]), changes[0], changes[-1])
        total = total + np.where(finite(change), change, 0)
    return values, np.asarray(total)


class FromOperands(Builder):
    """A function of other functions, with end pieces wherever they have them."""

    def __init__(
        self,
        operands: Sequence[Pieces],
        sample: Callable[[Array], tuple[Array, Array]],
        shape: tuple[int, ...],
        name: str,
    ) -> None:
        self.operands, arithmetic = operands, operands[0].arithmetic
        marks = np.unique(np.concatenate([p.knots[1:-1] for p in operands]))
        marks = marks[:: len(marks) // _MAX_MARKS + 1]
        marks = marks[:-1] + np.diff(marks) * arithmetic.number(0.47)
        density = _DENSITY if arithmetic.native else _SLOW_DENSITY
        super().__init__(Function(sample, arithmetic, shape, name, marks, density))
        self.places = list(operands[0].domain)
        self.ends: dict[Side, list[EndPiece]] = {}
        for end in (end for pieces in operands for end in pieces.end_pieces):
            side = Side(self.place_for(end.place), 1 if end.edge > end.place else -1)
            self.ends.setdefault(side, []).append(end)
            self.required.add(side)

    def place_for(self, place: Any) -> Any:
        """Return a place, or one that is known already and differs only by rounding."""
        margin = detection.SAME_PLACE * self.arithmetic.accuracy * abs(place)
        for known in self.places:
            if known == place or abs(known - place) <= margin < np.inf:
                return known
        self.places.append(place)
        return place

    def result(self, refusal: ResolutionError | None = None) -> Pieces:
        """Return the function."""
        knots = with_origin(np.sort(np.array(self.places)), self.arithmetic)
        return self.build(knots, refusal)

    def find_end(self, place: Any, start: Any) -> tuple[EndPiece, Approach]:
        """Return the end piece, which is no more accurate than the operands'."""
        sources = self.ends.get(Side(place, 1 if start > place else -1), [])
        try:
            end, approach = super().find_end(place, start)
        except end_search.Formless as failure:
            raise self._advised(failure, sources) from None
        end = self.refined(end)
        shares = [
            largest(end_series.sizes(own, own.errors, x, self.arithmetic) / size)
            for own in sources
            for x in [np.array([end.edge])]
            for size in [end_series.sizes(own, own.coefficients, x, self.arithmetic)]
        ]
        errors = np.maximum(end.errors, max(shares, default=0) * abs(end.coefficients))
        blur = max([end.blur, *(own.blur for own in sources)])
        return replace(end, errors=errors, blur=blur), approach

    def refined(self, end: EndPiece) -> EndPiece:
        """Return an end piece, improved by what is known of the operands."""
        return end

    def past_features(self, end: EndPiece) -> EndPiece:
        """Return an end piece that stops short of the operands' zeros and turns.

        A function of them may have a spike there, as exp(-(x - 1e6)^2) has, which
        samples miss and the ordinary algebra does not.
        """
        anchor = 0 if end.is_tail else end.place
        for pieces in self.operands:
            if (x := last_feature(pieces, end)) is not None:
                edge = 2 * x if end.is_tail else anchor + (x - anchor) / 2
                end = replace(end, edge=edge if edge != end.place else x)
        return end

    def _advised(self, failure: ResolutionError, sources: list[EndPiece]) -> Exception:
        """Return a refusal with the advice that suits algebra."""
        for end in sources:
            if end_series.is_zero(end) and end.errors.any():
                return unresolved(
                    f"an operand is too small to be known beyond x = "
                    f"{rounded(end.edge):.6g}, and {self.function.name} depends on it "
                    "towards {x}; restrict the domain, or build the whole formula with "
                    "blendfun(lambda x: ..., domain)",
                    end.place,
                )
        return ResolutionError(
            f"{failure}. If it is only one step of a formula, build the whole formula "
            "with blendfun(lambda x: ..., domain)",
            failure.location,
        )


def on_knots(pieces: Pieces, knots: Array) -> Pieces:
    """Return an operand between two knots, as regular pieces that have the others too.

    It is cut before it is restricted, so that beside a zero each piece is expanded
    from the original data and keeps its relative accuracy.
    """
    a, b = knots[0], knots[-1]
    cut = []
    for part in parts.split(pieces):
        start, stop = part.domain if isinstance(part, Pieces) else part.ends
        if start < b and a < stop:
            cuts = knots[(start < knots) & (knots < stop)]
            if isinstance(part, Pieces) and not np.isin(cuts, part.knots).all():
                (part,) = sums.aligned([part], cuts)
            cut.append(part)
    whole = parts.joined(cut, pieces.arithmetic)
    return end_forms.restricted(whole, np.array([a, b])).regular()


class _OfUfunc(FromOperands):
    def __init__(self, ufunc: Any, operands: list[Any], output: int | None) -> None:
        self.ufunc, self.inputs, self.output = ufunc, operands, output
        varying = [u for u in operands if isinstance(u, Pieces)]
        shape = common_shape(*(u.shape for u in operands))
        super().__init__(varying, self._sample, shape, "the result")
        for side, ends in self.ends.items():
            if ends[0].is_tail:
                tails = iter(ends)
                given = [next(tails) if isinstance(u, Pieces) else u for u in operands]
                if end := polynomial_tails.combined(
                    ufunc.__name__, given, self.arithmetic
                ):
                    self._tried[side] = end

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
        x = parts.approaching(end, self.arithmetic)[: _DEEP + 1][[0, -1]]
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


def apply(
    ufunc: Any,
    operands: list[Any],
    output: int | None = None,
    refusal: ResolutionError | None = None,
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
    if len(varying) == 1 and (termwise := _termwise(name, operands)) is not None:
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
    builder.keeps_cusps = any(p.singular for p in varying)
    try:
        builder.suspect(np.sort(np.array(builder.places)))
        return builder.result(refusal)
    except TypeError:
        if not any(map(_is_complex, operands)):
            raise
    raise TypeError(f"{name} needs real values; take real, imag or abs first")


def _is_complex(operand: Operand) -> bool:
    return operand.is_complex if isinstance(operand, Pieces) else is_complex(operand)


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


def with_exact_zeros(pieces: Pieces) -> Pieces:
    """Return an operand with a knot at each zero, where it is exactly zero."""

    def of_run(run: Pieces) -> Pieces:
        return sums.componentwise(quotients.with_exact_zeros, run)

    return parts.mapped(end_pieces.settled(pieces), of_run, lambda end: end)


def _termwise(name: str, operands: list[Operand]) -> Pieces | None:
    """Return a multiple or a shift of one function, or None for anything else."""
    first = isinstance(operands[0], Pieces)
    pieces: Any = operands[0 if first else 1]
    if name in ("negative", "positive"):
        return scaled(pieces, pieces.arithmetic.array(1 if name == "positive" else -1))
    if name == "conjugate":
        return part(pieces, conj)
    if name not in ("add", "subtract", "multiply", "divide"):
        return None
    value: Any = operands[1 if first else 0]
    if name == "multiply":
        return scaled(pieces, value)
    if name == "divide":
        if first and (value == 0).any():
            raise ValueError("division by zero; the divisor must not be 0")
        return scaled(pieces, value, np.divide) if first else None
    if name == "subtract" and not first:
        pieces = scaled(pieces, pieces.arithmetic.array(-1))
    return shifted(
        pieces, np.asarray(-value) if name == "subtract" and first else value
    )


def _spread(pieces: Pieces, value: Array) -> Pieces:
    shape = common_shape(pieces.shape, value.shape)
    if shape == pieces.shape:
        return pieces
    return pieces.components(np.broadcast_to(pieces.entries, shape))


def scaled(pieces: Pieces, value: Array, operation: Any = np.multiply) -> Pieces:
    """Return the function times a constant, or divided by it."""

    def of_end(end: EndPiece) -> EndPiece:
        coefficients = operation(end.coefficients, value)
        errors = operation(end.errors, abs(value))
        return replace(end, coefficients=coefficients, errors=errors)

    return parts.mapped(
        _spread(pieces, value), lambda run: sums.scaled(run, value, operation), of_end
    )


def _down_to(run: Pieces, value: Array) -> Pieces:
    """Return a run with knots graded towards a zero at 0, down to a constant's size.

    An infinite domain suggests no unit of length, but the 1 in 1 + x / 1e-12 does.
    """
    if not (run.knots == 0).any() or not value.any():
        return run
    far = run.ends[(run.ends == 0).any(axis=1)].sum(axis=1)
    x = far[:, None] * run.arithmetic.array(_STEPS)
    y = abs(parts.values(run, x.ravel())).reshape(*x.shape, *run.shape)
    large = worst(np.where(value != 0, y / abs(value), 0), 2) > _STEPS[0] / _STEPS[1]
    cuts = x[:, 1:][large[:, :-1] & ~large[:, -1:]]
    return sums.aligned([run], np.sort(cuts))[0] if len(cuts) else run


def shifted(pieces: Pieces, value: Array) -> Pieces:
    """Return the function plus a constant."""
    pieces = _spread(pieces, value)
    each = value + pieces.arithmetic.zeros(pieces.shape)
    error = pieces.arithmetic.accuracy * abs(each)
    return parts.mapped(
        pieces,
        lambda run: ufuncs.apply(np.add, [_down_to(run, value), value], False),
        lambda end: end_series.shifted(end, each, error),
    )


def part(pieces: Pieces, take: Callable[[Array], Array]) -> Pieces:
    """Return the real part, the imaginary part or the conjugate."""
    return parts.mapped(
        pieces,
        lambda run: sums.part(run, take),
        lambda end: replace(end, coefficients=take(end.coefficients)),
    )


def summed(pieces: Pieces, axis: int) -> Pieces:
    """Return the sum of the components along one axis of the values."""

    def of_end(end: EndPiece) -> EndPiece:
        own = 1 + axis % len(pieces.shape)
        rounding = pieces.arithmetic.accuracy * abs(end.coefficients)
        total, errors = end.coefficients.sum(own), (end.errors + rounding).sum(own)
        total = np.where(abs(total) <= errors, 0 * errors, total)
        return replace(end, coefficients=total, errors=errors)

    return parts.mapped(pieces, lambda run: sums.summed(run, axis), of_end)


def last_feature(pieces: Pieces, end: EndPiece) -> Any:
    """Return the zero or turn that is nearest to the place of another's end piece.

    Only the stretch of that end piece is searched, and the result may be None.
    """
    found = [pieces.arithmetic.zeros(0)]
    for run in parts.split(settled(end_forms.restricted(pieces, np.array(end.ends)))):
        if isinstance(run, Pieces):
            for scalar in map(run.components, run.entries.flat):
                _, x, y, level = extrema.outline(scalar).samples
                clear = abs(y) > level
                found += [extrema.extrema(scalar), x[clear][1:][np.diff(y[clear] > 0)]]
    x, accuracy = np.concatenate(found), pieces.arithmetic.accuracy
    if not end.is_tail:  # the last graded pieces of a cusp have turns that mean nothing
        least = (
            ROOM * accuracy * (abs(end.place) + accuracy * abs(end.edge - end.place))
        )
        x = x[abs(x - end.place) > least]
    return (x.max() if end.place > end.edge else x.min()) if len(x) else None

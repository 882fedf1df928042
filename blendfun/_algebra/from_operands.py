"""A function of other functions, where it or they have end pieces.

Between the edges of the end pieces the operands are runs of blends, and the algebra of
blends applies. An end piece of the result that cannot be formed term by term is found
from its values, as that of a callable is.
"""

import bisect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, column, finite, largest
from .._numbers.errors import ResolutionError, rounded, unresolved
from .._pieces import data_noise, domains, end_series, evaluation, parts
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import Pieces
from .._probe import detection
from .._probe.approach import Approach
from .._probe.source import Function
from .._resolve import end_search
from .._resolve.acceptance import ROOM
from .._resolve.driver import Driver, Side, trimmed, with_origin
from .._roots import extrema
from .._roots.end_pieces import settled
from . import restrict

_DENSITY, _SLOW_DENSITY = 16, 1  # points in each octave of a tail's survey (empirical)
_FADING = 100  # the rate at which an underflow falls (empirical)
_STRIDE = 16  # octaves between the last checks of a fitted end piece (empirical)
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
        return np.asarray(data_noise.errors(runs)[domains.locate(runs, z, True)])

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


class FromOperands(Driver):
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
        self.places = sorted(operands[0].domain)
        self._edges: dict[Any, set[Any]] = {}  # the places whose end pieces stop there
        self.ends: dict[Side, list[EndPiece]] = {}
        for end in (end for pieces in operands for end in pieces.end_pieces):
            side = Side(self.place_for(end.place), 1 if end.edge > end.place else -1)
            self.ends.setdefault(side, []).append(end)
            self.required.add(side)
            self._edges.setdefault(end.edge, set()).add(end.place)

    def place_for(self, place: Any) -> Any:
        """Return a place, or one that is known already and differs only by rounding."""
        margin = detection.SAME_PLACE * self.arithmetic.accuracy * abs(place)
        row = bisect.bisect_left(self.places, place)
        for known in self.places[max(row - 1, 0) : row + 1]:
            if known == place or abs(known - place) <= margin < np.inf:
                return known
        self.places.insert(row, place)
        return place

    def with_room(self, end: EndPiece) -> EndPiece:
        """Return an end piece that leaves room for a run before the next one."""
        row = bisect.bisect_left(self.places, end.edge)
        others = self._edges.get(end.edge, set()) - {end.place}
        if not (others or end.edge in self.places[row : row + 1]):
            return end
        return replace(end, edge=parts.approaching(end, self.arithmetic)[:2][-1])

    def result(self, refusal: ResolutionError | None = None) -> Pieces:
        """Return the function."""
        knots = with_origin(np.array(self.places), self.arithmetic)
        return self.build(knots, refusal)

    def find_end(self, place: Any, start: Any) -> tuple[EndPiece, Approach]:
        """Return the end piece, which is no more accurate than the operands'."""
        sources = self.ends.get(Side(place, 1 if start > place else -1), [])
        far = start
        try:
            end, approach = super().find_end(place, start)
            while (start := self._first_miss(end)) is not None:  # ever further in
                end, approach = super().find_end(place, start)
        except end_search.Formless as failure:
            raise self._advised(failure, sources) from None
        end = self.refined(trimmed(end, far, self.arithmetic))
        shares = [
            largest(end_series.sizes(own, own.errors, x, self.arithmetic) / size)
            for own in sources
            for x in [np.array([end.edge])]
            for size in [end_series.sizes(own, own.coefficients, x, self.arithmetic)]
        ]
        errors = np.maximum(end.errors, max(shares, default=0) * abs(end.coefficients))
        blur = max([end.blur, *(own.blur for own in sources)])
        return replace(end, errors=errors, blur=blur), approach

    def _first_miss(self, end: EndPiece) -> Any:
        """Return where a fitted form first fails outright, or None if it never does.

        A fit looks some sixty decades in, but the operands are known to the last
        numbers, and tanh(log x + 200) turns only at 1e-87.
        """
        arithmetic, margin = self.arithmetic, self.arithmetic.accuracy**0.5
        x = parts.approaching(end, arithmetic)[_STRIDE::_STRIDE]
        known = np.ones(len(x), bool)  # up to where an operand underflows
        for pieces in self.operands if len(x) else ():
            sure = full_errors(pieces, x) <= margin * abs(parts.values(pieces, x))
            known &= sure.reshape(len(x), -1).all(axis=1)
        x = x[np.logical_and.accumulate(known)]
        if not len(x):
            return None
        (y, noise), form = (
            self.function.sample(x),
            end_series.values(end, x, arithmetic),
        )
        errors = end_series.error(end, np.append(x, end.edge), arithmetic)
        allowed = (noise + errors[:-1]) / margin
        if end_series.is_zero(end):
            allowed = allowed + errors[-1]
        least = 2.0**-parts.OCTAVES * arithmetic.native
        missed = (abs(y - form) > allowed + least) & finite(y)
        return next(iter(x[missed.reshape(len(x), -1).any(axis=1)]), None)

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
        for runs in map(parts.ordinary, self.operands):
            lost = runs.bounds <= 2 * data_noise.with_rounding(runs)
            a, b = runs.ends[lost.reshape(len(runs), -1).any(axis=1)].T
            if ((a <= failure.location) & (failure.location <= b)).any():
                return unresolved(
                    "an operand is too small to be known near {x}, and "
                    f"{self.function.name} depends on it; restrict the domain, or take "
                    "the whole formula in one step: a callable for blendfun, or a "
                    "ufunc such as scipy.special.rel_entr(p, q) for p * np.log(p / q)",
                    failure.location,
                )
        return ResolutionError(
            f"{failure}. If it is only one step of a formula, build the whole formula "
            "with blendfun(lambda x: ..., domain)",
            failure.location,
        )


def last_feature(pieces: Pieces, end: EndPiece) -> Any:
    """Return the zero or turn that is nearest to the place of another's end piece.

    Only the stretch of that end piece is searched, and the result may be None.
    """
    found = [pieces.arithmetic.zeros(0)]
    for run in parts.split(settled(restrict.between(pieces, np.array(end.ends)))):
        if isinstance(run, Pieces):
            for scalar in map(run.components, run.entries.flat):
                _, x, y, level = extrema.outline(scalar).samples
                clear = abs(y) > level
                found += [extrema.extrema(scalar), x[clear][1:][np.diff(y[clear] > 0)]]
    x, accuracy = np.concatenate(found), pieces.arithmetic.accuracy
    # The last graded pieces of a cusp have turns that mean nothing.
    beside = parts.meeting(pieces, end.place, end.place)
    if not any(isinstance(own, EndPiece) and own.place == end.place for own in beside):
        least = (
            ROOM * accuracy * (abs(end.place) + accuracy * abs(end.edge - end.place))
        )
        x = x[abs(x - end.place) > least]
    return (x.max() if end.place > end.edge else x.min()) if len(x) else None

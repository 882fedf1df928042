"""From solutions in the stretched variable s to functions of x, with end pieces.

Towards an end a solution may fade: it, or one of its derivatives, sinks below its
error, which leaves 0 or a polynomial. Otherwise the search for an end piece is run on
its highest continuous derivative, and the result is integrated. The values of
1 + c x + x^1.5 show c to few digits, but the slopes show it to all. For the same reason
the ordinary pieces are integrals of that derivative.
"""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebint

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array, alternate, doubles
from ..._numbers.errors import ResolutionError
from ..._pieces import end_series, parts
from ..._pieces.end_piece import EndPiece
from ..._pieces.pieces import Pieces, from_series
from ..._probe.source import Function
from ..._resolve import end_search
from .formula import size
from .newton import Solution
from .polynomials import Polynomials, chebyshev_table
from .stretched import Stretched
from .to_blends import as_blends

_OCTAVE = 0.7  # in s; the widest piece that a polynomial in x follows
_SLIVER = 0.25  # of a piece; a knot so near to the edge of an end piece is left out
_HALVINGS = 3  # of pieces that were resolved in s, but are not in x
_ROUNDINGS = 16  # in a derivative of a solution, beside the sizes of its terms
_FADED = 4  # times its error, below which a solution counts as 0. Empirical.
_TRACE = 1000  # times its rounding: a limit that is only the trace of a cut. Empirical.
_ROOM = 2**12  # roundings of a singular point between it and the nearest edge
_DENOMINATOR = 100  # of the simple fractions that a measured power may be


def derivatives(
    problem: Stretched, u: Polynomials, s: Array, unknown: int, order: int
) -> list[tuple[Any, Any]]:
    """Return the derivatives in x up to an order, and the sizes of their terms."""
    rows = u.knots[1:-1].searchsorted(s, side="right")
    a, b, c = u.knots[rows], u.knots[rows + 1], u.of(unknown)[..., rows, :]
    tables = chebyshev_table(((s - a) - (b - s)) / (b - a), c.shape[-1], order)
    plain = []
    for j, table in enumerate(tables):
        terms, rate = c * table.T, (2 / (b - a)) ** j
        plain.append((terms.sum(axis=-1) * rate, size(terms).sum(axis=-1) * size(rate)))
    powers = problem.powers[unknown].tolist()
    return [
        (
            sum(c * plain[j][0] for j, c in row.items()),
            sum(size(c) * plain[j][1] for j, c in row.items()),
        )
        for row in problem.stretch.chain(s, order, powers, u.basis.arithmetic)
    ]


def _top(problem: Stretched, unknown: int) -> int:
    """Return the order of the derivative that is fitted and then integrated."""
    order = problem.orders[unknown]
    return max(order - 1, 1) if order else 0


def fading(
    problem: Stretched, solution: Solution, unknown: int, end: int, trusted: Any
) -> tuple[int, int] | None:
    """Return the lowest derivative that fades before a depth, and at which knot."""
    u, error, _ = solution
    n, knots = u.basis.n, DOUBLE.array(u.knots)
    sizes, error = u.sizes()[:, unknown], error[:, unknown]
    inside = np.flatnonzero((2 * end - 1) * knots[end:][: len(sizes)] <= float(trusted))
    inside = inside[:: 2 * end - 1]
    infinite = problem.stretch.infinite[end]
    if infinite or problem.is_truncated(end):
        error = error + float(u.basis.arithmetic.accuracy) * (
            sizes[inside].max(initial=0) / _FADED**2
        )
    faded, middle = sizes <= _FADED * error, slice(n // 4, n - n // 4)
    for order in range(1 + _top(problem, unknown) * infinite):
        if order:
            nodes = u.basis.nodes.s[middle]
            s = u.knots[:-1, None] + np.diff(u.knots)[:, None] * (1 + nodes) / 2
            values = derivatives(problem, u, s.ravel(), unknown, order)[-1][0]
            powers, rate = problem.powers[unknown].tolist(), 2 / np.diff(knots)
            chain = problem.stretch.chain(doubles(s.ravel()), order, powers, DOUBLE)
            tails = _FADED * u.tails()[:, unknown]
            level = sum(
                abs(c).reshape(s.shape) * ((error + tails * n**j) * rate**j)[:, None]
                for j, c in chain[-1].items()
            )
            faded = (size(values).reshape(s.shape) <= _FADED * level).all(axis=1)
            # Only the middles were seen, so the piece before must have faded too.
            faded[inside[1:]] &= faded[inside[:-1]]
        if len(inside) and faded[inside[-1]]:
            if faded[inside].all():
                return order, int(knots[1:-1].searchsorted(0)) + end
            last = np.flatnonzero(~faded[inside])[-1]
            return order, int(inside[last]) + end
    return None


class _End:
    """What one unknown of one solution does towards one end, out to a trusted depth."""

    def __init__(
        self, problem: Stretched, solution: Solution, unknown: int, end: int, depth: Any
    ) -> None:
        self.problem, self.solution, self.unknown = problem, solution, unknown
        self.end, self.way, self.depth = end, 2 * end - 1, depth
        self.arithmetic, self.stretch = solution.u.basis.arithmetic, problem.stretch
        self.place = self.stretch.domain[end]
        self.is_tail = self.stretch.infinite[end]

    def closing(self) -> tuple[Any, list[parts.Part]]:
        """Return the edge, and the parts that go from it to the end, in order."""
        faded = fading(self.problem, self.solution, self.unknown, self.end, self.depth)
        if faded is None and self.end in self.stretch.ends:
            order, piece = self._form()
        else:
            order, knot = faded or (0, -self.end)
            edge = self._x(self.solution.u.knots[knot])
            if not order:
                return self._zero(edge, knot)
            edge = self.way * max(self.way * edge, self.stretch.unit)
            piece = self._term(edge, Fraction(order + 1), 0, 0)
        for lower in reversed(range(order)):
            piece = self._integral(piece, lower, faded is None)
        return piece.edge, [piece]

    def _x(self, s: Any) -> Any:
        return self.stretch.x(self.arithmetic.array([s]), self.arithmetic)[0]

    def _weight(self, s: Array) -> Array:
        powers = self.problem.powers[self.unknown]
        return self.stretch.chain(s, 0, powers, self.arithmetic)[0][0]

    def _term(self, edge: Any, power: Fraction, value: Any, error: Any) -> EndPiece:
        """Return a single power, which has a value at the edge."""
        array, zero = self.arithmetic.array, 0 * self.arithmetic.one
        unit = edge if self.is_tail else edge - self.place
        terms = (power,), (Fraction(0),), array([value]), array([error])
        return EndPiece(self.place, edge, unit, *terms, zero, zero)

    def _zero(self, edge: Any, knot: int) -> tuple[Any, list[parts.Part]]:
        arithmetic, (u, error, _) = self.arithmetic, self.solution
        beyond = slice(knot % len(u.knots), None) if self.end else slice(knot)
        level = (u.sizes() + error)[beyond, self.unknown][:: self.way][:1].sum()
        level = level * self._weight(u.knots[knot:][:1])[0]
        stop, found = self.place, list[parts.Part]()
        if self.is_tail:
            stop = (
                edge if self.way * edge > 0 else self.way * (abs(edge) or 1 + 0 * edge)
            )
            # What was lost in the error need not decay: it may be a faint limit.
            tail = self._term(stop, Fraction(2), 0, level)
            found.append(end_series.shifted(tail, 0 * tail.errors[0], tail.errors[0]))
        if stop != edge:
            ends, data = np.array([sorted([edge, stop])]), arithmetic.zeros((1, 2, 1))
            error = arithmetic.array([level])
            found.insert(0, from_series(ends, data, (0, 0), arithmetic, error))
        return edge, found[:: self.way]

    def _sample(self, s: Array, order: int) -> tuple[Array, Array]:
        """Return a derivative and its noise, which has a floor from the values."""
        u, accuracy = self.solution.u, float(self.arithmetic.accuracy)
        found = derivatives(self.problem, u, s, self.unknown, order)
        rate = size(self.stretch.chain(s, 1, (0, 0), self.arithmetic)[1][1])
        floor = accuracy**0.75 * found[0][1] * rate**order
        values, sizes = found[-1]
        return values, self.arithmetic.array(_ROUNDINGS * accuracy * (sizes + floor))

    def _form(self) -> tuple[int, EndPiece]:
        """Return the highest derivative that has an end piece, and that piece."""
        for order in reversed(range(_top(self.problem, self.unknown) + 1)):
            with suppress(ResolutionError):
                return order, self._searched(order)
        return 0, self._leading_power()

    def _searched(self, order: int) -> EndPiece:
        arithmetic, stretch = self.arithmetic, self.stretch
        # The search takes 1 for the unit of a tail.
        unit = parts.power_of_two(arithmetic.number(stretch.unit), arithmetic)
        unit = unit if self.is_tail else arithmetic.one
        first, last = self.solution.u.knots[[0, -1]]

        def sample(x: Array) -> tuple[Array, Array]:
            s = stretch.s(x * unit, arithmetic)
            known = (self.way * s <= self.depth) & (first <= s) & (s <= last)
            values = arithmetic.zeros(len(x), self.solution.u.c) + np.nan
            noise = arithmetic.zeros(len(x))
            if known.any():
                values[known], noise[known] = self._sample(s[known], order)
            return values, noise

        inner = self.way * self.problem.points[1:-1]
        start = min(max(0, self.way * (first, last)[1 - self.end], *inner), self.depth)
        none = arithmetic.zeros(0)
        function = Function(sample, arithmetic, (), "the solution", none, 2)
        function.keeps_form = True
        start = self._x(self.way * start) / unit
        piece = end_search.end_piece(function, self.place, start)[0]
        if end_series.is_zero(piece) and not order:
            raise ResolutionError("the solution was not seen to fade")
        offset = arithmetic.number(stretch.offsets[self.end] or 0)
        return replace(
            piece, edge=piece.edge * unit, unit=piece.unit * unit, offset=offset
        )

    def _leading_power(self) -> EndPiece:
        """Return the power that the values follow at the greatest depth."""
        arithmetic = self.arithmetic
        depth = self.depth
        if not self.is_tail and self.place:
            room = _ROOM * arithmetic.accuracy * abs(self.place)
            nearest = arithmetic.array([self.place - self.way * room])
            depth = min(depth, abs(self.stretch.s(nearest, arithmetic)[0]))
        x = arithmetic.array([self._x(self.way * (depth - j)) for j in range(3)])
        values, noise = self._sample(self.stretch.s(x, arithmetic), 0)
        t = x[0] / x if self.is_tail else (x - self.place) / (x[0] - self.place)
        logs = [arithmetic.apply(np.log, abs(own)) for own in (values, t)]
        power, before = np.diff(logs[0]) / np.diff(logs[1])
        doubt = 4 * abs(power - before) + noise[0] / abs(values[0])
        exact = Fraction(*map(int, power.as_integer_ratio()))
        simple = exact.limit_denominator(_DENOMINATOR)
        power = simple if abs(float(simple - exact)) <= doubt else exact
        return self._term(x[0], power, values[0], doubt * abs(values[0]))

    def _integral(self, piece: EndPiece, order: int, deep: bool) -> EndPiece:
        """Return the antiderivative whose constant is taken where it is best known."""
        arithmetic, stretch = self.arithmetic, self.stretch
        piece = end_series.primitive(piece, arithmetic)
        s = stretch.s(arithmetic.array([piece.edge]), arithmetic)
        s = np.append(s, arithmetic.array([self.way * self.depth] * deep))
        values, noise = self._sample(s, order)
        # At the depth only the distance from the place is a number.
        x = stretch.x(s, arithmetic)
        moved = piece
        if not self.is_tail:
            x = stretch.distances(s, arithmetic)[1]
            moved = replace(piece, place=0 * self.place, offset=0, blur=0)
        errors = noise + end_series.error(moved, x, arithmetic)
        if not (order or deep):
            u, error, _ = self.solution
            row = u.knots[1:-1].searchsorted(s)
            errors = errors + self._weight(s) * error[row, self.unknown]
        constants = values - end_series.values(moved, x, arithmetic)
        best = errors.argmin()
        if best and abs(constants[best]) < _TRACE * errors[best]:
            constants = 0 * constants
        return end_series.shifted(piece, constants[best], errors[best])


def functions(
    problem: Stretched, solutions: Solution, depths: Any, eigenvalues: Any = (0,)
) -> list[list[Pieces]]:
    """Return the user's unknowns for each of M solutions, good to some depths in s."""
    (u, error, noise), base = solutions, problem.base
    arithmetic, ends = u.basis.arithmetic, {}
    for j, i, end in np.ndindex(len(u.c), problem.named, 2):
        if end in problem.stretch.ends or problem.is_truncated(end):
            own = Solution(u._replace(c=u.c[j]), error[j], noise[j])
            ends[j, i, end] = _End(problem, own, i, end, depths[end]).closing()
        else:
            ends[j, i, end] = base.domain[end], []
    if problem.stretch.ends:
        edges = np.array(sorted({edge for edge, _ in ends.values()}))
        solutions = _in_x(problem, solutions, _knots(problem, u.knots, edges))
    found = as_blends(base, solutions, eigenvalues)
    for j, i in np.ndindex(len(found), problem.named):
        (a, before), (b, after), run = ends[j, i, 0], ends[j, i, 1], found[j][i]
        if before or after:
            run = run.take(slice(*run.knots.searchsorted([a, b])))
            found[j][i] = parts.joined(
                [*before, *[run] * bool(a < b), *after], arithmetic
            )
    return found


def _knots(problem: Stretched, knots: Array, edges: Array) -> Array:
    """Return knots in x that have those in s, the edges and the user's own points."""
    arithmetic, stretch = problem.arithmetic, problem.stretch
    widths = np.diff(knots)
    counts = np.ceil(size(widths) / _OCTAVE).astype(int)
    steps = (widths / counts).repeat(counts)
    firsts = (counts.cumsum() - counts).repeat(counts)
    s = knots[:-1].repeat(counts) + steps * (np.arange(len(steps)) - firsts)
    given = problem.base.points
    edges = np.array(sorted({*edges, *given[(edges[0] < given) & (given < edges[-1])]}))
    places = stretch.s(edges, arithmetic)
    gaps = size(s[:, None] - places).min(axis=1)
    room = np.minimum(size(steps), size(np.roll(steps, 1)))
    kept = (gaps > _SLIVER * room) & (places[0] < s) & (s < places[-1])
    return np.array(sorted({*edges, *stretch.x(s[kept], arithmetic)}))


def _in_x(problem: Stretched, solutions: Solution, knots: Array) -> Solution:
    """Return the solutions as Chebyshev series in x, on these knots or finer ones."""
    for _ in range(_HALVINGS):
        found = _on_knots(problem, solutions, knots)
        u, error, noise = found
        goal = float(u.basis.arithmetic.accuracy) * u.sizes()
        rough = u.tails() > np.maximum(goal, error / _FADED) + noise
        poor = np.asarray(rough[..., : problem.named].any(axis=(0, 2)))
        if not poor.any():
            break
        middles = (knots[:-1] + knots[1:]) / 2
        knots = np.insert(knots, np.flatnonzero(poor) + 1, middles[poor])
    return found._replace(error=error + _FADED * u.tails())


def _on_knots(problem: Stretched, solutions: Solution, knots: Array) -> Solution:
    (u, error, _), stretch = solutions, problem.stretch
    basis, arithmetic = u.basis, u.basis.arithmetic
    half = np.diff(knots)[:, None] / 2
    beyond = half * (1 + np.append(basis.samples.s, -1))
    s = stretch.s(knots[:-1, None], arithmetic, beyond)
    owners = u.knots[1:-1].searchsorted(s[:, [0, -2]])
    columns, errors, noises = [], [], []
    for i, length in enumerate(basis.lengths):
        top = _top(problem, i)
        found = [
            [part.reshape(len(u.c), *s.shape) for part in pair]
            for pair in derivatives(problem, u, s.ravel(), i, top)
        ]
        values, sizes = found[top]
        c = (values[..., :-1] - values[..., :1]) @ basis.analysis[:, : length - top]
        c[..., 0] += values[..., 0]
        for lower, _ in reversed(found[:top]):
            c = chebint(c, axis=-1) * half
            c[..., 0] += lower[..., -1] - alternate(c).sum(axis=-1)
        weight = stretch.chain(s[:, [0, -2]].ravel(), 0, problem.powers[i], arithmetic)
        weight = size(weight[0][0]).reshape(-1, 2)
        columns.append(c)
        errors.append((error[:, owners, i] * weight).max(axis=-1))
        rate = (size(half[:, 0]) / basis.n) ** top
        noises.append(float(arithmetic.eps) * sizes.max(axis=-1) * rate)
    x = Polynomials(basis, knots, np.concatenate(columns, axis=-1))
    return Solution(x, np.stack(errors, axis=-1), np.stack(noises, axis=-1))

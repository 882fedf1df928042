"""A function with branches, as a list of cases that each have one smooth formula.

The guarantee: every x in [a, b] lies in a case whose formula is equal to f at x, and
each formula is continuous on its case's closed interval.

f is traced under the signs that are known on an interval. When it needs the sign of a
new expression, the interval is cut where that changes, and f is traced again on each
part. An irrational change of sign is left inside a tiny closed *gap*. On a gap every
sign that the balls allow is followed, so its cases overlap, and none is `certain`.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from flint import arb, ctx, fmpq

from .._numbers.limits import MAX_PROOF_EXPONENT
from .expressions import ZERO, Node, node, smooth
from .formula import Effort, Formula, Shortfall, ball, sign_of
from .signs import Span, check_bounded, contract, spans

_FACTORED_DEGREE = 8  # rational roots are sought up to this degree, where that is cheap
_TRACE_COST = 50  # in values of f; empirical


class Case(NamedTuple):
    """A formula on an interval. If `certain`, it is f at every point of that.

    A certain interval is open, unless it is a point. The others are closed.
    """

    low: fmpq
    high: fmpq
    formula: Formula
    certain: bool


def ends(x: arb, place: Any) -> tuple[fmpq, fmpq]:
    """Return rationals between which a ball lies."""
    tiny = arb((1, -MAX_PROOF_EXPONENT))
    if not abs(x) * tiny < 1:
        raise Shortfall("the values near {x} are too large to enclose", place)
    low, high = x.lower(), x.upper()
    if abs(low) < tiny:  # whose rational could fill the memory
        low = -tiny if low < 0 else arb(0)
    if abs(high) < tiny:
        high = tiny if high > 0 else arb(0)
    return low.fmpq(), high.fmpq()


def root_in(g: Formula, span: Span) -> tuple[fmpq, fmpq]:
    """Return a narrow closed interval round the one root in a span."""
    low, high = ends(contract(g, 0, span.low, span.high, span.slope), span.low)
    return max(low, span.low), min(high, span.high)


def _narrow_spans(g: Formula, low: fmpq, high: fmpq, effort: Effort) -> Iterator[Span]:
    """Partition an open interval, with each simple root in a closed gap."""
    cuts, p = [fmpq(0)], g.polynomial
    if p is not None and p.degree() <= _FACTORED_DEGREE:
        cuts = sorted(root for root, _ in p.roots())
    for a, b in itertools.pairwise([low, *(c for c in cuts if low < c < high), high]):
        if a > low:
            yield Span(a, a, g.sign_at(a))
        if p is not None and p.degree() == 1:  # its one root is among the cuts
            yield Span(a, b, g.sign_at((a + b) / 2))
            continue
        for span in spans(g, a, b, effort):
            if span.slope is None:
                yield span
                continue
            (first, last), rising = root_in(g, span), 1 if span.slope > 0 else -1
            if span.low < first:
                yield Span(span.low, first, -rising)
            yield Span(first, last, None if first < last else 0)
            if last < span.high:
                yield Span(last, span.high, rising)


def _parts(g: Formula, low: fmpq, high: fmpq, effort: Effort) -> Iterator[Span]:
    """Cover an open interval by long parts of one sign, and closed gaps of none."""
    for sign, run in itertools.groupby(
        _narrow_spans(g, low, high, effort), lambda span: span.sign
    ):
        first, *rest = run
        last = rest[-1] if rest else first
        if not rest:
            yield Span(first.low, first.high, sign)
            continue
        yield Span(first.low, last.high, sign)
        if sign is not None:  # the open interval leaves out a point at either end
            yield from (end for end in (first, last) if end.low == end.high)


class _Undecided(BaseException):
    """A sign is needed. This is no Exception, so that f does not catch it by chance."""


class _Knowledge:
    """The signs that hold on an interval, and the first one that was missed."""

    def __init__(self, span: Span, signs: dict[Node, int], effort: Effort) -> None:
        self.span, self.signs, self.effort = span, signs, effort
        self.missing: Node | None = None

    def sign(self, g: Node) -> int:
        """Return the sign of a smooth expression, or stop the tracing."""
        if g.name == "constant":
            return int(g.parameter > 0) - int(g.parameter < 0)
        if g in self.signs:
            return self.signs[g]
        if g.name == "subtract":
            u, v = g.operands
            opposite = v if u is ZERO else node("subtract", v, u)
            if opposite in self.signs:
                return -self.signs[opposite]
        self.missing = self.missing or g
        raise _Undecided

    def guess(self, g: Node) -> int:
        """Propose the floor of an expression."""
        middle = (self.span.low + self.span.high) / 2
        value = self.effort.formula(g).real(arb(middle))
        modest = abs(value) < arb((1, ctx.prec))
        return int(value.mid().fmpq().floor()) if modest and abs(value) > 0.5 else 0

    def smooth(self, expression: Node) -> Node:
        """Return an expression with its branches taken."""
        return smooth(expression, self.sign, self.guess)


def cases(
    f: Callable[..., Node], a: fmpq, b: fmpq, effort: Effort, points: bool = True
) -> list[Case]:
    """Return the cases of f on [a, b], with or without those that are single points.

    f is as `symbol.traced` returns it.
    """
    found = []
    parts = [(a, a)] if a == b else [(b, b), (a, b), (a, a)]
    stack: list[Any] = [(low, high, True, {}) for low, high in parts]
    while stack:
        low, high, certain, signs = stack.pop()
        if low == high and not points:
            continue
        effort.spend(_TRACE_COST + len(signs), low)
        known = _Knowledge(Span(low, high, None), signs, effort)
        try:
            expression = f(known.smooth)
        except _Undecided:
            expression = ZERO
        g = effort.formula(known.missing or expression)
        check_bounded(g, low, high, effort)
        if known.missing is None:
            found.append(Case(low, high, g, certain))
            continue
        if low == high:
            spanned = [Span(low, low, g.sign_at(low))]
        elif (sign := sign_of(g.real(ball(low, high)))) is not None or not certain:
            spanned = [Span(low, high, sign)]
        else:
            spanned = list(_parts(g, low, high, effort))
        for first, last, sign, _ in reversed(spanned):
            for each in _possible(g, first, last) if sign is None else [sign]:
                assumed = signs | {g.expression: each}
                stack.append((first, last, certain and sign is not None, assumed))
    return found


def _possible(g: Formula, low: fmpq, high: fmpq) -> list[int]:
    """Return the signs that g may have on a closed interval."""
    value = g.real(ball(low, high))
    excluded = value >= 0 or g.expression.nonnegative, value != 0, value <= 0
    return [sign for sign in (-1, 0, 1) if not excluded[sign + 1]]

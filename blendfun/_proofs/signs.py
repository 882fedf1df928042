"""The range, the signs and the roots of a formula g on an interval X.

Let c_k(x) be g's Taylor coefficients at x, and m the midpoint. By Taylor's theorem with
Lagrange's remainder, for each m + t in X and for some point z of X,

    g(m + t) = c_0(m) + ... + c_(n-1)(m) t^(n-1) + c_n(z) t^n.

The derivatives of this polynomial in t are the same theorem for those of g, each with
its own z. So with the ball c_n(X) as its last coefficient, it encloses g, g' and g''.
Where g' excludes 0, g is monotone, and its signs at the ends count its roots.
"""

from collections.abc import Iterator
from typing import NamedTuple

from flint import arb, arb_poly, ctx, fmpq

from .formula import Effort, Formula, Shortfall, ball, sign_of

# These choose only how much work is done. All are empirical.
LEAST_ORDER = 4
_BITS_PER_ORDER = 3  # the highest order is the precision over this
_NOISE = 4  # halving cannot help a range that is within this factor of one value's ball
_OFF_CENTRE = fmpq(1, 2), fmpq(29, 64), fmpq(37, 64)  # the places at which to split
_CONTRACTION = 0.75  # Newton's method stops when a step leaves more of the width
UNBOUNDED = (
    "f is not proved to be defined and bounded near {x}; keep poles, removable "
    "singularities and points outside a function's domain out of the interval, and "
    "infinite constants out of f"
)


def check_bounded(g: Formula, low: fmpq, high: fmpq, effort: Effort) -> None:
    """Prove that g is defined, and so continuous, on a closed interval."""
    stack = [(low, high)]
    while stack:
        low, high = stack.pop()
        effort.spend(LEAST_ORDER, low)
        if not g.real(ball(low, high)).is_finite():
            if high - low <= effort.resolution:
                raise Shortfall(UNBOUNDED, low)
            middle = (low + high) / 2
            stack += (middle, high), (low, middle)


def _meet(first: arb, second: arb) -> arb:
    """Return the narrower of two balls that hold the same thing, or their overlap."""
    if first.is_finite() and second.is_finite():
        return first.intersection(second)
    return first if first.is_finite() else second


class Model(NamedTuple):
    """Balls that hold g, g' and g'' on an interval, and g at its midpoint."""

    value: arb
    slope: arb
    curvature: arb
    centre: arb
    next_order: int  # for the halves: higher if the remainder was the larger part

    @property
    def is_noise(self) -> bool:
        """Whether rounding, and not the interval, makes the width of the value."""
        return bool(self.value.rad() <= _NOISE * self.centre.rad())


def _with_remainder(terms: list[arb], remainder: arb) -> arb_poly:
    return arb_poly([*terms, remainder])


def model(g: Formula, low: fmpq, high: fmpq, order: int, effort: Effort) -> Model:
    """Return the Taylor model of an order above 1."""
    effort.spend(2 * order + 1, low)
    x, middle, half = ball(low, high), arb((low + high) / 2), (high - low) / 2
    over = g.series(x, order + 1)
    if not over[order].is_finite():  # as at a cusp
        return Model(g.real(x), over[1], over[2], g.real(middle), order)
    t, terms = ball(-half, half), g.series(middle, order)
    p = _with_remainder(terms, over[order])
    value, slope, curvature = p(t), (p := p.derivative())(t), p.derivative()(t)
    if 2 * abs(over[order]).upper() * arb(half) ** order > value.rad():
        order = max(order, min(order + 2, ctx.prec // _BITS_PER_ORDER))
    elif order > LEAST_ORDER:
        order -= 1
    return Model(
        _meet(value, over[0]),
        _meet(slope, over[1]),
        _meet(curvature, 2 * over[2]),
        terms[0],
        order,
    )


def contract(g: Formula, k: int, low: fmpq, high: fmpq, slope: arb) -> arb:
    """Return a narrow ball round the zero of g (k = 0) or of g' (k = 1) in an interval.

    `slope` holds that function's derivative there, and not 0. This is the interval
    Newton method: by the mean value theorem the zero is in m - value(m) / slope.
    """
    first, last, nearby = arb(low), arb(high), slope
    left, right = first.lower(), last.upper()  # a ball would overshoot these ends
    try_zero = low < 0 < high  # so that a zero at or near 0 gets all its digits
    for _ in range(ctx.prec):
        m, width = arb(0) if try_zero else ((left + right) / 2).mid(), right - left
        if not (first <= m <= last and left <= m <= right):
            break
        step = m - (g.series(m, 2)[1] if k else g.real(m)) / nearby
        if step.is_finite():
            left, right = max(left, step.lower()), min(right, step.upper())
        if not (try_zero or right - left < _CONTRACTION * width):
            break
        try_zero = False
        nearby = _meet(slope, g.series(left.union(right), k + 2)[k + 1] * (k + 1))
        nearby = nearby if nearby != 0 else slope
    return left.union(right)


class Span(NamedTuple):
    """An open interval, or a point if its ends are equal, and g's sign all over it.

    If the sign is not known but `slope` is given, g has exactly one root there, and the
    ball holds g' and not 0.
    """

    low: fmpq
    high: fmpq
    sign: int | None
    slope: arb | None = None


def spans(g: Formula, low: fmpq, high: fmpq, effort: Effort) -> Iterator[Span]:
    """Partition an open interval, in order. g must be continuous up to its ends."""
    if g.vanishes:
        yield Span(low, high, 0)
        return
    start, stack = low, [(low, high, g.sign_at(low), g.sign_at(high), LEAST_ORDER)]
    while stack:
        low, high, left, right, order = stack.pop()
        found = model(g, low, high, order, effort)
        sign, slope = sign_of(found.value), None
        monotone = found.slope != 0 and left is not None and right is not None
        if sign is None and monotone:
            if {left, right} == {-1, 1}:
                slope = found.slope
            else:
                sign = left or right
        elif sign is None and not found.is_noise and high - low > effort.resolution:
            for part in _OFF_CENTRE:
                cut = low + (high - low) * part
                if (sign := g.sign_at(cut)) is not None:
                    break
            stack.append((cut, high, sign, right, found.next_order))
            stack.append((low, cut, left, sign, found.next_order))
            continue
        if low > start:
            yield Span(low, low, left)
        yield Span(low, high, sign, slope)

"""Integrals, roots and extreme values, from the cases of a function.

Each is sound at any precision. `prove` raises the precision until the answer is also
narrow, so nothing in it can make an enclosure wrong.
"""

import heapq
import itertools
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, NamedTuple

from flint import acb, arb, ctx, fmpq

from .._numbers.progress import counting_values
from .cases import Case, cases, ends, root_in
from .expressions import ONE, ZERO, Node, node
from .formula import Effort, Formula, Shortfall, ball, refusal, sign_of
from .results import Enclosure, NotProved, Roots
from .signs import LEAST_ORDER, contract, model, spans

# Bits beyond those asked for, in each attempt. Empirical: the last serves scales of
# 1e-300, and it also quadruples the digits, for a maximum at a cusp.
_EXTRA_BITS = 0, 64, 256, 1280
_GUARD_BITS = 24  # for rounding, of which the tolerance of integrals takes a few
_TOLERANCE_BITS = 18
_FIRST_SCALE = 2.0**-10  # a smaller integral than this takes a second attempt
_FACTOR_DEPTH = 4  # products within products that are searched for a factor exp(u)
_REPORT_EVERY = 256  # values of an integrand
_ALL_TERMS = 2**30  # flint cuts every series to `ctx.cap` terms, without a word
_LOCK = threading.RLock()  # flint's settings are shared by all threads
_WIDE = (
    "the enclosure stays too wide near {x}; f may cancel there, or switch at a point "
    "that balls cannot settle. Ask for less accuracy, or simplify f"
)


@contextmanager
def exclusive() -> Iterator[None]:
    """Take flint's settings for one proof, and give them back as they were."""
    with _LOCK, counting_values():
        saved = ctx.prec, ctx.cap
        try:
            ctx.cap = _ALL_TERMS
            yield
        finally:
            ctx.prec, ctx.cap = saved


class Attempt(NamedTuple):
    """A true answer, its intervals that must be narrow, and its weakest place."""

    answer: Any
    intervals: list[tuple[fmpq, fmpq]]
    place: Any
    complete: bool = True


def prove(
    job: Callable[[list[Case], Effort, Attempt | None], Attempt],
    f: Callable[..., Node],
    domain: tuple[fmpq, fmpq],
    bits: int,
    rtol: fmpq,
    atol: fmpq,
) -> Any:
    """Return the job's answer once each radius is within `rtol` of all its values.

    One that holds 0 may instead have the radius `atol`. That, and an incomplete
    answer, are accepted only after more precision has failed to do better.
    """
    a, b = domain
    size = max(abs(a), abs(b))
    offset = int((size / (b - a)).ceil()).bit_length() if a < b else 0
    latest = acceptable = None
    for extra in _EXTRA_BITS:
        last = extra == _EXTRA_BITS[-1]
        if last and acceptable:
            break
        ctx.prec = bits * (4 if last else 1) + _GUARD_BITS + offset + extra
        effort = Effort(size / 2**ctx.prec)
        try:
            latest = job(cases(f, a, b, effort, job is not integral), effort, latest)
        except Shortfall as shortfall:
            failure = shortfall.args
            continue
        except NotProved:
            if acceptable:  # more precision only ran out of work
                break
            raise
        wide = [
            (low, high)
            for low, high in latest.intervals
            if high - low > 2 * rtol * max(low, -high)
        ]
        if not wide and latest.complete:
            return latest.answer
        if all(low <= 0 <= high <= low + 2 * atol for low, high in wide):
            acceptable = latest
        failure = _WIDE, latest.place
    if acceptable is None:
        raise refusal(*failure)
    return acceptable.answer


def _enclosure(low: fmpq, high: fmpq) -> Enclosure:
    return Enclosure(*(Fraction(int(end.p), int(end.q)) for end in (low, high)))


def _quadrature(case: Case, tolerance: arb, scale: arb, effort: Effort) -> arb:
    """Return the integral of a formula, by Arb's Gauss rules with proved errors."""
    on_path, off_path = case.formula.real, case.formula.complex
    stopped: list[BaseException] = []
    count = 0

    def integrand(z: acb, analytic: bool) -> acb:
        nonlocal count
        try:
            if not stopped:
                count += 1
                if not count % _REPORT_EVERY:
                    effort.spend(_REPORT_EVERY, z.real)
                # Arb asks for plain values only on the path, which is real.
                return acb(off_path(z) if analytic else on_path(z.real))
        except BaseException as error:  # flint cannot pass on every kind
            stopped.append(error)
        return acb(0)  # which ends the work soonest, and is thrown away

    total = acb.integral(
        integrand,
        arb(case.low),
        arb(case.high),
        rel_tol=tolerance,
        abs_tol=tolerance * scale,
        eval_limit=effort.limit,
    )
    if stopped:
        raise stopped[0]
    return total.real


def integral(found: list[Case], effort: Effort, before: Attempt | None) -> Attempt:
    """Add up the certain cases, and allow each of the others its whole size."""
    tolerance, scale = arb((1, _TOLERANCE_BITS - ctx.prec)), arb(_FIRST_SCALE)
    if before:  # a small answer needs a smaller tolerance
        scale = arb(min(1, max(map(abs, before.intervals[0]))))
    total, worst, place = arb(0), arb(0), 0
    for case in found:
        if case.certain:
            part = _quadrature(case, tolerance, scale, effort)
        else:
            values = case.formula.real(ball(case.low, case.high))
            part = (values * (case.high - case.low)).union(arb(0))
        total += part
        if not part.rad() <= worst:
            worst, place = part.rad(), (case.low + case.high) / 2
    interval = ends(total, place)
    return Attempt(_enclosure(*interval), [interval], place)


def _without_exp(g: Node, depth: int = _FACTOR_DEPTH) -> Node:
    """Drop factors exp(u). They change no sign or root, but their wide balls hold 0."""
    if g.name == "multiply" and depth:
        return node("multiply", *(_without_exp(u, depth - 1) for u in g.operands))
    return ONE if g.name == "exp" else g


def _is_simple(x: fmpq, sides: list[Formula]) -> bool:
    """Tell whether the formulas beside a zero reach it with slopes of one sign."""
    slopes = {sign_of(g.series(arb(x), 2)[1]) for g in sides}
    return slopes in ({1}, {-1}) and all(g.sign_at(x) == 0 for g in sides)


def roots(found: list[Case], effort: Effort, _: Attempt | None) -> Attempt:
    """Sort every point of every case into: no root, a simple root, or undecided."""
    found = [
        case._replace(formula=effort.formula(_without_exp(case.formula.expression)))
        for case in found
    ]
    stretches = [case for case in found if case.certain and case.low < case.high]
    left = {case.high: case.formula for case in stretches}
    right = {case.low: case.formula for case in stretches}
    a, b = min(case.low for case in found), max(case.high for case in found)
    unique: list[tuple[fmpq, fmpq]] = []
    undecided: list[tuple[fmpq, fmpq]] = []
    for low, high, g, certain in found:
        if not certain:
            if not sign_of(g.real(ball(low, high))):
                undecided.append((low, high))
        elif low == high:
            sides = [left.get(low)] * (low > a) + [right.get(low)] * (low < b)
            beside = [side for side in sides if side]
            if not (sign := g.sign_at(low)):
                simple = sign == 0 and beside == sides and _is_simple(low, beside)
                (unique if simple else undecided).append((low, low))
        else:
            for span in spans(g, low, high, effort):
                if span.slope is not None:
                    first, last = root_in(g, span)
                    simple = low < first and last < high  # f may be 0 at an end too
                elif not span.sign:
                    first, last = span.low, span.high
                    simple = first == last and _is_simple(first, [g])
                else:
                    continue
                (unique if simple else undecided).append((first, last))
    joined: list[list[fmpq]] = []
    for low, high in sorted(undecided):
        if joined and low <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], high)
        else:
            joined.append([low, high])
    answer = Roots(
        [_enclosure(*pair) for pair in sorted(unique)],
        [_enclosure(*pair) for pair in joined],
    )
    place = max(unique, key=lambda pair: pair[1] - pair[0], default=[a])[0]
    return Attempt(answer, unique, place, answer.complete)


def supremum(
    found: list[Case], effort: Effort, rtol: fmpq, floor: Any = None
) -> Attempt:
    """Enclose the supremum by branch and bound. It is known to be at least `floor`.

    `lower` is below a value of f, or a limit of values. Each point is in an interval
    with a bound on f, and the interval with the highest bound is refined next.
    """
    lower = arb.neg_inf() if floor is None else arb(floor)
    heap: list[Any] = []
    serial = itertools.count()

    def add(case: Case, order: int) -> None:
        nonlocal lower
        low, high, g, certain = case
        if not certain or low == high:
            value = attained = g.real(ball(low, high))
            final = True
        else:
            shape = model(g, low, high, order, effort)
            value, attained, order = shape.value, shape.centre, shape.next_order
            final = shape.is_noise or high - low <= effort.resolution
            if (peak := _peak(g, low, high, shape.slope, shape.curvature)) is not None:
                value, attained, final = peak, peak, True
        if certain and attained.lower() > lower:
            lower = attained.lower()
        upper = value.upper() if value.is_finite() else arb.pos_inf()
        heapq.heappush(heap, (_Highest(upper), next(serial), case, order, final))

    for case in found:
        add(case, LEAST_ORDER + _degree(case.formula))
    highest = None  # of the intervals that are not refined any further
    while heap:
        top, _, case, order, final = heapq.heappop(heap)
        close = lower.is_finite() and top.bound - lower <= abs(lower) * rtol
        if close or final:
            if highest is None or top < highest:
                highest, place = top, case.low
            if close:
                break
        else:
            middle = (case.low + case.high) / 2
            add(case._replace(high=middle), order)
            add(case._replace(low=middle), order)
    assert highest is not None
    interval = ends(lower, place)[0], ends(highest.bound, place)[1]
    return Attempt(_enclosure(*interval), [interval], place)


class _Highest:
    """An exact bound, ordered so that a heap gives the highest first."""

    def __init__(self, bound: arb) -> None:
        self.bound = bound

    def __lt__(self, other: "_Highest") -> bool:
        return bool(self.bound > other.bound)


def _peak(g: Formula, low: fmpq, high: fmpq, slope: arb, curvature: arb) -> arb | None:
    """Return the maximum on a closed interval, if g is monotone, convex or concave."""
    value = None
    if slope != 0 or curvature > 0:
        value = g.real(arb(low)).max(g.real(arb(high)))
    elif curvature < 0 and g.series(arb(low), 2)[1] > 0 > g.series(arb(high), 2)[1]:
        value = g.real(contract(g, 1, low, high, curvature))
    return value if value is not None and value.is_finite() else None


def _degree(g: Formula) -> int:
    """Return the degree of a polynomial that g's last step adds or subtracts.

    A model of a lower order would bound the two sides apart, and lose the difference.
    """
    operands = g.expression.operands
    return max(
        [0, *(len(u.parameter.exact) for u in operands if u.name == "polynomial")]
    )


def both_signs(found: list[Case], effort: Effort) -> list[Case]:
    """Return the cases of a difference and of its negative, whose supremum is |f|'s."""
    doubled = []
    for case in found:
        g = ZERO if case.formula.vanishes else case.formula.expression
        u, v = g.operands if g.name == "subtract" else (g, ZERO)
        for signed in g, node("subtract", v, u):
            doubled.append(case._replace(formula=effort.formula(signed)))
    return doubled


def bits_for(dps: int) -> int:
    """Return the bits that hold so many digits."""
    return math.ceil(dps * math.log2(10))

"""An expression with no branches, ready to be evaluated in balls.

An evaluation stops at the first step that may be undefined and is not finite, since a
later step could hide that: in Arb, zero times such a series is zero. So a finite result
also proves that every step is defined on the whole ball.
"""

import functools
from collections.abc import Callable
from types import CodeType
from typing import Any

from flint import arb, arb_series, ctx, fmpq, fmpq_poly

from .._numbers.lazy import lazy
from .._numbers.limits import MAX_PROOF_DEGREE, MAX_PROOF_WORK
from .._numbers.progress import count_values
from .expressions import UNDEFINED, Node, X
from .primitives import ARITHMETIC, BESIDE_CUSPS, NAN, PRIMITIVES
from .results import NotProved


class Shortfall(Exception):
    """A proof fails at this precision. The arguments are a message and its place."""


class Effort:
    """What one attempt at a proof may spend, and how far it halves an interval."""

    def __init__(self, resolution: fmpq) -> None:
        self.resolution = resolution
        # The integral at a cusp halves once for each bit, with as many nodes each time.
        self.limit = self._left = MAX_PROOF_WORK + ctx.prec**2
        self._formulas: dict[Node, Formula] = {}

    def spend(self, values: int, place: Any) -> None:
        """Count work, in values of f or terms of its series."""
        self._left -= values
        count_values(values)
        if self._left < 0:
            raise refusal(
                f"the proof used up its {self.limit:,} values near {{x}}; f may "
                "oscillate or cancel too much there. Split the interval, or simplify f",
                place,
            )

    def formula(self, expression: Node) -> "Formula":
        """Return the formula of an expression, at the present precision."""
        if expression not in self._formulas:
            self._formulas[expression] = Formula(expression)
        return self._formulas[expression]


def refusal(template: str, place: Any) -> NotProved:
    """Return the error for a place, which fills the `{x}` in the template."""
    location = float(arb(place))
    return NotProved(template.replace("{x}", f"x = {location:.12g}"), location)


def ball(low: fmpq, high: fmpq) -> arb:
    """Return a ball that holds an interval."""
    return arb(low).union(arb(high))


def sign_of(value: arb) -> int | None:
    """Return the sign that all the numbers in a ball share, or None."""
    return 1 if value > 0 else -1 if value < 0 else 0 if value.is_zero() else None


def _in_order(root: Node) -> list[Node]:
    """Return the nodes of an expression, each after its operands."""
    listed, stack = {X: None}, [root]
    while stack:
        if missing := [u for u in stack[-1].operands if u not in listed]:
            stack += missing
        else:
            listed[stack.pop()] = None
    return list(listed)


@functools.lru_cache(maxsize=64)
def _compiled(source: str) -> CodeType:
    return compile(source, "<formula>", "exec")


class Formula:
    """The steps of an expression. Those that do not depend on x are done at once.

    Attributes
    ----------
    real, complex
        The function of a real ball, and of a complex ball on which it is analytic.
    """

    def __init__(self, expression: Node) -> None:
        self.expression, self._nodes = expression, _in_order(expression)
        has_root = any(each.name in ("sqrt", "power") for each in self._nodes)
        self._rules = BESIDE_CUSPS if has_root else PRIMITIVES
        self._fixed: dict[Node, arb] = {}
        for each in self._nodes[1:]:
            given = [self._fixed.get(u) for u in each.operands]
            if not given:
                self._fixed[each] = NAN if each is UNDEFINED else arb(each.parameter)
            elif all(value is not None for value in given):
                rule = self._rules[each.name].real
                self._fixed[each] = rule(*[*given, each.parameter][:2])
        self.real = self._program("real")

    def _program(self, kind: str) -> Callable[[Any], Any]:
        """Return the steps as a Python function, which is twice as quick as a loop.

        The real program of sin(1 / x) is

            v2 = v1 / v0
            if not v2.is_finite(): return NAN
            v3 = v2.sin()
            return v3
        """
        if not all(value.is_finite() for value in self._fixed.values()):
            return lambda _: NAN
        if self.expression in self._fixed:
            return lambda _, value=self._fixed[self.expression]: value  # type: ignore[misc]
        names = {each: f"v{k}" for k, each in enumerate(self._nodes)}
        scope: dict[str, Any] = {names[u]: value for u, value in self._fixed.items()}
        lines, scope["NAN"] = ["def program(v0):"], NAN
        fails = "{0} is NAN or not {0}[0]" if kind == "series" else "not {0}"
        for each in self._nodes[1:]:
            if each in self._fixed:
                continue
            v, rules = names[each], self._rules[each.name]
            scope[f"rule_{v}"], scope[f"of_{v}"] = getattr(rules, kind), each.parameter
            inputs = [*(names[u] for u in each.operands), f"of_{v}"]
            step = rules.entire or f"rule_{v}({{}}, {{}})"
            lines.append(f"{v} = {step.format(*inputs)}")
            if not rules.entire:
                lines.append(f"if {fails.format(v)}.is_finite(): return NAN")
        lines.append(f"return {names[self.expression]}")
        exec(_compiled("\n    ".join(lines)), scope)
        program: Callable[[Any], Any] = scope["program"]
        return program

    @lazy
    def complex(self) -> Callable[[Any], Any]:
        return self._program("complex")

    @lazy
    def _series(self) -> Callable[[Any], Any]:
        return self._program("series")

    def series(self, x: arb, count: int) -> list[arb]:
        """Return balls that hold the first Taylor coefficients at every point of x."""
        y = self._series(arb_series([x, 1], prec=count))
        if y is NAN:
            return [NAN] * count
        if isinstance(y, arb):
            return [y] + [arb(0)] * (count - 1)
        if y.prec < count:  # flint would give zeros for the terms that it dropped
            raise NotProved("another thread changed flint.ctx.cap during the proof")
        return list(y.coeffs() + [arb(0)] * (count - len(y)))

    @lazy
    def polynomial(self) -> fmpq_poly | None:
        """The expression as an exact polynomial in x, if it is one."""
        if any(u.degree is None or u.degree > MAX_PROOF_DEGREE for u in self._nodes):
            return None
        exact = {X: fmpq_poly([0, 1])}
        for each in self._nodes[1:]:
            operands = [exact[u] for u in each.operands]
            if each.name in ARITHMETIC:
                exact[each] = ARITHMETIC[each.name](*operands)
            elif each.name == "polynomial":
                exact[each] = each.parameter.exact(*operands)
            else:
                exact[each] = fmpq_poly([each.parameter])
        return exact[self.expression]

    @property
    def vanishes(self) -> bool:
        """Whether algebra shows it to be 0 wherever it is defined, as balls cannot."""
        top = self.expression
        cancels = top.name == "subtract" and top.operands[0] is top.operands[1]
        return cancels or self.polynomial == 0

    def sign_at(self, x: fmpq) -> int | None:
        """Return the sign at a point, or None if it is not known."""
        sign = sign_of(self.real(arb(x)))
        if sign is None and self.polynomial is not None:
            return sign_of(arb(self.polynomial(x)))
        return sign

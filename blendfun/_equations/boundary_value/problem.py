"""A user's equations and conditions as formulas, with the order of each unknown.

The equations are called once, with an expression for x, if they can be. Code that
needs numbers for x is called anew for each set of points: with an array if that works
(scipy.stats, np.interp), and else point by point (math.sin, `if`).

The orders come from matching each equation with one unknown so that the sum of the
derivatives which they contain is largest. That sum is the number of free constants in
the general solution, and so the number of conditions that the problem needs. An
unknown under an integral is matched only as a last resort, as in an equation of the
first kind, or if a condition was given for its derivative there, as for Caputo's.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from ..._jets.digits import PROBES
from ..._numbers.arithmetic import DOUBLE, Arithmetic
from ..._numbers.arrays import Array, largest
from ..._numbers.errors import BlendError
from ..._numbers.lazy import lazy
from ..integrals.kernel import Kernel
from .expression import EIGENVALUE, Expression, Trace, Variable, X
from .formula import Dual, Formula, size

# Functions of x, or of nothing, and the unknowns. Each returns some expressions.
Equations = Callable[..., Any]
Conditions = Callable[..., Any] | Literal["periodic"]
Leaves = Callable[[Any], Dual]
_SYMBOLIC, _ARRAY, _POINTWISE = range(3)
_NOISE_STEP = 1.37e-5  # in widths of the domain, between values that show their noise
_AGREEMENT = 1e-6  # between calls on two arrays; a sum over the array differs far more
_ABSENT = -1000  # the order of an unknown that an equation does not contain
_INTEGRATED = -100  # that of one which it has only under an integral
_ELSEWHERE = 0.25  # taken off the order of a nonlocal term, so that it loses a tie
_VARYING = (
    "the equation must take the same integrals and derivatives of formulas at every "
    "x; take them before any `if` on x, and let a kernel use only its own two arguments"
)


class Problem:
    """Equations F(x, u, u', ...) = 0, less eigenvalue * mass if there is a mass.

    Added unknowns and their equations follow the user's. The outputs of a formula are
    the residuals of all the equations, and then the terms of the mass.
    """

    def __init__(
        self,
        equations: Equations,
        conditions: Conditions,
        named: int,
        points: Array,
        arithmetic: Arithmetic,
        mass: Equations | None = None,
    ) -> None:
        self._equations, self._conditions, self._mass = equations, conditions, mass
        self.named, self.arithmetic = named, arithmetic  # the user's unknowns
        self.domain, self.window = points[[0, -1]], _window(points, arithmetic)
        self._loan = arithmetic.mpmath_loan()
        self._conditions_add_unknowns = True  # until the first call has shown otherwise
        self.kernels: list[Kernel] = []
        trace, self.formula, probed = self._first_trace()
        self._first, self.kernels = trace, trace.kernels
        if any(kernel.has_changed() for kernel in self.kernels):
            raise TypeError(
                "a kernel has changed since it was passed, as with the variable of a "
                "loop; bind that variable, as in lambda x, y, j=j: ..."
            )
        self._conditions_add_unknowns = trace.added_by_conditions
        self.pointwise = self._mode == _POINTWISE
        self.orders, self.first_kind = _orders(probed, trace.unknowns, named)
        if self.kernels and sum(self.orders) < len(trace.given + trace.conditions):
            self.orders, self.first_kind = _orders(probed, trace.unknowns, named, True)
        if conditions == "periodic":
            trace.given += [
                u.at(self.domain[0]) - u.at(self.domain[1])
                for i, order in enumerate(self.orders)
                for k in range(order * (i not in trace.anchored))
                for u in [trace.leaf(Variable(i, k))]
            ]
        self.given = len(trace.given)
        self.needed = sum(self.orders) - len(trace.conditions)
        self.conditions = Formula([*trace.given, *trace.conditions])
        self.points = np.array(sorted({*points, *self._condition_points()}))
        self.linear = all(
            affine
            for formula in (*probed, self.conditions)
            for _, affine in formula.dependence()
        )
        branching = [moves for formula in probed for moves in formula.branching()]
        self.branches = self.formula is None or bool(branching or trace.arguments)
        self.moving_branches = any(branching)
        self.blends = [call.pieces for call in probed[0].blends_of_x.values()]
        self.free_knots: list[Array] = []  # more for the first mesh, in doubles
        self.anchored = trace.anchored
        contents = [own for own, _ in probed[0].dependence()[:named]]
        self.constants = [i for i in range(named) if {Variable(i, 1)} in contents]
        leaves = set().union(*(formula.leaves for formula in probed))
        variables = (v for v in leaves if isinstance(v, Variable))
        self.variables = sorted(variables, key=lambda v: (v[:2], v.point or ()))
        self.is_nonlocal = any(v.is_nonlocal for v in self.variables)
        self.highest = max(v.order for v in self.variables)
        self.has_x = self.formula is None or X in leaves or self.is_nonlocal
        # Conditions of smoothness, as (end, unknown, degree counted from the top).
        self.regular: list[tuple[int, int, int]] = []

    def _first_trace(self) -> tuple[Trace, Formula | None, list[Formula]]:
        """Find how the equations can be called, and return formulas of all kinds."""
        a, b = self.window
        probes = a + (b - a) * self.arithmetic.array(PROBES)
        for self._mode in _SYMBOLIC, _ARRAY:
            if self._mode == _ARRAY and not self.arithmetic.native:
                continue
            try:
                trace, formula = self._trace(probes)
            except BlendError:
                raise
            except Exception:  # if the fault is not the kind of x, it comes again below
                continue
            if self._mode == _ARRAY:
                self._require_elementwise(formula, probes)
            return trace, formula if self._mode == _SYMBOLIC else None, [formula]
        self._mode = _POINTWISE
        self._loan.needed = not self.arithmetic.native
        traces = [self._trace(x) for x in probes]
        first = max((trace for trace, _ in traces), key=lambda x: len(x.arguments))
        for trace, _ in traces:
            _require_alike(trace, first)
        return first, None, [formula for _, formula in traces]

    def _require_elementwise(self, formula: Formula, probes: Array) -> None:
        """Refuse coefficients that depend on the other points, as x.max() does."""
        inner = self._trace(probes[2:-1])[1].constants
        for i, values in formula.constants.items():
            own = DOUBLE.array(values[2:-1] if np.ndim(values) else values)
            if (abs(own - inner.get(i, own)) > _AGREEMENT * largest(own)).any():
                raise TypeError(
                    "a coefficient must be a function of each x alone; in place of "
                    "x.max(), np.mean(x) and the like, write the number that you mean"
                )

    def _trace(self, x: Any) -> tuple[Trace, Formula]:
        return self._loan.run(self._trace_afresh, x)

    def _trace_afresh(self, x: Any) -> tuple[Trace, Formula]:
        trace = Trace(self.arithmetic, 1, domain=self.domain, unknowns=self.named)
        trace.symbolic, trace.known_kernels = self._mode == _SYMBOLIC, self.kernels
        if self._mode == _ARRAY:
            trace.samples, x = len(x), x.copy()
        elif self._mode == _POINTWISE and self.arithmetic.native:
            x = float(x)
        else:
            if self._mode == _POINTWISE:
                trace.value_of = _evaluator(self.arithmetic.number(x), self.arithmetic)
            x = trace.leaf(X)
        unknowns = [trace.leaf(Variable(i)) for i in range(self.named)]
        outputs = self._residuals(self._equations(x, *unknowns), trace, "equation")
        masses = []
        if self._mass is not None:
            masses = self._residuals(self._mass(x, *unknowns), trace, "mass")
            eigenvalue = trace.leaf(EIGENVALUE)
            outputs = [f - eigenvalue * m for f, m in zip(outputs, masses, strict=True)]
        # The conditions may add unknowns too, whose equations belong in the formula.
        if callable(self._conditions) and self._conditions_add_unknowns:
            trace.in_conditions, trace.samples = True, None
            trace.given = _entries(self._conditions(*unknowns), trace, "the conditions")
        return trace, Formula([*outputs, *trace.equations, *masses])

    def _residuals(self, result: Any, trace: Trace, name: str) -> list[Expression]:
        residuals = _entries(result, trace, f"the {name}")
        if len(residuals) != self.named:
            raise ValueError(
                f"the {name} takes {_counted(self.named, 'unknown')} but returns "
                f"{_counted(len(residuals), 'expression')}; return one for each "
                "unknown, and for an unknown constant p return p.diff()"
            )
        return residuals

    def _condition_points(self) -> set[Any]:
        for variables, _ in self.conditions.dependence():
            if not variables or any(
                v.point is None or v.is_nonlocal for v in variables
            ):
                raise TypeError(
                    "each condition must be one number that depends on the unknowns, "
                    "such as u(0) - 1, u(0, 1) or u.integral()"
                )
        return {leaf.point for leaf in self.conditions.leaves}

    def at(self, x: Array, arithmetic: Arithmetic) -> Callable[[Leaves], list[Dual]]:
        """Return the outputs at the points x, as a function of the other leaves."""
        if self.formula is not None:
            return _bound(self.formula, x, arithmetic)
        return self.with_constants(self.sampled(x), x, arithmetic)

    def with_constants(
        self, parts: list[tuple[Array, Formula]], x: Array, arithmetic: Arithmetic
    ) -> Callable[[Leaves], list[Dual]]:
        """Return what `at` does, given the formulas that `sampled` has made."""
        for _, formula in parts:
            formula.roughness = self._roughness
        if len(parts) == 1:
            return _bound(parts[0][1], x, arithmetic)
        return _in_parts(parts, x, arithmetic)

    # These five differ for a problem in a stretched variable.

    @lazy
    def base(self) -> "Problem":
        """The problem in x."""
        return self

    def location(self, x: Any) -> Any:
        """Return a point as the user knows it."""
        return x

    def in_x(self, x: Array, leaves: Leaves, arithmetic: Arithmetic) -> tuple[Any, ...]:
        """Return points and leaves for the base, and where its blends are used."""
        return x, leaves, True

    def density(self, x: Array, arithmetic: Arithmetic) -> Any:
        """Return the weight of an integral at some points."""
        return 1

    def roughness(self, x: Array) -> Any:
        """Return a factor on the noise of the coefficients at some points."""
        return 1

    def arguments(self, x: Array, arithmetic: Arithmetic) -> list[Array]:
        """Return each moving argument at the points x, or x where it is not used."""
        parts = x[:, None] if self.pointwise else x[None]
        columns = [list(parts) for _ in self._first.arguments]
        for k, part in enumerate(parts):
            trace = self._first
            if self.formula is None:
                trace = self._retrace(part[0] if self.pointwise else part)[0]
            duals = _bound(Formula(trace.arguments), part, arithmetic)(_no_leaves)
            for column, dual in zip(columns, duals, strict=False):
                column[k] = np.broadcast_to(dual.value, part.shape)
        return [np.concatenate(column) for column in columns]

    def _retrace(self, x: Any) -> tuple[Trace, Formula]:
        trace, formula = self._trace(x)
        _require_alike(trace, self._first)
        return trace, formula

    def sampled(self, x: Array) -> list[tuple[Array, Formula]]:
        """Return formulas whose constants are arrays, each for some of the points."""
        if self._mode == _ARRAY:
            return [(np.arange(len(x)), self._retrace(x)[1])]
        formulas = [self._retrace(point)[1] for point in x]
        groups: dict[Any, list[int]] = {}
        for k, formula in enumerate(formulas):
            groups.setdefault((formula.steps, formula.outputs), []).append(k)
        for rows in groups.values():
            constants = formulas[rows[0]].constants
            for i in constants:
                column = [formulas[k].constants[i] for k in rows]
                constants[i] = column[0] if len(set(column)) == 1 else np.array(column)
        return [(np.array(rows), formulas[rows[0]]) for rows in groups.values()]

    @lazy
    def _roughness(self) -> float:
        """The relative noise, over eps, of coefficients that we see only as numbers.

        Differences of higher order shrink for a smooth function, but grow for noise:
        the tenth are about 430 times the noise.
        """
        if not self.arithmetic.native:
            return 1.0
        (a, b), levels = self.window, np.ones(len(PROBES))
        for k, probe in enumerate(PROBES):
            x = a + (b - a) * (probe + _NOISE_STEP * np.arange(14))
            for values in self.sampled(x)[0][1].constants.values():
                if np.shape(values) == x.shape:
                    values = DOUBLE.array(values)
                    low, high = (abs(np.diff(values, j)).max() for j in (6, 10))
                    if high > low:
                        level = high / 430 / DOUBLE.eps / abs(values).max()
                        levels[k] = max(levels[k], level)
        return 2 * float(np.median(levels))


def _no_leaves(leaf: Any) -> Dual:
    raise AssertionError("a moving argument depends on x alone")


def _require_alike(trace: Trace, first: Trace) -> None:
    """Refuse calls at two places whose added unknowns and kernels do not correspond."""
    if len(trace.arguments) > len(first.arguments):
        raise TypeError(
            "the equation evaluates an unknown only for a few x; evaluate it before "
            "the `if` on x, or use np.where"
        )
    if (trace.unknowns, trace.sites) != (first.unknowns, first.sites) or any(
        own is not other and own.differs_from(other.sample)
        for own, other in zip(trace.kernels, first.kernels, strict=True)
    ):
        raise TypeError(_VARYING)


def _window(points: Array, arithmetic: Arithmetic) -> Array:
    """Return the domain, with a finite point in place of each infinite end."""
    known = [x for x in points if abs(x) < np.inf] or [0 * arithmetic.one]
    first, last = known[0], known[-1]
    a = first if first == points[0] else first - max(abs(first), 1)
    return np.array([a, last if last == points[-1] else last + max(abs(last), 1)])


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + "s" * (count != 1)


def _entries(result: Any, trace: Trace, name: str) -> list[Expression]:
    """Return the expressions in what a user's function has returned."""
    if (single := trace.lift(result)) is not None:
        if single.function is np.equal:
            raise TypeError(f"{name} must return residuals: write a - b, not a == b")
        return [single]
    if not isinstance(result, list | tuple | np.ndarray):
        raise TypeError(
            f"{name} must return a residual or a list of them, not "
            f"{type(result).__name__}"
        )
    return [entry for part in result for entry in _entries(part, trace, name)]


def _orders(
    formulas: list[Formula], count: int, named: int, in_integrals: bool = False
) -> tuple[tuple[int, ...], bool]:
    """Return how many derivatives of each unknown are continuous.

    Also tell whether an unknown is determined only through an integral.
    """
    highest = np.full((count, count), float(_ABSENT))
    integrated = np.zeros((count, count), bool)
    for formula in formulas:
        for i, (variables, _) in enumerate(formula.dependence()[:count]):
            for v in variables:
                under = v.is_nonlocal and v.point.is_integral
                order = v.order - _ELSEWHERE * v.is_nonlocal
                order = _INTEGRATED if under and not in_integrals else order
                if order > highest[i, v.unknown]:
                    highest[i, v.unknown], integrated[i, v.unknown] = order, under
    rows = highest.argmax(axis=0)
    if len(set(rows)) < count:
        from scipy.optimize import linear_sum_assignment

        # In a tie an added unknown gets the derivative, which keeps a flux continuous.
        weights = np.where(np.arange(count) < named, 1, 1.001)
        rows = linear_sum_assignment((highest * weights).T, maximize=True)[1]
    matched = rows, np.arange(count)
    if highest[matched].min() == _ABSENT:
        raise ValueError(
            "the equations do not determine every unknown; each unknown needs an "
            "equation of its own that contains it"
        )
    orders = np.ceil(highest[matched]).clip(0).astype(int)
    return tuple(orders.tolist()), bool(integrated[matched].any())


def _evaluator(x: Any, arithmetic: Arithmetic) -> Callable[[Expression], Any]:
    """Return the function that gives an expression of x alone its value there."""
    leaf = Dual(x, {}, None)
    return lambda node: (
        Formula([node]).evaluate(lambda _: leaf, arithmetic, {})[0].value
    )


def _bound(
    formula: Formula, x: Array, arithmetic: Arithmetic
) -> Callable[[Leaves], list[Dual]]:
    abscissa, known = Dual(x, {}, size(x)), dict[int, Dual]()

    def outputs(leaves: Leaves) -> list[Dual]:
        return formula.evaluate(
            lambda leaf: abscissa if leaf is X else leaves(leaf), arithmetic, known
        )

    return outputs


def _in_parts(
    formulas: list[tuple[Array, Formula]], x: Array, arithmetic: Arithmetic
) -> Callable[[Leaves], list[Dual]]:
    parts = [(rows, _bound(formula, x[rows], arithmetic)) for rows, formula in formulas]

    def gathered(values: list[Any], kind: Arithmetic = arithmetic) -> Array:
        whole = kind.zeros(len(x), *map(np.asarray, values))
        for (rows, _), value in zip(parts, values, strict=True):
            whole[rows] = value
        return whole

    def outputs(leaves: Leaves) -> list[Dual]:
        results = [part(restricted(leaves, rows)) for rows, part in parts]
        return [
            Dual(
                gathered([dual.value for dual in duals]),
                {
                    key: gathered([dual.slopes.get(key, 0) for dual in duals])
                    for key in set().union(*(dual.slopes for dual in duals))
                },
                gathered([0 if d.noise is None else d.noise for d in duals], DOUBLE),
            )
            for duals in zip(*results, strict=True)
        ]

    return outputs


def restricted(leaves: Leaves, rows: Array) -> Leaves:
    """Return the leaves at some of their points."""

    def own(leaf: Any) -> Dual:
        value, slopes, noise = whole = leaves(leaf)
        return Dual(value[rows], slopes, noise[rows]) if np.ndim(value) else whole

    return own

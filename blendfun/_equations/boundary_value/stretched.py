"""A problem in the variable s of a `Stretch`, cut off at a finite depth.

The unknowns are U = u / w, where the weight w is the power by which u grows or decays.
So an error that is small beside U is small beside u everywhere. The conditions at a
stretched end are imposed at the cut, with two exceptions.

- Where a solution grows very fast towards the cut, a condition there would only make a
  layer, too thin to resolve. A high derivative of U is set to zero instead, which
  removes that solution smoothly.
- At a regular singular end the solutions are like exp(r s), for the roots r of the
  indicial equation. Those that are wanted satisfy prod (d/ds - r) U = 0. This stands in
  for a condition that was left out, and for u = 0 where that picks the *principal*
  solution, which the plain condition does only as slowly as 1 / s at a double root.
"""

import copy
import functools
import itertools
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..._algebra import evaluate
from ..._numbers.arithmetic import DOUBLE, Arithmetic
from ..._numbers.arrays import Array, real
from ..._numbers.errors import DomainError, ResolutionError, unresolved
from ..._pieces import end_series
from . import near_ends
from .coefficient_knots import far_features
from .collocation import leaves_from
from .expression import EIGENVALUE, BlendCall, Variable
from .formula import Dual, size
from .problem import Leaves, Problem
from .singular_ends import frozen, unit_slope
from .stretch import Stretch

_PIECE = 2  # the widest piece in s: a slope then keeps its digits across it
_STIFF = 1000  # the rate in s from which a layer at the cut is avoided. Empirical.
_DOUBLE_ROOT = 3e-7  # rounding splits a double root by a few times the root of eps
_SIMPLE, _DENOMINATOR = 1e-13, 1000  # a root so near such a fraction is taken for it
_OCTAVES = np.arange(-100, 101)  # of the distances at which the unit of x is sought
_EVERY_STEP = 8  # the depth up to which an exponential of x may overflow abruptly
_FEW_OCTAVES = 16  # over which a power of the distance shows, from 1/16 on
_OUTER = 0.9  # of the depth of a cut
_NEAR = 1 / 32  # of a singular point; nearer to it, the coefficients get more digits
_RANGE = 600  # e-foldings within the range of doubles
# Coefficients that take only doubles keep no digit nearer to an end than this share.
_NEAREST = 1e-12

Row = dict[Variable, Any]  # the multiples of the derivatives in a condition


def stretch_for(problem: Problem, ends: list[int]) -> Stretch:
    """Return the map for some ends, in the unit that the equation shows."""
    if problem.is_nonlocal:
        raise DomainError(
            "an equation with a kernel or a moving argument needs a finite domain; cut "
            "it where the solution has settled, and check that a longer one agrees"
        )
    offsets: list[Any] = [0, 0]
    forms: near_ends.Forms = {}
    for end in ends:
        if 0 < abs(problem.domain[end]) < np.inf:
            try:
                own, offsets[end] = near_ends.continuations(problem, end)
            except (TypeError, ResolutionError):  # it has only doubles, and no form
                own, offsets[end] = {}, None
            for i, form in own.items():
                forms.setdefault(i, []).append(form)
    stretch = Stretch(problem.points, ends)
    if any(stretch.infinite):
        stretch = Stretch(problem.points, ends, _unit(problem, stretch))
    stretch.offsets, stretch.forms = offsets, forms
    return stretch


def _unit(problem: Problem, stretch: Stretch) -> float:
    """Return the least distance d over which solutions change, as exp(k d) does."""
    origin, distances = float(stretch.origins[0]), 2.0**_OCTAVES
    distances = distances[distances > _NEAREST**0.5 * abs(origin)]
    way = 1 if stretch.infinite[1] else -1
    matrices = frozen(problem, origin + way * distances)
    sound = np.isfinite(matrices).all(axis=(1, 2))
    rates = abs(np.linalg.eigvals(matrices[sound])).max(axis=1, initial=0)
    turns = rates * distances[sound]
    if len(turns) > _FEW_OCTAVES and turns[0] > 1 + 2 * turns[_FEW_OCTAVES]:
        # They change ever faster towards an irregular singular point.
        return float(distances[sound][np.argmax(turns < 1 + 2 * turns.min())])
    changes = abs(turns - turns[:1])
    if not changes.max(initial=0) > _NEAREST**0.5:
        return max(abs(origin), 1) if origin else 1
    return float(distances[sound][np.argmax(changes >= min(changes.max(), 1))])


class Stretched(Problem):
    """A `base` problem on the part of the s axis between two cuts.

    `powers` (unknowns, 2) are those of the weights. `settle` chooses the conditions.
    """

    def __init__(
        self, base: Problem, stretch: Stretch, depths: Any, powers: Any = None
    ) -> None:
        self.__dict__.update(base.__dict__)
        self.base, self.stretch, arithmetic = base, stretch, base.arithmetic
        self.powers = np.zeros((len(self.orders), 2)) if powers is None else powers
        self._places = dict(
            zip(base.points, stretch.s(base.points, arithmetic), strict=True)
        )
        for end in stretch.ends:
            cut = arithmetic.number((2 * end - 1) * float(depths[end]))
            self._places[base.domain[end]] = cut
        self.points = np.array(list(self._places.values()))
        self.domain = self.window = self.points[[0, -1]]
        if stretch.ends:
            self.formula, self.blends, self.has_x = None, [], True
        first, last = DOUBLE.array(self.domain) / _PIECE if stretch.ends else (0, 0)
        even = _PIECE * np.arange(np.ceil(first + 0.25), last - 0.25)
        self.features = far_features(base.blends, stretch)
        self.free_knots = [even, self.features.ravel()]
        self.regular = [x for x in base.regular if x[0] not in stretch.ends]
        self.conditions: Any = _Conditions(self, set(), [])

    def place(self, point: Any) -> Any:
        """Return the s of a point of the base, or of the cut that stands for it."""
        return self._places[point]

    def chains(self, s: Array, arithmetic: Arithmetic) -> Callable[..., Any]:
        """Return the function that gives `Stretch.chain` for an unknown."""
        order = max(v.order for v in (*self.variables, *self.base.conditions.leaves))
        chain = functools.cache(
            lambda *powers: self.stretch.chain(s, order, powers, arithmetic)
        )
        return lambda unknown: chain(*self.powers[unknown].tolist())

    def at(self, x: Array, arithmetic: Arithmetic) -> Callable[[Leaves], list[Dual]]:
        """Return the outputs at some values of s, as a function of the leaves in s."""
        if not self.stretch.ends:
            return self.base.at(x, arithmetic)
        chains, outputs = self.chains(x, arithmetic), self._base_at(x, arithmetic)

        def in_s(leaves: Leaves) -> list[Dual]:
            def rule(v: Variable) -> Row:
                own = chains(v.unknown)[v.order]
                return {v._replace(order=j): c for j, c in own.items()}

            # A rounding of s is a relative change of eps |s| in the distance.
            gain = (1 + size(x)) * self.roughness(x)
            return [
                Dual(value, slopes, noise if noise is None else noise * gain)
                for value, slopes, noise in _chained(outputs, leaves, rule)
            ]

        return in_s

    def roughness(self, x: Array) -> Any:
        """Return the noise that rounding x gives to coefficients beside an end."""
        stretch = self.stretch
        if None not in stretch.offsets:
            return 1
        sides, distances = stretch.distances(DOUBLE.array(x), DOUBLE)
        return 1 + abs(DOUBLE.array(stretch.origins)[sides] / distances)

    def location(self, x: Any) -> Any:
        """Return the x of some s. The outer part of a stretched end stands for it."""
        for end in self.stretch.ends:
            if x / self.place(self.base.domain[end]) > _OUTER:
                return self.base.domain[end]
        return self.stretch.x(DOUBLE.array([x]), DOUBLE)[0]

    def in_x(self, x: Array, leaves: Leaves, arithmetic: Arithmetic) -> tuple[Any, ...]:
        """Return points and leaves for the base, and where its blends are used."""
        chains, points = self.chains(x, arithmetic), self.stretch.x(x, arithmetic)
        used = np.ones((len(x), 1), bool)
        for form in itertools.chain(*self.stretch.forms.values()):
            used[size(points - form.place) < size(form.edge - form.place)] = False

        def own(v: Any) -> Dual:
            if v is EIGENVALUE or not self.stretch.ends:
                return leaves(v)
            row = chains(v.unknown)[v.order]
            return _combined({v._replace(order=j): c for j, c in row.items()}, leaves)

        return points, own, used

    def density(self, x: Array, arithmetic: Arithmetic) -> Any:
        """Return dx/ds."""
        return 1 / self.stretch.chain(x, 1, (0, 0), arithmetic)[1][1]

    def exact_x(self, s: Array, arithmetic: Arithmetic, fine: Arithmetic) -> Array:
        """Return the points in more digits, measured from the true singular points."""
        stretch = self.stretch
        sides, distances = stretch.distances(s, arithmetic)
        origins = fine.array(stretch.origins)
        origins = origins + fine.array([own or 0 for own in stretch.offsets])
        return np.asarray(origins[sides] + fine.array(distances))

    def _base_at(self, s: Array, arithmetic: Arithmetic) -> Callable[[Leaves], Any]:
        stretch, formula = self.stretch, self.base.formula
        x = stretch.x(s, arithmetic)
        rounded = any(0 < abs(stretch.domain[end]) < np.inf for end in stretch.ends)
        if not rounded or None in stretch.offsets:
            return self.base.at(x, arithmetic)
        if formula is None:
            exact = functools.partial(self.exact_x, s, arithmetic)
            formulas = near_ends.sampled(self.base, stretch.forms, x, exact)
            return self.base.with_constants(formulas, x, arithmetic)
        sides, distances = stretch.distances(s, arithmetic)
        near = size(distances) < _NEAR * size(arithmetic.array(stretch.origins)[sides])
        exact = functools.partial(self.exact_x, s[near], arithmetic)
        known = near_ends.coefficients(
            formula, stretch.forms, x, near, exact, distances, arithmetic
        )
        return lambda leaves: formula.evaluate(leaves, arithmetic, known)

    def truncated(self, first: Any, last: Any) -> "Stretched":
        """Return the problem between nearer cuts, where the solutions have vanished."""
        other, cuts = copy.copy(self), self.arithmetic.array([first, last])
        other.domain, conditions = self.domain.copy(), self.conditions
        dropped, rows = set(conditions.dropped), list(conditions.rows)
        for end in np.flatnonzero(DOUBLE.array(self.domain) != [first, last]).tolist():
            other.domain[end], old = cuts[end], self.domain[end]
            other.regular = [own for own in other.regular if own[0] != end]
            dropped |= set(self.local_conditions(end))
            rows = [row for row in rows if next(iter(row)).point != old]
            rows += self._vanishing(end, cuts[end])
        (a, b), points = other.domain, self.points
        other.points = np.array([a, *points[(a < points) & (points < b)], b])
        other.window, other.conditions = other.domain, _Conditions(self, dropped, rows)
        return other

    def is_truncated(self, end: int) -> bool:
        """Tell whether the solutions are taken to vanish short of an end."""
        return bool(self.domain[end] != self.place(self.base.domain[end]))

    def _vanishing(self, end: int, cut: Any) -> list[Row]:
        """Return as many conditions U = U' = ... = 0 as an end has or needs."""
        count = len(self.local_conditions(end))
        count += sum(own == end for own, _, _ in self.base.regular)
        unknowns = [i for i in range(self.named) if self.orders[i]]
        turns = (divmod(j, len(unknowns)) for j in range(count))
        return [{Variable(unknowns[i], order, cut): 1} for order, i in turns]

    def local_conditions(self, end: int) -> dict[int, Variable]:
        """Return the user's conditions at one end alone, each with one of its terms."""
        base = self.base
        return {
            row: min(variables)
            for row, (variables, _) in enumerate(base.conditions.dependence())
            if {v.point for v in variables} == {base.domain[end]}
            and max(variables).unknown < self.named
        }

    def settle(self, levels: Any, eigenvalue: Any = 0) -> None:
        """Choose the conditions, for unknowns U of about `levels` (2, unknowns)."""
        dropped, rows = set[int](), list[Row]()
        for end in self.stretch.ends:
            cut, local = self.domain[end], self.local_conditions(end)
            missing = [i for own, i, _ in self.base.regular if own == end]
            matrices = self.at_cut(end, levels[end], eigenvalue)
            if not np.isfinite(matrices).all():
                matrices = np.zeros_like(matrices)
            rates, vectors = np.linalg.eig(matrices[0])
            stiff = (2 * end - 1) * rates.real > _STIFF
            if stiff.any() or not self.is_scalar:
                firsts = np.cumsum([0, *self.orders[:-1]]).clip(max=len(rates) - 1)
                shares = abs(vectors[firsts][:, stiff]).sum(axis=1)
                ranked = sorted(local, key=lambda row: -shares[local[row].unknown])
                replaced = ranked[: max(stiff.sum() - len(missing), 0)]
                unknowns = missing + [local[row].unknown for row in replaced]
                for j, i in enumerate(unknowns):
                    order = max(self.orders[i], 2) if stiff.any() else 1
                    rows.append({Variable(i, order + unknowns[:j].count(i), cut): 1})
                dropped |= set(replaced)
                continue
            roots = self.indicial_roots(end, matrices)
            if missing:
                rows += self._selecting(end, roots, len(missing), regular=True)
            elif self._asks_for_principal(end, roots):
                rows += self._selecting(end, roots, 1, regular=False)
                dropped |= set(local)
        self.conditions = _Conditions(self, dropped, rows)

    def settle_modes(self, vanishing: list[int]) -> None:
        """Choose the conditions of a Sturm-Liouville problem.

        At the ends where its modes are not `vanishing`, a condition that does not tend
        to that of the larger solution tends to that of the principal one.
        """
        dropped, rows = set[int](), list[Row]()
        duals = _Conditions(self, set(), []).evaluate(unit_slope, DOUBLE, {})
        for end in self.stretch.ends:
            local = self.local_conditions(end)
            if end in vanishing:
                dropped |= set(local)
                rows += self._vanishing(end, self.domain[end])
                continue
            matrices = self.at_cut(end, np.zeros(2))
            roots, place = self.indicial_roots(end, matrices), self.base.domain[end]
            if np.iscomplexobj(roots):
                raise unresolved(
                    "the solutions oscillate without end towards {x}, so the spectrum "
                    "has no first value; keep the domain away from there",
                    place,
                )
            for row in local:
                terms = {v[:2]: complex(c) for v, c in duals[row].slopes.items()}
                flux = terms.get((1, 0), 0) / matrices[0, 0, 1]
                value = terms.get((0, 0), 0) - flux * matrices[0, 0, 0]
                slope = (1 - 2 * end) * (terms.get((0, 1), 0) + flux)
                if abs(value + slope * roots[1]) < abs(slope * np.ptp(roots)) / 4:
                    break
                if not slope and roots[0] <= _SIMPLE:
                    raise unresolved(
                        "no solution vanishes at {x}; leave that condition out, to get "
                        "the modes that are bounded there",
                        place,
                    )
            else:
                dropped |= set(local)
                rows += self._selecting(end, roots, 1, regular=not local)
        self.conditions = _Conditions(self, dropped, rows)

    @property
    def is_scalar(self) -> bool:
        """Whether there is one equation, perhaps with a flux."""
        return self.named == 1 and (len(self.orders) == 1 or self.orders == (1, 1))

    def at_cut(self, end: int, level: Any, eigenvalue: Any = 0) -> Array:
        """Return the matrices of the linearised equation at a cut, and 1 inside it."""
        s = float(self.domain[end]) + np.array([0, 1 - 2 * end])
        return frozen(self, s, lambda i, k: level[i] * (k == 0), eigenvalue)

    def indicial_roots(self, end: int, matrices: Array) -> Array:
        """Return the r for which u is like exp(-r |s|) at a cut, the largest first."""
        matrix, way = matrices[0].copy(), 1 - 2 * end
        if self.orders == (1, 1) and matrices[:, 0, 1].all():
            # A flux has a power of its own, beside the slope that it stands for.
            matrix[1, 1] += way * np.log(abs(matrices[1, 0, 1] / matrix[0, 1]))
        roots = way * np.linalg.eigvals(matrix) - self.powers[0, end]
        close = abs(roots[:, None] - roots) < _DOUBLE_ROOT * (1 + abs(roots))
        roots = close @ roots / close.sum(axis=1)
        roots = roots[np.argsort(-roots.real)]
        return np.asarray(roots if roots.imag.any() else roots.real)

    def _asks_for_principal(self, end: int, roots: Array) -> bool:
        """Tell whether the one condition at an end of a linear equation is u = 0."""
        local, base = self.local_conditions(end), self.base
        if not (self.linear and len(roots) == 2 and len(local) == 1):
            return False
        if np.iscomplexobj(roots) or roots[0] <= _SIMPLE:
            return False
        (row,) = local
        duals = base.conditions.evaluate(unit_slope, DOUBLE, {})
        return duals[row].value == 0 and [v.order for v in duals[row].slopes] == [0]

    def _selecting(
        self, end: int, roots: Array, count: int, regular: bool
    ) -> list[Row]:
        """Return the conditions that exclude some solutions: by default the largest.

        A `regular` solution is preferred, whose powers are distinct whole numbers.
        """
        numbers = [_simplified(root) for root in roots.tolist()]
        if regular and not self.stretch.infinite[end]:
            whole = [
                isinstance(r, Fraction)
                and r >= 0
                and r.denominator == 1
                and r not in numbers[:j]
                for j, r in enumerate(numbers)
            ]
            numbers = [numbers[j] for j in np.argsort(~np.array(whole), kind="stable")]
        arithmetic, way = self.arithmetic, 1 - 2 * end
        product = arithmetic.array([1])
        for root in numbers[:-count]:
            rate = way * (arithmetic.number(root) + self.powers[0, end].item())
            product = np.append(0, product) - rate * np.append(product, 0)
        if (
            np.isclose(roots[:, None], roots.conj()).any(axis=1).all()
        ):  # the equation is real
            product = real(product)
        return [
            {Variable(0, j + k, self.domain[end]): c for k, c in enumerate(product)}
            for j in range(count)
        ]


def _simplified(root: complex) -> Any:
    """Return a root as the simple fraction that it is within rounding of, if any."""
    simple = Fraction(root.real).limit_denominator(_DENOMINATOR)
    return simple if abs(simple - root) <= _SIMPLE * (1 + abs(root)) else root


def deepest(problem: Problem, stretch: Stretch, end: int, power: float = 0) -> float:
    """Return the depth in s to which the numbers of a problem stay in range."""
    most = _RANGE / (max(problem.highest, 2) + abs(power))
    place = abs(float(stretch.domain[end]))
    if stretch.offsets[end] is None:
        return float(np.log(float(stretch.unit) / (_NEAREST * place)))
    if 0 < place < np.inf:  # so that a double zero keeps its digits
        spare = near_ends.finer(problem.arithmetic).bits - problem.arithmetic.bits
        return float(min(most, spare * np.log(2) / 2))
    s = np.arange(1, most, 1 / 8)
    s = s[(s < _EVERY_STEP) | (s % 4 == 0)]
    x = stretch.x((2 * end - 1) * s, DOUBLE)
    sizes = abs(frozen(problem, x)).max(axis=(1, 2))
    sizes *= np.minimum(abs(x), 1) ** problem.highest if not place else 1
    sound = np.logical_and.accumulate(np.log(sizes) < _RANGE / 2)
    return float(s[sound].max(initial=1))


def _chained(
    outputs: Callable[[Leaves], list[Dual]],
    leaves: Leaves,
    rule: Callable[[Variable], Row],
) -> list[Dual]:
    """Return outputs in variables that are sums of others, with slopes in those."""

    @functools.cache
    def leaf(v: Any) -> Dual:
        if v is EIGENVALUE:
            return leaves(v)
        value, _, noise = _combined(rule(v), leaves)
        return Dual(value, {v: 1}, noise)

    found = []
    for value, slopes, noise in outputs(leaf):
        new: Row = {}
        for v, slope in slopes.items():
            for term, c in rule(v).items() if v.unknown >= 0 else [(v, 1)]:
                new[term] = new.get(term, 0) + slope * c
        found.append(Dual(value, new, noise))
    return found


def _combined(row: Row, leaves: Leaves) -> Dual:
    terms = [(c, leaves(v)) for v, c in row.items()]
    return Dual(
        sum(c * dual.value for c, dual in terms),
        row,
        sum(size(c) * dual.noise for c, dual in terms),
    )


class _Conditions:
    """The base's conditions at the cuts, less some, and other rows, as a formula."""

    def __init__(self, problem: Stretched, dropped: set[int], rows: list[Row]) -> None:
        self.problem, self.dropped, self.rows = problem, dropped, rows
        self._rule = functools.cache(self._chain)
        self._known = functools.cache(self._blends)
        self._dependence = [
            ({term for v in variables for term in self._rule(v, DOUBLE)}, affine)
            for variables, affine in self._kept(problem.base.conditions.dependence())
        ] + [(set(row), True) for row in rows]
        self.leaves = set().union(*(variables for variables, _ in self._dependence))

    def _kept(self, entries: list[Any]) -> list[Any]:
        return [entry for row, entry in enumerate(entries) if row not in self.dropped]

    def dependence(self) -> list[tuple[set[Variable], bool]]:
        """Return the variables of each condition, and whether it is affine in them."""
        return self._dependence

    def _chain(self, v: Variable, arithmetic: Arithmetic) -> Row:
        s = self.problem.place(v.point)
        chain = self.problem.chains(arithmetic.array([s]), arithmetic)(v.unknown)
        row = {v._replace(order=j, point=s): c[0] for j, c in chain[v.order].items()}
        problem, top = self.problem, Variable(v.unknown, v.order)
        if not (problem.stretch.ends and problem.linear):
            return row
        if v.order != problem.orders[v.unknown]:
            return row
        # At such a depth the slope of a piece is lost in its value, unlike the flux.
        zeros = arithmetic.zeros(1), np.zeros(1)
        outputs = problem.at(arithmetic.array([s]), arithmetic)(
            leaves_from(lambda *_: zeros)
        )
        for value, slopes, _ in outputs[problem.named : len(problem.orders)]:
            others = {w: np.ravel(c)[0] for w, c in slopes.items() if w != top}
            states = all(w.order < problem.orders[w.unknown] for w in others)
            if top in slopes and states and not np.any(value):
                share = -row.pop(top._replace(point=s)) / np.ravel(slopes[top])[0]
                for w, c in others.items():
                    w = w._replace(point=s)
                    row[w] = row.get(w, 0) + share * c
                break
        return row

    def _blends(self, arithmetic: Arithmetic) -> dict[int, Dual]:
        """Return the blends that are called at an end, as p is in p u', at its cut."""
        problem, formula = self.problem, self.problem.base.conditions
        fine, found = near_ends.finer(problem.arithmetic), {}
        places = [problem.base.domain[end] for end in problem.stretch.ends]
        for i, (call, operands, _) in enumerate(formula.steps):
            if not isinstance(call, BlendCall):
                continue
            if (place := formula.constants.get(operands[0])) in places:
                s, pieces = arithmetic.array([problem.place(place)]), call.pieces
                form = near_ends.blend_form(problem.base, pieces, place)
                with fine.working():
                    x = problem.exact_x(s, arithmetic, fine)
                    if form is None:
                        value = evaluate.values(pieces.to(fine), x)[0]
                    else:
                        value = end_series.values(form.to(fine), x, fine)[0]
                found[i] = Dual(arithmetic.number(value), {}, None)
        return found

    def evaluate(self, leaves: Leaves, arithmetic: Arithmetic, _: Any) -> list[Dual]:
        """Return the conditions."""
        formula, known = self.problem.base.conditions, dict(self._known(arithmetic))
        given = _chained(
            lambda own: self._kept(formula.evaluate(own, arithmetic, known)),
            lambda v: leaves(v) if v in self.leaves else unit_slope(v),
            lambda v: self._rule(v, arithmetic),
        )
        rows = [{v: arithmetic.number(c) for v, c in row.items()} for row in self.rows]
        return given + [_combined(row, leaves) for row in rows]

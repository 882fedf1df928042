"""Operators and ufuncs, whose results agree pointwise with their operands.

The operands are put on the cells in which theirs meet. Sums, and products of low
degree, are then exact. Anything else is a `Surface`, resolved like a callable but
starting from those cells.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._jets.jet import Jet
from .._jets.series import Frame
from .._numbers import arrays
from .._numbers.arithmetic import DOUBLE, lowest, with_constant
from .._numbers.arrays import Array, finite, is_complex, worst
from .._numbers.errors import DomainError, rounded, warn
from .._numbers.limits import MAX_GRID_TERMS
from . import chebyshev, error_samples, evaluate, extrema, grid_refine, surfaces, tiling
from .cells import Cells, lost_digits, place
from .surfaces import EPS, STORED, TERMS, Surface

Operand = Cells | Array
_JUMPS = {"sign", "heaviside", "copysign", "arctan2", "angle", "floor", "ceil", "trunc"}
_JUMPS |= {"rint", "floor_divide", "remainder", "fmod"}
# The nodes at which the effect of the operands' rounding is measured.
_INNER: Any = ..., *np.ix_([1, 5, 10, 14, 18], [1, 5, 9, 14, 18])
# On a cell that holds no switch, each of these is one of its branches.
_BRANCHES: dict[Any, Callable[..., Any]] = {
    np.absolute: lambda c: np.where(c[..., :1, :1] < 0, -c, c),
    np.maximum: lambda a, b: np.where(a[..., :1, :1] < b[..., :1, :1], b, a),
    np.minimum: lambda a, b: np.where(a[..., :1, :1] < b[..., :1, :1], a, b),
}


def common(operands: Sequence[Operand], broadcast: bool = True) -> list[Cells]:
    """Return functions and constants on the same cells, in the same numbers."""
    grids = [u for u in operands if isinstance(u, Cells)]
    arithmetic = lowest(*(u.arithmetic for u in grids))
    for u in operands:
        arithmetic = (
            arithmetic if isinstance(u, Cells) else with_constant(arithmetic, u)
        )
    with arithmetic.working():
        grids = [u.to(arithmetic) for u in grids]
        boxes, index = grids[0].boxes, grids[0].index
        for u in grids[1:]:
            if (u.domain != grids[0].domain).any():
                first, second = (
                    [[*map(rounded, side)] for side in v.domain] for v in (grids[0], u)
                )
                raise DomainError(
                    f"the grids are on different rectangles, {first} and {second}; "
                    "restrict them to the same one first"
                )
            index = index if boxes is grids[0].boxes else tiling.Index.of(boxes)
            boxes = tiling.overlay(boxes, u.boxes, (index, u.index))
        labels = min((u.labels for u in grids), key=lambda names: names == ("x", "y"))
        moved = (error_samples.on(u, boxes).but(labels=labels) for u in grids)
        found = []
        for u in operands:
            if isinstance(u, Cells):
                found.append(next(moved))
                continue
            if not finite(u).all():
                raise ValueError(f"a constant must be finite, not {u}")
            c = np.broadcast_to(arithmetic.array(u), (len(boxes), *u.shape))
            zeros = arithmetic.zeros(c.shape), np.zeros((*c.shape, 2))
            found.append(Cells(boxes, c[..., None, None], *zeros, arithmetic, labels))
    if not broadcast or len({u.shape for u in found}) == 1:
        return found
    shape = np.broadcast_shapes(*(u.shape for u in found))
    return [u.components(np.broadcast_to(u.entries, shape)) for u in found]


def _padded(operands: Sequence[Cells]) -> list[Array]:
    terms = tuple(np.max([u.data.shape[-2:] for u in operands], axis=0).tolist())
    return [chebyshev.padded(u.data, terms, u.arithmetic) for u in operands]


def _rounded(u: Cells) -> Array:
    """Return the error, with that of one more rounding."""
    return np.asarray(u.error + u.arithmetic.eps / 2 * u.bounds)


def _with_samples(result: Cells, *terms: tuple[Cells, Any]) -> Cells:
    """Return a linear result with the signed errors of its terms, each with a factor.

    A factor is a number, or a function on the same cells.
    """
    if not result.arithmetic.native:
        return result
    inherited, own = [], np.zeros(result.error.shape)
    for u, factor in terms:
        varies = isinstance(factor, Cells)
        own += EPS / 2 * u.bounds * (factor.bounds if varies else abs(factor))
        factor = error_samples.values(factor) if varies else factor
        inherited.append(error_samples.of(u) * factor)
    return error_samples.passed_on(result, own, inherited)


def stacked(operands: Sequence[Operand], axis: int = 0) -> Cells:
    """Return the stack of functions and constants, whose shapes broadcast."""
    parts = common(operands)
    axis = 1 + np.lib.array_utils.normalize_axis_index(axis, len(parts[0].shape) + 1)
    samples = None
    if parts[0].arithmetic.native:
        samples = np.stack(np.broadcast_arrays(*map(error_samples.of, parts)), axis)
    return parts[0].but(
        samples=samples,
        data=np.stack(_padded(parts), axis),
        error=np.stack([u.error for u in parts], axis),
        rate=np.stack([u.rate for u in parts], axis),
    )


def _summed(u: Cells, axis: int) -> Cells:
    """Return the sum over an axis of the values, counted from the last."""
    data = chebyshev.trimmed(u.data.sum(axis - 2))
    total = u.but(data=data, error=_rounded(u).sum(axis), rate=u.rate.max(axis - 1))
    terms = map(u.components, np.moveaxis(u.entries, axis, 0))
    return _with_samples(total, *((term, 1) for term in terms))


def _sum(ufunc: np.ufunc, u: Cells, v: Cells) -> Cells:
    data, rate = chebyshev.trimmed(ufunc(*_padded([u, v]))), np.maximum(u.rate, v.rate)
    total = u.but(data=data, error=_rounded(u) + _rounded(v), rate=rate)
    return _with_samples(total, (u, 1), (v, ufunc(0, 1)))


def _product(u: Cells, v: Cells) -> Cells:
    """Return the product of functions on the same cells."""
    m, n = u.data.shape[-2:], v.data.shape[-2:]
    terms = np.add(m, n) - 1
    if min(max(m), max(n)) == 1 or (m[0] == n[1] == 1) or (m[1] == n[0] == 1):
        data = u.data * v.data  # one is constant, or they have no variable in common
    elif terms.max() <= (TERMS if u.arithmetic.native else MAX_GRID_TERMS):
        data = chebyshev.product(u.data, v.data)
    else:
        return _resolved(_Pointwise(np.multiply, [u, v], "the product"))
    error = _rounded(u) * (v.bounds + v.error) + _rounded(v) * u.bounds
    data, rate = chebyshev.trimmed(data), np.maximum(u.rate, v.rate)
    return _with_samples(u.but(data=data, error=error, rate=rate), (u, v), (v, u))


def _matrix_product(*operands: Operand) -> Cells:
    u, v = common(operands, broadcast=False)
    np.matmul(u.entries, v.entries)  # which raises if the shapes do not fit
    if len(v.shape) == 1:
        return _summed(_product(*common([u, v])), -1)
    v = v.components(v.entries[..., None, :, :]) if len(u.shape) > 1 else v
    return _summed(_product(*common([u.components(u.entries[..., None]), v])), -2)


def _power(u: Cells, n: int) -> Cells:
    if n <= 1:
        return u if n else common([u, np.asarray(1)])[1]
    half = _power(u, n // 2)
    square = _product(half, half)
    return _product(*common([square, u])) if n % 2 else square


def part(u: Cells, take: Callable[[Array], Array]) -> Cells:
    """Return the real or the imaginary part, the conjugate or the negative."""
    with u.arithmetic.working():
        samples = error_samples.of(u) if u.arithmetic.native else None
        if samples is not None and (is_complex(u.data) or take is np.negative):
            samples = take(samples)
        return u.but(data=chebyshev.trimmed(take(u.data)), samples=samples)


def apply(ufunc: Any, operands: Sequence[Operand]) -> Cells:
    """Return a ufunc of functions and constants."""
    first, last = operands[0], operands[-1]
    if ufunc is np.square:
        ufunc, operands = np.multiply, [first, first]
    if isinstance(first, Cells) and ufunc in (np.negative, np.positive, np.conjugate):
        return part(first, arrays.conj if ufunc is np.conjugate else ufunc)
    parts = common(operands, ufunc is not np.matmul)
    u, v, name = parts[0], parts[-1], ufunc.__name__
    with u.arithmetic.working():
        result = None
        if ufunc in (np.add, np.subtract):
            result = _sum(ufunc, u, v)
        elif ufunc is np.multiply:
            result = _product(u, v)
        elif ufunc is np.matmul:
            result = _matrix_product(u, v)
        elif ufunc is np.divide and not isinstance(last, Cells):
            if (last == 0).any():
                raise ZeroDivisionError("a grid cannot be divided by zero")
            result = u.but(data=u.data / v.data, error=_rounded(u) / v.bounds)
            result = _with_samples(result, (u, v.but(data=1 / v.data)))
        elif ufunc is np.power and not isinstance(last, Cells) and not last.ndim:
            n, most = last.item(), TERMS if u.arithmetic.native else MAX_GRID_TERMS
            if n in range(most) and n * (max(u.data.shape[-2:]) - 1) < most:
                result = _power(u, int(n.real))
        if result is not None:
            return result.finite(f"np.{name}")
    # Constants stay numbers, as an exponent or the order of a Bessel function must.
    fixed = [
        None if isinstance(w, Cells) or w.ndim or ufunc in _BRANCHES else w
        for w in operands
    ]
    if any(w is not None for w in fixed):
        given = ufunc

        def ufunc(*values: Any) -> Any:
            rest = iter(values)
            return given(
                *(next(rest) if w is None else DOUBLE.number(w) for w in fixed)
            )

    parts = [w for w, constant in zip(parts, fixed, strict=True) if constant is None]
    with DOUBLE.working():
        return _resolved(_Pointwise(ufunc, parts, f"np.{name}", name in _JUMPS))


def composed(
    outer: Callable[..., Any], error: Callable[..., Any], operands: Sequence[Operand]
) -> Cells:
    """Return a function of scalar grids, which must take arrays and jets."""
    parts = common(operands)
    if parts[0].shape:
        raise ValueError(
            f"the inner function must be a scalar, not of shape {parts[0].shape}"
        )
    with DOUBLE.working():
        return _resolved(_Pointwise(outer, parts, "the composition", True, error))


class _Pointwise(Surface):
    """A function of the values of operands that share their cells and their shape."""

    noisy = "is singular, or lost in the rounding of its operands,"
    with_tol = "write the formula as a callable, and pass it to blendfun2 with "
    remedy = (
        "restrict the operands to a rectangle that avoids it; or, if the formula is "
        "smooth there, write it as a callable for blendfun2"
    )

    def __init__(
        self,
        function: Callable[..., Any],
        operands: Sequence[Cells],
        name: str,
        jumps: bool = False,
        own_error: Callable[..., Any] | None = None,
    ) -> None:
        self.function, self.name, self.jumps, self.own_error = (
            function,
            name,
            jumps,
            own_error,
        )
        self.operands = [
            u.in_doubles(name).components(u.entries.ravel()) for u in operands
        ]
        self.boxes, self.shape = self.operands[0].boxes, operands[0].shape
        self.shape += self._at(
            self._arguments(np.zeros(1, int), *self.boxes[:1].mean(2).T[..., None]),
            False,
        ).shape[4:]

    def _arguments(self, origin: Array, x: Array, y: Array) -> list[Array]:
        m, n = np.max([u.data.shape[-2:] for u in self.operands], axis=0)
        s = chebyshev.basis(chebyshev.local(self.boxes[origin, 0], x), m)
        t = chebyshev.basis(chebyshev.local(self.boxes[origin, 1], y), n)
        return [
            chebyshev.on_cells(
                s[..., : u.data.shape[-2]], u.data[origin], t[..., : u.data.shape[-1]]
            )
            for u in self.operands
        ]

    def _at(self, arguments: list[Array], flat: bool = True, of: Any = None) -> Array:
        out = DOUBLE.array((of or self.function)(*arguments))
        if not flat or out.ndim == 4:
            return out
        return np.moveaxis(out.reshape(len(out), *out.shape[2:4], -1), -1, 1)

    def _finite(
        self, arguments: list[Array], noises: list[Array], x: Array, y: Array
    ) -> Array:
        """Return the values, avoiding a NaN that noise makes, as in sqrt(-1e-17)."""
        out = self._at(arguments)
        for sign in 1, -1:
            if finite(out).all():
                return out
            moved = self._at(
                [u + sign * h for u, h in zip(arguments, noises, strict=True)]
            )
            out = np.where(finite(out), out, moved)
        surfaces.require_finite(self, out.swapaxes(0, 1), x[:, :, None], y[:, None])
        return out

    def _noises(self, origin: Array) -> list[Array]:
        return [u.noise[origin][..., None, None] for u in self.operands]

    def values(self, origin: Array, x: Array, y: Array) -> Array:
        return self._finite(self._arguments(origin, x, y), self._noises(origin), x, y)

    def sample(self, origin: Array, x: Array, y: Array) -> tuple[Array, Any]:
        arguments, noises = self._arguments(origin, x, y), self._noises(origin)
        values = self._finite(arguments, noises, x, y)
        if self.jumps:  # on an edge that is a jump, noise must not choose the side
            within = np.arange(x.shape[1]).clip(1, x.shape[1] - 2)
            inner = ..., within[:, None], within
            for k, (u, h) in enumerate(zip(arguments, noises, strict=True)):
                moved = self._at(
                    [
                        *arguments[:k],
                        u + 2 * h * np.sign(u[inner] - u),
                        *arguments[k + 1 :],
                    ]
                )
                nearer = 2 * abs(moved - values[inner]) < abs(values - values[inner])
                values = np.where(nearer, moved, values)
        arguments, inner_values = [u[_INNER] for u in arguments], values[_INNER]
        rounding = np.zeros(values.shape[:2])
        changes = self._changes(arguments, noises, inner_values)
        for cells, h, change in zip(self.operands, noises, changes, strict=True):
            share = np.nan_to_num(EPS / 2 * cells.bounds[origin] / h[..., 0, 0])
            rounding = rounding + abs(change).max(axis=(2, 3)) * share
        if self.own_error is not None:
            rounding = rounding + worst(self._at(arguments, of=self.own_error), 2)
        return values, rounding

    def _changes(
        self, arguments: list[Array], noises: list[Array], values: Array
    ) -> Iterator[Array]:
        """Yield how far the values move if each operand in turn is off by its noise."""
        for k, h in enumerate(noises):
            moved = self._at([*arguments[:k], arguments[k] + h, *arguments[k + 1 :]])
            yield np.nan_to_num(moved - values, posinf=0, neginf=0)

    def with_errors(self, result: Cells) -> Cells:
        """Return the resolved function, with the errors of the operands passed on."""
        origin = self.operands[0].index.locate(*result.boxes[..., 0].T)
        x, y = error_samples.points(result.boxes)
        arguments, noises = self._arguments(origin, x, y), self._noises(origin)
        changes = self._changes(arguments, noises, self._at(arguments))
        bound, rate, inherited = result.error, result.rate, []
        for u, h, change in zip(self.operands, noises, changes, strict=True):
            bound = bound + abs(change).max(axis=(2, 3)).reshape(bound.shape)
            rough = u.rate[origin].max(axis=1)  # a fit's noise stays as rough as it is
            rate = np.maximum(rate, rough.reshape(len(rate), *[1] * len(self.shape), 2))
            shares = error_samples.inside(u, origin, result.boxes) / h[..., None]
            samples = change[..., None] * np.nan_to_num(shares)
            inherited.append(samples.reshape(*bound.shape, *samples.shape[2:]))
        bounded = result.but(error=bound, rate=rate)
        return error_samples.passed_on(bounded, result.error, inherited)

    def survey(self, x: Array, y: Array) -> Array:
        arguments = [
            np.moveaxis(evaluate.values(u, x[:, None], y), -1, 0)[None]
            for u in self.operands
        ]
        noises = [u.noise.max(axis=0)[:, None, None] for u in self.operands]
        return np.asarray(self._finite(arguments, noises, x[None], y[None])[0])

    def series(
        self, origin: Array, boxes: Array, stretch: Array, error: Array, real: bool
    ) -> Array:
        parts = [u.take(origin) for u in self.operands]
        parts = [
            u.but(data=chebyshev.restricted(u.data, u.boxes, boxes, DOUBLE))
            for u in parts
        ]
        if self.function is np.multiply:
            return chebyshev.product(parts[0].data, parts[1].data, STORED)
        real &= not any(is_complex(u.data) for u in parts)
        if real and self.function in _BRANCHES:
            branch: Array = _BRANCHES[self.function](*_padded(parts))
            return branch[..., :STORED, :STORED]
        at_corners = []
        for u in parts:
            m, n = (min(count, TERMS) for count in u.data.shape[-2:])
            x, y = map(chebyshev.to_ends, u.data.shape[-2:], (m, n), (DOUBLE,) * 2)
            data = (x.T @ u.data @ y).reshape(len(u), -1, 2, m, 2, n)
            data = (
                data.transpose(0, 2, 4, 1, 3, 5)
                * surfaces.stretching(stretch)[..., :m, :n]
            )
            at_corners.append(data.reshape(-1, m, n))

        def jets(rows: slice, powers: Array, frame: Frame) -> Any:
            return self.function(
                *(Jet(surfaces.along(c[rows], powers), frame) for c in at_corners)
            )

        both = surfaces.mixed_series(jets, len(at_corners[0]), real)
        series, sizes = (a.reshape(len(boxes), 2, 2, -1, TERMS, TERMS) for a in both)
        return surfaces.from_corners(series, sizes, stretch, error)


def _resolved(surface: _Pointwise) -> Cells:
    """Return the cells of a function of operands; warn if it has lost their digits."""
    operands = surface.operands
    resolve = functools.partial(grid_refine.resolve, surface, surface.boxes)
    if surface.function is np.multiply:  # which can hide nothing
        result = resolve(None)
    else:
        result = resolve(
            points := grid_refine.survey_points(
                operands[0].domain, grid_refine.SURVEY[1]
            )
        )
        if (result.bounds == result.bounds[0]).all() and result.data.shape[-2:] == (
            1,
            1,
        ):
            # Nothing was seen. A narrow peak would be at an extremum of an operand.
            scalars = [
                u.components(k)
                for u in operands
                for k in u.entries
                if not is_complex(u.data)
            ]
            places = [extrema.extreme(u, sign)[0] for u in scalars for sign in (1, -1)]
            more = np.reshape(places, (-1, 2)).T
            result = resolve(list(map(np.union1d, points, more)))
    result = surface.with_errors(result).but(labels=operands[0].labels)
    if (lost := lost_digits(result, operands)).any():
        at = place(*result.boxes[lost.argmax()].mean(axis=1))
        warn(
            f"{surface.name} has lost more than half of its operands' digits near "
            f"{at}; write the formula as a callable for blendfun2",
            0,
        )
    return result

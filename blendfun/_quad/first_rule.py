"""The integral by the fewest calls, when there is to be no survey.

A smooth function needs no panels: the Clenshaw-Curtis rule integrates its Chebyshev
interpolant, and doubling the degree reuses every value. A half-line is first mapped to
[0, 1] by x = a + L (1 - t) / t. If the coefficients fall slowly because of a kink or a
jump inside, a zoom closes in on it, and the rule is tried on each side. In any other
trouble, as at a singular end, the panels take over.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.one_rule import CONVERGED, SLOW, USELESS, apply_rule
from .._kernels.panel_verdicts import PEAK
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array
from .._probe.zoom import Zoom
from .._resolve.interpolant import coefficients, doubled, is_rough_all_over, nodes
from .integrand import Integrand

# All of these are empirical. 21 points are as many as SciPy's first rule has.
_DEGREES = tuple(10 * 2**k for k in range(10))
_LOOSE = 1e-5  # a tolerance above which degree 10 is worth a try
_ALWAYS = 80  # the degree up to which doubling needs no promise of success
_MOST_BREAKS = 16
_CELLS = 8  # of the zoom, which keeps two; it is also the order that shows a kink

_Sample = Callable[[Array], Array]
_Sums = tuple[Array, Array, Array]  # the integral, its error, and the integral of |f|


@functools.lru_cache(maxsize=len(_DEGREES))
def _rule(degree: int) -> tuple[Array, Array]:
    """Return the weights and the cosines for `apply_rule`."""
    means = np.zeros(degree + 1)  # of T_0, T_1, ... over [-1, 1]
    means[::2] = 1 / (1 - np.arange(0, degree + 1, 2) ** 2)
    return coefficients(means).copy(), np.cos(np.pi / degree * np.arange(2 * degree))


_nodes = functools.lru_cache(maxsize=64)(nodes)


def _mapped(integrand: Integrand, start: float, way: int) -> _Sample:
    """Return f dx/dt for a half-line."""
    unit = max(abs(start), 1)

    def sample(t: Array) -> Array:
        values = integrand.values(start + way * unit * (1 - t) / t)
        return np.asarray(values * (unit / t**2)[:, None])

    return sample


def _by_doubling(
    sample: _Sample, a: float, b: float, tol: float
) -> tuple[_Sums | None, Array | None]:
    """Return the sums if the rule converges, or any bracket round a rough point."""
    blur, y = DOUBLE.eps * (max(abs(a), abs(b)) / (b - a)), None
    for degree in _DEGREES[int(tol < _LOOSE) :]:
        if blur * degree**2 > 1:
            break
        x = _nodes(a, b, degree)
        y = np.ascontiguousarray(doubled(sample, x, y))
        value, sizes = np.empty_like(y[0]), np.empty((2, y.shape[1]))
        verdict = apply_rule(y, *_rule(degree), tol, DOUBLE.eps, blur, value, sizes)
        if verdict == CONVERGED:
            sizes *= b - a
            return (value * (b - a), sizes[0], sizes[1]), None
        if verdict == USELESS:
            break
        if verdict == SLOW and degree >= _ALWAYS and not is_rough_all_over(y):
            bends = (abs(np.diff(y, _CELLS, axis=0)) / sizes[1]).max(axis=1)
            top = int(bends.argmax())
            if 0 < top < len(bends) - 1 and bends[top] > PEAK * np.median(bends):
                return None, x[[top + _CELLS - 2, top + 2]]
            break
    return None, None


def _across(sample: _Sample, bracket: Array, tol: float) -> tuple[Array, _Sums]:
    """Narrow a bracket round a rough point until the trapezoidal rule will do."""
    zoom = Zoom(lambda _, x: sample(x), bracket[None], _CELLS, DOUBLE)
    for depth, rows, (x,), (y,) in zoom:
        width, bends = x[-1] - x[0], np.diff(y, 2, axis=0)
        error, mass = width * abs(bends).max(axis=0), width * abs(y).mean(axis=0)
        if not depth:
            scale = mass + np.finfo(float).tiny
        roomy = width > 2 * _CELLS * DOUBLE.eps * abs(x[0])
        if roomy and (error > tol * scale).any():
            # The smooth part of f bends all the cells alike.
            odd = abs(bends - np.sort(bends, axis=0)[len(bends) // 2]) / scale
            zoom.keep(rows == 0, odd.max(axis=1).argmax(keepdims=True), 2)
    return x, (np.diff(x) @ (y[1:] + y[:-1]) / 2, error, mass)


def integral(integrand: Integrand, knots: Array, tol: Any) -> _Sums | None:
    """Return the sums between rising knots, if the rule converges and sees f."""
    ends = knots.tolist()
    if ends == [-np.inf, np.inf]:
        ends.insert(1, 0.0)
    waiting: list[tuple[_Sample, float, float]] = [
        (integrand.values, a, b)
        if b - a < np.inf
        else (_mapped(integrand, *((a, 1) if b == np.inf else (b, -1))), 0.0, 1.0)
        for a, b in zip(ends, ends[1:], strict=False)
    ]
    found, breaks = [], 0
    while waiting:
        sample, a, b = waiting.pop()
        sums, bracket = _by_doubling(sample, a, b, tol)
        if sums is None:
            if bracket is None or (breaks := breaks + 1) > _MOST_BREAKS:
                return None
            x, sums = _across(sample, bracket, tol)
            if not np.isfinite(sums[1]).all():
                return None
            waiting += [(sample, a, x.item(0)), (sample, x.item(-1), b)]
        found.append(sums)
    value, error, mass = found[0] if len(found) == 1 else np.sum(found, axis=0)
    return (value, error.real, mass.real) if np.count_nonzero(mass) else None

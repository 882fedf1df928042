"""A rational function of low degree that resolves f, by SciPy's AAA algorithm.

AAA fits samples, and promises nothing between them. So its error is measured on the
whole domain, and the places where it misses join the samples. A pole on the domain is
removed, and the numerator is then fitted by least squares over the poles that remain.

AAA has only doubles, and before SciPy scaled its columns it could not follow a sharp
cusp. A real function then takes best approximations of rising type, which are slower.
"""

import threading
import warnings
from typing import Any

import numpy as np

from .._numbers.arrays import Array, is_complex
from .._numbers.errors import ResolutionError, unresolved, warn
from .._numbers.limits import MAX_AAA_DEGREE, MAX_RATIONAL_DEGREE
from . import best_rational
from .barycentric import Barycentric, leja
from .rational_error import RationalError

# These constants are empirical, and the tolerances are relative to the largest value.
_AIM = 1e-13
_ENOUGH = 1e-10  # beside a kink, rounding stops AAA short of its aim
_MAX_FITS = 4
_TRIAL_DEGREE = 10  # of a best approximation, which shows how fast they converge
_MAX_SAMPLES = 1500  # of the first fit, whose cost is this times the degree cubed
_KINK_TERMS = 4  # a jump in a higher derivative is left for the misses to find
_GRADING = 2.0 ** -np.arange(1, 46, 1 / 3)  # distances from a kink, over a width
# Threads that saved and restored the warning filters in turn would leave ours in place.
_ONE_AT_A_TIME = threading.Lock()


def _samples(search: RationalError) -> Array:
    """Return places across every piece, and graded towards each kink."""
    pieces, line = search.pieces, search.line
    width = np.minimum(line.widths[1:], line.widths[:-1])[:, None]
    right, left = (pieces.taylor(side)[:, :_KINK_TERMS] for side in (0, 1))
    change = abs(right[1:] - left[:-1]) * width ** np.arange(right.shape[1])
    kinks = change.max(axis=1) > search.arithmetic.accuracy**0.5 * search.scale
    graded = line.knots[1:-1][kinks, None] + width[kinks] * [*_GRADING, *-_GRADING]
    count = np.clip(_MAX_SAMPLES // (2 * len(search.knots)), 4, _MAX_SAMPLES // 8)
    places = np.union1d(search.between(search.knots, count), graded)
    return places[:: len(places) // _MAX_SAMPLES + 1]


def _fitted(search: RationalError, places: Array, tolerance: float) -> Barycentric:
    """Return AAA's fit at some places, less any pole that lies on the domain."""
    from scipy.interpolate import AAA

    x, y = search.points(places), search.values(places)
    with _ONE_AT_A_TIME, warnings.catch_warnings():  # convergence is judged afterwards
        warnings.filterwarnings("ignore", "AAA failed to converge")
        fit = AAA(
            x / search.unit,
            y / search.scale,
            rtol=tolerance,
            max_terms=MAX_AAA_DEGREE + 1,
            clean_up=False,
        )
    nodes, beta = fit.support_points, fit.weights
    nodes = nodes if search.pieces.on_path else nodes.real
    alpha = beta * fit.support_values * search.scale
    r = Barycentric(nodes, alpha, beta, search.unit, search.arithmetic)
    bad = search.on_domain(r.poles)
    return _over(search, r.poles[~bad], len(nodes), x, y) if bad.any() else r


def _over(
    search: RationalError, poles: Array, count: int, x: Array, y: Array
) -> Barycentric:
    """Return the least-squares fit with these poles and `count` terms above them."""
    log_q = np.log(x[:, None] - poles).sum(axis=1)
    chosen = leja(x, -log_q.real, count, search.arithmetic)
    own = chosen[: len(poles) + 1]
    logs = log_q[own] - np.log(x[own, None] - x[own] + np.eye(len(own)) + 0j).sum(1)
    beta = np.exp(logs - logs.real.max())
    beta = beta if is_complex(y) else beta.real
    state = search.unit, search.arithmetic
    p, q = Barycentric(x[chosen] / search.unit, np.ones(count), beta, *state).bases(x)
    p = p / (q @ beta)[:, None]
    sizes = abs(p).max(axis=0)
    alpha = np.linalg.lstsq(p / sizes, y, rcond=0)[0] / sizes
    return Barycentric(x[chosen] / search.unit, alpha, beta, *state)


def _by_aaa(search: RationalError) -> tuple[Any, Any]:
    """Return the function with the least error that some fits find, and that error."""
    places = _samples(search)
    best: tuple[Any, Any] = None, np.inf
    tolerance = max(_AIM, search.worst_noise / search.scale)
    for _ in range(_MAX_FITS):
        r = _fitted(search, places, tolerance)
        x, error = search.peaks(r)
        size = np.nan_to_num(abs(error), nan=np.inf)
        if size.max() < best[1] and not search.on_domain(r.poles).any():
            best = r, size.max()
        if best[1] <= 4 * tolerance * search.scale or len(r.nodes) > MAX_AAA_DEGREE:
            break
        highest = (size >= np.roll(size, 1)) & (size >= np.roll(size, -1))
        missed = x[highest & (size > tolerance * search.scale)]
        missed = missed[:: len(missed) // _MAX_SAMPLES + 1]
        nodes = search.between(search.nearest(r.nodes * r.unit)[0], 4)
        places = np.unique(np.concatenate([places, missed, nodes]))
    return best


def _by_climbing(
    search: RationalError, degree: int = MAX_RATIONAL_DEGREE
) -> tuple[Any, Any]:
    """Return the best approximation of the lowest type that reaches the noise."""
    found, _ = best_rational.climb(search, degree, degree)
    return found.r, found.error


def _is_promising(search: RationalError) -> bool:
    """Tell whether best approximations may reach half the digits within their limit.

    Beside cusps their digits grow like the square root of the degree.
    """
    if search.pieces.is_complex:
        return False
    share = _by_climbing(search, _TRIAL_DEGREE)[1] / search.scale
    growth = (MAX_RATIONAL_DEGREE / _TRIAL_DEGREE) ** 0.5
    return bool(share**growth < search.arithmetic.accuracy**0.5)


def resolving(search: RationalError) -> tuple[Barycentric, Any]:
    """Return a function whose error is about the rounding of f, and that error."""
    enough = search.worst_noise + _ENOUGH * search.scale
    if search.jumps.max() > 2 * enough:
        raise unresolved(
            "no rational function resolves the jump at {x}, which may also be a cusp "
            "that is too sharp for the numbers there; restrict the domain to one side",
            search.pieces.knots[search.jumps.argmax()],
        )
    half = search.arithmetic.accuracy**0.5 * search.scale
    if search.arithmetic.native and search.scale:
        r, error = _by_aaa(search)
        if error > max(enough, half) and _is_promising(search):
            r, error = min((r, error), _by_climbing(search), key=lambda pair: pair[1])
    else:
        (r, error), enough = _by_climbing(search), 2 * search.worst_noise
    if error <= enough:
        return r, error
    if error <= half:
        x, errors = search.peaks(r)
        warn(
            f"rational did not converge: its error is still {float(error):.2g}, at "
            "{x}; restrict the domain, or build the function with a larger tol=",
            search.points(x)[abs(errors).argmax()],
        )
        return r, error
    raise ResolutionError(
        f"rational did not converge: the least error that was reached is "
        f"{float(error):.3g}. Restrict the domain, build the function with a larger "
        "tol=, or ask for the best approximation of a type, as in rational(10, 10)"
    )

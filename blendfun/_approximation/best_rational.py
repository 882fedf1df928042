"""The best rational function of type (m, n) in the maximum norm.

If r has the type (m - d, n - d) and no pole, and f - r alternates in sign at
m + n + 2 - d points, no function of type (m, n) has an error below the least of those
heights (de la Vallee Poussin). So the gap up to the highest peak says when to stop.

As for polynomials, an exchange makes the error alternate with one size h on a reference
of m + n + 2 points, and moves the reference to the peaks. But now h is one of n + 1
eigenvalues, of which at most one gives an r with no pole, and a poor reference may have
none. So the types are climbed along the diagonal, each starting from the reference of
the one before. That also finds a best function of lower type, as an even f may have.
Where the exchange still fails, linear programs bring it near enough.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebval

from .._numbers.arrays import Array, doubles, finite
from .._numbers.errors import ResolutionError
from .._numbers.linear_solve import solver
from . import expansions, minimax
from .barycentric import Barycentric, bases, leja, log_distances
from .rational_error import RationalError

GAP = 1e-3  # of the error: how nearly a result must equioscillate, as the manual states
# These constants are empirical.
_AIM = 1e-9  # the gap that is sought, which the heights of the peaks allow
_MAX_STEPS = 30  # of an exchange; smooth functions need about 4, and cusps 10
_MAX_RETREATS = 4  # halvings of a move of the reference that led to a pole
_MAX_PROGRAMS = 30  # for one type; most need fewer than 10
_MAX_UNKNOWNS = 50  # of a program, beyond which those of one type take many seconds
_MAX_FAILURES = 4  # types in a row that are tried in vain
_PROGRAM_POINTS = 300  # of the grid, beside those that follow the error


class Candidate(NamedTuple):
    """A function with no pole, and the alternating peaks of its error."""

    r: Barycentric
    places: Array
    heights: Array

    @property
    def error(self) -> Any:
        """The highest peak."""
        return self.heights.max()

    def reference(self, count: int) -> Array:
        """Return the indices of at most `count` high peaks that still alternate."""
        rows = np.arange(len(self.places))
        if len(rows) <= count or not self.error:
            return rows[:count]
        evenly = -np.cos(np.pi * (rows + 0.5) / len(rows))  # crowding is no fault here
        return minimax.thinned(rows, evenly, self.heights, count)

    def lower_bound(self, m: int, n: int) -> Any:
        """Return an error that no function of type (m, n) can beat."""
        mu, nu = self.r.degrees
        count = m + n + 2 - (min(m - mu, n - nu) if any(self.r.alpha != 0) else n)
        for least in np.sort(self.heights)[::-1][count - 1 :]:
            kept = np.flatnonzero(self.heights >= least)
            if 1 + (np.diff(kept) % 2).sum() >= count:
                return least
        return 0 * self.error

    def gap(self, m: int, n: int) -> Any:
        """Return how far the error may be above the best of type (m, n)."""
        return self.error - self.lower_bound(m, n)


def _measured(search: RationalError, r: Barycentric | None) -> Candidate | None:
    """Return a function with its peaks, or None if it has a pole on the domain."""
    if r is None or not finite(np.append(r.alpha, r.beta)).all():
        return None
    if search.on_domain(r.poles).any():
        return None
    x, error = search.peaks(r)
    if not finite(error).all():
        return None
    rows = minimax.alternating(error, 0)
    return Candidate(r, x[rows], abs(error[rows]))


def _denominator(search: RationalError, x: Array, y: Array, n: int) -> Array | None:
    """Return log q on a reference where f, with alternating signs, is y; or None.

    The divided difference on all the points, with weights w, annihilates p times any s
    of degree n. So sum |w| s (y - h) q = 0 for each s: a symmetric eigenproblem.
    """
    arithmetic = search.arithmetic
    distances = log_distances(x, x, arithmetic)
    half_log_w = -distances.sum(axis=1) / 2
    nodes = leja(x, half_log_w, n + 1, arithmetic)
    # Column k is sqrt|w| times the Lagrange polynomial of node k, scaled to be 1 there.
    d = x[:, None] - x[nodes]
    at_node = d == 0
    d = np.where(at_node, arithmetic.one, d)
    all_d = np.where(np.eye(len(x), dtype=bool), arithmetic.one, x[:, None] - x)
    powers = np.where(at_node.any(axis=1), 1, -1)
    sizes = (abs(all_d) ** powers).prod(axis=1) ** (arithmetic.one / 2)
    sizes = sizes * np.where((d < 0).sum(axis=1) % 2, -1, 1)
    basis = np.where(at_node.any(axis=1)[:, None], at_node, 1 / d)
    basis = sizes[:, None] * basis / sizes[nodes]
    a, b = basis.T @ (y[:, None] * basis), basis.T @ basis
    if not arithmetic.native:  # h may be far below the rounding of doubles, but not 1/h
        solve = solver(a, abs(y[: n + 1]) * 0 + 1)
        a = b @ np.column_stack([solve(column) for column in b.T])
        a = a / abs(a).max()
    if not (finite(a).all() and finite(b).all()):
        return None
    orthonormal, triangle = np.linalg.qr(doubles(basis))
    inverse = np.linalg.inv(triangle)
    for q in (orthonormal @ np.linalg.eigh(inverse.T @ doubles(a) @ inverse)[1]).T:
        if (q * q[0] > 0).all():
            return np.asarray(np.log(abs(q)) - half_log_w)
    return None


def _levelled(
    search: RationalError, places: Array, m: int, n: int
) -> Barycentric | None:
    """Return the function whose error alternates with one size on a reference."""
    arithmetic, x = search.arithmetic, places / search.unit
    if not (np.diff(x) > 0).all():
        return None
    y, signs = search.values(places) / search.scale, (-1) ** np.arange(len(x))
    if (log_q := _denominator(search, x, signs * y, n)) is None:
        return None
    nodes = x[chosen := leja(x, -log_q, max(m, n) + 1, arithmetic)]
    p, q = bases(x, nodes, m, n, arithmetic)
    beta = weights(nodes[: n + 1], log_q[chosen[: n + 1]], search)
    p, q = (u / (q @ beta)[:, None] for u in (p, q))
    # Newton's method on p = (y - signs h) q, in which beta[0] stays as it is.
    alpha, h = arithmetic.zeros(m + 1), 0 * arithmetic.one
    for _ in range(arithmetic.bits.bit_length() - 3):
        target = y - signs * h
        matrix = np.column_stack([p, -target[:, None] * q[:, 1:], signs * (q @ beta)])
        solve = solver(matrix, 1 / abs(matrix).max(axis=0).clip(arithmetic.eps**8))
        step = solve(target * (q @ beta) - p @ alpha)
        alpha, h = alpha + step[: m + 1], h + step[-1]
        beta = beta + np.append(0, step[m + 1 : -1])
    return Barycentric(nodes, alpha * search.scale, beta, search.unit, arithmetic)


def weights(nodes: Array, log_values: Array, search: RationalError) -> Array:
    """Return the weights of a positive polynomial at real nodes, but for a factor."""
    logs = log_values - log_distances(nodes, nodes, search.arithmetic).sum(axis=1)
    signs = (-1) ** (nodes[:, None] < nodes).sum(axis=1)
    return search.arithmetic.array(signs * np.exp(logs - logs.max()))


def _exchange(
    search: RationalError, reference: Array, m: int, n: int
) -> Iterator[Candidate]:
    """Yield the functions of an exchange, for as long as it makes progress."""
    sound, retreats, before = None, 0, np.inf
    for _ in range(_MAX_STEPS):
        found = _measured(search, _levelled(search, reference, m, n))
        if found is None:
            if sound is None or (retreats := retreats + 1) > _MAX_RETREATS:
                return
            reference = (reference + sound) / 2
            continue
        yield found
        gap = found.gap(m, n)
        stalled = before / 2 < gap <= GAP * found.error + search.noise
        if stalled or gap <= _AIM * found.error + search.rounding:
            return
        if len(found.places) < len(reference):
            return
        sound, before = reference, gap
        reference = found.places[found.reference(len(reference))]


def _stretched(places: Array, count: int) -> Array:
    """Return more points that are spread as these are."""
    where = np.linspace(0, len(places) - 1, count)
    k = np.minimum(where.astype(int), len(places) - 2)
    return np.asarray(places[k] + (where - k) * (places[k + 1] - places[k]))


def _chebyshev_points(search: RationalError, count: int) -> Array:
    a, b = search.line.domain
    s = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    return np.asarray(a + (b - a) * search.arithmetic.array(s)).clip(a, b)


def _corrected(
    search: RationalError, start: Candidate, m: int, n: int
) -> Iterator[Candidate]:
    """Yield the functions of the differential correction algorithm.

    From p0 / q0 with the error e, a linear program minimises the largest value of
    (|f q - p| - e q) / q0. On a fixed set of points that converges from any start.
    """
    from scipy.optimize import linprog

    arithmetic, r = search.arithmetic, start.r
    x = search.grid[:: len(search.grid) // _PROGRAM_POINTS + 1]
    x = np.concatenate([x, _chebyshev_points(search, 4 * (m + n + 2)), start.places])
    for _ in range(_MAX_PROGRAMS):
        x = np.unique(x)
        y, log_q = search.values(x), r.log_denominator(x)
        level = float(abs(y - r.values(x)).max() / search.scale)
        chosen = leja(x, -log_q, max(m, n) + 1, arithmetic)
        nodes = x[chosen] / search.unit
        beta = weights(nodes[: n + 1], log_q[chosen[: n + 1]], search)
        p, q = bases(x / search.unit, nodes, m, n, arithmetic)
        p, q = (doubles(u / (q @ beta)[:, None]) for u in (p, q * beta))
        if not (np.isfinite(p).all() and np.isfinite(q).all() and level):
            return
        # The unknowns are q / q0 at the nodes, and how far p is from the least-squares
        # fit of f q, in units of e. That keeps the program well scaled as e falls.
        p, triangle = np.linalg.qr(p)
        product = doubles(y / search.scale)[:, None] * q
        fit = p.T @ product
        misfit, ones = (product - p @ fit) / level, np.ones((len(x), 1))
        rows = np.block([[-p, misfit - q, -ones], [p, -misfit - q, -ones]])
        bounds = [(None, None)] * (m + 1) + [(0, 1)] * (n + 1) + [(None, None)]
        cost = np.arange(m + n + 3) == m + n + 2
        result = linprog(cost, rows, np.zeros(len(rows)), bounds=bounds)
        if not result.success or not result.x[m + 1 : -1].any():
            return
        change, ratios = result.x[: m + 1], result.x[m + 1 : -1]
        alpha = np.linalg.solve(triangle, fit @ ratios + level * change)
        alpha = arithmetic.array(alpha) * search.scale
        new = Barycentric(nodes, alpha, beta * ratios, search.unit, arithmetic)
        if found := _measured(search, new):
            yield found
            r, x = new, np.append(x, search.between(found.places, 2))
        else:  # a pole has slipped between the points
            feet = search.nearest(new.poles[search.on_domain(new.poles)])[0]
            x = np.append(x, feet)


def _polynomial(search: RationalError, c: Array) -> Candidate:
    """Return a Chebyshev series as a candidate."""
    x = _chebyshev_points(search, len(c))
    nodes = x / search.unit
    d = np.where(np.eye(len(x), dtype=bool), 1, nodes[:, None] - nodes)
    alpha = chebval(expansions.unit_points(search.line, x), c) / d.prod(axis=1)
    one = search.arithmetic.array([1])
    r = Barycentric(nodes, alpha, one, search.unit, search.arithmetic)
    places, error = search.peaks(r)
    rows = minimax.alternating(error, 0)
    return Candidate(r, places[rows], abs(error[rows]))


def _attempts(
    search: RationalError, best: Candidate, m: int, n: int
) -> Iterator[Iterator[Candidate]]:
    """Yield ways to the best function of a type from one below it, the quick first."""
    count = m + n + 2
    if not n:
        with contextlib.suppress(ResolutionError):
            yield iter([_polynomial(search, minimax.minimax(search.line, m)[0])])
    if len(peaks := best.places[best.heights >= best.error / 2]) > 1:
        if len(best.places) >= count:
            yield _exchange(search, best.places[best.reference(count)], m, n)
        # A symmetric reference would give h = 0 for an even or an odd function.
        for extra in 0, 1:
            yield _exchange(search, _stretched(peaks, count + extra)[:count], m, n)
    yield _exchange(search, _chebyshev_points(search, count + 1)[:count], m, n)
    for found in _corrected(search, best, m, n) if count <= _MAX_UNKNOWNS else ():
        yield iter([found])
        if found.lower_bound(m, n):
            yield _exchange(search, found.places[found.reference(count)], m, n)


def climb(search: RationalError, m: int, n: int) -> tuple[Candidate, Any]:
    """Return the best function that is found, and a lower bound on the best error."""
    best = _polynomial(search, search.arithmetic.zeros(1))
    lower, failures = max(search.jumps.max() / 2, best.lower_bound(m, n)), 0

    def settled(bound: Any) -> bool:
        return bool(best.error - bound <= GAP * best.error + search.noise)

    for below in range(min(m, n), -1, -1):
        own = m - below, n - below
        attempts, bound = _attempts(search, best, *own), best.lower_bound(*own)
        while not settled(max(bound, lower)) and (attempt := next(attempts, None)):
            for found in attempt:
                best = min(best, found, key=lambda candidate: candidate.error)
                bound = max(bound, found.lower_bound(*own))
                lower = max(lower, found.lower_bound(m, n))
        failures = 0 if settled(bound) else failures + 1
        if settled(lower) or failures == _MAX_FAILURES:
            break
    return best, lower


def best(search: RationalError, m: int, n: int) -> tuple[Barycentric, Any]:
    """Return the best function of type (m, n) and its error, or raise."""
    found, lower = climb(search, m, n)
    nearly_best = found.error - lower <= GAP * found.error + search.noise
    if nearly_best or found.error <= search.worst_noise:
        return found.r, found.error
    raise ResolutionError(
        f"rational did not converge: the best error of type ({m}, {n}) is between "
        f"{float(lower):.6g} and {float(found.error):.6g}. This happens at a jump, if "
        "the function varies much faster than the type can follow, or if the poles "
        "come within rounding of the domain; try other degrees, restrict the domain, "
        "or take the polynomial, minimax(degree)"
    )

"""The search for the modes of a nonlocal operator, whose matrices are full.

The eigenvalues of c + K, for an integral operator K, gather at c, and the first modes
are those farthest from it. If the operator has more derivatives than the mass, or the
mass is an integral, they gather at infinity instead. Either way one matrix T has its
largest eigenvalues there: B^-1 (A - c B), or (A - s B)^-1 B. All of them are computed,
so that none is skipped.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..._numbers.errors import ResolutionError, rounded
from ..._numbers.limits import MAX_DENSE_ROWS
from ..._numbers.sparse_solve import Entries
from ..boundary_value.collocation import Collocation
from ..boundary_value.mesh import Mesh
from ..boundary_value.polynomials import Polynomials, interpolated
from ..boundary_value.problem import Problem
from . import clusters
from .pencil import Pencil
from .search import Spectrum

_NEARLY = 1e-9  # relative tails at which the search has the right modes
_AT_CUSP = 1e-3  # the same at a cusp, whose many pieces are left to the refinement
# The error of the eigenvalues of T, as a share of the largest. Empirical.
_ROUNDING = 1000 * DOUBLE.eps
_SPARE = 4  # values past the k-th, which show its gap and its multiplicity
_ASIDE = 1.37e-3  # of the size of the values: how far the shift stands from its target
_ONE_WAY = 0.9  # the mean cosine of values that run to infinity in one direction

Rank = Callable[[Any], Any]


def is_needed(problem: Problem) -> bool:
    """Tell whether a problem is nonlocal, or has integrals in place of derivatives."""
    integrals = bool(problem.anchored) and not any(problem.orders[: problem.named])
    return problem.is_nonlocal or integrals


def _gathering_point(system: Collocation) -> Any:
    """Return the ratio of the highest local terms, or None if it is infinite."""
    named, count = system.problem.named, system.shape[1]
    outputs = system.state(np.zeros((system.shape[0], system.basis.width))).outputs
    ratios = []
    for i in range(named):
        operator, mass = (
            {v.order: x for v, x in own.items() if v[::2] == (i, None) and x.any()}
            for own in map(system.slopes, (outputs[i], outputs[count + i]))
        )
        if not mass or max(mass) < system.basis.orders[i]:
            return None
        ratios.append(operator.get(max(mass), 0) / mass[max(mass)])
    middle = complex(np.nanmedian(np.real(ratios)), np.nanmedian(np.imag(ratios)))
    return rounded(middle)


def _pairs(matrix: Array) -> tuple[Array, Array]:
    """Return the eigenvalues by falling size, and their vectors as rows."""
    theta, vectors = np.linalg.eig(matrix)
    order = np.argsort(-abs(theta), kind="stable")
    return theta[order] + 0j, vectors.T[order]


def _farthest(pencil: Pencil, centre: Any) -> tuple[Array, Array, Array, Rank]:
    """Return the eigenvalues of T, the problem's own, the vectors, and their key."""
    system, (a, b) = pencil.system, pencil.in_doubles
    equation = a.rows // system.basis.n % system.shape[1]
    own = (a.rows < system.interior) & (equation < system.problem.named)
    # The rows of added unknowns, continuity and conditions must hold for every vector.
    kept, rest = (
        Entries(a.rows[kind], a.columns[kind], a.values[kind], a.size)
        for kind in (own, ~own)
    )
    solve = system.factored(b.plus(rest), np.ones(system.shape[1]))
    theta, vectors = _pairs(
        solve((kept.compressed() - centre * b.compressed()).toarray())
    )
    return theta, centre + theta, vectors, lambda value: -abs(value - centre)


def _nearest(pencil: Pencil, sigma: Any) -> tuple[Array, Array, Array, Rank]:
    """Return the same for the values nearest to sigma, or else for the first ones."""
    system = pencil.system
    operator, mass = (part.compressed().toarray() for part in pencil.in_doubles)
    shift = target = rounded(sigma or 0)
    # A shift that sits on a value would drown the others in rounding, so it is moved by
    # a share of |A z| / |B z|, which for a smooth z is near the first few values.
    smooth = [np.polynomial.Chebyshev([1, 0.7, 0.4, 0.1], system.knots[[0, -1]])]
    z = interpolated(smooth * system.shape[1], system.basis, system.knots).c.ravel()
    scale = np.linalg.norm((operator @ z)[mass.any(axis=1)]) / np.linalg.norm(mass @ z)
    shift -= _ASIDE * (scale if sigma is None else abs(target) or scale)
    matrix = pencil.factored(shift, np.ones(system.shape[1]))(mass)
    theta, vectors = _pairs(matrix)
    values = shift + 1 / theta
    high = values[len(system.x) // 4 : len(system.x) // 3]
    direction = np.mean(high / abs(high))
    if sigma is None and abs(direction) > _ONE_WAY:
        return theta, values, vectors, lambda value: (value / direction).real
    return theta, values, vectors, lambda value: abs(value - target)


def searched(
    mesh: Mesh, system: Collocation, k: int, sigma: complex | None, goal: float
) -> tuple[list[clusters.Cluster], Rank]:
    """Return the clusters in doubles, and the key by which their values are chosen."""
    problem, centre = mesh.problem, _gathering_point(system)
    singular = any(kernel.is_singular for kernel in problem.kernels)
    while system.size <= MAX_DENSE_ROWS:
        pencil = Pencil(system)
        if centre is None or sigma is not None:
            theta, values, vectors, rank = _nearest(pencil, sigma)
        else:
            theta, values, vectors, rank = _farthest(pencil, centre)
        clear = np.count_nonzero(abs(theta) > _ROUNDING * abs(theta[0]))
        if clear < k:
            raise ResolutionError(
                f"only {clear} eigenvalues stand out from the rounding errors of the "
                f"first; ask for at most k={clear}"
            )
        # The smallest values of T belong to vectors that no mesh of this size resolves.
        candidates = min(clear, max(len(system.x) // 2, k + _SPARE))
        best = np.argsort(rank(values[:candidates]), kind="stable")[: k + _SPARE]
        c = vectors[best].reshape(len(best), system.shape[0], -1)
        u = Polynomials(system.basis, system.knots, c)
        tails = u.tails()[:k, :, : problem.named].max(axis=2)
        tails /= u.sizes()[:k, :, : problem.named].max(axis=(1, 2))[:, None]
        noise = _ROUNDING * abs(theta[0] / theta[best[:k], None])
        cusps = u.decays_slowly()[:k].any(axis=2) & singular
        allowed = np.where(cusps, _AT_CUSP, max(goal, _NEARLY))
        excess = tails / np.maximum(noise, allowed)
        worst = excess.max(axis=1).argmax()
        knots = mesh.refined(
            u._replace(c=c[worst]), excess.max(axis=0), eigenvalue=values[best[worst]]
        )
        if knots is None:
            is_real = all(x.values.dtype == float for x in pencil.in_doubles)
            spectrum = Spectrum(values[best], u, values[best[-1]])
            return clusters.clustered(spectrum, k, is_real), rank
        system = Collocation(problem, system.basis, knots)
    raise ResolutionError(
        f"no full matrix of up to {MAX_DENSE_ROWS} rows resolves {k} modes. The "
        "operator may have fewer, as Volterra's has none, or a continuous spectrum; "
        "ask for fewer"
    )

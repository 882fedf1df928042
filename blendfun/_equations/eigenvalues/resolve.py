"""The modes of any eigenproblem, from its matrices on a mesh that adapts to them.

The mesh is refined until the wanted modes of the matrices are nearly resolved. A
spurious value has a mode that no mesh resolves, and moves out of the wanted range as
the mesh gets finer. The pairs are then refined to the working precision, with the
same tests of the pieces as a boundary-value problem has.
"""

import itertools
from typing import Any

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array, finite
from ..._numbers.errors import ResolutionError, rounded
from ..boundary_value.collocation import Collocation, State
from ..boundary_value.formula import Dual
from ..boundary_value.mesh import Mesh
from ..boundary_value.polynomials import Basis, basis_for, nodes_for
from ..boundary_value.problem import Problem
from ..boundary_value.solve import tail_goal
from . import clusters, dense
from .clusters import Cluster, Mode
from .pencil import Pencil
from .search import Exhausted, Search, Spectrum
from .sturm import sturm_form
from .symbol import Symbol, wall_rates

_NEARLY = 1e-9  # relative tails at which the search has the right modes
_MODES_PER_PIECE = 2  # on the first mesh; 3 of -u'' would be about resolved
_SLACK = 8  # times the goal, the tails that do not repay refining every mode again
_WAVES = 0.5  # times n, the |xi| h up to which the matrices cannot miss a mode
# Across a piece the modes may grow by exp of this, which is resolved to its own size.
_DRIFT, _MAX_DRIFT_HALVINGS = 4, 8
_MAX_SEARCHES, _MAX_FAILURES, _MAX_RECOUNTS = 60, 3, 3
_BESIDE, _ITERATIONS = 1e-5, 4  # each step of inverse iteration gains that factor
_RETREAT = 8  # times the span of the values found, by which a late shift moves back
_COUNTED = 1e-4  # of that span: how far frozen coefficients move a value. Empirical.

FEWER = "The problem may have fewer than k eigenvalues, or a continuous spectrum"


def checked(system: Collocation) -> State:
    """Return the state of the function 0, or raise if the problem is ill-posed."""
    zero = system.state(np.zeros((system.shape[0], system.basis.width)))
    if not finite(zero.residual).all():
        raise ValueError(
            "a coefficient is not finite; keep the domain to where all are defined"
        )
    if zero.residual[system.interior :].any():
        raise ValueError(
            "the conditions of eigs must be homogeneous, as in (0, 0) or lambda u: "
            "[u(a), u(b, 1)]; a mode has no fixed size. For other values use solve_bvp"
        )
    if _are_dependent(zero.conditions):
        raise ValueError(
            "the conditions are not independent, so every number is an eigenvalue; "
            "replace one that the others imply"
        )
    if any(np.any(dual.value) for dual in zero.outputs):
        raise ValueError(
            "the operator and the mass of eigs must be linear in u, with no term that "
            "lacks it; for an equation with a forcing term use solve_bvp"
        )
    if not any(dual.slopes for dual in zero.outputs[system.shape[1] :]):
        raise ValueError("the mass is zero; it must be linear in u, as in w(x) * u")
    return zero


def _are_dependent(conditions: list[Dual]) -> bool:
    leaves = list({v for dual in conditions for v in dual.slopes})
    rows = [[complex(dual.slopes.get(v, 0)) for v in leaves] for dual in conditions]
    matrix = np.array(rows)
    if not matrix.size:
        return False
    for axis in 0, 1:  # the rank must not depend on units
        matrix /= abs(matrix).max(axis, keepdims=True, initial=1e-300)
    return bool(np.linalg.matrix_rank(matrix) < len(matrix))


def _halved(knots: Array, chosen: Array) -> Array:
    return np.union1d(knots, ((knots[:-1] + knots[1:]) / 2)[chosen])


def _first_system(mesh: Mesh, basis: Basis, k: int) -> tuple[Collocation, State]:
    problem, knots = mesh.problem, mesh.first_knots()
    widest = mesh.length / max(4, k / _MODES_PER_PIECE)
    while (wide := np.diff(knots) > 1.01 * widest).any():
        knots = _halved(knots, wide)
    zero = checked(Collocation(problem, basis, knots))
    for point, rate in wall_rates(zero.conditions).items():
        rate = min(rate, 1e12 / max(abs(point), mesh.length))
        while (wide := np.diff(knots) * rate > basis.n).any():
            wide &= (knots[:-1] == point) | (knots[1:] == point)
            if not wide.any():
                break
            knots = _halved(knots, wide)
    return Collocation(problem, basis, knots), zero


def searched(
    mesh: Mesh, k: int, sigma: complex | None, goal: float
) -> tuple[list[Cluster], Any]:
    """Return the clusters in doubles, and the key by which their values are chosen."""
    problem = mesh.problem
    basis = basis_for(problem.orders, nodes_for(DOUBLE), DOUBLE)
    system, zero = _first_system(mesh, basis, k)
    if dense.is_needed(problem):
        return dense.searched(mesh, system, k, sigma, goal)
    symbol, knots = Symbol(problem), system.knots
    direction = symbol.direction
    shift = symbol.centre if direction is None else symbol.start(zero.conditions)
    # The values nearest a sigma that lies before the whole spectrum are its first.
    if sigma is not None and (
        direction is None or ((sigma - shift) / direction).real > 0
    ):
        shift, direction = sigma, None
        knots = _for_waves(mesh, symbol, basis, knots, sigma)
    for _ in range(_MAX_DRIFT_HALVINGS):
        knots = _halved(knots, abs(np.diff(symbol.log_growth(knots))) > _DRIFT)
    failures = 0
    for _ in range(_MAX_SEARCHES):
        growth = np.exp(symbol.log_growth((knots[:-1] + knots[1:]) / 2))
        search = Search(Collocation(problem, basis, knots), shift, direction, growth)
        try:
            spectrum = search.spectrum(k)
        except Exhausted:
            if (failures := failures + 1) > _MAX_FAILURES:
                break
            knots = _halved(knots, knots[1:] > knots[0])
            continue
        u = spectrum.vectors._replace(c=spectrum.vectors.c[:k])
        tails, sizes = (
            x[..., : problem.named].max(axis=2) / growth for x in (u.tails(), u.sizes())
        )
        tails /= sizes.max(axis=1, keepdims=True)
        worst = tails.max(axis=1).argmax()
        finer = mesh.refined(
            u._replace(c=u.c[worst]),
            tails.max(axis=0) / max(goal, _NEARLY),
            eigenvalue=spectrum.values[worst],
        )
        if finer is None:  # values from a coarser mesh may be far too high
            finer = _for_waves(mesh, symbol, basis, knots, spectrum.values[k - 1])
        if np.array_equal(finer, knots) and direction is not None:
            earlier = _before_skipped(search, symbol, spectrum, k)
            if earlier is not None:
                shift = earlier
                continue
        if np.array_equal(finer, knots):
            # Halving a nearly resolved piece resolves it, with no need to search again.
            wide = np.diff(knots) > 2**20 * DOUBLE.eps * abs(knots[1:])
            knots = _halved(knots, wide & (tails.max(axis=0) > goal))
            spectrum = spectrum._replace(vectors=spectrum.vectors.resampled(knots))
            return clusters.clustered(spectrum, k, search.is_real), search.rank
        knots = finer
    raise ResolutionError(
        f"no mesh resolves {k} modes. {FEWER}; ask for fewer, or pass a "
        "sigma near those you want"
    )


def _before_skipped(
    search: Search, symbol: Symbol, spectrum: Spectrum, k: int
) -> complex | None:
    """Return an earlier shift, if the search may have begun inside the spectrum.

    The survey of the symbol misses the floor of a well that is narrow for its domain.
    A value before the shift gives that away, and for a Sturm-Liouville problem so does
    a count, taken in the widest gap after the k-th value.
    """
    system, direction = search.system, search.direction
    ranks = np.sort(search.rank(np.append(spectrum.values, spectrum.following)))
    if ranks[0] < 0:
        step = _RETREAT * max(-ranks[0], ranks[k - 1] - ranks[0])
        return complex(search.target - step * direction)
    gaps = np.diff(ranks)
    found = k + int(gaps[k - 1 :].argmax())
    value = (search.target + direction * (ranks[found] - gaps[found - 1] / 2)).real
    edges = np.unique(np.concatenate([system.knots, system.x, symbol.x]))
    for _ in range(_MAX_RECOUNTS):
        sturm = sturm_form(system.problem, edges)
        if sturm is None or sturm.count(value) <= found:
            return None
        edges = _halved(edges, edges[1:] > edges[0])
    # Frozen coefficients move the values a little, perhaps across a narrow gap.
    assert sturm is not None
    if sturm.count(value - direction * _COUNTED * (ranks[-1] - ranks[0])) <= found:
        return None
    return sturm.before_all(search.target.real, ranks[found])


def _for_waves(
    mesh: Mesh, symbol: Symbol, basis: Basis, knots: Array, value: complex
) -> Array:
    """Return knots on which every mode up to a value would show."""
    while (coarse := symbol.too_coarse(knots, _WAVES * basis.n, value)).any():
        knots = _halved(knots, coarse)
        if len(knots) > mesh.limit(basis):
            raise ResolutionError(
                f"modes with eigenvalues near {rounded(value):.6g} need more than "
                f"{mesh.limit(basis)} pieces; ask for lower ones, or shorten the domain"
            )
    return knots


def refined(mesh: Mesh, found: list[Cluster], tol: float | None) -> list[Mode]:
    """Return resolved modes, whose errors include the truncation of their series.

    The mesh and the clusters are in doubles, and the modes in the problem's numbers.
    """
    problem, arithmetic = mesh.problem, mesh.problem.arithmetic
    basis = basis_for(problem.orders, nodes_for(arithmetic), arithmetic)
    knots: Any = found[0].basis.knots
    if not arithmetic.native:
        mesh = Mesh(problem, arithmetic, mesh.wary)
        knots = mesh.made_precise(knots)
    found = [
        Cluster(arithmetic.number(centre), u.converted(basis, knots), gap)
        for centre, u, gap in found
    ]
    mesh.passes, gap = 0, min(cluster.gap for cluster in found)
    goal = tail_goal(tol, arithmetic)
    while True:  # the mesh limits the passes
        first = found[0].basis
        system = Collocation(mesh.problem, first.basis, first.knots)
        pencil = Pencil(system)
        groups = [clusters.refined(pencil, cluster, goal) for cluster in found]
        modes, excess = [], []
        for mode in itertools.chain(*groups):
            relative, truncation = mesh.truncation(mode.u, mode.noise, mode.error)
            modes.append(mode._replace(error=mode.error + truncation))
            excess.append(relative / goal)
        worst = modes[np.max(excess, axis=1).argmax()]
        failing = np.max(excess, axis=0) * (np.max(excess) > _SLACK)
        knots = mesh.refined(worst.u, failing, eigenvalue=worst.value)
        for mode in _witnesses(modes) if knots is None else []:
            hidden = mesh.hidden(mode.u, mode.noise, mode.error, mode.value, gap)
            knots = mesh.refined(mode.u, 2.0 * hidden, eigenvalue=mode.value)
            if knots is not None:
                break
        if knots is None:
            return modes
        found = [
            Cluster(
                sum(mode.value for mode in group) / len(group),
                first._replace(c=np.array([mode.u.c for mode in group])).resampled(
                    knots
                ),
                cluster.gap,
            )
            for cluster, group in zip(found, groups, strict=True)
        ]


def spanning(problem: Problem, modes: list[Mode], gaps: Array) -> list[Cluster]:
    """Return modes from shooting as clusters, given the gaps before and after each.

    Shooting may give one mode for all of a cluster. Inverse iteration finds the others.
    """
    u, values = modes[0].u, np.array([mode.value for mode in modes])
    pencil = Pencil(Collocation(problem, u.basis, u.knots))
    apart = ~clusters.are_close(values, gaps)
    bounds, found = np.flatnonzero([True, *apart, True]), []
    for first, last in itertools.pairwise(bounds):
        centre, gap = values[first:last].mean(), gaps[[first, last]].min()
        c = np.array([mode.u.c for mode in modes[first:last]])
        if last - first > 1:
            shift = centre + _BESIDE * gap
            solve = pencil.factored(shift, modes[first].u.sizes().max(axis=0))
            mass = pencil.in_doubles[1].compressed()
            x = np.random.default_rng(0).standard_normal((u.c.size, len(c)))
            for _ in range(_ITERATIONS):
                x = np.linalg.qr(solve(mass @ x))[0]
            c = x.T.reshape(c.shape)
        found.append(Cluster(centre, u._replace(c=c), gap))
    return found


def _witnesses(modes: list[Mode]) -> list[Mode]:
    """Return a few modes, of which one is about as large as any on each piece."""
    sizes = np.array([mode.u.sizes().max(axis=1) for mode in modes])
    sizes /= sizes.max(axis=1, keepdims=True)
    large = sizes >= sizes.max(axis=0) / 100
    chosen = []
    while large.any():
        chosen.append(large.sum(axis=1).argmax())
        large = large & ~large[chosen[-1]]
    return [modes[j] for j in chosen]

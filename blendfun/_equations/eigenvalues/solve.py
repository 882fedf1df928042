"""An eigenproblem from start to end.

The mesh is refined until the wanted modes of the matrices are nearly resolved. A
spurious value has a mode that no mesh resolves, and moves out of the wanted range as
the mesh gets finer. The pairs are then refined to the working precision, with the
same tests of the pieces as a boundary-value problem has.
"""

import itertools
from typing import Any

import numpy as np

from ..._algebra import sums
from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array, conj, finite, imag, is_complex, real
from ..._numbers.errors import ResolutionError, rounded, unresolved, warn
from ..._pieces.pieces import Pieces
from ..boundary_value.collocation import Collocation, State
from ..boundary_value.formula import Dual, size
from ..boundary_value.mesh import Mesh
from ..boundary_value.newton import Solution
from ..boundary_value.polynomials import Basis, basis_for, nodes_for
from ..boundary_value.problem import Problem
from ..boundary_value.singular_ends import complete_conditions
from ..boundary_value.solve import singular_point, tail_goal
from ..boundary_value.to_blends import as_blends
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
_RETREAT = 8  # times the span of the values found, by which a late shift moves back
_COUNTED = 1e-4  # of that span: how far frozen coefficients move a value. Empirical.
_UNRESOLVED = 1e-2  # a relative error at which a value is refused
_BATCH = 16  # modes that become blends at once, which bounds the memory
_HARMLESS = 30  # the change of a residual, in roundings, that orthogonality may cost

_FEWER = "The problem may have fewer than k eigenvalues, or a continuous spectrum"


def eigenpairs(
    problem: Problem, k: int, sigma: complex | None, tol: float | None
) -> tuple[Array, list[Pieces]]:
    """Return the values and the modes, inside the context of the arithmetic."""
    if not problem.linear:
        raise ValueError(
            "the operator, the mass and the conditions of eigs must be linear in u; "
            "for a nonlinear problem use solve_bvp, with the eigenvalue as an unknown "
            "p whose equation is p.diff()"
        )
    if not (problem.highest or problem.is_nonlocal):
        raise ValueError(
            "the operator has no derivative, so it has no modes; use u.diff(k)"
        )
    complete_conditions(problem)
    initial = len({v.point for v in problem.conditions.leaves}) == 1
    if initial and not (problem.regular or problem.is_nonlocal):
        raise ValueError(
            "all the conditions are at one point, which makes an initial-value problem "
            "with no eigenvalues; move one to the other end"
        )
    arithmetic, mesh = problem.arithmetic, Mesh(problem, DOUBLE)
    found, rank = _searched(mesh, k, sigma, tail_goal(tol, DOUBLE))
    if not arithmetic.native:
        mesh = Mesh(problem, arithmetic)
        basis = basis_for(problem.orders, nodes_for(arithmetic), arithmetic)
        knots = mesh.made_precise(found[0].basis.knots)
        found = [
            Cluster(arithmetic.number(centre), u.converted(basis, knots), gap)
            for centre, u, gap in found
        ]
    system, modes = _refined(mesh, found, tail_goal(tol, arithmetic))
    modes = sorted(modes, key=lambda mode: rank(complex(mode.value)))[:k]
    _check_accuracy(modes, max(cluster.gap for cluster in found), tol)
    modes = _orthogonalised(system, _in_order(modes))
    values = np.array([mode.value for mode in modes])
    values = values if (imag(values) != 0).any() else real(values).copy()
    return values, _functions(problem, [_normalised(system, mode) for mode in modes])


def _refuse_ill_posed(system: Collocation, zero: State) -> None:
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
    system = Collocation(problem, basis, knots)
    zero = system.state(np.zeros((len(knots) - 1, basis.width)))
    _refuse_ill_posed(system, zero)
    for point, rate in wall_rates(zero.conditions).items():
        rate = min(rate, 1e12 / max(abs(point), mesh.length))
        while (wide := np.diff(knots) * rate > basis.n).any():
            wide &= (knots[:-1] == point) | (knots[1:] == point)
            if not wide.any():
                break
            knots = _halved(knots, wide)
    return Collocation(problem, basis, knots), zero


def _searched(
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
            earlier = _before_skipped(search, symbol, zero.conditions, spectrum, k)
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
        f"no mesh resolves {k} modes. {_FEWER}; ask for fewer, or pass a "
        "sigma near those you want"
    )


def _before_skipped(
    search: Search, symbol: Symbol, conditions: list[Dual], spectrum: Spectrum, k: int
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
        sturm = sturm_form(system.problem, conditions, edges)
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


def _refined(
    mesh: Mesh, found: list[Cluster], goal: float
) -> tuple[Collocation, list[Mode]]:
    """Return resolved modes, whose errors include the truncation of their series."""
    mesh.passes, gap = 0, min(cluster.gap for cluster in found)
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
            return system, modes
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


def _check_accuracy(modes: list[Mode], gap: float, tol: float | None) -> None:
    """Raise for a value that is not determined, or warn if half its digits are."""
    shares = [mode.value_error / (float(abs(mode.value)) + gap) for mode in modes]
    worst = modes[np.argmax(shares)]  # or the first NaN
    share, value, knots = np.max(shares), rounded(worst.value), worst.u.knots
    if share <= max(np.sqrt(float(worst.u.basis.arithmetic.accuracy)), tol or 0):
        return
    place = singular_point(knots)
    if place is None:
        cause = "it is sensitive to rounding; pass dps= for more digits"
    else:
        cause = (
            "the conditions hardly tell the solutions apart at the singular point {x}; "
            "factor the singularity out, as with u = x**p * v"
        )
    if not share < _UNRESOLVED:
        message = (
            f"the eigenvalue near {value:.6g} is not determined: {cause}. {_FEWER}"
        )
        raise ResolutionError(message) if place is None else unresolved(message, place)
    warn(
        f"the eigenvalue {value:.6g} has an error of about "
        f"{worst.value_error:.0e}: {cause}",
        place or 0,
    )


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


def _in_order(modes: list[Mode]) -> list[Mode]:
    """Drop the parts of values that are noise, and sort by real and imaginary part."""
    tidy = []
    for mode in modes:
        value, doubt = mode.value, mode.value_error
        value = value.real if abs(value.imag) <= doubt else value
        value = value - value.real if abs(value.real) <= doubt else value
        tidy.append(mode._replace(value=value))
    runs: list[list[Mode]] = []
    for mode in sorted(tidy, key=lambda mode: mode.value.real):
        last = runs[-1][-1] if runs else None
        if (
            last is None
            or (mode.value - last.value).real > mode.value_error + last.value_error
        ):
            runs.append([])
        runs[-1].append(mode)
    return [mode for run in runs for mode in sorted(run, key=lambda x: x.value.imag)]


def _orthogonalised(system: Collocation, modes: list[Mode]) -> list[Mode]:
    """Remove overlaps that are only rounding, magnified by a small gap.

    Adding g times one mode to another changes its residual by g times their gap. If
    that is within rounding, the result is as good an eigenfunction as before.
    """
    values = np.array([mode.value for mode in modes])
    errors = np.array([mode.value_error for mode in modes])
    gaps, doubts = size(values[:, None] - values), errors[:, None] + errors
    close = np.triu(
        gaps < 1e-2 * np.median(gaps.max(axis=0)) / len(modes) + 1e-3 * size(values), 1
    )
    rows = np.flatnonzero(close.any(axis=0) | close.any(axis=1))
    if not len(rows):
        return modes
    u = modes[0].u._replace(c=np.array([modes[j].u.c for j in rows]))
    pairs = np.ix_(rows, rows)
    for _ in range(2):  # each pass leaves the squares of the overlaps
        products = clusters.gram(system, u)
        shares = products / np.diagonal(products)[:, None]
        lengths = np.sqrt(size(np.diagonal(products)))
        cosines = size(products) / lengths / lengths[:, None]
        harmless = cosines * gaps[pairs] <= _HARMLESS * doubts[pairs]
        shares = np.where(close[pairs] & harmless & (cosines < 0.01), shares, 0).T
        u = u._replace(c=u.c - np.tensordot(shares, u.c, 1))
    modes = modes.copy()
    for j, c in zip(rows, u.c, strict=True):
        own = c if is_complex(modes[j].u.c) else real(c)
        modes[j] = modes[j]._replace(u=u._replace(c=own))
    return modes


def _normalised(system: Collocation, mode: Mode) -> Mode:
    """Return a mode of unit norm, real and positive where it first becomes large."""
    values, weights = clusters.weighted_values(system, mode.u)
    named = system.problem.named
    own = values[:, :named].ravel()
    sizes = size(own)
    first = own[np.argmax(sizes > sizes.max() / 100)]
    factor = abs(first) / first / abs((conj(values) * values * weights).sum()) ** 0.5
    u, gain = mode.u._replace(c=mode.u.c * factor), float(abs(factor))
    if (
        is_complex(u.c)
        and (u._replace(c=imag(u.c)).sizes() <= gain * mode.error.max()).all()
    ):
        u = u._replace(c=real(u.c))
    return mode._replace(u=u, error=gain * mode.error, noise=gain * mode.noise)


def _functions(problem: Problem, modes: list[Mode]) -> list[Pieces]:
    """Return the modes as blends, made together where their numbers are alike."""
    found: list[list[Pieces]] = []
    for _, alike in itertools.groupby(modes, lambda mode: is_complex(mode.u.c)):
        while batch := list(itertools.islice(alike, _BATCH)):
            values, us, _, errors, noises = zip(*batch, strict=True)
            u = us[0]._replace(c=np.array([own.c for own in us]))
            solutions = Solution(u, np.array(errors), np.array(noises))
            found += as_blends(problem, solutions, values)
    if problem.named == 1:
        return [parts[0] for parts in found]
    return [sums.stacked(parts, (problem.named,)) for parts in found]

"""An eigenproblem from start to end.

A Sturm-Liouville problem goes to shooting, which proves each index and is quick. Any
other goes to the matrices, and so does one whose coefficients defeat shooting. They
need a finite domain, so an infinite one is cut ever further out, until the modes have
vanished before the cuts, and no well that is deep enough lies beyond them.
"""

import contextlib
import functools
from typing import Any

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array, finite, imag, real
from ..._numbers.errors import ResolutionError
from ..._numbers.limits import MAX_MODES
from ..._pieces.pieces import Pieces
from ..boundary_value.collocation import Collocation
from ..boundary_value.mesh import Mesh
from ..boundary_value.polynomials import Polynomials, basis_for
from ..boundary_value.problem import Problem
from ..boundary_value.residual_checks import survey_size
from ..boundary_value.singular_ends import complete_conditions
from ..boundary_value.solve import plain_or_stretched, tail_goal
from ..boundary_value.stretch import Stretch
from ..boundary_value.stretched import Stretched, stretch_for
from . import clusters, resolve
from .clusters import Cluster, Mode
from .finish import finished
from .open_ends import OpenEnds, guiding, opened, wells
from .phase import surveyed
from .shooting import INSEPARABLE, Unsuited, bands
from .transfer import NODES

# The cuts of an infinite domain, in its own unit. Empirical: a mode that is still large
# at the cut after so many more cuts with no new bound state is one of the continuum.
_CUTS, _PATIENCE, _UNBOUND = 2.0 ** np.arange(2, 24, 0.5), 12, 1e-3
_FADED, _OUTER = 1e-9, 3 / 4  # the least share that the search shows, and where
_FEW_CELLS = 16  # of a survey of constant coefficients
_NOWHERE = np.inf, np.inf  # the depths to which modes hold that have vanished

Pairs = list[tuple[Any, Pieces]]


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
    pairs = plain_or_stretched(
        problem,
        functools.partial(_plain, problem, k, sigma, tol),
        functools.partial(_stretched, problem, k, sigma, tol),
    )
    values = np.array([value for value, _ in pairs])
    values = values if (imag(values) != 0).any() else real(values).copy()
    return values, [function for _, function in pairs]


def _check(problem: Problem) -> None:
    basis = basis_for(problem.orders, NODES, DOUBLE)
    resolve.checked(Collocation(problem, basis, DOUBLE.array(problem.points)))


def _plain(
    problem: Problem, k: int, sigma: complex | None, tol: float | None, wary: bool
) -> Pairs:
    if wary and sigma is None and not problem.regular:
        a, b = DOUBLE.array(problem.domain)
        cells = survey_size(problem) if problem.has_x else _FEW_CELLS
        if phase := surveyed(problem, np.linspace(a, b, cells + 1)):
            _check(problem)
            with contextlib.suppress(Unsuited):
                return _by_shooting(
                    OpenEnds(phase, [], np.inf, _NOWHERE, 0), k, None, tol
                )
    mesh = Mesh(problem, DOUBLE, wary)
    return _by_matrices(
        mesh, *resolve.searched(mesh, k, sigma, tail_goal(tol, DOUBLE)), k, tol
    )


def _by_matrices(
    mesh: Mesh, found: list[Cluster], rank: Any, k: int, tol: float | None
) -> Pairs:
    modes = resolve.refined(mesh, found, tol)
    modes = sorted(modes, key=lambda mode: rank(complex(mode.value)))[:k]
    gap = max(cluster.gap for cluster in found)
    return finished(mesh.problem, modes, gap, tol, _NOWHERE)


def _stretched(
    problem: Problem, k: int, sigma: complex | None, tol: float | None, ends: list[int]
) -> Pairs:
    stretch = stretch_for(problem, ends)
    _check(Stretched(problem, stretch, [stretch.inner_depth + 1] * 2))
    with contextlib.suppress(Unsuited):
        return _by_shooting(opened(problem, stretch), k, sigma, tol)
    if not any(stretch.infinite):
        raise ResolutionError("only a Sturm-Liouville problem is stretched")
    return _by_cutting(problem, stretch, k, sigma, tol)


def _by_shooting(
    ends: OpenEnds, k: int, sigma: complex | None, tol: float | None
) -> Pairs:
    phase, direction = ends.phase, ends.phase.form.direction
    target = -np.inf if sigma is None else direction * sigma.real

    def wanted(values: list[float]) -> int:
        if len(values) > 2 * MAX_MODES:
            raise Unsuited
        beyond = sum(direction * value >= target for value in values)
        return k - beyond if beyond or sigma is None else MAX_MODES

    found = list(bands(phase, wanted, ends.regular, ends.threshold))
    values = np.array([direction * m.value for band in found for m in band.modes])
    if len(values) < k:
        edge = direction * ends.threshold
        edge = edge if abs(edge) > DOUBLE.eps**0.5 * phase.unit else 0
        raise _too_few(len(values), k, f" from {edge:.6g} on" * (abs(edge) < np.inf))
    first = 0 if sigma is None else int(np.argsort(abs(values - target))[:k].min())
    pairs: Pairs = []
    for problem, modes, gaps in found:
        chosen, first = slice(max(first, 0), max(first + k, 0)), first - len(modes)
        if not modes[chosen]:
            continue
        own = np.array([mode.value for mode in modes])
        exact = problem.arithmetic.native and not problem.base.blends
        if not exact or clusters.are_close(own, gaps, INSEPARABLE).any():
            spans = resolve.spanning(problem, modes, gaps)
            modes = resolve.refined(Mesh(problem, DOUBLE), spans, tol)
            modes.sort(key=lambda mode: direction * mode.value.real)
        if ends.doubt:
            modes = [_doubted(mode, ends.doubt, gaps.max()) for mode in modes]
        pairs += finished(problem, modes[chosen], gaps.max(), tol, ends.depths)
    return sorted(pairs, key=lambda pair: pair[0].real)


def _doubted(mode: Mode, share: float, gap: float) -> Mode:
    return mode._replace(
        value_error=mode.value_error + share * (float(abs(mode.value)) + gap),
        error=mode.error + share * mode.u.sizes(),
    )


def _too_few(count: int, k: int, start: str) -> ResolutionError:
    advice = f"ask for k={count}, or " if count else ""
    return ResolutionError(
        f"the problem has {count} bound state{'s' * (count != 1)}, not {k}: the other "
        f"solutions do not decay, as in a continuous spectrum{start}; {advice}cut the "
        "domain to get the modes of a box"
    )


def _padded(cluster: Cluster, cuts: Array) -> Cluster:
    """Return modes that go on as 0 up to further cuts, as a start for refinement."""
    basis, knots, c = cluster.basis
    added = (cuts != knots[[0, -1]]).astype(int)
    c = np.pad(c, [(0, 0), tuple(added), (0, 0)])
    return cluster._replace(basis=Polynomials(basis, np.union1d(knots, cuts), c))


def _by_cutting(
    problem: Problem, stretch: Stretch, k: int, sigma: complex | None, tol: float | None
) -> Pairs:
    whole = Stretched(problem, Stretch(problem.points, []), (0, 0))
    known = DOUBLE.array(problem.points[finite(problem.points)])
    window = known[[0, -1]] if len(known) else np.zeros(2)
    ways, goal = np.array([-1, 1]) * stretch.infinite, tail_goal(tol, DOUBLE)
    bound, idle, phase = 0, 0, guiding(problem, stretch)
    for length in stretch.unit * _CUTS:
        mesh = Mesh(whole.truncated(*(window + ways * length)), DOUBLE)
        found, rank = resolve.searched(mesh, k, sigma, goal)
        values = np.array([complex(own.centre) for own in found])
        far, below = wells(phase, stretch, values) if phase else (window, False)
        if ((far < mesh.fixed[0]) | (far > mesh.fixed[-1])).any():
            hull = [min(far.min(), window[0]), max(far.max(), window[1])]
            window = np.where(stretch.infinite, hull, window)
            continue
        if below and not values.imag.any():
            idle = 0  # a cut only raises real values, so these are bound
        u = found[0].basis
        sizes = np.concatenate([own.basis.sizes() for own in found])[:k]
        sizes = sizes[..., : problem.named].max(axis=2)
        outer = (u.knots[1:] > window[1] + length * _OUTER) & (ways[1] != 0)
        outer |= (u.knots[:-1] < window[0] - length * _OUTER) & (ways[0] != 0)
        shares = sizes[:, outer].max(axis=1) / sizes.max(axis=1)
        if (shares < _FADED).all():
            # The decay is at least exponential.
            needed = np.log(float(problem.arithmetic.accuracy))
            more = _OUTER * needed / np.log(max(shares.max(), DOUBLE.eps))
            if more > 1:
                cuts, fixed = window + ways * length * more, mesh.fixed[1:-1]
                mesh = Mesh(whole.truncated(*cuts), DOUBLE)
                mesh.fixed = np.union1d(mesh.fixed, fixed)
                found = [_padded(cluster, cuts) for cluster in found]
            return _by_matrices(mesh, found, rank, k, tol)
        count = int((shares < _UNBOUND).sum())
        bound, idle = count, (idle + 1) * (count == bound < k)
        if idle == _PATIENCE:
            break
    raise _too_few(bound, k, "")

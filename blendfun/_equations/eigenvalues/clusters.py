"""Refining eigenpairs to the working precision, close ones together.

A cluster is a basis X of an invariant subspace and a small matrix D, with
(A - c B) X = B X D for a centre c. Newton's method corrects both, keeping the change
of X orthogonal to X. With R the residual, and a matrix F near A - c B,

    dD = (X* W)^-1 X* Z,    dX = W dD - Z,    where F Z = R and F W = B X.

Only R needs many digits. The same formulas, applied to samples of the rounding errors
of R, give the errors of the modes and of the eigenvalues.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._numbers.arithmetic import DOUBLE, Arithmetic
from ..._numbers.arrays import Array, conj, doubles, is_complex, real
from ..._numbers.linear_solve import Solver, solver
from ..boundary_value.collocation import Collocation, State
from ..boundary_value.formula import size
from ..boundary_value.inherited import loads
from ..boundary_value.polynomials import Polynomials
from .pencil import Pencil
from .search import Spectrum

# Values within this share of their scale are refined together. It is far above the
# errors of the search, so that the others can be told apart.
CLOSE = 1e-9
_SPLIT = 1e-4  # the same for values whose vectors are nearly parallel
_APART = 100  # a cluster's distance from other values, in its own widths
_OFFSET = 1e-11  # of the gap: F is this far from singular
_KEEP_MATRIX = 1e-3  # corrections that shrink this fast need no new matrix
_SAFETY = 100  # on the predicted size of the next correction. Empirical.
_MAX_MATRICES, _MAX_STEPS = 6, 120


class Cluster(NamedTuple):
    """The centre, the basis, and the distance to the other eigenvalues."""

    centre: Any
    basis: Polynomials
    gap: float


class Mode(NamedTuple):
    """An eigenpair, and the effects of rounding on it."""

    value: Any
    u: Polynomials
    value_error: float
    error: Array  # (K, unknowns)
    noise: Array  # the same, in the tails


def clustered(spectrum: Spectrum, k: int, is_real: bool) -> list[Cluster]:
    """Return the clusters that hold the first k values."""
    values, vectors, _ = spectrum
    distances = abs(values[:, None] - values)
    scales = distances.max() / len(values) + abs(values) / 100
    labels, reach = np.arange(len(values)), CLOSE * scales
    # Rounding splits a defective value by the root of eps, and leaves it one vector.
    for i, j in np.argwhere(np.triu(distances < _SPLIT * scales, 1)):
        x, y = vectors.c[i].ravel(), vectors.c[j].ravel()
        if abs(np.vdot(x, y)) > (1 - _SPLIT) * np.linalg.norm(x) * np.linalg.norm(y):
            reach[[i, j]] = np.maximum(reach[[i, j]], distances[i, j])
    for _ in values:
        near = distances <= np.maximum(reach, reach[:, None])
        merged = np.where(near, labels, len(values)).min(axis=1)
        if (merged == labels).all():
            break
        labels = merged
        widths = np.where(labels[:, None] == labels, distances, 0).max(axis=1)
        reach = np.maximum(reach, np.minimum(_APART * widths, 1e4 * CLOSE * scales))
    clusters = []
    for label in np.unique(labels[:k]):
        own = labels == label
        centre, c = values[own].mean(), vectors.c[own]
        rows = c.reshape(len(c), -1)
        if is_real and abs(centre.imag) <= reach[label]:
            centre, rows = centre.real, np.vstack([rows.real, rows.imag])
        if len(c) > 1:
            rows = np.linalg.svd(rows, full_matrices=False)[2]
        best = np.argsort(-abs(rows).max(axis=1))[:1] if len(c) == 1 else slice(len(c))
        gap = distances[label, ~own].min(initial=distances.max() + abs(centre))
        clusters.append(
            Cluster(centre, vectors._replace(c=rows[best].reshape(c.shape)), gap)
        )
    return clusters


def are_close(values: Array, gaps: Array, share: float = CLOSE) -> Array:
    """Tell which neighbours among sorted real values must be refined together."""
    scale = np.maximum(abs(values[1:]), gaps.max())
    return np.asarray(abs(np.diff(values)) < share * scale)


def _masses(system: Collocation, states: list[State]) -> Array:
    """Return B X, with a column for each state."""
    values = [np.asarray(dual.value) for dual in states[0].outputs]
    columns = system.arithmetic.zeros((len(states), system.size), *values)
    for column, state in zip(columns, states, strict=True):
        rows = column[: system.interior].reshape(system.shape)
        for i, dual in enumerate(state.outputs[system.shape[1] :]):
            rows[:, i] = np.reshape(
                dual.value, (-1, system.basis.n) if np.ndim(dual.value) else ()
            )
    return columns.T


def _inherited(
    system: Collocation, solve: Solver, cluster: Cluster
) -> tuple[float, Any]:
    """Return the errors in the values and in the modes that are due to blends."""
    centre, u, _ = cluster
    sides = np.hstack([loads(system, u._replace(c=c), centre) for c in u.c])
    if not sides.size:
        return 0, 0
    masses = _masses(system, [system.state(c, centre) for c in u.c])
    answers, count = doubles(solve(np.hstack([doubles(masses), sides]))), len(u.c)
    x = doubles(u.c).reshape(count, -1).T
    values, steps = _projected(x, answers[:, :count], answers[:, count:])
    moves = u._replace(c=steps.T.reshape(-1, *u.c.shape[1:]))
    return abs(values).max(), moves.sizes().max(axis=0)


def _projected(x: Array, w: Array, z: Array) -> tuple[Array, Array]:
    """Return dD and dX."""
    adjoint = conj(x).T
    matrix, sides = adjoint @ w, adjoint @ z
    if len(matrix) == 1:
        change = sides / matrix
    else:
        solve = solver(matrix + 0 * sides[:, :1], np.ones(len(matrix)))
        change = np.stack([solve(side) for side in sides.T], axis=1)
    return change, w @ change - z


class _Correction(NamedTuple):
    """dD and dX, and after them in each, the answers to samples of errors."""

    values: Array
    modes: Polynomials


def _correction(
    system: Collocation, solve: Solver, cluster: Cluster, offsets: Array, exact: bool
) -> _Correction:
    centre, u, _ = cluster
    states = [system.state(c, centre) for c in u.c]
    masses = _masses(system, states)
    residuals = np.stack([state.residual for state in states], axis=1)
    noise = np.max([state.noise for state in states], axis=0)
    samples = system.perturbations(states[0]._replace(noise=noise))
    # What a singular point leaves unresolved acts like jumps at the knots beside it.
    singular = u.decays_slowly() & (u.tails() > np.sqrt(DOUBLE.eps) * u.sizes())
    tails = np.where(singular, u.tails(), 0).max(axis=0) * system.basis.n
    eps, jumps = float(system.arithmetic.eps), system.jumps(tails)[:, None]
    sides = np.hstack([masses, residuals - masses @ offsets, samples * eps, jumps])
    x = u.c.reshape(len(u.c), -1).T
    x, answers = (x, solve(sides)) if exact else (doubles(x), solve(doubles(sides)))
    values, steps = _projected(x, answers[:, : len(u.c)], answers[:, len(u.c) :])
    return _Correction(values, u._replace(c=steps.T.reshape(-1, *u.c.shape[1:])))


def refined(pencil: Pencil, cluster: Cluster, tol: float) -> list[Mode]:
    """Return the eigenpairs of a cluster."""
    system, (centre, u, gap) = pencil.system, cluster
    arithmetic = system.arithmetic
    count, native = len(u.c), arithmetic.native
    offsets = arithmetic.zeros((count, count))
    solve, exact, matrices, before = None, False, 0, np.inf
    for _ in range(_MAX_STEPS):
        if solve is None:
            offset = max(_OFFSET * gap, 4 * DOUBLE.eps * float(abs(centre)))
            offset *= float(arithmetic.eps) / DOUBLE.eps if exact else 1
            solve = pencil.factored(centre + offset, u.sizes().max(axis=(0, 1)), exact)
            matrices += 1
        changes, moves = _correction(
            system, solve, Cluster(centre, u, gap), offsets, exact
        )
        sizes, scale = moves.sizes(), size(u.c).max()
        step, blur = sizes[:count].max() / scale, sizes[count:-1].max() / scale
        u = u._replace(c=u.c + moves.c[:count])
        offsets = offsets + changes[:, :count]
        drift = np.trace(offsets) / count
        centre, offsets = centre + drift, offsets - drift * np.eye(count, dtype=int)
        # Each step leaves about (the error of F) / gap of itself.
        shrinkage = (offset + size(drift) + size(offsets).max()) / gap + blur + step
        settled = step <= blur or step * (_SAFETY * shrinkage if native else 1) <= tol
        if settled or not np.isfinite(step):
            break
        if step > _KEEP_MATRIX * before:
            if matrices == _MAX_MATRICES:
                break
            solve, exact, step = None, not native and matrices > 1, np.inf
        before = step
    counted = slice(count if settled else 0, None)
    value_error = 2 * size(changes[:, counted]).max()
    error, noise = 2 * sizes[counted].max(axis=0), moves.tails()[count:-1].max(axis=0)
    # The correction that was not made holds other modes, which show in the tails.
    error = error + step * min(_SAFETY * shrinkage, 1) * scale
    values, mixing, sensitivity = _diagonalised(
        system, u, offsets, value_error + tol * gap
    )
    if solve is not None:
        shift, change = _inherited(system, solve, Cluster(centre, u, gap))
        value_error, error = value_error + shift, error + change
    if sensitivity > 1:  # at a defective value, an error e in D moves it by sqrt(e |D|)
        value_error *= min(sensitivity, np.sqrt(size(offsets).max() / value_error))
    return [
        Mode(
            centre + value,
            u._replace(c=np.tensordot(weights, u.c, 1)),
            value_error,
            error * (gain := size(weights).sum()),
            noise * gain,
        )
        for value, weights in zip(values, mixing.T, strict=True)
    ]


def weighted_values(system: Collocation, u: Polynomials) -> tuple[Array, Array]:
    """Return the values (..., K, unknowns, n) at the nodes, and the Gauss weights."""
    basis = system.basis
    values = [u.on(basis.nodes, i)[0] for i in range(system.shape[1])]
    named = np.arange(system.shape[1])[:, None] < system.problem.named
    weights = (system.widths[:, None] * basis.weights).ravel() * system.density
    weights = weights.reshape(-1, 1, basis.n) * named.astype(int)
    return np.stack(values, axis=-2), weights


def gram(system: Collocation, u: Polynomials) -> Array:
    """Return the products <u_i, M u_j> if that form is definite, else <u_i, u_j>."""
    values, weights = weighted_values(system, u)
    left = conj(values * weights).reshape(len(values), -1)
    masses = _masses(system, [system.state(c) for c in u.c])
    matrix = left @ masses[: system.interior]
    diagonal = np.diagonal(matrix)
    unit = doubles(matrix / diagonal[0] * abs(diagonal[0]))
    unit = unit / np.sqrt(size(diagonal) * size(diagonal)[:, None])
    if abs(unit - unit.conj().T).max() < 1e-6 and (np.diagonal(unit).real > 0).all():
        return np.asarray(matrix / diagonal[0])
    return np.asarray(left @ values.reshape(len(values), -1).T)


def _diagonalised(
    system: Collocation, u: Polynomials, offsets: Array, doubt: float
) -> tuple[Array, Array, float]:
    """Return the eigenvalues of D, their combinations of X, and their condition."""
    arithmetic, count = system.arithmetic, len(offsets)
    mixing = arithmetic.array(np.eye(count))
    if count == 1 or not np.isfinite(doubt):
        return arithmetic.zeros(count), mixing, 1
    products = gram(system, u)
    mixing = mixing + 0 * products
    for j, column in enumerate(mixing.T):  # Gram and Schmidt's method
        column -= mixing[:, :j] @ (conj(mixing[:, :j]).T @ products @ column)
        column /= abs(conj(column) @ products @ column) ** 0.5
    offsets = conj(mixing).T @ products @ offsets @ mixing
    if size(offsets).max() <= doubt:  # any basis will do for a multiple value
        return arithmetic.zeros(count), mixing, 1
    hermitian = bool(size(offsets - conj(offsets).T).max() <= 4 * doubt)
    values, vectors = _small_eigenproblem(offsets, hermitian, arithmetic)
    return (
        values,
        mixing @ vectors,
        1 if hermitian else np.linalg.cond(doubles(vectors)),
    )


def _small_eigenproblem(
    matrix: Array, hermitian: bool, arithmetic: Arithmetic
) -> tuple[Array, Array]:
    if hermitian:
        matrix = (matrix + conj(matrix).T) / 2
    if arithmetic.native:
        return np.linalg.eigh(matrix) if hermitian else np.linalg.eig(matrix)
    import mpmath

    context = mpmath.mp.clone()
    context.prec = arithmetic.bits
    given = context.matrix(arithmetic.export(matrix, guard=True).tolist())
    values, vectors = context.eigh(given) if hermitian else context.eig(given)
    vectors = arithmetic.array(np.array(vectors.tolist(), object))
    if hermitian and not is_complex(matrix):
        vectors = real(vectors)
    return arithmetic.array(np.array(list(values), object)), vectors

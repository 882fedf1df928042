"""QR, SVD and least squares for a matrix whose columns are functions.

On each piece a Gauss rule integrates the product of two columns exactly. So the
values at its nodes, times the square roots of its weights, form an ordinary matrix S
with the same inner products. An end piece adds the rows of a rule of its own. R comes
from S by Gram-Schmidt with a second sweep. The Gram matrix, which would square the
condition number, is never formed.

Q = A R^-1 is then solved for on the Taylor data, so it keeps the kinks and the true
derivatives of A. Its columns are orthonormal only to eps times the condition number,
and factoring Q in turn removes that defect.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._algebra import end_forms, move, restrict, sums
from .._algebra.stack import side_by_side, stacked
from .._algebra.ufunc_source import tamed
from .._kernels import bernstein
from .._numbers import gauss
from .._numbers.arithmetic import Arithmetic, backend
from .._numbers.arrays import Array, column, conj, is_complex, largest
from .._numbers.limits import MAX_CANCELLATION
from .._pieces import common_knots, end_rule, evaluation, from_data, parts
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import Pieces, pairs
from .._resolve import unfolding

# A column is dependent if what the earlier ones leave of it is under so many ulps of
# its norm. Empirical: 1 and sin^2 leave about one ulp of cos^2.
_DEPENDENT_ULPS = 8
_MAX_HALVINGS = 12  # enough for the ends of a Legendre polynomial of degree 100
_MAX_SWEEPS = 4  # of factoring; two suffice unless the condition number is near 1/eps
# The least norm of a solution is sought as if no column were this much shorter than
# the longest. Else rounding in a null vector could spoil the residual by that ratio.
_MAX_IMBALANCE = 1024


@functools.lru_cache(maxsize=64)
def _basis(grade: int, count: int, arithmetic: Arithmetic) -> Array:
    """Return the Bernstein polynomials of a grade (rows) at the Gauss nodes."""
    s, k = gauss.rule(count, arithmetic)[0], np.arange(grade + 1)[:, None]
    binomials = [[math.comb(grade, j)] for j in range(grade + 1)]
    basis = arithmetic.array(np.array(binomials, object)) * s**k * s[::-1] ** k[::-1]
    return np.asarray(basis / basis.sum(axis=0))


def _values(pieces: Pieces) -> Array:
    """Return the values (K, columns, nodes) at the Gauss nodes of each piece."""
    (data, orders), arithmetic = pieces.blends, pieces.arithmetic
    grades = orders.sum(axis=1) + 1
    count = int(grades.max()) + 1
    b = arithmetic.zeros((len(data), count), data)
    bernstein.coefficients(data, orders, arithmetic.one, b)
    for grade in np.unique(grades).tolist():
        rows = grades == grade
        b[rows] = b[rows, : grade + 1] @ _basis(grade, count, arithmetic)
    return b.reshape(len(pieces), -1, count)


def _norm(vector: Array) -> Any:
    sizes = abs(vector)
    return (sizes @ sizes) ** 0.5


def _samples(pieces: Pieces) -> Array:
    """Return the transpose of S."""
    arithmetic, blocks = pieces.arithmetic, []
    for part in parts.split(pieces):
        if isinstance(part, Pieces):
            values = _values(part)
            weights = gauss.rule(values.shape[-1], arithmetic)[1]
            values = values * (abs(part.widths)[:, None, None] ** 0.5 * weights**0.5)
            blocks.append(values.swapaxes(0, 1).reshape(values.shape[1], -1))
        else:
            blocks.append(end_rule.weighted_values(part, arithmetic))
    return np.concatenate(blocks, axis=1)


def _triangle(pieces: Pieces) -> tuple[Array, Array]:
    """Return the rows of R that are not zero, and the column where each starts."""
    arithmetic, columns = pieces.arithmetic, _samples(pieces)
    basis, adjoint = columns.copy(), columns.copy()
    r = arithmetic.zeros((len(columns), len(columns)), columns)
    independent: list[int] = []
    for j, rest in enumerate(columns):
        rank, unit = len(independent), abs(rest).max() or arithmetic.one
        rest = rest / unit  # so that squares stay in range
        negligible = _DEPENDENT_ULPS * arithmetic.accuracy * _norm(rest)
        for _ in range(2 if rank else 0):
            shares = adjoint[:rank] @ rest
            rest = rest - shares @ basis[:rank]
            r[:rank, j] += shares * unit
        if (length := _norm(rest)) > negligible:
            r[rank, j], basis[rank] = length * unit, rest / length
            adjoint[rank] = conj(basis[rank])
            independent.append(j)
    return r[: len(independent)], np.array(independent, np.intp)


def _substituted(rows: Array, r: Array) -> Array:
    """Return the x with r.T @ x = rows, for an upper triangular r."""
    x = rows.astype(np.result_type(rows, r))
    for j in range(len(r)):
        x[j] = (x[j] - r[:j, j] @ x[:j]) / r[j, j]
    return x


def _mixed(pieces: Pieces, mix: Callable[[Array], Array], sizes: Array) -> Pieces:
    """Return A M, for columns that share their orders.

    `mix` multiplies a matrix by the transpose of M, and `sizes` is abs(M).
    """
    eps = pieces.arithmetic.eps

    def of_run(run: Pieces) -> Pieces:
        data = run.data.swapaxes(0, 1)
        data = mix(data.reshape(len(data), -1)).reshape(data.shape)
        error = (run.error + eps * run.bounds) @ sizes
        return run.but(data=data.swapaxes(0, 1), error=error)

    def of_end(end: EndPiece) -> EndPiece:
        errors = (end.errors + eps * abs(end.coefficients)) @ sizes
        return replace(end, coefficients=mix(end.coefficients.T).T, errors=errors)

    return parts.mapped(pieces, of_run, of_end)


def _divided(pieces: Pieces, r: Array) -> Pieces:
    """Return A R^-1."""
    inverse = _substituted(pieces.arithmetic.array(np.eye(len(r))), r).T
    return _mixed(pieces, lambda rows: _substituted(rows, r), abs(inverse))


def _on_runs(change: Callable[[Pieces], Pieces], pieces: Pieces) -> Pieces:
    return parts.mapped(pieces, change, lambda end: end)


def _halved(pieces: Pieces, rows: Array) -> Pieces:
    """Return the same polynomials, with the pieces in a mask cut in two."""
    middles = evaluation.points_across(pieces.ends, pieces.arithmetic.array([0.5]))
    rows = rows & (middles != pieces.ends).all(axis=1)
    knots = np.insert(pieces.knots, np.flatnonzero(rows) + 1, middles[rows, 0])
    index = np.arange(len(pieces)).repeat(1 + rows)
    orders = common_knots.highest_orders(pieces)[index]
    return common_knots.remeshed(pieces, index, pairs(knots), orders)


def _without_cancellation(pieces: Pieces) -> Pieces:
    limit = MAX_CANCELLATION * abs(_values(pieces)).max(axis=(0, 2))
    limit = limit * (pieces.arithmetic.accuracy / pieces.arithmetic.eps) ** 0.5
    for _ in range(_MAX_HALVINGS):
        wild = (pieces.bounds > limit).any(axis=1)
        if not wild.any():
            break
        pieces = _halved(pieces, wild)
    return pieces


def _with_common_orders(pieces: Pieces) -> Pieces:
    def of_run(run: Pieces) -> Pieces:
        high = run.orders.max() > 2 * run.arithmetic.order + 2
        return sums.aligned([tamed(run) if high else run])[0]

    if pieces.singular and pieces.on_path:
        pieces = restrict.bounded(pieces, "a matrix on a complex path")
    elif pieces.singular:
        pieces = end_forms.without_exponents(move.increasing(pieces))
    return _on_runs(of_run, pieces)


def _orthonormal(pieces: Pieces) -> tuple[Pieces, Array, Array]:
    """Return Q and R for the independent columns, and which those are."""
    total, kept = pieces.arithmetic.array(np.eye(pieces.shape[0])), pieces.entries
    for sweep in range(_MAX_SWEEPS):
        r, independent = _triangle(pieces)
        pieces = _divided(pieces.components(independent), r[:, independent])
        total, kept = r @ total, kept[independent]
        if sweep and largest(r - np.eye(len(r), len(r.T))) * len(r) < 0.5:
            break
        pieces = _on_runs(_without_cancellation, pieces)
    return pieces, total, kept


def _with_steps(pieces: Pieces, count: int) -> Pieces:
    """Return the columns, then `count` more that are each 1 on a piece of their own."""
    arithmetic, every = pieces.arithmetic, parts.split(pieces)
    if isinstance(end := every[0], EndPiece):  # there may be no ordinary piece yet
        edge = parts.approaching(end, arithmetic)[:2][-1]
        every[:1] = unfolding.narrowed(end, edge, arithmetic)
    runs = [part for part in every if isinstance(part, Pieces)]
    longest = run = max(runs, key=lambda run: abs(run.widths).sum())
    while len(run) < count:
        fewer, run = len(run), _halved(run, np.ones(len(run), bool))
        if len(run) == fewer:
            raise ValueError("the domain is too narrow for so many orthogonal columns")
    widest = np.argsort(-abs(run.widths), kind="stable")[:count]

    def of_run(own: Pieces) -> Pieces:
        chosen, own = own is longest, run if own is longest else own
        heights = (np.arange(len(own))[:, None] == widest) & chosen
        steps = from_data.steps(own.ends, arithmetic.array(heights), arithmetic)
        return side_by_side(own, steps)

    def of_end(end: EndPiece) -> EndPiece:
        zeros = arithmetic.zeros((len(end.powers), count))
        coefficients, errors = (
            np.hstack([u, zeros]) for u in (end.coefficients, end.errors)
        )
        return replace(end, coefficients=coefficients, errors=errors)

    changed = [of_run(p) if isinstance(p, Pieces) else of_end(p) for p in every]
    return parts.joined(changed, arithmetic)


def qr(pieces: Pieces) -> tuple[Pieces, Array]:
    """Return Q and R, where a dependent column has a row of zeros in R."""
    (count,), pieces = pieces.shape, _with_common_orders(pieces)
    r = pieces.arithmetic.zeros((count, count), pieces.data)
    if not (
        largest(pieces.data) or any(e.coefficients.any() for e in pieces.end_pieces)
    ):
        steps = _with_steps(pieces, count).components(np.arange(count, 2 * count))
        return _orthonormal(steps)[0], r
    q, rows, kept = _orthonormal(pieces)
    r[kept] = rows
    if len(kept) < count:  # steps complete the basis, each at a dependent column
        dependent = np.delete(np.arange(count), kept)
        q = _orthonormal(_with_steps(q, count))[0]
        q = q.components(np.argsort(np.concatenate([kept, dependent])))
    return q, r


def _matrix_svd(matrix: Array, arithmetic: Arithmetic) -> tuple[Array, Array, Array]:
    """Return U, s and Vh of an ordinary square matrix."""
    if arithmetic.native:
        return np.linalg.svd(matrix)
    mp = backend().mpmath.mp.clone()  # whose precision no other thread shares
    mp.prec = arithmetic.bits
    entries = mp.matrix(arithmetic.export(matrix, guard=True).tolist())
    factors = (mp.svd_c if is_complex(matrix) else mp.svd_r)(entries)
    u, s, vh = (arithmetic.array(factor.tolist()) for factor in factors)
    return u, s.ravel(), vh


def svd(pieces: Pieces) -> tuple[Pieces, Array, Array]:
    """Return U, the singular values in decreasing order, and Vh."""
    q, r = qr(pieces)
    u, s, vh = _matrix_svd(r, pieces.arithmetic)
    return _mixed(q, lambda rows: u.T @ rows, abs(u)), s, vh


def lstsq(pieces: Pieces, target: Pieces) -> Array:
    """Return the shortest c that minimises the norm of A c - f, for each f in target.

    The columns are scaled to unit length, and a singular value counts as zero if the
    columns' own errors could account for it.
    """
    (count,), arithmetic = pieces.shape, pieces.arithmetic
    if pieces.singular or target.singular:
        each = [p.components(k) for p in (pieces, target) for k in p.entries.flat]
        both = _with_common_orders(stacked(each))
    else:
        both = _with_common_orders(side_by_side(pieces, target))
    r = arithmetic.zeros(both.shape * 2, both.data)
    rows, kept = _triangle(both)
    r[kept] = rows
    r, shares = r[:count, :count], r[:count, count:]
    units = [abs(c).max() or arithmetic.one for c in r.T]
    lengths = np.array([u * (_norm(r[:, j] / u) or 1) for j, u in enumerate(units)])
    u, s, vh = _matrix_svd(r / lengths, arithmetic)
    body = restrict.blends(both)
    errors = body.error[:, :count] * abs(body.widths)[:, None] ** 0.5 / lengths
    sure = s > _DEPENDENT_ULPS * arithmetic.accuracy * s[0] + _norm(errors.ravel())
    c = conj(vh[sure].T) @ (conj(u[:, sure].T) @ shares / s[sure, None])
    if not sure.all():
        c = _shortest(c, conj(vh[~sure].T), lengths, arithmetic)
    return np.asarray(c / column(lengths, 2)).reshape(count, *target.shape)


def _shortest(c: Array, null: Array, lengths: Array, arithmetic: Arithmetic) -> Array:
    """Add the combination of null vectors that makes c / lengths shortest."""
    weights = 1 / np.maximum(lengths / lengths.max(), arithmetic.one / _MAX_IMBALANCE)
    dual = conj(null.T) * weights**2
    u, s, vh = _matrix_svd(dual @ null, arithmetic)
    return np.asarray(c - null @ (conj(vh.T) / s @ (conj(u.T) @ (dual @ c))))

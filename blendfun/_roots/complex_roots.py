"""Zeros from the companion pair: on the domain, near it, and in the whole plane.

Off a piece its error grows, as `pencil` describes. A zero there is trusted while that
growth has used up at most half of the digits.
"""

from dataclasses import replace

import numpy as np

from .._kernels import bernstein, companion
from .._numbers.arrays import Array, column, doubles, imag, real
from .._numbers.limits import MAX_PAIR_ROWS
from .._pieces import domains, evaluation
from .._pieces.pieces import Pieces
from . import eigenvalues, isolate, on_domain
from .determinants import determinants, equilibrated, square
from .isolate import Samples
from .pencil import Pencil, points, spread

# All empirical.
_ON_PIECE = 1e6  # growth within which an eigenvalue may stand for a real zero
_LEAST_DIGITS = 1e4  # size over error that a piece needs to say anything off itself
_DOUBLES_ERROR = 1e-13  # of Bernstein coefficients at dps, which are taken in doubles
_KNOT_ULPS = 4  # by which a knot may miss a zero that it stands for
_PROVED = 0.99  # a ratio below this is below 1 in spite of its own rounding
_PAST_END = 0.01  # widths past its piece within which a zero may be one at the knot
_NEARER = 1.5  # times nearer that another piece must be, to take over a zero
# A zero is trusted if the residual has risen at one of these offsets, for each unit of
# spread. So it is also known to within their length.
_AROUND = np.array([[1 + 1j], [1 - 1j], [-1 + 0.7j], [-0.7 - 1j]]) / 24


def pair(pieces: Pieces) -> tuple[Array, Array]:
    """Return the companion pair in z of one piece."""
    matrix = square(pieces)
    m, n = matrix.orders[0, 0, 0].tolist()
    if (m + n + 3) * matrix.shape[0] > MAX_PAIR_ROWS:
        raise ValueError(
            f"the companion pair would have more than {MAX_PAIR_ROWS} rows; use a "
            "lower order, or roots()"
        )
    data = equilibrated(matrix.data, matrix.bounds)[0]
    a, b = companion.pair(data, m, n, pieces.arithmetic)
    return a * pieces.widths[0] + b * pieces.ends[0, 0], b


def _suspects(matrix: Pieces) -> Array:
    """Return the pieces that are not proved to be nonsingular throughout.

    Values are averages of the Bernstein coefficients B_k. Let M be their mean. If in
    each row of every M^-1 B_k the real part of the diagonal entry exceeds the rest and
    the error, the same holds for any average, which is nonsingular by Gershgorin's
    theorem. For a real scalar this says that the coefficients have one sign.
    """
    r, arithmetic = matrix.shape[0], matrix.arithmetic
    data = equilibrated(matrix.data, matrix.bounds)
    level = doubles(equilibrated(isolate.levels(matrix), matrix.bounds))
    data = doubles(data).reshape(-1, *data.shape[-2:])
    b = np.zeros((2, len(data), 2 * data.shape[-1]))
    for part, out in zip((data.real, data.imag), b, strict=True):
        bernstein.coefficients(part.copy(), matrix.blends[1], 1.0, out)
    b = np.moveaxis((b[0] + 1j * b[1]).reshape(len(matrix), r, r, -1), -1, 1)
    used = np.arange(b.shape[1]) <= matrix.orders[:, 0, 0].sum(axis=1)[:, None] + 1
    middle = (b * column(used, 4)).sum(axis=1) / column(used.sum(axis=1), 3)
    inverse = np.linalg.pinv(middle)[:, None]
    # The rounding of a piece's own knots moves its values by their slope.
    moved = _KNOT_ULPS * arithmetic.accuracy * abs(matrix.ends).max(axis=1)
    blur = abs(b[:, 1] - b[:, 0]) + abs(middle)
    blur *= column(doubles(moved / abs(matrix.widths)), 3) * b.shape[1]
    error = 4 * level + blur + _DOUBLES_ERROR * (not arithmetic.native)
    c = inverse @ b
    rest = abs(c) * (1 - np.eye(r)) + abs(inverse) @ error[:, None]
    proved = rest.sum(axis=-1) < _PROVED * c.diagonal(axis1=-2, axis2=-1).real
    return np.flatnonzero((~proved.all(axis=-1) & used).any(axis=1))


def _close_zeros(matrix: Pieces) -> list[tuple[int, Array]]:
    """Return the pieces that may be singular somewhere, with their zeros near by."""
    each = ((i, Pencil.of(matrix, i)) for i in _suspects(matrix))
    return [(i, eigenvalues.zeros(p, _ON_PIECE)) for i, p in each if not p.degenerate]


def isolating(line: Pieces) -> Samples:
    """Return samples of a real scalar function at and between its eigenvalues."""
    every = np.arange(len(line))
    index, x = [every], [line.ends[:, 0]]
    for i, s in _close_zeros(square(line)):
        s = np.unique(real(s)[(real(s) > 0) & (real(s) < 1)])
        s = np.concatenate([line.arithmetic.array([0]), s, line.arithmetic.array([1])])
        s = np.stack([(s[:-1] + s[1:]) / 2, s[1:]], axis=1).ravel()[:-1]
        index.append(np.full(len(s), i))
        x.append(points(line, i, s))
    piece = np.concatenate([*index, every])
    order = np.argsort(piece, kind="stable")
    piece, place = piece[order], np.concatenate([*x, line.ends[:, 1]])[order]
    y, blur = on_domain.blurred(line, piece, place)
    at_knot = (order < len(line)) | (order >= len(order) - len(line))
    return Samples(piece, place, y, isolate.levels(line)[piece] + blur * at_knot / 2)


def singular_places(pieces: Pieces, jumps: bool) -> Array:
    """Return where a square matrix function is singular, in order along the domain."""
    line = domains.unrolled(square(pieces))
    (a, b), level = line.domain, on_domain.levels_along(pieces)
    found = [line.knots[:0]]
    for i, s in _close_zeros(line):
        x = points(line, i, real(s)[abs(real(s) - 0.5) < 0.5 + _PAST_END])
        # A zero that agrees with a knot to three quarters of the digits is at the knot.
        margin = line.arithmetic.accuracy**0.75 * line.widths[i] + domains.slack(line)
        held = np.minimum(np.maximum(x, line.ends[i, 0]), line.ends[i, 1])
        x = np.where(abs(x - held) < margin, held, x)
        found.append(np.minimum(np.maximum(x, a), b))

    def residual(index: Array, x: Array) -> Array:
        y, blur = on_domain.blurred(line, index, x)
        noise = 2 * level[index] + blur
        return abs(determinants(y[..., None], noise, line.arithmetic))[:, 0]

    x = on_domain.settled(line, np.concatenate(found), residual, jumps)
    if jumps and len(line) > 1 and not pieces.is_complex:
        left, right = evaluation.end_values(line).swapaxes(0, 1)
        before, after = (
            np.linalg.slogdet(doubles(equilibrated(y, abs(y))))[0]
            for y in (right[:-1], left[1:])
        )
        k, knots = np.arange(len(line) - 1), line.knots[1:-1]
        clear = np.minimum(residual(k, knots), residual(k + 1, knots)) > 1
        x = np.sort(np.concatenate([x, knots[(before * after < 0) & clear]]))
    return on_domain.along(pieces, x)


def ordered(z: Array) -> Array:
    """Return complex numbers sorted by their real, and then their imaginary parts."""
    z = z[np.argsort(imag(z), kind="stable")]
    return np.asarray(z[np.argsort(real(z), kind="stable")] + 0j)


def everywhere(pieces: Pieces) -> Array:
    """Return all the zeros of one piece, or of its determinant, with multiplicity."""
    pencil = Pencil.of(square(pieces), 0, polynomial=True)
    if pencil.degenerate:
        raise ValueError(
            "the function is zero or singular everywhere, so it has no list of zeros"
        )
    s = eigenvalues.zeros(pencil)
    if not pieces.shape and len(s) < pencil.grade:
        raise ValueError(
            f"only {len(s)} of the {pencil.grade} zeros could be resolved; give the "
            "blend more digits with dps="
        )
    z = points(pieces, 0, s)
    imaginary = abs(real(z)) <= pieces.arithmetic.eps * abs(z)
    return np.where(imaginary, z - real(z), z)


def _trusted(pencil: Pencil, s: Array) -> Array:
    """Tell which zeros are close enough, and stand clear of the grown error."""
    # Of the piece's digits, growth may use up half, and a quarter must show around s.
    margin = 1 / pencil.level.max()
    clear = pencil.residual(s + spread(s) * _AROUND).max(axis=0) > margin**0.25
    return np.asarray(
        clear & (pencil.growth(s) < margin**0.5) & (margin > _LEAST_DIGITS)
    )


def _continued(pieces: Pieces, matrix: Pieces, i: int, pencil: Pencil) -> Array:
    """Return the trusted zeros of piece i that no other piece is much nearer to."""
    # Look a little further than is trusted, since refinement moves the zeros.
    s = eigenvalues.zeros(pencil, pencil.level.max() ** -0.75)
    s = s[_trusted(pencil, s)]
    own = points(pieces, i, np.minimum(np.maximum(real(s), 0), 1) + 0 * s)
    z = points(pieces, i, s)
    s = s[abs(z - own) <= _NEARER * domains.nearest(pieces, z)[1]]
    if len(s) and len(pieces) > 1 and pencil.leading.any():
        # The top term is not negligible, so the piece may be a truncation, as in a
        # spline. Count that term as an error, unless a neighbour has the same zero.
        good = _trusted(replace(pencil, level=pencil.level + pencil.leading), s)
        for j in {max(i - 1, 0), min(i + 1, len(pieces) - 1)} - {i}:
            other = Pencil.of(matrix, j)
            t = (points(pieces, i, s) - pieces.ends[j, 0]) / pieces.widths[j]
            good |= other.joins(t, t) & _trusted(other, t)
        s = s[good]
    return s


def _same_zero(pencil: Pencil, s: Array, other: Array) -> Array:
    """Tell whether trusted zeros s cannot be told from other points.

    A small residual between them is not enough, because far from the piece the error
    has outgrown the values, and the residual is small everywhere.
    """
    close = abs(other - s) <= abs(_AROUND).max() * spread(s)
    return np.asarray(close & pencil.joins(s, other))


def near(pieces: Pieces, on_domain: Array) -> Array:
    """Return the zeros on the domain, with those off it that can be trusted."""
    matrix, candidates = square(pieces), []
    for i in range(len(pieces)):
        pencil = Pencil.of(matrix, i)
        if pencil.degenerate or pencil.level.max() * _LEAST_DIGITS > 1:
            continue
        s = _continued(pieces, matrix, i, pencil)
        s = s[~_same_zero(pencil, s, np.minimum(np.maximum(real(s), 0), 1) + 0 * s)]
        growth = pencil.growth(s) * pencil.level.max()
        candidates += [(g, i, pencil, s[k : k + 1]) for k, g in enumerate(growth)]

    found = on_domain + 0j
    for _, i, pencil, s in sorted(candidates, key=lambda c: c[:2]):  # the best first
        z = points(pieces, i, s)
        if len(found):
            other = found[[abs(found - z).argmin()]]
            if _same_zero(pencil, s, (other - pieces.ends[i, 0]) / pieces.widths[i])[0]:
                continue
            if abs(other - z)[0] <= domains.slack(pieces):
                continue
        found = np.concatenate([found, z])
    return np.asarray(found)

"""Intervals and polygonal paths: checking them, and finding points on them."""

from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, numeric
from .._numbers.arrays import Array, doubles, finite, imag, is_complex, largest, real
from .._numbers.errors import DomainError, rounded
from .pieces import Pieces, pairs

# A point that is computed as a + (b - a) s can miss the end or the path by a few
# roundings. So many, of the largest knot, still count as on the domain.
_SLACK_ULPS = 4
_EARLY = 1 / 16  # empirical: the most of a piece that the slack may give to the next


def breakpoints(
    domain: Any,
    arithmetic: Arithmetic,
    name: str = "the domain",
    any_way: bool = False,
    infinite: bool = False,
) -> Array:
    """Return a copy of two or more checked points.

    Real points must increase, or with `any_way` be monotone. With `infinite`, the
    first and the last may be infinite.
    """
    given = numeric(domain, name)
    if given.ndim != 1 or len(given) < 2:
        raise DomainError(f"{name} must be a sequence of two or more points")
    if given.shape == (2,) and given.dtype.kind in "if" and not arithmetic.exact:
        points = given.astype(float) if arithmetic.native else arithmetic.array(given)
        if 0 < points.item(1) - points.item(0) < np.inf:  # the usual case, quickly
            return points
    if (given != given).any() or not (
        finite(given).all() or (infinite and not is_complex(given))
    ):
        remedy = "only the real ends of blendfun, identity and restrict may be infinite"
        raise DomainError(
            f"{name} must be finite, but has {given[~finite(given)][0]}; {remedy}"
        )
    points = arithmetic.array(given).copy()
    if is_complex(points) and not imag(points).any():
        # Complex numbers that turn back on the real axis are a path all the same.
        turns = (np.diff(real(points)) < 0).any() and not (any_way and len(points) == 2)
        points = points if turns else real(points).copy()
    steps = np.diff(points)
    steps[points[1:] == points[:-1]] = 0
    if not finite(steps[finite(pairs(points)).all(axis=1)]).all():
        raise DomainError(f"the width of {name} overflows; rescale the variable")
    if (steps == 0).any():
        place = rounded(points[:-1][steps == 0][0])
        raise DomainError(
            f"the point {place} is repeated in {name}, which leaves a piece of zero "
            "width; give distinct points"
        )
    if is_complex(points):
        return np.asarray(points + 0j)
    backward = steps > 0 if any_way and steps[0] < 0 else steps < 0
    if backward.any():
        first, second = map(rounded, pairs(points)[backward][0])
        raise DomainError(
            f"real points in {name} must be increasing, but {second} follows {first}; "
            "sort them, or give complex numbers for a path that turns back"
        )
    return points


def interval(domain: Any, arithmetic: Arithmetic, infinite: bool = False) -> Array:
    """Return the two checked ends of one blend, which may lie any way round."""
    points = breakpoints(domain, arithmetic, any_way=True, infinite=infinite)
    if len(points) != 2:
        raise DomainError(
            f"the domain must be two points (a, b), not {len(points)}; "
            "use a BlendString for more"
        )
    return points


def slack(pieces: Pieces) -> Any:
    """Return how far a point may be from the domain and still count as on it."""
    if "slack" not in pieces.cache:
        size = largest(pieces.knots if pieces.on_path else pieces.domain)
        pieces.cache["slack"] = _SLACK_ULPS * pieces.arithmetic.accuracy * size
    return pieces.cache["slack"]


def describe(pieces: Pieces) -> str:
    """Return the domain in words for a message."""
    a, b = map(rounded, pieces.domain)
    if not pieces.on_path:
        return f"domain [{a}, {b}]"
    words = [f"{rounded(z):.6g}" for z in pieces.knots[corners(pieces)]]
    return "path " + " -> ".join(
        words if len(words) < 8 else [*words[:4], "...", words[-1]]
    )


def corners(pieces: Pieces) -> Array:
    """Return the indices of the knots where a path starts, turns or stops."""
    if "corners" not in pieces.cache:
        turning = np.zeros(len(pieces) - 1, bool)
        if pieces.on_path:
            h = pieces.widths
            size = abs(h)
            turn = abs(h[1:] / size[1:] - h[:-1] / size[:-1])
            turning = turn * np.minimum(size[1:], size[:-1]) > slack(pieces)
        pieces.cache["corners"] = np.flatnonzero([True, *turning, True])
    return np.asarray(pieces.cache["corners"])


def positions(pieces: Pieces) -> Array:
    """Return an increasing real coordinate for each knot: on a path, arc length."""
    if not pieces.on_path:
        return pieces.knots if pieces.on_line else -pieces.knots
    knots, turns = pieces.knots, corners(pieces)
    legs = abs(np.diff(knots[turns]))
    starts = np.concatenate([0 * legs[:1], np.cumsum(legs)])
    leg = np.searchsorted(turns, np.arange(len(knots)), side="right") - 1
    return np.asarray(starts[leg] + abs(knots - knots[turns[leg]]))


def unrolled(pieces: Pieces) -> Pieces:
    """Return the same data over `positions`, which is a function on a line."""
    return pieces if pieces.on_line else pieces.but(ends=pairs(positions(pieces)))


def rolled(pieces: Pieces, index: Array, position: Array) -> Array:
    """Return the points of the domain at `positions` on the given pieces."""
    if not pieces.on_path:
        return position if pieces.on_line else -position
    start, stop = pairs(positions(pieces))[index].T
    a, b = pieces.ends[index].T
    inside = a + (b - a) * ((position - start) / (stop - start))
    return np.asarray(np.where(position == stop, b, inside))


def nearest(pieces: Pieces, z: Array) -> tuple[Array, Array]:
    """Return the piece of a path that is nearest to each point, and how far.

    Where the path passes a point twice the first pass counts, and a knot belongs to
    the piece that starts there.
    """
    if pieces.end_pieces:  # on a line, whose length may be infinite
        (a, b), x = pieces.domain, real(z)
        beyond = np.where(x < a, a - x, np.where(x > b, x - b, 0))
        return locate(pieces, z, extrapolate=True), beyond + abs(imag(z))
    knots, margin = pieces.knots, slack(pieces)
    index = np.zeros(len(z), np.intp)
    distance = np.full(len(z), np.inf, dtype=pieces.error.dtype)
    for first, last in pairs(corners(pieces)):
        a, h = knots[first], knots[last] - knots[first]
        s = np.minimum(np.maximum(real((z - a) / h), 0), 1)
        away = abs(z - (a + s * h))
        closer = (away < distance) & (distance > margin)
        # A point that rounding puts just short of a knot belongs to the next piece,
        # but a piece that is narrower than the slack must keep most of its own.
        early = np.minimum(margin, abs(pieces.widths[first:last]) * _EARLY)
        marks = real((knots[first + 1 : last + 1] - a) / h) - early / abs(h)
        index[closer] = first + np.searchsorted(marks, s[closer], side="right")
        distance[closer] = away[closer]
    return np.minimum(index, len(pieces) - 1), distance


def passes(pieces: Pieces, z: Array) -> tuple[Array, Array]:
    """Return the position of each pass through points of the domain, and the point."""
    if not pieces.on_path:
        return (z if pieces.on_line else -z), z
    knots, marks, found = pieces.knots, positions(pieces), []
    for first, last in pairs(corners(pieces)):
        a, h = knots[first], knots[last] - knots[first]
        s = np.minimum(np.maximum(real((z - a) / h), 0), 1)
        on = z[abs(z - (a + s * h)) <= slack(pieces)]
        found.append((marks[first] + abs(on - a), on))
    places, points = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(places, kind="stable")
    order = order[np.diff(places[order], prepend=-1 - marks[-1]) > slack(pieces)]
    return places[order], points[order]


def clamped(pieces: Pieces, z: Array) -> Array:
    """Return points of the domain, with those a rounding beyond an end moved to it."""
    require(pieces, z, "the limit")
    if pieces.on_path:
        return z
    low, high = np.sort(pieces.domain)
    return np.asarray(np.minimum(np.maximum(real(z), low), high))


def locate(pieces: Pieces, z: Array, extrapolate: bool = False) -> Array:
    """Return the piece of each point, or raise if one is off the domain."""
    if pieces.on_path:
        index, distance = nearest(pieces, z)
        off = (distance > slack(pieces)) & (z == z)
    else:
        marks, margin = positions(pieces), slack(pieces)
        x = real(z) if is_complex(z) else z
        along = x if pieces.on_line else -x
        index = np.searchsorted(marks[1:-1], along, side="right")
        off = (along < marks[0] - margin) | (along > marks[-1] + margin)
        if x is not z:
            off |= abs(imag(z)) > margin
    if not extrapolate and off.any():
        raise off_domain(pieces, z[off])
    return index


def require(pieces: Pieces, z: Array, name: str) -> Array:
    """Return the piece of each point, for operations that cannot extrapolate."""
    off = nearest(pieces, z)[1] > slack(pieces)
    if off.any():
        raise DomainError(
            f"{name} {rounded(z[off][0])} is off the {describe(pieces)}; keep within "
            "it, or build the function on a domain that has the point"
        )
    return locate(pieces, z, extrapolate=True)


def off_domain(pieces: Pieces, z: Array) -> DomainError:
    """Return the error for the first of some points."""
    return DomainError(
        f"x = {rounded(doubles(z[:1])[0])} is off the {describe(pieces)}; pass "
        "extrapolate=True to continue the nearest piece, or build the function on a "
        "domain that has the point"
    )

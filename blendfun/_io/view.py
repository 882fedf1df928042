"""The part of a function with end pieces that a picture should show."""

import numpy as np

from .._algebra import linear, restrict
from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import Array, finite, worst
from .._pieces import end_series, evaluation, parts
from .._pieces.end_piece import EndPiece
from .._pieces.parts import Part
from .._pieces.pieces import Pieces
from .._resolve import unfolding
from .._roots import end_pieces, extrema

# The constants here are a matter of taste.
_VISIBLE = 0.005  # of its height, within which a curve has reached its limit
_HALF_WIDTHS = 20  # times its fall from 1/2 to 1/4: the most that is shown of a tail
_NEAR_POLE = 0.02  # of the function's length; values so near a pole set no height
_LEAST_GROWTH = 10  # of x that is shown where the function grows without a feature
_OCTAVES = 24  # that are drawn of an end piece, which is far past a pixel


def _samples(pieces: Pieces) -> Array:
    """Return sorted points all over the ordinary pieces and some way into the tails."""
    s = pieces.arithmetic.array((np.arange(16) + 0.5) / 16)
    x = [evaluation.points_across(parts.ordinary(pieces).ends, s).ravel()]
    for end in pieces.end_pieces:
        x += [parts.approaching(end, pieces.arithmetic, 8)[:160]] * end.is_tail
    return np.sort(np.concatenate(x))


def _features(pieces: Pieces) -> Array:
    """Return the finite ends and singular points, and the turns of the first part."""
    first = linear.part(pieces.components(0), np.real)
    turns = extrema.extrema(first, end_pieces.outline(first))
    places = np.array(
        [*pieces.domain, *(end.place for end in pieces.end_pieces), *turns]
    )
    return np.asarray(places[finite(places)]) if finite(places).any() else np.zeros(1)


def window(pieces: Pieces) -> Array:
    """Return the finite interval outside which a function in doubles is dull."""
    ends, x = pieces.domain, _samples(pieces)
    tails = {int(end.place > 0): end for end in pieces.end_pieces if end.is_tail}
    has_poles = not all(
        end.is_tail or end_series.is_integrable(end) for end in pieces.end_pieces
    )
    for side, end in tails.items():
        if has_poles or not end_series.is_bounded(end):  # so no height gives a scale
            features = _features(pieces)
            room = np.ptp(features) or max(_LEAST_GROWTH, abs(features).max() / 2)
            room *= 1 + end_series.is_bounded(end)  # to show how it settles
            ends[side] = features.max() + room if side else features.min() - room
    x = x[(ends[0] <= x) & (x <= ends[1])]
    y, places = parts.values(pieces, x), parts.singularities(pieces)
    settled = np.full(2, np.inf)  # from where the function equals its limits
    for side, end in tails.items():
        if abs(ends[side]) < np.inf:
            continue
        height, counted = worst(y - end_series.limit(end, pieces.arithmetic), 1), x == x
        if len(places):
            distance = abs(x[:, None] - places).min(axis=1)
            inside = abs(x) <= abs(end.edge)
            length = distance[np.where(inside, height * distance, 0).argmax()]
            counted = distance > _NEAR_POLE * length
        if not height.any():
            ends[side] = _features(pieces)[-side] + (2 * side - 1) * _LEAST_GROWTH
            continue
        top = height[counted].max()
        far, half = (x[height > share * top][-side] for share in (_VISIBLE, 0.5))
        quarter = x[height > top / 4][-side]
        most = half + _HALF_WIDTHS * (quarter - half)
        ends[side] = min(far, most) if side else max(far, most)
        settled[side] = x[height > 0][-side]
    if not ends[0] < ends[1]:  # a step, whose two limits are reached at one place
        ends = np.sort(ends) + np.array([-1, 1]) * max(abs(ends).max() / 2, 1)
    else:  # show some of a limit that is reached at a jump or a kink
        room = np.ptp(ends) / 4
        abrupt = abs(settled - ends) < room
        ends = ends + abrupt * [-room, room]
    return np.asarray(np.clip(ends, *pieces.domain))


def _drawn(end: EndPiece, arithmetic: Arithmetic) -> list[Part]:
    if end_series.is_bounded(end):
        return unfolding.bridged(end, _VISIBLE**2, arithmetic)
    edge = parts.approaching(end, arithmetic)[: _OCTAVES + 1][-1]
    return unfolding.narrowed(end, edge, arithmetic)


def drawable(pieces: Pieces) -> Pieces:
    """Return ordinary pieces on the window, with rows of NaN at the singular points."""
    if not finite(pieces.domain).all():
        pieces = restrict.between(pieces, window(pieces))
    found: list[Part] = []
    for part in parts.split(pieces):
        found += [part] if isinstance(part, Pieces) else _drawn(part, pieces.arithmetic)
    return parts.joined(found, pieces.arithmetic).but(end_pieces=())


def for_drawing(pieces: Pieces) -> Pieces:
    """Return a function without end pieces, which looks the same where it matters.

    In place of a singular point it has a narrow piece whose data are NaN.
    """
    if not pieces.end_pieces:
        return pieces
    with pieces.arithmetic.working(), DOUBLE.working():
        return drawable(pieces.to(DOUBLE))


def in_view(pieces: Pieces) -> Pieces:
    """Return the function on the finite part of its domain that a picture shows."""
    if abs(pieces.domain).max() < float("inf"):
        return pieces
    with pieces.arithmetic.working():
        ends = pieces.arithmetic.array(window(pieces.to(DOUBLE)))
        return restrict.between(pieces, ends)

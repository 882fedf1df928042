"""The end piece of a convolution at a finite end of its domain, in closed form.

There only the ends of the two factors overlap, and each is a sum of powers. So is their
convolution, since t^p and t^q give B(p + 1, q + 1) t^(p+q+1), with Euler's beta
function. The powers thus stay exact through any chain of convolutions.
"""

import functools
import itertools
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..._numbers.arithmetic import Arithmetic, backend, with_digits
from ..._pieces import end_series, evaluation
from ..._pieces.end_piece import EndPiece
from ..._pieces.pieces import Pieces
from ..._resolve.acceptance import ROOM

# The constants here are empirical.
_NEAR = (
    16  # a blend's terms may cancel over its piece, but not over this fraction of it
)
_NEGLIGIBLE = 1 / 64  # ulps of the first term, below which a later one is dropped
_MAX_TERMS = 200
_SPARE_DIGITS = 5  # since the gamma function magnifies the rounding of its argument


def _first_terms(pieces: Pieces, side: int) -> EndPiece:
    """Return one end of a function as an end piece, even if it is a polynomial."""
    place, arithmetic = pieces.domain[side], pieces.arithmetic
    if pieces.end_pieces and pieces.end_pieces[-side].place == place:
        return pieces.end_pieces[-side]
    piece, unit = pieces.take([-side]), pieces.widths[-side] * (1 - 2 * side)
    count = int(piece.orders.sum()) + 2
    at = np.zeros(1, np.intp), np.array([place]), np.array([unit])
    (terms,) = evaluation.series_at(piece, *at, count)
    first = int((terms != 0).argmax())
    reach = unit if abs(terms).sum() <= 2 * abs(terms[first]) else unit / _NEAR
    share = piece.error[0] / max(piece.bounds[0], piece.error[0]) if terms.any() else 0
    powers, zero = tuple(map(Fraction, range(count))), 0 * arithmetic.one
    logs, errors = (Fraction(0),) * count, share * abs(terms)
    return EndPiece(place, place + reach, unit, powers, logs, terms, errors, zero, zero)


@functools.lru_cache(maxsize=4096)
def _beta(p: Fraction, q: Fraction, arithmetic: Arithmetic) -> Any:
    finer = with_digits((arithmetic.dps or 16) + _SPARE_DIGITS)
    with finer.working():
        u, v, w = map(backend().function("gamma"), map(finer.number, (p, q, p + q)))
        value = u * v / w
    return arithmetic.number(value)


def _stretched(end: EndPiece, unit: Any, arithmetic: Arithmetic) -> EndPiece:
    """Return a sum of powers in another unit, less what is negligible within that."""
    factors = (unit / end.unit) ** arithmetic.array(end.powers)
    coefficients, errors = end.coefficients * factors, end.errors * factors
    first = abs(coefficients[(coefficients != 0).argmax()])
    kept = abs(coefficients) > _NEGLIGIBLE * arithmetic.accuracy * first
    kept |= (coefficients == 0) & (errors > 0)
    end = replace(
        end, unit=unit, coefficients=coefficients * kept, errors=errors * kept
    )
    return end_series.with_terms(end, end_series.rows_of(end))


def corner(f: Pieces, g: Pieces, side: int) -> EndPiece | None:
    """Return the first (side 0) or last (1) end piece, unless a search must find it."""
    arithmetic, ends = f.arithmetic, [_first_terms(p, side) for p in (f, g)]
    unit = min((end.edge - end.place for end in ends), key=abs)
    a, b = sorted((end.place for end in ends), key=abs)
    place = a + b
    has_logs = any(k and c for end in ends for (_, k), c, _ in end_series.rows_of(end))
    if has_logs or abs(unit) < ROOM * arithmetic.accuracy * abs(place):
        return None
    both = (end_series.rows_of(_stretched(end, unit, arithmetic)) for end in ends)
    rows = []
    for ((p, k), c, dc), ((q, m), d, dd) in itertools.product(*both):
        factor = abs(unit) * _beta(p + 1, q + 1, arithmetic)
        error = factor * (dc * abs(d) + dd * abs(c))
        rows.append(((p + q + 1, k + m), factor * c * d, error))
    offset, blur = a - (place - b), ends[0].blur + ends[1].blur
    end = replace(ends[0], place=place, edge=place + unit, unit=unit)
    end = end_series.with_terms(replace(end, offset=offset, blur=blur), rows)
    end = _stretched(end, unit, arithmetic)
    return None if end_series.is_zero(end) or len(end.powers) > _MAX_TERMS else end

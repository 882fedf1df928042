"""End pieces at many places at once, with the terms of one that has been found.

The thousand poles of tan x differ only in their coefficients, and in the offset d of
the true pole from the double that stands for it. With the terms known, each side is a
linear least-squares problem, and all of them are solved as one stack of matrices. The
offset enters through one more column, since g(t - d) = g(t) - d g'(t) + ... for the
first term g that is not constant.

The test is that of `end_fit`: every sample is matched to within its own error, and the
first term of each family stands out. A side that fails is left to `end_search`.
"""

from typing import NamedTuple

import numpy as np

from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array
from .._pieces import end_series
from .._pieces.end_piece import EndPiece
from .._pieces.end_series import Term
from .._probe import survey
from .._probe.approach import PARTS, ULPS
from .._probe.source import Function
from .end_fit import BLURRED, SCATTER, first_of_families
from .end_search import ROUNDED_PLACE
from .end_sums import LAST_OCTAVES

_STACK = 128  # sides in one stack, whose arrays then stay in the processor's cache
_NEWTON_STEPS = 5  # which square an error of 1/4 in d / t to below rounding (derived)


class _Sides(NamedTuple):
    """The places, the signed distances at which their samples start, and their blur."""

    place: Array
    reach: Array
    blur: Array

    @property
    def nearest(self) -> Array:
        """The least distance from each place that the numbers and the blur allow."""
        two_ulps = 2 * DOUBLE.eps * abs(self.place)
        return np.asarray(np.maximum(two_ulps, BLURRED * self.blur))

    def take(self, rows: Array) -> "_Sides":
        return _Sides(*(field[rows] for field in self))


def applies(function: Function, model: EndPiece) -> bool:
    """Tell whether an end piece can serve as the model for others."""
    plain = function.arithmetic.native and not function.shape
    return plain and not (model.is_tail or end_series.is_polynomial(model))


def like(
    model: EndPiece, function: Function, places: Array, starts: Array
) -> list[EndPiece | None]:
    """Return the end piece with the model's terms at each place, if it has one.

    The places are finite and not 0. Each start is the other end of its interval.
    """
    reach = np.copysign(
        2 ** np.floor(np.log2(abs(starts - places) / PARTS)), starts - places
    )
    # Noise that blurs the model's place is taken to be a rounding of x everywhere.
    ulps = model.blur and max(
        2 * model.blur / abs(model.place), ROUNDED_PLACE / 2 * DOUBLE.eps
    )
    every = _Sides(places, reach, ulps * abs(places))
    found: list[EndPiece | None] = [None] * len(places)
    for first in range(0, len(places), _STACK):
        rows = np.arange(first, min(first + _STACK, len(places)))
        for depth in range(LAST_OCTAVES):
            sides = every.take(rows)
            sides = sides._replace(reach=sides.reach / 2**depth)
            ends = _fitted(model, function, sides)
            for row, end in ends.items():
                found[rows[row]] = end
            rows = np.delete(rows, list(ends))
            # The model's own width shows how narrow these terms may need to be.
            widths = PARTS * abs(every.reach[rows]) / 2**depth
            rows = rows[widths > abs(model.edge - model.place)]
            if not len(rows):
                break
    return found


def _sampled(
    function: Function, sides: _Sides, shares: Array, unit: float
) -> tuple[Array, Array, Array]:
    """Return t, the values and their errors (K, N), at shares of each reach.

    Points that would come nearer than the numbers or the blur allow stop short.
    """
    place, reach, blur = (field[:, None] for field in sides)
    least = sides.nearest[:, None]
    x = place + np.copysign(np.maximum(abs(reach) * shares, least), reach)
    y = function.sample(x.ravel())[0]
    t, y = abs(x - place), y.reshape(x.shape)
    # As in a `Fitter`, a power that is rounded is off by eps |log t|.
    relative = DOUBLE.eps * (ULPS + np.log2(abs(reach) / t) / 2) + function.tol / 4
    noise = (relative + 4 * blur / t) * abs(y)
    return t / unit, y, noise


def _basis(terms: list[Term], t: Array) -> Array:
    return end_series.basis(terms, t.ravel(), DOUBLE).reshape(*t.shape, len(terms))


def _least_squares(matrix: Array, y: Array) -> tuple[Array, Array]:
    """Return the solutions of a stack, and how far unit errors in y would move them."""
    scales = abs(matrix).max(axis=1)
    matrix = matrix / scales[:, None]
    q, r = np.linalg.qr(matrix)
    diagonal = np.einsum("kii->ki", r)  # a view
    diagonal[diagonal == 0] = np.nan  # which fails that problem, and raises for none
    inverse = np.linalg.inv(r)
    solution = inverse @ (q.mT @ y[..., None])
    solution += inverse @ (q.mT @ (y[..., None] - matrix @ solution))
    return solution[..., 0] / scales, np.linalg.norm(inverse, axis=2) / scales


def _newton_step(
    terms: list[Term], t: Array, y: Array, noise: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the coefficients and the step in the offset, each with its doubts."""
    matrix, first = _basis(terms, t), int(terms[0] == end_series.CONSTANT)
    p, k = map(float, terms[first])
    slope = matrix[..., first] * (p + k / np.log(t)) / t
    matrix = np.concatenate([matrix, slope[..., None]], axis=2)
    c, doubts = _least_squares(matrix / noise[..., None], y / noise)
    step, doubt = -(c[:, -1] / c[:, first]).real, doubts[:, -1] / abs(c[:, first])
    return c[:, :-1], doubts[:, :-1], step, doubt


def _fitted(model: EndPiece, function: Function, sides: _Sides) -> dict[int, EndPiece]:
    """Return the end pieces of the sides on whose whole reach the terms hold."""
    present = model.coefficients != 0
    terms = [
        t for t, own in zip(end_series.terms_of(model), present, strict=True) if own
    ]
    leading, unit = first_of_families(terms), abs(model.unit)
    room = np.log2(abs(sides.reach) / sides.nearest)
    octaves = np.arange(max(int(room.max()), 0) + 1)
    angles = np.pi / 2 * (np.arange(3 * len(terms)) + 0.5) / (3 * len(terms))
    t, y, noise = _sampled(
        function, sides, np.append(2.0**-octaves, np.cos(angles) ** 2), unit
    )

    offset = np.zeros((len(t), 1))  # in t
    if model.blur:
        c, doubts = _least_squares(_basis(terms, t) / noise[..., None], y / noise)
    else:
        # The last octaves show the offset, and only the leading terms.
        last = np.maximum(room.astype(int)[:, None] - np.arange(len(leading) + 3), 0)
        few = [np.take_along_axis(table, last, 1) for table in (t, y, noise)]
        for _ in range(_NEWTON_STEPS):
            offset[:, 0] += _newton_step(
                [terms[i] for i in leading], few[0] - offset, *few[1:]
            )[2]
        c, doubts, step, doubt = _newton_step(terms, t - offset, y, noise)
        offset[:, 0] += step
        offset[abs(offset[:, 0]) <= ROUNDED_PLACE * doubt] = 0
    misfit = (abs((_basis(terms, t - offset) @ c[..., None])[..., 0] - y) / noise).max(
        axis=1
    )
    good = (misfit <= 1) & (room >= LAST_OCTAVES)
    # Later whole powers make no singularity, and so need not stand out.
    telling = [i for i in leading if not i or terms[i][0] % 1 or terms[i][1]]
    good &= (abs(c) > BLURRED * doubts)[:, telling].all(axis=1)
    good &= unit * abs(offset[:, 0]) <= ROUNDED_PLACE * DOUBLE.eps * abs(sides.place)
    rows = np.flatnonzero(good)
    if len(rows):
        rows = rows[
            _survive(
                function, sides.take(rows), terms, c[rows], offset[rows], octaves, unit
            )
        ]

    # The leading terms carry the error, as in `end_sums`, and the model's own too.
    share = np.clip(misfit, 1 / SCATTER, 1)[:, None]
    own = share * (noise[:, :1] / (abs(y[:, :1]) + noise[:, :1]) * abs(c) + doubts)
    errors = np.outer(abs(c[:, 0] / model.coefficients[present][0]), model.errors)
    carriers = np.flatnonzero(present)[leading]
    errors[:, carriers] = np.maximum(errors[:, carriers], own[:, leading])
    coefficients = np.zeros(errors.shape, c.dtype)
    coefficients[:, present] = c
    (place, reach, blur), way = sides, np.sign(sides.reach)
    return {
        k: EndPiece(
            place[k],
            place[k] + reach[k],
            way[k] * unit,
            model.powers,
            model.logs,
            coefficients[k],
            errors[k],
            way[k] * unit * offset[k, 0] + 0,
            blur[k] / 2,
        )
        for k in rows.tolist()
    }


def _survive(
    function: Function,
    sides: _Sides,
    terms: list[Term],
    c: Array,
    offset: Array,
    octaves: Array,
    unit: float,
) -> Array:
    """Tell which sums match a survey of their reach, and the value at the place."""
    count = survey.POINTS // PARTS
    shares = np.append(
        (np.arange(count) + survey.PHASE) / count,
        2 ** -np.arange(survey.PHASE, len(octaves), 0.5),
    )
    t, y, noise = _sampled(function, sides, shares, unit)
    found = (_basis(terms, t - offset) @ c[..., None])[..., 0]
    matched = (abs(found - y) <= SCATTER * noise).all(axis=1)
    # A finite value at an exact singular point caps the growth, so that side is left
    # to `end_search`, which can follow it.
    capped = (
        np.isfinite(function.sample(sides.place)[0])
        & (offset[:, 0] == 0)
        & (sides.blur == 0)
    )
    return np.asarray(matched & ~(capped & (terms[0][0] < 0)))

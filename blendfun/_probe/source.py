"""What the engine needs to know of a function, and what is asked of the result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, times_powers
from .._numbers.progress import count_values

MAX_PIECES = 100_000
# A function with branches takes, at the end of a piece, the branch that holds this
# fraction of the way in. So a kink within rounding of a knot does no harm.
REACH = 2.0**-10
# A first look towards a place goes this many octaves deep, to 1e-60 or 1e60. Further on
# many formulas overflow inside, and give wrong values (empirical).
FIRST_LOOK = 200
PATIENCE = 1 << 14  # values, so that noise is diagnosed within about 20,000
_REMEMBERED_TERMS = 1 << 18  # bounds the memory of a `SeriesMemo`


@dataclass(slots=True)  # never changed, but a frozen one is slow to make
class Goal:
    """What is asked of the result.

    Each piece is made accurate to `tol` times its own size, or to the working precision
    if that is 0. But no size counts as less than `floor` times the scale, which is the
    function's largest magnitude. So the user's `tol` has the floor 1, and `rtol` has 0.
    """

    order: int
    tol: Any = 0
    floor: Any = 0
    survey: int | None = None  # its points, if not the usual number
    nder: int = 0
    max_pieces: int = MAX_PIECES
    fixed_order: bool = False  # keep the order even where a lower one is exact
    noise_ulps: int = 256  # the most noise to put up with, in eps times the scale


class RoughEnd(Exception):
    """The function may be singular at one of the given knots."""


class Cusps(Exception):
    """A run is to be cut at some places, its argument, which now have end pieces."""


class Budget:
    """The count of the values of one callable, which all of its forms share.

    A hard function may rightly take a million values. But past `PATIENCE` of them, what
    keeps failing must show that it is not noise.
    """

    def __init__(self) -> None:
        self.spent = 0

    @property
    def is_overdrawn(self) -> bool:
        """Whether noise must be diagnosed now."""
        return self.spent > PATIENCE

    def spend(self, values: int) -> None:
        """Count more values, and show the progress of a slow job."""
        self.spent += values
        count_values(values)


class Source:
    """A function on the intervals between some knots.

    Each point z comes with its `origin`, the index of the interval that it is in,
    which settles the side at a jump.
    """

    arithmetic: Arithmetic
    shape: tuple[int, ...]
    name = "the function"
    has_series = True
    rough = False  # whether kinks and jumps are to be expected
    mostly_noise = False  # whether `noise` may be far above the rounding of the values
    rounds_x = True  # whether its series and its values may share a rounding of x
    pointwise = False  # whether each value costs a call of the user's function
    slow = False  # whether it computes with more digits than its values have
    nested = False  # whether each value costs a whole construction or integral
    surveyed = True  # whether it may hide a narrow feature
    smooth_ends = False  # whether to raise `RoughEnd` if a knot proves to be singular
    cheap = False  # whether many points cost little more than one
    lookahead = 64  # how many of its pieces then cost little more than one
    seen: tuple[Array, Array] | None = None  # points and values from other probes
    budget: Budget | None = None  # if its values cost calls of a user's function
    # Is told of the pieces (K, 2) that start at cusps, and may raise `Cusps`.
    at_cusps: Callable[[Array], None] | None = None
    has_breaks = False  # whether its inner knots are the user's, where features gather

    def values(self, origin: Array, z: Array) -> Array:
        """Return the values (N, *shape)."""
        raise NotImplementedError

    def on(self, origin: Array) -> Callable[[Array, Array], Array]:
        """Return `values` for a zoom, whose brackets lie in the intervals `origin`."""
        return lambda rows, z: self.values(origin[rows], z)

    def survey_values(self, origin: Array, z: Array, needed: int) -> Array:
        """Return the values at many points that are clear of the knots.

        Past the first `needed` of them, a failure gives NaN and not an error.
        """
        return self.values(origin, z)

    def series(self, origin: Array, z: Array, step: Array, count: int) -> Array:
        """Return the series (N, *shape, count) in tau at z + step * tau."""
        raise NotImplementedError

    def series_with_limits(
        self, origin: Array, z: Array, step: Array, count: int
    ) -> Array:
        """Return `series`, having worked harder at the points where that has none.

        It serves `nder`, for which a fit from values cannot stand in.
        """
        return self.series(origin, z, step, count)

    def noise(self, origin: Array, z: Array) -> Array:
        """Return the known errors (N,) or (N, *shape) in the values.

        Nothing is resolved below them. Ordinary rounding need not be included.
        """
        return self.arithmetic.zeros(len(z))

    def known_zeros(self, ends: Array) -> Array | None:
        """Return the orders (K, C, 2) of exact zeros, or None if they are not known.

        The values beside them must be accurate to their own size.
        """
        return None

    def in_doubles(self) -> "Source | None":
        """Return a quicker, rougher form of a slow function, to survey it with."""
        return None

    def precise(self, order: int = 1) -> "Source | None":
        """Return the function computed with more digits and rounded back, if it can be.

        The digits are enough to cancel a zero of this order at an ulp's distance.
        """
        return None

    def alternatives(self) -> Iterator["Source"]:
        """Yield slower forms of the function, to try where this one fails."""
        return iter(())


class SeriesMemo:
    """The series of a slow, smooth source, worked out only once at each knot."""

    def __init__(self, compute: Callable[[Array, Array, Array, int], Array]) -> None:
        self.compute = compute
        self.known: dict[Any, tuple[Any, Array]] = {}

    def series(self, origin: Array, z: Array, step: Array, count: int) -> Array:
        """Return what `Source.series` does."""
        known = self.known
        if len(known) * count > _REMEMBERED_TERMS:
            known.clear()
        keys = [(*place, count) for place in zip(origin, z, strict=True)]
        new = {key: k for k, key in enumerate(keys) if key not in known}
        if rows := list(new.values()):
            found = self.compute(origin[rows], z[rows], step[rows], count)
            known.update(zip(new, zip(step[rows], found, strict=True), strict=True))
        old_steps, old = map(np.array, zip(*(known[key] for key in keys), strict=True))
        return times_powers(old, step / old_steps)


@dataclass
class Function:
    """A function of a real variable that is known by its values.

    Attributes
    ----------
    sample
        Returns the values (N, *shape), NaN where there are none, and their noise; or
        None for the noise, if that must be measured.
    marks
        Sorted places where the function may have a narrow feature.
    density
        The points in each octave of the survey of a tail.
    tol
        The relative error that is allowed beyond rounding.
    noise_limit
        The relative noise that is put up with at the edge of an end piece.
    first_look
        The octaves that are sampled at first.
    hasty
        Whether to stop at those, since graded pieces can stand in for an end piece.
    closer
        Whether its tails get the survey's closer look, since all has been 0 so far.
    floor
        As in `Goal`.
    keeps_form
        Whether it is known to keep one form well beyond its marks, at every end.
    formula
        The user's own computation at one point, with nothing to hide an overflow.
    """

    sample: Callable[[Array], tuple[Array, Array | None]]
    arithmetic: Arithmetic
    shape: tuple[int, ...]
    name: str
    marks: Array
    density: float
    tol: Any = 0
    noise_limit: Any = 1e-9
    first_look: int = FIRST_LOOK
    hasty: bool = False
    closer: bool = False
    floor: Any = 1

    @property
    def negligible(self) -> Any:
        """The share of the largest value that any error may have."""
        return self.tol * self.floor

    keeps_form: bool = False
    formula: Callable[[Array], Any] | None = None

"""The representation: rectangles that tile a rectangle, each with a Chebyshev series.

On a cell, g(x, y) = sum_kl c_kl T_k(s) T_l(t), where s and t run from -1 to 1 across
it. Where the function had true Taylor series the coefficients are graded (see
`chebyshev`), so the cell holds the blend of the series at its corners.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import Array, column, finite, is_complex
from .._numbers.errors import DomainError, ResolutionError, rounded, warn
from .._numbers.lazy import lazy
from .._pieces import domains
from .._resolve import grading
from . import chebyshev, tiling

# How much differentiating magnifies an error, in units of 1 / width: for true series,
# and for each term of a fit (empirical).
TRUE_RATE, RATE_PER_TERM = 4, 6
# A coordinate that varies by more than this factor is graded, over at most so many
# octaves, since the cells of a product multiply (empirical).
_LONG, _GRADED_OCTAVES = 64, 24
_SOME_DIGITS = 1e-4  # the relative error of operands that have digits to lose
_SPECK = (
    2.0**-40
)  # of a side: so narrow a cell only holds the rounding of a jump's place


@dataclass(frozen=True, eq=False)
class Cells:
    """K cells with values of one shape. The arrays are never written to again.

    Attributes
    ----------
    boxes : (K, 2, 2)
        The ends in x, and then in y, of each cell, in any order of the cells.
    data : (K, *shape, m, n)
        The Chebyshev coefficients.
    error : (K, *shape)
        An estimate of each cell's distance from the function that it stands for.
    rate : (K, *shape, 2)
        The error of each first derivative, over `error`.
    labels
        The names of the variables in a plot.
    samples
        Signed samples of the error; see `error_samples`. With none, the error counts
        as independent of every other.
    """

    boxes: Array
    data: Array
    error: Array
    rate: Array
    arithmetic: Arithmetic
    labels: tuple[str, str] = ("x", "y")
    samples: Array | None = None

    def __len__(self) -> int:
        return len(self.boxes)

    @lazy
    def cache(self) -> dict[Any, Any]:
        """Results that algorithms derive from these cells alone."""
        return {}

    @lazy
    def index(self) -> tiling.Index:
        """The means to find the cell of a point."""
        return tiling.Index.of(self.boxes)

    @lazy
    def domain(self) -> Array:
        """The box of the whole."""
        return np.stack([self.boxes[..., 0].min(0), self.boxes[..., 1].max(0)], axis=1)

    @lazy
    def widths(self) -> Array:
        """The sides (K, 2)."""
        return np.asarray(self.boxes[..., 1] - self.boxes[..., 0])

    @lazy
    def bounds(self) -> Array:
        """Bounds on the values; times eps, the size of their rounding errors."""
        return np.asarray(abs(self.data).sum(axis=(-2, -1)))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value."""
        return self.data.shape[1:-2]

    @lazy
    def noise(self) -> Array:
        """The error of each cell, with the rounding of its evaluation."""
        return np.asarray(self.error + 2 * self.arithmetic.eps * self.bounds)

    def but(self, **changes: Any) -> "Cells":
        """Return a copy with some fields changed, less any samples that go stale."""
        if "data" in changes or "error" in changes:
            changes.setdefault("samples", None)
        return replace(self, **changes)

    def take(self, rows: Any) -> "Cells":
        """Return some of the cells."""
        arrays = (a[rows] for a in (self.boxes, self.data, self.error, self.rate))
        return Cells(*arrays, self.arithmetic, self.labels)  # type: ignore[call-arg]

    @property
    def entries(self) -> Array:
        """The flat index of each component, to rearrange for `components`."""
        return np.arange(self.error[:1].size).reshape(self.shape)

    def components(self, entries: Any) -> "Cells":
        """Return the function whose value is value.flat[entries]."""
        samples = self.samples
        if samples is not None:
            samples = samples.reshape(len(self), -1, *samples.shape[-3:])[:, entries]
        return self.but(
            samples=samples,
            data=self.data.reshape(len(self), -1, *self.data.shape[-2:])[:, entries],
            error=self.error.reshape(len(self), -1)[:, entries],
            rate=self.rate.reshape(len(self), -1, 2)[:, entries],
        )

    def transposed(self) -> "Cells":
        """Return the function with its variables exchanged."""
        arrays = self.boxes[:, ::-1], self.data.mT, self.error, self.rate[..., ::-1]
        return Cells(*arrays, self.arithmetic, (self.labels[1], self.labels[0]))

    def on(self, boxes: Array) -> "Cells":
        """Return the function on boxes, each of which lies within one cell."""
        if boxes is self.boxes:
            return self
        outer = self.take(self.index.locate(boxes[:, 0, 0], boxes[:, 1, 0]))
        data = chebyshev.restricted(outer.data, outer.boxes, boxes, self.arithmetic)
        cut = column((outer.boxes != boxes).any(axis=(1, 2)), outer.error.ndim)
        error = outer.error + cut * self.arithmetic.eps * outer.bounds
        return outer.but(boxes=boxes, data=data, error=error)

    def to(self, arithmetic: Arithmetic) -> "Cells":
        """Return the same data in other numbers."""
        if arithmetic == self.arithmetic:
            return self
        boxes, data, error = map(arithmetic.array, (self.boxes, self.data, self.error))
        if (boxes[..., 0] == boxes[..., 1]).any():
            raise DomainError("a cell has zero width at the lower precision")
        return self.but(boxes=boxes, data=data, error=error, arithmetic=arithmetic)

    def in_doubles(self, job: str) -> "Cells":
        """Return the function for a job that is done only in doubles."""
        if (self.arithmetic.dps or 0) > DOUBLE.order:
            warn(f"{job} of a grid is computed in doubles; a slice keeps its dps", 0)
        return self.to(DOUBLE)

    def finite(self, what: str) -> "Cells":
        """Return the cells, or raise if they have overflowed."""
        if not (known := finite(self.data)).all():
            x, y = self.boxes[np.argwhere(~known)[0, 0], :, 0]
            raise unresolved(f"{what} overflows near {{x}}; rescale the function", x, y)
        return self


def lost_digits(result: Cells, operands: list[Cells], least_size: Any = 0) -> Array:
    """Tell which cells (K,) of a result have under half of their operands' digits.

    Digits are counted against the largest value, or `least_size` if that is larger.
    """
    eps, size = result.arithmetic.accuracy, result.bounds.max(axis=0)
    before = max(
        np.max(u.noise.max(axis=0) / np.where(top > 0, top, np.inf))
        for u in operands
        for top in [u.bounds.max(axis=0)]
    )
    lost = result.noise > max(before, eps) ** 0.5 * np.maximum(size, least_size)
    lost &= (size > 0) & (before < _SOME_DIGITS)
    wide = (result.widths > _SPECK * np.diff(result.domain).T).all(axis=1)
    return np.asarray(wide & lost.reshape(len(lost), -1).any(axis=1))


def concatenate(parts: list[Cells]) -> Cells:
    """Return the cells of several parts of one function."""
    terms = tuple(np.max([u.data.shape[-2:] for u in parts], axis=0).tolist())
    rows = (
        (u.boxes, chebyshev.padded(u.data, terms, u.arithmetic), u.error, u.rate)
        for u in parts
    )
    boxes, data, error, rate = map(np.concatenate, zip(*rows, strict=True))
    return parts[0].but(boxes=boxes, data=data, error=error, rate=rate)


def rates(boxes: Array, factor: Any, shape: tuple[int, ...]) -> Array:
    """Return `Cells.rate` from factors that broadcast against (K, *shape, 2)."""
    widths = DOUBLE.array(boxes[..., 1] - boxes[..., 0]).reshape(
        -1, *[1] * len(shape), 2
    )
    return np.broadcast_to(factor / widths, (len(boxes), *shape, 2)).copy()


def from_chebyshev(
    boxes: Any, coefficients: Any, errors: Any, labels: tuple[str, str] = ("x", "y")
) -> Cells:
    """Return the function, in doubles, that has given series on any tiling.

    Parameters
    ----------
    boxes : (K, 2, 2)
        [[a, b], [c, d]] for each cell, in any order. They must cover a rectangle once,
        and neighbours must share their edge to the bit, but need not share corners.
    coefficients : (K, *shape, m, n)
        Real or complex. Entry (k, l) multiplies T_k(s) T_l(t), where s runs from -1 at
        x = a to 1 at x = b, and t likewise in y. Evaluation is quickest up to 20 terms.
    errors : (K, *shape), or what broadcasts to that
        Estimates of the absolute error. They are taken to be those of a fit.
    labels
        The names of the variables in a plot.
    """
    boxes, data = np.array(boxes, float), chebyshev.trimmed(DOUBLE.array(coefficients))
    error = np.array(np.broadcast_to(errors, data.shape[:-2]), float)
    rate = rates(boxes, RATE_PER_TERM * np.array(data.shape[-2:]), error.shape[1:])
    return checked(Cells(boxes, data.copy(), error, rate, DOUBLE, labels))


def coordinate(sides: list[Array], axis: int, arithmetic: Arithmetic) -> Cells:
    """Return the function x, or for axis 1 the function y, on given knots.

    A long side is graded towards 0, so that small values keep their digits.
    """
    marks = sides[axis]
    for end in marks[[0, -1]] if arithmetic.native else ():
        near = max(1, abs(end) / 2**_GRADED_OCTAVES, abs(np.clip(0, *marks[[0, -1]])))
        if abs(end) > _LONG * near:
            graded = grading.between(
                0, np.sign(end) * near, end, DOUBLE, grading.WIDE_FIT
            )
            marks = np.union1d(marks, graded)
    boxes = tiling.product(*([sides[0], marks] if axis else [marks, sides[1]]))
    low, high = boxes[:, axis].T / 2
    data = np.expand_dims(np.stack([high + low, high - low], axis=1), 2 - axis)
    return Cells(
        boxes,
        data,
        arithmetic.zeros(len(boxes)),
        rates(boxes, TRUE_RATE, ()),
        arithmetic,
    )


def checked(cells: Cells) -> Cells:
    """Return cells that came from outside, or raise if they are no tiling."""
    boxes = cells.boxes
    if (
        not is_complex(boxes)
        and (cells.widths > 0).all()
        and finite(cells.widths).all()
    ):
        x, y = np.unique(boxes[:, 0]), np.unique(boxes[:, 1])
        rows, slabs = tiling.strips(boxes[:, 1], y)
        keys = x.searchsorted(boxes[:, 0])[rows] + slabs[:, None] * (len(x) - 1)
        starts, stops = keys[keys[:, 0].argsort()].T
        if np.array_equal([*starts, (len(x) - 1) * (len(y) - 1)], [0, *stops]):
            return cells.finite("the function")
    raise ValueError("the cells must cover a real rectangle, with no gap or overlap")


def knots(points: Any, arithmetic: Arithmetic, name: str) -> Array:
    """Return checked knots for one side of a rectangle."""
    marks = domains.breakpoints(points, arithmetic, name)
    if is_complex(marks):
        raise DomainError(f"{name} must be real, since a grid covers a rectangle")
    return marks


def place(x: Any, y: Any) -> str:
    """Return a point in words for a message."""
    return f"(x, y) = ({rounded(x):.12g}, {rounded(y):.12g})"


def unresolved(template: str, x: Any, y: Any) -> ResolutionError:
    """Return the error for a point, which fills the `{x}` in the template."""
    return ResolutionError(template.replace("{x}", place(x, y)), (float(x), float(y)))

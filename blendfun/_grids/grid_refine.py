"""Choosing the cells for a function of two variables.

A cell that fails is halved along the axis that needs it, or broken at a kink or a jump
on a line of constant x or y. Every cell must become *tolerable*: accurate relative to
the scale, which is the function's largest magnitude. Cells are then made accurate to
their own size, the largest first, as far as a budget goes. Last, the result is compared
with a survey, which shows narrow features between the nodes.

A kink, a jump or a pole along a curve, and noise, make the failing cells multiply. The
probes of one variable tell these from detail, along lines through the cells.
"""

import math

import numpy as np

from .._jets.digits import PROBES
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, worst
from .._numbers.errors import ResolutionError, Verdict
from .._numbers.limits import MAX_CELLS
from .._numbers.progress import counting_values
from .._probe import noise, survey
from .._probe.detection import SAME_PLACE
from .._probe.source import Goal, Source
from .._resolve import breaks_from_values, trace
from .._resolve.acceptance import Judge
from . import cell_fit, chebyshev, evaluate
from .cell_fit import TOLERANCE, Fits
from .cells import Cells, concatenate, unresolved
from .surfaces import EPS, TERMS, Surface

# All empirical.
SURVEY = 500**2, 160**2  # points, for code on arrays and on scalars
_NEAR_ZERO = survey.Tier(-1, 20, 1)  # distances at which a long side is searched too
_MAX_HALVINGS = 200  # of a side; a square root along an edge at 0 takes about 100
_LOCAL_CELLS = 6000  # that may be added for local accuracy: a Gaussian down to 1e-50
_FOR_SERIES = 2  # halvings for the sake of true series alone
_MAX_NOISE = 2e-13  # of a cell's size: the most that passes without a `tol`
# At a cusp or a pole the effect of rounding x is unbounded, and would excuse any value.
# So it counts only up to this share of the scale, which a square root needs.
_MOST_ROUNDING = 1e-7
_BETWEEN_NODES = 4  # times the allowed error that the survey may find
# Points just outside each edge, in widths, are checked in cells this many times larger.
_BESIDE = np.array([[-0.01, 0.47], [1.01, 0.47], [0.47, -0.01], [0.47, 1.01]])
_LARGER = 6
_SMALLEST = 1e-290  # the size below which numbers count as evenly spaced
_STALLED = 40  # halving gains 2^k at a jump in derivative k, and 2^16 if all is smooth
_LOOKS = 8  # for an edge, at each stalled halving; after those, at the powers of 2
# Shares of a cell at which two lines cross it. Lines that are near meet the same edge.
_FAR, _NEAR = PROBES[[1, 4]], PROBES[1] + np.array([0, 1e-3])
_STRAIGHT = 1e-8  # of a cell: the most by which they may differ on a straight one
_CROWD = 512  # failing cells, from which on the cause is sought
_HOPELESS = 1e4  # times the allowed error: cells along a curve cannot gain so much
# A `tol` is advised at this multiple of the misfit, if that is at most a few percent.
_ADVICE_MARGIN, _MOST_ADVISED = 30, 1e-3


class _Lines(Source):
    """A surface along two lines through each of some cells, parallel to one axis."""

    arithmetic, has_series = DOUBLE, False

    def __init__(self, surface: Surface, fits: Fits, axis: int, shares: Array) -> None:
        self.surface, self.axis, self.shape = surface, axis, fits.size.shape[1:]
        self.fits = fits = fits.take(np.arange(len(fits.boxes)).repeat(2))
        self.ends, self.rows = fits.boxes[:, axis], np.arange(len(fits.boxes))
        shares = np.resize(shares, (len(self.rows), 1))
        self.points = fits.boxes[..., 0] + np.diff(fits.boxes)[..., 0] * shares

    def values(self, origin: Array, z: Array) -> Array:
        points = self.points[origin].T[..., None].copy()
        points[self.axis, :, 0] = z
        return self.surface.values(self.fits.origin[origin], *points)[..., 0, 0]

    def edges(self) -> tuple[Array, Array]:
        """Return where each cell has an edge right across it, or NaN; and which slant.

        The `points` move to the edges.
        """
        judge = Judge(
            self, Goal(TERMS - 1), np.array([self.ends.min(), self.ends.max()])
        )
        found, z = breaks_from_values.find(judge, self.ends, self.rows, self.fits.size)
        found &= abs(z[:, None] - self.ends).min(axis=1) > SAME_PLACE * EPS * abs(z)
        self.points[:, self.axis] = z = np.where(found, z, np.nan)
        apart = abs(z[::2] - z[1::2]) / np.diff(self.ends[::2])[:, 0]
        return np.where(apart <= _STRAIGHT, z[::2], np.nan), apart > _STRAIGHT

    def scatter(self) -> Array:
        """Return the noise (N, C) on each line."""
        low, width = self.ends[:, 0], np.diff(self.ends)[:, 0]
        return noise.scatter(
            lambda z: self.values(self.rows.repeat(len(z) // len(low)), z),
            low + width * PROBES[0],
            width * PROBES[1] / 100,
        )


class _Refinement:
    """The cells so far, and the tolerances, which follow the scale as it is learnt."""

    def __init__(self, surface: Surface, boxes: Array, tol: float, rtol: float) -> None:
        self.surface, self.tol, self.rtol = surface, tol, rtol
        self.domain = np.stack([boxes[..., 0].min(0), boxes[..., 1].max(0)], axis=1)
        self.limit = MAX_CELLS[surface.slow]
        if len(boxes) > self.limit:
            raise ValueError(
                f"the breakpoints make more than {self.limit} cells; give fewer"
            )
        self.surveyed = np.zeros(
            math.prod(surface.shape)
        )  # the largest values of a survey
        self.spare = _LOCAL_CELLS if rtol or not tol else 0
        self.breaks: list[list[float]] = [[], []]
        self.fits = self.fitted(boxes, np.arange(len(boxes)))
        self.stalls = np.zeros((len(boxes), 2), int)  # halvings in a row that stalled

    def fitted(self, boxes: Array, origin: Array) -> Fits:
        batches = (
            slice(k, k + chebyshev.BATCH) for k in range(0, len(boxes), chebyshev.BATCH)
        )
        return cell_fit.joined(
            [cell_fit.fit(self.surface, boxes[b], origin[b]) for b in batches]
        )

    def noise(self, size: Array) -> Array:
        """Return the error that rounding explains in cells judged by some sizes."""
        rounding = np.minimum(self.fits.rounding, _MOST_ROUNDING * self.scale)
        plateau = np.minimum(self.fits.plateau, _MAX_NOISE * self.scale)
        return np.asarray(
            np.maximum(TOLERANCE * size + rounding, plateau) + _SMALLEST * EPS
        )

    def allowed(self, size: Array, least: Array | None = None) -> Array:
        least = size if least is None else least
        asked = np.maximum(self.tol * self.scale, self.rtol * least)
        return np.asarray(np.maximum(self.noise(size), asked))

    def error(self) -> Array:
        return np.asarray(
            np.maximum(self.noise(self.fits.size), 2 * self.fits.tail.max(axis=2))
        )

    def finish(self, error: Array, halvings: int = _FOR_SERIES) -> Cells:
        """Return the result, halving a few cells for the sake of their true series."""
        fits = self.fits
        cells, wide = cell_fit.finished(
            self.surface, fits, self.noise(fits.size), error
        )
        wide &= ~self.narrow().any(axis=1)
        room = min(chebyshev.BATCH, (self.limit - len(cells)) // 4**_FOR_SERIES)
        if not halvings or self.tol or self.rtol or not 0 < wide.sum() <= room:
            return cells
        self.fits, self.stalls = fits.take(wide), np.zeros((wide.sum(), 2), int)
        self.cut(self.stalls == 0)
        return concatenate([cells.take(~wide), self.finish(self.error(), halvings - 1)])

    def narrow(self) -> Array:
        """Tell along which axes (K, 2) the cells cannot be halved."""
        boxes = self.fits.boxes
        least = SAME_PLACE * EPS * np.maximum(abs(boxes).max(axis=2), _SMALLEST)
        least = np.maximum(least, np.diff(self.domain)[:, 0] / 2.0**_MAX_HALVINGS)
        return np.asarray(np.diff(boxes)[..., 0] < least)

    def refine(self) -> None:
        """Cut cells until all are tolerable, and as many accurate as can be."""
        while True:
            fits, narrow = self.fits, self.narrow()
            self.scale = np.maximum(self.surveyed, fits.size.max(axis=0))
            excess = fits.tail / self.allowed(self.scale)[..., None]
            failing = np.asarray((excess > 1).any(axis=1))
            if failing.any():
                self.diagnose(excess, failing, narrow)
            else:
                excess = fits.tail / self.allowed(fits.size, fits.least)[..., None]
                sizes = np.where(excess > 1, (fits.size / self.scale)[..., None], 0)
                sizes = sizes.max(axis=1) * ~narrow
                failing = sizes > EPS * sizes.max()
                cost = 2 ** failing.sum(axis=1) - 1
                order = np.argsort(-sizes.max(axis=1), kind="stable")
                room = min(self.spare, self.limit - len(cost))
                failing[order[cost[order].cumsum() > room]] = False
                if not failing.any():
                    return
                self.spare -= cost[failing.any(axis=1)].sum()
            self.cut(failing)

    def cut(self, which: Array) -> None:
        """Halve or break cells along the axes `which` (K, 2)."""
        fits, parents = self.fits, np.flatnonzero(which.any(axis=1))
        places, stalls = (
            fits.boxes[..., 0] + np.diff(fits.boxes)[..., 0] / 2,
            self.stalls,
        )
        due = which & (stalls > 0) & ((stalls <= _LOOKS) | (stalls & (stalls - 1) == 0))
        for axis in range(2):
            if len(rows := np.flatnonzero(due[:, axis])):
                found, curved = _Lines(
                    self.surface, fits.take(rows), axis, _FAR
                ).edges()
                stalls[rows[curved], axis] += _LOOKS
                for row, place in zip(
                    rows[found == found], found[found == found], strict=True
                ):
                    places[row, axis] = self.shared(place, fits.boxes[row, axis], axis)
        boxes, kept = fits.boxes[parents], np.flatnonzero(~which.any(axis=1))
        for axis in range(2):
            rows = np.flatnonzero(which[parents, axis])
            upper = boxes[rows]
            boxes[rows, axis, 1] = upper[:, axis, 0] = places[parents[rows], axis]
            boxes, parents = (
                np.concatenate([boxes, upper]),
                np.append(parents, parents[rows]),
            )
        new = self.fitted(boxes, fits.origin[parents])
        least = np.maximum(
            fits.tail[parents] / _STALLED, _MAX_NOISE * new.size[..., None]
        )
        counts = (stalls + which)[parents] * (new.tail > least).any(axis=1)
        self.stalls = np.concatenate([stalls[kept], counts])
        self.fits = cell_fit.joined([fits.take(kept), new])

    def shared(self, place: float, ends: Array, axis: int) -> float:
        """Return a break, as other cells have it if they have found it too."""
        for known in self.breaks[axis]:
            if (
                abs(known - place) <= _STRAIGHT * (ends[1] - ends[0])
                and ends[0] < known < ends[1]
            ):
                return known
        trace.record(Verdict.BREAK, place, f"a line of constant {'xy'[axis]}")
        self.breaks[axis].append(place)
        return place

    def diagnose(self, excess: Array, failing: Array, narrow: Array) -> None:
        """Raise if cutting the failing cells is impossible or hopeless."""
        fits, worst_of = self.fits, excess.max(axis=(1, 2))
        if (stuck := (failing & narrow).any(axis=1)).any():
            raise self.refusal("is singular near {x}", np.argmax(worst_of * stuck))
        if (count := failing.any(axis=1).sum()) > _CROWD:
            rows = np.argsort(-worst_of)[: count : count // len(PROBES)]
            lines = [_Lines(self.surface, fits.take(rows), k, _NEAR) for k in range(2)]
            scatter = np.maximum(*(line.scatter()[::2] for line in lines))
            misfit = np.where(excess[rows] > 1, fits.tail[rows], 0).max(axis=2)
            if (scatter >= misfit).all(axis=1).mean() > 1 / 2:
                raise self.refusal(self.surface.noisy + " near {x}", rows[0])
            for line in lines:
                if (hopeless := line.edges()[1] & (worst_of[rows] > _HOPELESS)).any():
                    what = "has a kink, a jump or a pole along a curve through {x}"
                    raise self.refusal(
                        what, rows[0], line.points[2 * hopeless.argmax()]
                    )
        self.check_room(failing, worst_of.argmax())

    def check_room(self, which: Array, row: np.intp) -> None:
        if (2 ** which.sum(axis=1)).sum() > self.limit:
            raise self.refusal(f"is not resolved by {self.limit} cells near {{x}}", row)

    def refusal(
        self, what: str, row: np.intp, at: Array | None = None
    ) -> ResolutionError:
        level = np.nanmax(self.fits.tail[row].max(axis=1) / self.scale)
        remedy = self.surface.remedy
        # Beside a pole any level can be met, by taking the pole for a finite peak.
        shares = (np.diff(self.fits.boxes) / np.diff(self.domain)).prod(axis=(1, 2))
        if (
            TOLERANCE < level < _MOST_ADVISED
            and (level * self.scale <= shares @ self.fits.size).all()
        ):
            tol = 10.0 ** math.ceil(math.log10(_ADVICE_MARGIN * level))
            remedy = f"{self.surface.with_tol}tol={tol:g}. Or {remedy}"
        return unresolved(
            f"{self.surface.name} {what}, where it is off by {level:.0e} of its scale; "
            + remedy,
            *(self.fits.boxes[row].mean(axis=1) if at is None else at),
        )

    def gaps(self, survey: tuple[Array, Array, Array] | None) -> Array:
        """Return the largest difference (K, C) from further values in each cell."""
        fits, gaps = self.fits, np.zeros(self.fits.size.shape)
        data = np.stack(list(fits.series))
        rough = cell_fit.as_cells(fits, data, gaps, gaps, gaps.shape[1:])
        # A feature that made a cell small may reach into a far larger neighbour.
        beside = fits.boxes[:, None, :, 0] + rough.widths[:, None] * _BESIDE
        x, y = beside.clip(*self.domain.T).reshape(-1, 2).T
        rows = rough.index.locate(x, y)
        far = (rough.widths[rows] > _LARGER * rough.widths.repeat(4, axis=0)).any(
            axis=1
        )
        if len(rows := rows[far]):
            truth = self.surface.values(fits.origin[rows], x[far, None], y[far, None])
            np.maximum.at(
                gaps,
                rows,
                abs(evaluate.values(rough, x[far], y[far]) - truth[..., 0, 0]),
            )
        if survey is None:
            return gaps
        truth, x, y = survey
        off = abs(np.moveaxis(evaluate.values(rough, x[:, None], y), -1, 0) - truth)
        # The cuts divide the survey into blocks, each of which lies in one cell.
        starts = [
            np.unique(z.searchsorted(cuts[:-1]).clip(max=len(z) - 1))
            for z, cuts in ((x, rough.index.x), (y, rough.index.y))
        ]
        off = np.maximum.reduceat(np.maximum.reduceat(off, starts[1], 2), starts[0], 1)
        np.maximum.at(
            gaps,
            rough.index.locate(x[starts[0], None], y[starts[1]]),
            np.moveaxis(off, 0, -1),
        )
        return gaps


def survey_points(domain: Array, count: int) -> list[Array]:
    """Return x and y, whose product is about so many evenly spread points.

    A side so long that they would miss a feature of unit size at 0 has more there.
    """
    sides, n = [], math.isqrt(count - 1) + 1
    for k, (a, b) in enumerate(domain):  # with one more in y, so that x is never y
        even = survey.layout(domain[k], DOUBLE, n + k, 0).points(DOUBLE)
        near = (
            2
            ** _NEAR_ZERO._replace(
                high=min(_NEAR_ZERO.high, np.log2((b - a) / n))
            ).exponents()
        )
        near = np.append(near, -near)
        sides.append(np.union1d(even, near[(a < near) & (near < b)]))
    return sides


def resolve(
    surface: Surface,
    boxes: Array,
    points: list[Array] | None,
    tol: float = 0,
    rtol: float = 0,
) -> Cells:
    """Return cells inside the given boxes that match a surface, and a survey of it."""
    with counting_values():
        run = _Refinement(surface, boxes, tol, rtol)
        seen = (surface.survey(*points), points[0], points[1]) if points else None
        run.surveyed = worst(seen[0], 1) if seen else run.surveyed
        while True:
            run.refine()
            fits = run.fits
            error = run.error()
            gaps = run.gaps(seen)
            # A miss must show on the scale, or swamp all that the cell has seen.
            least = np.minimum(run.allowed(run.scale), np.maximum(fits.size, error))
            if not run.spare > chebyshev.BATCH:
                least = run.allowed(run.scale)
            missed = (gaps - _BETWEEN_NODES * np.maximum(least, error)).max(axis=1) > 0
            which = missed[:, None] & ~run.narrow()
            if not which.any():
                return run.finish(np.maximum(error, gaps))
            run.check_room(which, missed.argmax())
            run.cut(which)

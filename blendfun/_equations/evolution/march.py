"""Steps in time, each on the mesh that it needs, and a sample of their error.

A step is a polynomial in x and t on each piece: a row of cells. It is accepted when its
last coefficients in both variables are small. So the tolerance holds between the steps,
and at their ends, where Radau's method has twice the order, the error is far smaller.

Data that jump, have a kink or disagree with the conditions make a solution that is
singular at the start, like erf(x / sqrt(t)). No polynomial in t fits it. So a few very
short steps are accepted with whatever error they have, and then grow geometrically.
That error has vanishing moments in x, and diffusion soon removes it.

Each step adds its own errors to a sample, which the linearised steps carry along. The
sample fades where the equation forgets, and grows where it is unstable or chaotic.
"""

from typing import NamedTuple, NoReturn

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array, alternate
from ..._numbers.errors import unresolved
from ..._numbers.limits import MAX_EVOLUTION_CELLS, MAX_EVOLUTION_PIECES
from ..._numbers.progress import Progress
from ..._pieces.pieces import Pieces, pairs
from ..boundary_value.collocation import Collocation
from ..boundary_value.linearisation import rates_of
from ..boundary_value.mesh import Mesh
from ..boundary_value.polynomials import Polynomials
from ..boundary_value.residual_checks import survey_size
from . import meshing
from .equation import Equation
from .radau import TINY, Stages, Step, rule_for
from .symbol import Symbol, with_rate

# Tails in x, over `tol`, at which a piece fails, is cut for the next step, and merges.
_FAILS, _CUT, _MERGES = 0.3, 0.03, 1e-3
_TRIED = 1 / 16  # the share of the span that the first attempt takes
_FIRST = 1e-10  # the singular first step, as a share of the span or of the natural time
_STARTING = 1000  # after so many times its length, its error has gone. Empirical.
_PLUNGE = 30  # by which each failed attempt at a start is further shortened
# No step may be under this share of a first step. Nor may it be of the time so far,
# once the relative error has grown to `_LOST`: the two mark a singularity ahead.
_SHORTEST, _LOST = 1e-6, 1e-5
_PER_BREAK = 32  # pieces that a first step's jump may gain; only dispersion needs more
_ROUNDINGS = 2**12  # of t in the shortest step, whose stages must be told apart
_SAFETY, _MOST_GROWTH = 0.8, 5  # in choosing the next step
_E_FOLDINGS = 4  # of an instability in one step; Radau's method would damp many more
_AT_END = 0.01  # the error at a step's end, over its tails. Empirical, and generous.
_MARGIN = 8  # of the estimate over the sample and the tails
# A solve is refused if the pace of so many attempts would pass its limit so many times.
_RECENT, _HOPELESS = 100, 100

_TOO_FAST = "it changes faster than x and t can resolve"
_NO_STEP = "the equation is not finite, or no step from there has a solution"


class Row(NamedTuple):
    """A step's ends in t, coefficients (terms, K, width), and errors (K, unknowns)."""

    ends: tuple[float, float]
    series: Polynomials
    error: Array
    starting: bool  # whether it is in the wake of a singular start


class Cells(NamedTuple):
    """Rectangles (K, 2, 2) in x and t, with Chebyshev coefficients and errors."""

    boxes: Array
    coefficients: Array
    errors: Array


class March:
    """One pass over the span. `scales` are the sizes that the unknowns will reach."""

    def __init__(
        self, equation: Equation, initial: list[Pieces], tol: float, scales: Array
    ) -> None:
        self.equation, self.tol, self.named = equation, tol, equation.named
        self.rule = rule_for(2 * round(1.6 - np.log10(tol) / 3))
        self.mesh = Mesh(equation.problem, DOUBLE)
        self.t, stop = equation.span[[0, -1]].tolist()
        self.length, self.direction = abs(stop - self.t), np.sign(stop - self.t)
        u = meshing.first_state(self.mesh, initial, _MERGES * tol)
        self.scales = u.sizes().max(axis=0)
        self.scales[: self.named] = np.maximum(self.scales[: self.named], scales)
        self.u = meshing.with_added_unknowns(equation.problem, u)
        self.error = u._replace(c=0 * u.c)
        self.rows: list[Row] = []
        self.h, self._growth, self._cells = self.length * _TRIED, 0.0, 0
        self._settled, self._crowd = self.t, 0  # a start's end, and its most pieces
        self._system = Collocation(equation.problem, u.basis, self.u.knots)
        self._history: list[float] = []  # the time at each attempt
        self._noise = np.zeros(self.named)
        self._worst = float(u.knots[0])
        step, _ = self._prepared(self.t + self.direction * self.length * _FIRST, None)
        symbol = Symbol(step.system, step.slopes(0), self.direction)
        symbol.check(self.t, self.equation.transport)
        self._first = _FIRST * self.length / max(1, symbol.pace * self.length)
        self._symbol = symbol
        self._merge(twice=True)

    def run(self, stops: Array, progress: Progress, most: float = np.inf) -> None:
        """Add rows up to the last stop, or until there have been so many attempts."""
        for stop in stops[1:].tolist():
            fresh = True
            if (
                abs(stop - self.t) < _ROUNDINGS * np.spacing(abs(stop))
                and stop != stops[-1]
            ):
                continue  # the same switch, found twice
            while self.t != stop and len(self._history) < most:
                self._advance(stop, fresh)
                fresh = False
                progress.show(abs(self.t - stops[0]), self.length)

    def _advance(self, stop: float, fresh: bool) -> None:
        """Take one step. A singular start must be `fresh`: the first after a stop."""
        guess, failures, reason, self.mesh.passes = None, 0, _TOO_FAST, 0
        left, least = abs(stop - self.t), _ROUNDINGS * np.spacing(abs(self.t))
        # The length at which a step is accepted whatever its tails in t.
        first = max(self._first, 64 * least) * (fresh or self._is_starting(self.t))
        self.h = max(self.h, first)
        if (
            not first
            and (self.error.sizes() > _LOST * self.scales)[:, : self.named].any()
        ):
            least = max(least, _SHORTEST * abs(self.t - self.equation.span[0]))
        while True:
            self._check_limits()
            if self.h < max(least, _SHORTEST * self._first):
                self._refuse(reason)
            h = left / np.ceil(left / self.h) if left < 3 * self.h else self.h
            end = stop if h == left else self.t + self.direction * h
            step, guess = self._prepared(end, guess)
            stages = step.solve(guess, self.u.c, self.scales, self.tol, h > first)
            reason = _TOO_FAST if stages else _NO_STEP
            if stages is None:
                self.h, guess, failures = h / 4, None, failures + 1
                continue
            stages = self._with_reach(step, stages)
            scales = np.maximum(self.scales, stages.u.sizes().max(axis=(0, 1)))
            in_x = self._excess(stages.tails_in_x, self._yardsticks(stages.u, scales))
            in_t = self._excess(stages.tails_in_t, scales)
            self._worst = stages.u.knots[np.maximum(in_x, in_t).argmax() :][:2].mean()
            late = in_t.max() * (h > first)
            if in_x.max() <= _FAILS and late <= 1:
                in_x = np.maximum(in_x, self._hidden(step, stages, scales))
            if late < 1 / _MERGES:
                knots = self._refined(step, stages, in_x / _FAILS, fresh)
                if knots is not None:
                    guess = stages.u.resampled(knots)
                    self._move(knots)
                    if late <= in_x.max() / _FAILS:
                        continue
                elif in_x.max() > 1:
                    self._refuse(_TOO_FAST)
            factor = _SAFETY * max(in_t.max(), TINY) ** (-1 / len(step.times))
            symbol = Symbol(step.system, step.slopes(-1), self.direction)
            onset = h * (symbol.growth - self._growth) / _E_FOLDINGS
            if late <= 1 and onset <= 1:
                break
            # At a singular start the tails do not fall with h, so go down quickly.
            factor = min(factor, 0.5 if onset > 1 else 1) / _PLUNGE ** (
                failures * fresh
            )
            self.h, guess = max(h * factor, first * (h > first)), None
            failures += 1
        symbol.check(self.t, self.equation.transport)
        self.scales, self._symbol, self._growth = scales, symbol, symbol.growth
        if (singular := in_t.max() > 1) and fresh:
            wake = min(_STARTING * h, self.length / _STARTING)
            self._settled = self.t + self.direction * wake
            self._crowd = len(stages.u.knots) + _PER_BREAK * len(self.mesh.fixed)
        folds = self._record(step, stages, end, singular)
        factor = min(factor, _E_FOLDINGS / np.clip(folds, TINY, 2 * _E_FOLDINGS))
        self.h = min(h * factor, max(self.h, h * (1 if failures else _MOST_GROWTH)))
        if (knots := self._refined(step, stages, in_x / _CUT, False)) is not None:
            self._move(knots)
        self._merge(twice=False)

    def _is_starting(self, t: float) -> bool:
        return bool(self.direction * (self._settled - t) > 0)

    def _prepared(
        self, end: float, guess: Polynomials | None
    ) -> tuple[Step, Polynomials]:
        u = self.u
        if not np.array_equal(self._system.knots, u.knots):
            self._system = Collocation(self.equation.problem, u.basis, u.knots)
        step = Step(self.equation, self.rule, self._system, self.t, end)
        if guess is None:
            guess = u._replace(c=np.repeat(u.c[None], len(step.times), axis=0))
        step.evaluate(guess)
        return step, guess

    def _with_reach(self, step: Step, stages: Stages) -> Stages:
        """Magnify the tails in x on narrow pieces that have a rough source.

        An error e on a width w is then one of about n^2 e / w in the slope. That acts
        over the whole distance that the solution spreads in the step.
        """
        problem, u = self.equation.problem, stages.u._replace(c=stages.u.c[-1])
        rough = u.decays_slowly() & (stages.tails_in_x > 0)
        if not (rough.any() and (problem.has_x or problem.branches)):
            return stages
        slopes = with_rate(step.slopes(-1), 1 / step.h, self.named)
        decay = rates_of(step.system, slopes).decay[:, None]
        share = np.maximum(decay, np.diff(u.knots)[:, None] / self.mesh.length)
        gain = np.where(rough & (decay > 0), np.maximum(u.basis.n**2 / share, 1), 1)
        return stages._replace(tails_in_x=stages.tails_in_x * gain)

    def _yardsticks(self, u: Polynomials, scales: Array) -> Array:
        """Return the sizes (K, unknowns) against which errors in x are measured.

        Where small values can grow, as ahead of a front that invades an unstable
        state, so can their errors. They must then be accurate to their own size.
        """
        sizes = u.sizes().reshape(-1, len(u.knots) - 1, len(scales)).max(axis=0)
        growth = self._symbol.uniform_growth((u.knots[1:] + u.knots[:-1]) / 2)
        gain = np.exp(growth * abs(self.equation.span[-1] - self.t))[:, None]
        beside = np.pad(sizes, ((1, 1), (0, 0)), "edge")
        own = np.minimum(sizes, np.minimum(beside[2:], beside[:-2]))
        return np.asarray(np.minimum(np.maximum(own, scales / gain) / _AT_END, scales))

    def _excess(self, tails: Array, scales: Array) -> Array:
        """Return for each piece the largest tail of the user's unknowns, over `tol`."""
        shares = tails / (self.tol * scales + TINY)
        return np.asarray(shares[:, : self.named].max(axis=1))

    def _hidden(self, step: Step, stages: Stages, scales: Array) -> Array:
        """Tell which pieces have a coefficient or a source that their nodes miss."""
        problem, u = self.equation.problem, stages.u._replace(c=stages.u.c[-1])
        if not (problem.has_x or problem.branches):
            return np.zeros(len(u.c))
        weights = self.rule.derivative[-1] / step.h
        slope = u._replace(c=np.tensordot(weights, stages.u.c - self.u.c, 1))
        now = self.equation.at(step.times[-1])
        harmless = self.tol * scales / self.length
        self.mesh.problem = meshing.with_slope(now, slope, abs(weights).sum(), harmless)
        doubt = stages.noise + stages.leftover + stages.u.tails().max(axis=0)
        doubt += self.u.tails()
        wide = np.diff(u.knots) > self.mesh.length / survey_size(problem)
        return 1.0 * (wide & self.mesh.hidden(u, doubt, 0 * doubt))

    def _refined(
        self, step: Step, stages: Stages, excess: Array, graded: bool
    ) -> Array | None:
        if not excess.max() > 1:
            return None
        problem, rates = self.equation.problem, None
        if problem.branches:
            self.mesh.problem = self.equation.at(step.times[-1])
        if graded:  # towards the layers of a start
            rate = abs(self.rule.values[0]) / step.h
            rates = rates_of(step.system, with_rate(step.slopes(0), rate, self.named))
        u = stages.u._replace(c=stages.u.c[-1])
        return self.mesh.refined(u, excess, rates, at_edges=not problem.moving_branches)

    def _move(self, knots: Array) -> None:
        self.u, self.error = self.u.resampled(knots), self.error.resampled(knots)

    def _merge(self, twice: bool) -> None:
        """Merge pairs of pieces, at odd and at even knots in turn, while any will."""
        turn, idle = len(self.rows), 0
        while idle <= twice:
            allowed = _MERGES * self.tol * self._yardsticks(self.u, self.scales)
            allowed = np.maximum(allowed, DOUBLE.eps * self.u.sizes())
            allowed[:, self.named :] = np.inf
            u = meshing.merged(self.u, self.mesh.fixed, allowed, 1 + turn % 2)
            idle, turn = idle + 1 if u is self.u else 0, turn + 1
            self.u, self.error = u, meshing.on_knots(self.error, u.knots)

    def _record(self, step: Step, stages: Stages, end: float, singular: bool) -> float:
        """Add a row, and return the e-foldings by which the error grew in it."""
        named, scales, u = self.named, self.scales + TINY, stages.u
        carried = step.carried(self.error)
        sizes = np.maximum(carried.sizes().max(axis=0), self.error.sizes())
        e = carried._replace(c=carried.c[-1].astype(np.result_type(carried.c, u.c)))
        before, after = ((x.sizes() / scales)[:, :named].max() for x in (self.error, e))
        last = u._replace(c=u.c[-1])
        # Coefficients that fall like a power sum to about n times the last.
        slow = last.decays_slowly()
        in_x = stages.tails_in_x * np.where(slow, u.basis.n / _MARGIN, 1)
        slight = stages.noise + stages.leftover + DOUBLE.eps * last.sizes()
        self._noise = np.maximum(self._noise, slight.max(axis=0)[:named])
        blurred = step.blur * stages.series._replace(c=stages.series.c[1]).sizes()
        local = sizes + in_x + stages.tails_in_t + slight + blurred
        wide = np.pad(local, ((1, 1), (0, 0)))
        local = np.maximum(local, np.maximum(wide[2:], wide[:-2]))
        # The sample has the size of the error, but need not have its shape.
        starting = self._is_starting(end)
        spread = np.minimum(
            local.max(axis=0), self.tol * scales if starting else np.inf
        )
        error = np.minimum(_MARGIN * np.maximum(local, spread), 2 * scales)
        # Away from t = 0, a start's wake lasts until the rounding of t is harmless.
        wake = bool(self.rows and self.rows[-1].starting)
        wake = starting or (
            wake and bool((blurred > self.tol * scales)[:, :named].any())
        )
        self.rows.append(Row((self.t, end), stages.series, error[:, :named], wake))
        # The errors of unknown sign are taken to add to the sample, in its own shape.
        added, own = (
            slight + _AT_END * in_x,
            e.sizes(),
        )
        if not starting:
            added += _AT_END * stages.tails_in_t + blurred * (not wake)
        for i in range(named):
            e.of(i)[:] *= (1 + added / (own + added + TINY))[:, i, None]
            seed = np.where(own < added, added, 0)[:, i]  # where it has no shape yet
            e.of(i)[:, 0] += seed * np.cos(np.arange(len(seed)) / len(seed))
        e.c[:] += stages.series.c[-1] * (1 if singular else _AT_END)
        self.error = e._replace(c=e.c / max(after, 1))
        self.t, self.u, self._cells = end, last, self._cells + len(last.c)
        return float(np.log(after / before)) if after > before > 0 else 0

    def _check_limits(self) -> None:
        history, pieces = self._history, len(self.u.c)
        history.append(self.t)
        if pieces > MAX_EVOLUTION_PIECES:
            self._refuse(f"it needs more than {MAX_EVOLUTION_PIECES} pieces")
        if self._is_starting(self.t) and pieces > self._crowd:
            self._refuse("its start is singular, and is not smoothed")
        if self._cells + pieces > MAX_EVOLUTION_CELLS:
            raise unresolved(
                f"the solution has reached its limit of {MAX_EVOLUTION_CELLS} cells at "
                f"t = {self.t:.12g}; pass a larger tol, or go on from the last slice "
                "of the error's solution in another call",
                self._worst,
            )
        if len(history) > 2 * _RECENT:
            recent, earlier = np.diff(history[::-_RECENT][:3])
            needed = pieces * _RECENT * abs(self.equation.span[-1] - self.t)
            if needed > _HOPELESS * MAX_EVOLUTION_CELLS * abs(recent) and abs(
                recent
            ) <= _MOST_GROWTH * abs(earlier):
                self._refuse("its steps stay too short ever to reach the end")

    def _refuse(self, reason: str) -> NoReturn:
        raise unresolved(
            f"the solution cannot be followed beyond t = {self.t:.12g}, near {{x}}: "
            f"{reason}. It may blow up there, form a shock, carry a jump or a kink "
            "along, or leave the values for which the equation is defined. End the "
            "span earlier, add diffusion, or smooth the data",
            self._worst,
        )

    @property
    def reached(self) -> Array:
        """The largest size that each of the user's unknowns has had."""
        sizes = [row.series.sizes().sum(axis=0).max(axis=0) for row in self.rows]
        return np.asarray(np.minimum(np.max(sizes, axis=0), self.scales)[: self.named])

    def worst(self) -> tuple[float, float, float]:
        """Return the largest relative error, and its x and t, apart from starts."""
        # An unknown that is only rounding error is measured by the others.
        scales = self.reached
        scales = np.where(scales > _STARTING * self._noise, scales, scales.max()) + TINY
        rows = [row for row in self.rows if not row.starting] or self.rows
        (_, t), series, error, _ = max(rows, key=lambda row: (row.error / scales).max())
        shares = (error / scales).max(axis=1)
        return shares.max(), series.knots[shares.argmax()], t

    def cells(self) -> list[Cells]:
        """Return the rows as the cells of each unknown."""
        boxes = np.concatenate(
            [
                np.stack(
                    np.broadcast_arrays(pairs(row.series.knots), sorted(row.ends)), 1
                )
                for row in self.rows
            ]
        )
        c = np.moveaxis(np.concatenate([row.series.c for row in self.rows], 1), 0, -1)
        c = c if self.direction > 0 else alternate(c)
        errors = np.concatenate([row.error for row in self.rows])
        columns = self.u.basis.columns
        return [Cells(boxes, c[:, columns[i]], errors[:, i]) for i in range(self.named)]

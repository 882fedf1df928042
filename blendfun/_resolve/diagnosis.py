"""Why pieces keep failing: lost digits, a pole, noise, or too few pieces allowed.

Each finding is an exception: an error for the user, or a `Restart` for the loop.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array
from .._numbers.errors import ResolutionError, Verdict, unresolved
from .._pieces.evaluation import points_across
from .._probe import noise
from .._probe.noise import FORGIVEN_ULPS
from .._probe.source import Source
from . import breaks_from_values
from .acceptance import ROOM, Judge

# The thresholds are empirical.
_SAMPLE = 8  # failing pieces to look into
_SHORT = 16  # times narrower than a piece, a part has no truncation error to speak of
_CLEARLY = 4  # times below the ceiling on noise, for another form to count as better
_OFFSET = 0.37  # of a piece: a place that is no simple fraction, so no symmetry helps
_FEW_PASS = 3  # if under one in so many of the narrowest pieces pass, refinement cannot
_MAX_DESCENT = 60  # halvings to follow a sample of pieces for
_SAMPLING_ERROR = 2  # the factor by which a count from such a sample may be too high
_WAITING = 3  # halvings without growth, after which the count is taken to have peaked
# The level of noise is this quantile of the residuals. Larger ones may belong to pieces
# that halving would have resolved.
_NOISE_TENTHS = 9
_HOPELESS = 0.1  # a residual of this share of the scale says nothing of noise
_ADVICE_MARGIN = 4  # times the noise, so that the tol which is advised will be met
_LOOSEST_TOL = 0.5
_DOUBLE_NOISE = 1e-19, 1e-14  # levels that suggest a computation in doubles
_LOSES_DIGITS = "the formula loses digits, and another form of it does not"


class Restart(Exception):
    """Begin again. The arguments are the source, the goal, a place and the reason."""


def _spread(count: int) -> Array:
    """Return a few indices from all over a range."""
    return np.unique(np.linspace(0, count - 1, _SAMPLE).astype(int))


def _alternatives(judge: Judge) -> Iterator[Judge]:
    """Yield a judge for each other form of the function, with the scales known."""
    for source in judge.source.alternatives():
        source = copy.copy(source)
        source.smooth_ends = judge.source.smooth_ends
        source.at_cusps = judge.source.at_cusps
        other = Judge(source, judge.goal, judge.breaks)
        other.scale, other.width, other.local = judge.scale, judge.width, False
        other.roomy, other.unit = judge.roomy, judge.unit
        other.derivative_scales = list(judge.derivative_scales)
        yield other


def audit(judge: Judge, ends: Array, origin: Array) -> None:
    """Start again if another form of the function succeeds where this one fails."""
    rows = _spread(len(ends))
    ends, origin = ends[rows], origin[rows]
    if not judge.has_room(ends):
        return
    # Try a short part at each end of a piece. A truncation error vanishes there, so a
    # failure means that the formula has lost digits.
    parts = np.stack([ends, ends + (ends[:, ::-1] - ends) / _SHORT], axis=2)
    parts[:, 1] = parts[:, 1, ::-1].copy()
    trial = judge.attempt(parts.reshape(-1, 2), origin.repeat(2))
    lost = ~trial.tolerable if judge.goal.nder else trial.excess > judge.ceiling
    rows = np.flatnonzero(lost.reshape(-1, 2).any(axis=1))
    for other in _alternatives(judge) if len(rows) else ():
        trial = other.attempt(ends[rows], origin[rows])
        if (trial.tolerable & (_CLEARLY * trial.excess < other.ceiling)).any():
            raise Restart(other.source, judge.goal, ends[rows, 0], _LOSES_DIGITS)


def refuse_poles(
    judge: Judge, ends: Array, origin: Array, suspect: Array, tolerable: Array
) -> None:
    """Raise if the function has no limit at one of the suspect ends.

    NaN beside a `tolerable` piece is no evidence of that. A tail that has underflowed
    often goes on to inf / inf, as x**-c / (1 + x**-c)**2 does.
    """
    if not suspect.any():
        return
    rows = suspect.nonzero()[0]
    origin, tolerable = origin[rows], tolerable[rows]
    places, toward = ends[suspect], ends[:, ::-1][suspect]
    bad = breaks_from_values.without_limit(judge, places, toward, origin)
    if not bad.any():
        return
    z = breaks_from_values.approach(judge, places[bad], toward[bad])[0]
    values = judge.source.values(origin[bad].repeat(z.shape[1]), z.ravel())
    values = values.reshape(*z.shape, -1)
    undefined = (values != values).any(axis=2)
    telling = ~(tolerable[bad] & undefined.any(axis=1))
    bad[bad] = telling
    if not bad.any():
        return
    for other in _alternatives(judge):
        if not breaks_from_values.without_limit(other, places, toward, origin)[
            bad
        ].any():
            raise Restart(other.source, judge.goal, places[bad], _LOSES_DIGITS)
    if undefined[telling][0].all():
        raise judge.undefined(places[bad][0], values[telling][0, 0])
    raise singularity(judge, places[bad][0])


def singularity(judge: Judge, place: Any) -> ResolutionError:
    """Return the error for a pole or the like."""
    return unresolved(
        f"{judge.source.name} is unbounded or has no limit at {{x}}; keep the "
        "domain away from it, or make it a breakpoint of a real domain. A pole at an "
        "end of a complex path needs exponents=",
        place,
        Verdict.END_PIECE,
    )


def refuse_costly_noise(
    judge: Judge, ends: Array, origin: Array, residual: Array, knots: Array
) -> None:
    """Raise if a black box has many faint jumps, as one that calls a solver has.

    Each could be found and made a knot, but at a thousand calls apiece.
    """
    found, source = len(judge.breaks) - len(knots), judge.source
    if source.has_series or source.mostly_noise or len(ends) + found < _SAMPLE:
        return
    residual = np.where(residual < np.inf, residual, 0)
    level = residual.max() / (judge.scale or 1)
    if not (FORGIVEN_ULPS * judge.arithmetic.eps < level < noise.FAINT):
        return
    rows = _spread(len(ends))
    if judge.has_room(ends[rows]):
        bad = noise.faintly_irregular(
            judge.source, ends[rows], origin[rows], residual[rows]
        )
        if 2 * bad.sum() >= _SAMPLE:  # half of a full sample
            raise _forgiven(judge, ends, origin, level) or noisy(
                judge.source, judge.tol, level, ends[residual.argmax(), 0]
            )


def refuse_chatter(judge: Judge, ends: Array, origin: Array, residual: Array) -> None:
    """Raise if faint misses on very narrow pieces outlast the budget of calls.

    A solver inside a callable may flip between two answers at every few numbers near
    some x, so that no one jump can be found. Beside a break, a cusp may be the cause.
    """
    source = judge.source
    if source.budget is None or not source.budget.is_overdrawn or source.has_series:
        return
    rows, level = _spread(len(ends)), residual.max() / (judge.scale or 1)
    away = abs(ends[rows, :1] - judge.breaks).min(axis=1)
    if level < noise.FAINT and (ROOM * abs(ends[rows, 1] - ends[rows, 0]) < away).all():
        raise _forgiven(judge, ends, origin, level) or noisy(
            source, judge.tol, level, ends[0, 0]
        )


def noisy(
    source: Source, tol: Any, level: Any, place: Any, remedy: str = ""
) -> ResolutionError:
    """Return the error for noise of some size relative to the function's scale."""
    return unresolved(
        f"{source.name} is not resolved near {{x}}: "
        f"{_advice(source.arithmetic, tol, level)}{remedy}"
        "or make its values more accurate",
        place,
        Verdict.NOISE,
    )


def refuse_noise(judge: Judge, ends: Array, origin: Array, residual: Array) -> None:
    """Raise now if the failing pieces would multiply past the limit.

    Noise fails even on the narrowest pieces that the limit allows, which one attempt
    shows. With many digits it also pays to foresee an endless oscillation.
    """
    rows, share = _spread(len(ends)), min(len(ends) / judge.goal.max_pieces, 0.5)
    s = judge.arithmetic.array([_OFFSET, _OFFSET + share])
    small = ends[rows, :1] + (ends[rows, 1:] - ends[rows, :1]) * s
    if judge.has_room(small):
        trial = judge.attempt(small, origin[rows])
        if _FEW_PASS * trial.tolerable.sum() < len(rows):
            bad = ~trial.tolerable
            raise too_many(judge, small[bad], origin[rows][bad], trial.excess[bad])
    if not judge.arithmetic.native:
        _refuse_endless(judge, ends, origin)


def _refuse_endless(judge: Judge, ends: Array, origin: Array) -> None:
    """Follow a sample of the pieces down, and raise if they stand for too many.

    At each halving, the share of the sample that still fails tells how the number of
    all failing pieces changes. In x sin(1/x) it grows by sqrt(2) for ever.
    """
    counts, s = [float(len(ends))], judge.arithmetic.array([0, 0.5, 0.5, 1])
    for _ in range(_MAX_DESCENT):
        order = np.argsort(abs(ends[:, 0] - judge.breaks[0]))[_spread(len(ends))]
        ends = points_across(ends[order], s).reshape(-1, 2)
        origin = origin[order].repeat(2)
        if not judge.has_room(ends):
            return
        trial = judge.attempt(ends, origin)
        bad = ~trial.tolerable
        ends, origin = ends[bad], origin[bad]
        counts.append(counts[-1] * len(ends) / len(order))
        if counts[-1] > _SAMPLING_ERROR * judge.goal.max_pieces:
            raise too_many(judge, ends, origin, trial.excess[bad])
        # Before there is so long a record, only a clear fall ends the descent.
        waited = len(counts) > _WAITING
        if counts[-1] <= (
            counts[-1 - _WAITING] if waited else counts[0] / _SAMPLING_ERROR
        ):
            return


def too_many(judge: Judge, ends: Array, origin: Array, residual: Array) -> Exception:
    """Return what to raise when these failing pieces may not be halved."""
    audit(judge, ends, origin)
    goal = judge.goal
    level = np.sort(residual)[(len(residual) - 1) * _NOISE_TENTHS // 10] / (
        judge.scale or 1
    )
    if restart := _forgiven(judge, ends, origin, level):
        return restart
    return unresolved(
        f"{judge.source.name} is not resolved near {{x}} within max_pieces="
        f"{goal.max_pieces}: {_advice(judge.arithmetic, judge.tol, level)}shorten "
        "the domain, or raise max_pieces",
        ends[np.argsort(abs(ends[:, 0] - ends[0, 0]))[len(ends) // 2], 0],
        Verdict.NOISE,
    )


def _forgiven(judge: Judge, ends: Array, origin: Array, level: Any) -> Restart | None:
    """Return a second try with a ceiling that is clear of some noise, if it is slight.

    It is slight if it is within FORGIVEN_ULPS of the values, or if so many ulps of the
    domain's size would explain it as an error in x: cos((x - 100)^2) rounds x - 100.
    """
    goal, ulps = judge.goal, level / judge.arithmetic.eps
    if goal.noise_ulps >= max(FORGIVEN_ULPS, 2 * ulps) or not level < noise.FAINT:
        return None
    if not ulps < FORGIVEN_ULPS:
        rows = _spread(len(ends))
        shift = noise.shift_in_x(judge.source, ends[rows], origin[rows], judge.width)
        if not shift < FORGIVEN_ULPS * judge.arithmetic.eps * abs(judge.breaks).max():
            return None
    goal = replace(goal, noise_ulps=max(2 * FORGIVEN_ULPS, int(_ADVICE_MARGIN * ulps)))
    return Restart(judge.source, goal, ends[0, 0], "slight noise, to be put up with")


def _advice(arithmetic: Arithmetic, tol: Any, level: Any) -> str:
    """Return the words on residuals of this size relative to the scale."""
    if not level < _HOPELESS:
        return "it varies too fast there, or is pure noise; "
    level = max(level, tol)
    exponent = math.ceil(float(arithmetic.apply(np.log10, _ADVICE_MARGIN * level)))
    in_doubles = not arithmetic.native and _DOUBLE_NOISE[0] < level < _DOUBLE_NOISE[1]
    return (
        f"its values show noise or detail at {level:.0e} of the scale"
        f"{', as if it computes in doubles there' * bool(in_doubles)}; "
        f"pass tol={f'1e{exponent}' if exponent < 0 else _LOOSEST_TOL}, "
    )

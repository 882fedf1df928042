"""Why pieces keep failing: lost digits, a pole, noise, or too few pieces allowed.

Each finding is an exception: an error for the user, or a `Restart` for the loop.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._numbers.arrays import Array, column
from .._numbers.errors import ResolutionError, unresolved
from . import breaks_from_values
from .acceptance import Judge

FORGIVEN_ULPS = 4096  # noise up to this needs no tol
_SAMPLE = 12


class Restart(Exception):
    """Begin again with another source or goal."""


def _spread(count: int) -> Array:
    """Return a few indices from all over a range."""
    return np.unique(np.linspace(0, count - 1, _SAMPLE).astype(int))


def _alternatives(judge: Judge) -> Iterator[Judge]:
    for source in judge.source.alternatives():
        other = Judge(source, judge.goal, judge.breaks)
        other.scale, other.width = judge.scale, judge.width
        other.derivative_scales = list(judge.derivative_scales)
        yield other


def audit(judge: Judge, ends: Array, origin: Array) -> None:
    """Start again if another form of the function succeeds where this one fails."""
    rows = _spread(len(ends))
    ends, origin = ends[rows], origin[rows]
    if not judge.has_room(ends):
        return
    # Truncation errors vanish on a short part at each end; lost digits do not.
    parts = np.stack([ends, ends + (ends[:, ::-1] - ends) / 16], axis=2)
    parts[:, 1] = parts[:, 1, ::-1].copy()
    trial = judge.attempt(parts.reshape(-1, 2), origin.repeat(2))
    lost = ~trial.good if judge.goal.nder else trial.excess > judge.ceiling
    rows = np.flatnonzero(lost.reshape(-1, 2).any(axis=1))
    for other in _alternatives(judge) if len(rows) else ():
        trial = other.attempt(ends[rows], origin[rows])
        if (trial.good & (4 * trial.excess < other.ceiling)).any():
            raise Restart(other.source, judge.goal)


def refuse_poles(judge: Judge, ends: Array, origin: Array, suspect: Array) -> None:
    """Raise if the function has no limit at one of the suspect ends."""
    if not suspect.any():
        return
    origin = column(origin, 2).repeat(2, axis=1)[suspect]
    places, toward = ends[suspect], ends[:, ::-1][suspect]
    bad = breaks_from_values.without_limit(judge, places, toward, origin)
    if not bad.any():
        return
    for other in _alternatives(judge):
        if not breaks_from_values.without_limit(other, places, toward, origin)[
            bad
        ].any():
            raise Restart(other.source, judge.goal)
    z = breaks_from_values.approach(judge, places[bad], toward[bad])[0][0]
    values = judge.source.values(origin[bad][:1].repeat(len(z)), z)
    if (values != values).reshape(len(z), -1).any(axis=1).all():
        raise judge.undefined(places[bad][0], values[0])
    raise singularity(judge, places[bad][0])


def singularity(judge: Judge, place: Any) -> ResolutionError:
    """Return the error for a pole or the like."""
    return unresolved(
        f"{judge.source.name} is unbounded or has no limit at {{x}}; keep the "
        "domain away from it, or end the domain there and pass exponents=",
        place,
    )


def refuse_noise(judge: Judge, ends: Array, origin: Array) -> None:
    """Raise now if even the narrowest pieces that the limit allows would fail."""
    rows, h = _spread(len(ends)), ends[:, 1] - ends[:, 0]
    share = min(len(ends) / judge.goal.max_pieces, 0.5)
    small = ends[rows, :1] + h[rows, None] * np.array([0.37, 0.37 + share])
    if judge.has_room(small):
        trial = judge.attempt(small, origin[rows])
        if 3 * trial.good.sum() < len(rows):
            bad = ~trial.good
            raise too_many(judge, small[bad], origin[rows][bad], trial.excess[bad])


def too_many(judge: Judge, ends: Array, origin: Array, residual: Array) -> Exception:
    """Return what to raise when these failing pieces may not be halved."""
    audit(judge, ends, origin)
    goal = judge.goal
    level = np.sort(residual)[len(residual) * 9 // 10] / (judge.scale or 1)
    if goal.noise_ulps < FORGIVEN_ULPS and level < FORGIVEN_ULPS * judge.arithmetic.eps:
        return Restart(judge.source, replace(goal, noise_ulps=2 * FORGIVEN_ULPS))
    return unresolved(
        f"{judge.source.name} is not resolved near {{x}} within max_pieces="
        f"{goal.max_pieces}: {_advice(judge, level)}shorten the domain, or raise "
        "max_pieces",
        ends[np.argsort(abs(ends[:, 0] - ends[0, 0]))[len(ends) // 2], 0],
    )


def _advice(judge: Judge, level: Any) -> str:
    if not level < 0.1:
        return "it varies too fast there, or is pure noise; "
    level = max(level, judge.tol)
    exponent = math.ceil(float(judge.arithmetic.apply(np.log10, 4 * level)))
    in_doubles = not judge.arithmetic.native and 1e-19 < level < 1e-14
    return (
        f"its values show noise or detail at {level:.0e} of the scale"
        f"{', as if it computes in doubles there' * bool(in_doubles)}; "
        f"pass tol={f'1e{exponent}' if exponent < 0 else 0.5}, "
    )

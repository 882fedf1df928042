"""The modes of a Sturm-Liouville problem, band by band from the start of its spectrum.

Each band of values gets its own mesh, on the part of the domain where its modes have
not decayed. A band holds about half as many modes as lie before it, so a mode costs a
fixed multiple of its own pieces. Below a continuous spectrum the bands shrink towards
its threshold, and when they reach it all the bound states have been counted.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..._numbers.errors import unresolved
from ..boundary_value.mesh import Mesh
from ..boundary_value.polynomials import basis_for, points_on
from ..boundary_value.problem import Problem
from ..boundary_value.stretch import Stretch
from ..boundary_value.stretched import Stretched
from .clusters import Mode
from .phase import Phase
from .sturm import first_order_form, walls_of
from .transfer import NODES, TURN, Transfer

# The constants here are empirical.
_FIRST_BAND, _LATER_BANDS = 16, 1 / 2  # modes; and then as a share of those before
_SPARE = 1.3  # half waves beyond the last mode, so that its gap is seen
_LAST_FEW = 4  # modes, of whose gaps the widest ends a band
# Shares of the widest gap: one that ends the last band, and one that ends any other.
_CLEAR_GAP, _WIDE_GAP = 1 / 16, 1 / 4
INSEPARABLE = 1e-11  # a relative gap at which rounding mixes two modes by 1e-4
_WITHIN_CLUSTER = 1 / 64  # of the width of a cluster, to which bisection narrows it
_FIRST_RETREAT = 0.1  # of a band that began inside the spectrum; later ones double it
_START = np.pi / 16  # the phase of a value that is likely to be before the spectrum
_APPROACH = 8  # the factor by which a band comes nearer to a threshold
_BOUND = 1e-20  # of the first distance to a threshold: a weaker bond is not sought
_ROUNDINGS = 2**10  # of the threshold, likewise
_OWN_ROUNDINGS = 4  # of the solution on one piece
_KEPT = 1 / 8  # of a piece, the largest error that does not make it count as 0
_FILL = 0.8  # of the turn that a piece may have, which the first mesh aims at
_DECAY_MARGIN, _DECAY_RANGE = 6, 600  # e-foldings beyond the digits; within doubles
_MAX_PASSES, _MAX_RETREATS = 10, 40
_PIECES_PER_MODE, _SPARE_PIECES = 40, 1000  # with more, a mesh that adapts is cheaper


class Unsuited(Exception):
    """Shooting would need too many pieces, or the problem is not of its kind."""


class Band(NamedTuple):
    """Modes on one mesh of a problem that may be cut short, and their gaps."""

    problem: Problem
    modes: list[Mode]
    gaps: Array


class _Shot(NamedTuple):
    """A band's solutions, and the relative noise (K,) that its coefficients cause."""

    problem: Problem
    transfer: Transfer
    noise: Array
    masses: Array  # m h^2 on each piece


def bands(
    phase: Phase, wanted: Any, regular: list[int], threshold: float = np.inf
) -> Iterator[Band]:
    """Yield bands while wanted(values) more modes are needed, and any are bound.

    `regular` are the stretched ends at which the solutions are like powers.
    """
    values: list[float] = []
    phase = phase.focused(np.pi * (min(wanted(values), _FIRST_BAND) + _SPARE))
    scale = phase.unit if threshold < np.inf else 0
    low, retreats = min(phase.value(_START), threshold - scale), 0
    depth = min(threshold - low, scale or np.inf)
    nearest = max(_BOUND * depth, _ROUNDINGS * DOUBLE.eps * abs(threshold))
    while (needed := wanted(values)) > 0 and not (
        threshold < np.inf and threshold - low <= nearest
    ):
        count = min(needed, max(_FIRST_BAND, _LATER_BANDS * len(values))) + _SPARE
        high = phase.value(phase.phase(low) + np.pi * count)
        if threshold < np.inf:
            high = min(high, threshold - (threshold - low) / _APPROACH)
        if not low < high:
            raise Unsuited
        shot = _shot(phase, low, high, regular, len(values) + count)
        first, last = shot.transfer.counts(np.array([0.0, 1.0]))
        if first > len(values) == 0 and (retreats := retreats + 1) < _MAX_RETREATS:
            low -= (high - low) * (_FIRST_RETREAT if retreats == 1 else 1)
            continue
        if first != len(values):
            raise Unsuited
        close = INSEPARABLE * (abs(low) + abs(high)) / (high - low) * _WITHIN_CLUSTER
        z = shot.transfer.values(first, last - first, close)
        gaps = (
            np.diff(z, prepend=-z[:1] - (not first), append=1) if len(z) else np.ones(1)
        )
        # The band ends in a wide gap, so that no cluster is split.
        least = min(max(len(z) - _LAST_FEW, 1), needed, len(z))
        least = (
            needed if gaps[needed:].max(initial=0) > gaps.max() * _CLEAR_GAP else least
        )
        kept = least + int((gaps[least:] >= gaps[least:].max() * _WIDE_GAP).argmax())
        if kept:
            gaps = gaps * (high - low)
            own = np.minimum(gaps[:kept], gaps[1 : kept + 1])
            band = _band(shot, low, high, z[:kept], own, phase.form.direction)
            values += [mode.value for mode in band.modes]
            yield band._replace(gaps=gaps[: kept + 1])
            high = low + (high - low) * z[kept - 1] + gaps[kept] / 2
        low = high


def _within_reach(phase: Phase, high: float, regular: list[int]) -> Problem:
    """Return the problem on the part where the modes up to a value have not decayed."""
    problem, cuts = phase.problem, phase.edges[[0, -1]]
    walls = walls_of(problem, phase.form.sign)
    if walls is None:
        raise Unsuited
    for end, (first, second) in enumerate(walls):
        decay = _DECAY_MARGIN - np.log(float(problem.arithmetic.accuracy))
        attracts = (1 - 2 * end) * first * second > 0 and end not in regular
        if not attracts and (
            end not in regular or phase.reach(high, end, _DECAY_RANGE) is not None
        ):
            cut = phase.reach(high, end, decay)
            if cut is None and abs(place := problem.base.domain[end]) == np.inf:
                raise unresolved(
                    "the modes do not decay towards {x}, so they are no bound states; "
                    "factor their growth out, or cut the domain",
                    place,
                )
            cuts[end] = cuts[end] if cut is None else cut
    if (cuts == phase.edges[[0, -1]]).all():
        return problem
    if not isinstance(problem, Stretched):
        problem = Stretched(problem, Stretch(problem.points, []), (0, 0))
    return problem.truncated(*cuts)


def _first_knots(phase: Phase, mesh: Mesh, low: float, high: float, most: int) -> Array:
    """Return knots between which the solutions turn by equal amounts."""
    mesh.first_knots()
    rates, fixed = phase.turns(low, high), mesh.fixed
    if isinstance(mesh.problem, Stretched) and mesh.problem.stretch.ends:
        rates = np.maximum(rates, TURN / 2)  # its coefficients are like exp(2 s)
    first, last = phase.edges.searchsorted(fixed[[0, -1]], side="right")
    edges = np.array([fixed[0], *phase.edges[first : last - 1], fixed[-1]])
    edges = np.unique(edges)
    rates = rates[phase.edges[1:-1].searchsorted((edges[:-1] + edges[1:]) / 2)]
    turns = np.append(0, (np.diff(edges) * (rates + 1 / mesh.length)).cumsum())
    marks = np.interp(fixed, edges, turns)
    if not turns[-1] < most * TURN:
        raise Unsuited
    counts = np.ceil(np.diff(marks) / (_FILL * TURN)).astype(int)
    steps = [
        np.linspace(a, b, count + 1)[1:-1]
        for a, b, count in zip(marks, marks[1:], counts, strict=False)
    ]
    return np.union1d(fixed, np.interp(np.concatenate(steps), turns, edges))


def _shot(
    phase: Phase, low: float, high: float, regular: list[int], modes: float
) -> _Shot:
    """Return the solutions on a mesh that resolves them throughout a band."""
    problem = _within_reach(phase, high, regular)
    mesh, basis = Mesh(problem, DOUBLE), basis_for(problem.orders, NODES, DOUBLE)
    most = min(int(_PIECES_PER_MODE * modes) + _SPARE_PIECES, mesh.limit(basis))
    knots = _first_knots(phase, mesh, low, high, most)
    walls, direction = walls_of(problem, phase.form.sign), phase.form.direction
    for _ in range(_MAX_PASSES):
        x, widths = points_on(knots, basis.nodes.s), np.diff(knots)
        form = first_order_form(problem, x.ravel())
        if form is None or walls is None or len(widths) > most:
            break
        a, b = form.a.reshape(*x.shape, 2, 2), direction * form.b.reshape(x.shape)
        up = a[..., 0, 1] * widths[:, None] ** 2
        plain, masses = up * a[..., 1, 0], -up * b
        a[..., 1, 0] += low * b
        squares = up * a[..., 1, 0]
        turns = np.sqrt(np.maximum(abs(squares), abs(squares - masses * (high - low))))
        turns += np.maximum(abs(a[..., 0, 0]), abs(a[..., 1, 1])) * widths[:, None]
        # The coefficients carry their own rounding, and that of x.
        change = np.ptp(squares, axis=1) + np.ptp(np.log(up), axis=1) * turns[:, 0] ** 2
        noise = abs(plain).max(axis=1) + change * abs(x).max(axis=1) / widths
        noise = DOUBLE.eps * noise * problem.roughness(x[:, 0])
        transfer = Transfer(basis, knots, a, b * (high - low), walls, form.sign)
        u = transfer.samples()
        floor = u.sizes() * (DOUBLE.eps * _OWN_ROUNDINGS + noise)[:, None]
        excess = np.maximum(
            (u.tails() / floor).max(axis=(0, 2)), turns.max(axis=1) / TURN
        )
        u, floor, value = u._replace(c=u.c[0]), floor[0], direction * low
        if not np.isfinite(excess).all():
            break
        if any(excess[-end] > 1 and end in mesh.rough_ends for end in (0, 1)):
            break
        finer = mesh.refined(u, 2.0 * (excess > 1), eigenvalue=value)
        if finer is None:
            hidden = mesh.hidden(u, floor, 0 * floor, value, high - low)
            finer = mesh.refined(u, 2.0 * hidden, eigenvalue=value)
        if finer is None:
            if (excess > 1).any():
                break
            return _Shot(problem, transfer, noise, masses.mean(axis=1))
        knots = finer
    raise Unsuited


def _band(
    shot: _Shot, low: float, high: float, z: Array, gaps: Array, direction: float
) -> Band:
    """Return the modes, with errors from the noise weighted by their mass."""
    u, masses = shot.transfer.modes(z)
    values = low + (high - low) * z
    blur = np.where(shot.masses > 0, shot.noise / shot.masses, 0)
    errors = masses @ blur + DOUBLE.eps * (abs(values) + 2 * (values - low))
    errors += DOUBLE.eps * (high - low) / len(z) ** 2
    # An error in its value mixes a mode with its neighbours.
    sizes = u.sizes()
    shapes = sizes / sizes[..., :1].max(axis=1, keepdims=True)
    near = np.maximum(shapes[np.r_[0, : len(z) - 1]], shapes[np.r_[1 : len(z), -1]])
    near = np.maximum(near * sizes[..., :1].max(axis=1, keepdims=True), sizes)
    noise = DOUBLE.eps * sizes / NODES**2
    # The roundings of the pieces between a place and the heaviest one add up at random.
    steps = abs(np.arange(len(blur)) - masses.argmax(axis=1)[:, None]) + 1
    own = DOUBLE.eps * (_OWN_ROUNDINGS + np.sqrt(steps)) + shot.noise
    # A piece that is smaller than its error is dropped, which would cost orthogonality.
    mixing = np.minimum(near * (errors / gaps)[:, None, None], _KEPT * sizes)
    error = mixing + sizes * own[..., None]
    modes = [
        Mode(direction * values[j], u._replace(c=u.c[j]), errors[j], error[j], noise[j])
        for j in range(len(z))
    ]
    return Band(shot.problem, modes, gaps)

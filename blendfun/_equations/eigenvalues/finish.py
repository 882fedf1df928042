"""From eigenpairs to what the user gets: checked, ordered, orthonormal, as blends."""

import itertools
from typing import Any

import numpy as np

from ..._algebra import stack, sums
from ..._numbers.arrays import Array, conj, imag, is_complex, real
from ..._numbers.errors import ResolutionError, rounded, unresolved, warn
from ..._pieces.pieces import Pieces
from ..boundary_value import unstretch
from ..boundary_value.collocation import Collocation
from ..boundary_value.formula import size
from ..boundary_value.newton import Solution
from ..boundary_value.problem import Problem
from ..boundary_value.solve import singular_point
from ..boundary_value.stretched import Stretched
from ..boundary_value.to_blends import as_blends
from . import clusters
from .clusters import Mode
from .resolve import FEWER

_UNRESOLVED = 1e-2  # a relative error at which a value is refused
_BATCH = 16  # modes that become blends at once, which bounds the memory
_HARMLESS = 30  # the change of a residual, in roundings, that orthogonality may cost


def finished(
    problem: Problem, modes: list[Mode], gap: float, tol: float | None, depths: Any
) -> list[tuple[Any, Pieces]]:
    """Return the pairs for modes on one mesh, which if stretched hold to depths."""
    _check_accuracy(problem, modes, gap, tol)
    system = Collocation(problem, *modes[0].u[:2])
    modes = _orthogonalised(system, _in_order(modes))
    functions = _functions(system, modes, depths)
    return [(mode.value, f) for mode, f in zip(modes, functions, strict=True)]


def _check_accuracy(
    problem: Problem, modes: list[Mode], gap: float, tol: float | None
) -> None:
    """Raise for a value that is not determined, or warn if half its digits are."""
    shares = [mode.value_error / (float(abs(mode.value)) + gap) for mode in modes]
    worst = modes[np.argmax(shares)]  # or the first NaN
    share, value, knots = np.max(shares), rounded(worst.value), worst.u.knots
    if share <= max(np.sqrt(float(worst.u.basis.arithmetic.accuracy)), tol or 0):
        return
    place = singular_point(knots)
    if place is None:
        cause = "it is sensitive to rounding; pass dps= for more digits"
    else:
        place = problem.location(place)
        cause = (
            "the conditions hardly tell the solutions apart at the singular point {x}; "
            "factor the singularity out, as with u = x**p * v"
        )
    if not share < _UNRESOLVED:
        message = f"the eigenvalue near {value:.6g} is not determined: {cause}. {FEWER}"
        raise ResolutionError(message) if place is None else unresolved(message, place)
    warn(
        f"the eigenvalue {value:.6g} has an error of about "
        f"{worst.value_error:.0e}: {cause}",
        place or 0,
    )


def _in_order(modes: list[Mode]) -> list[Mode]:
    """Drop the parts of values that are noise, and sort by real and imaginary part."""
    tidy = []
    for mode in modes:
        value, doubt = mode.value, mode.value_error
        value = value.real if abs(value.imag) <= doubt else value
        value = value - value.real if abs(value.real) <= doubt else value
        tidy.append(mode._replace(value=value))
    runs: list[list[Mode]] = []
    for mode in sorted(tidy, key=lambda mode: mode.value.real):
        last = runs[-1][-1] if runs else None
        if (
            last is None
            or (mode.value - last.value).real > mode.value_error + last.value_error
        ):
            runs.append([])
        runs[-1].append(mode)
    return [mode for run in runs for mode in sorted(run, key=lambda x: x.value.imag)]


def _orthogonalised(system: Collocation, modes: list[Mode]) -> list[Mode]:
    """Remove overlaps that are only rounding, magnified by a small gap.

    Adding g times one mode to another changes its residual by g times their gap. If
    that is within rounding, the result is as good an eigenfunction as before.
    """
    values = np.array([mode.value for mode in modes])
    errors = np.array([mode.value_error for mode in modes])
    gaps, doubts = size(values[:, None] - values), errors[:, None] + errors
    close = np.triu(
        gaps < 1e-2 * np.median(gaps.max(axis=0)) / len(modes) + 1e-3 * size(values), 1
    )
    rows = np.flatnonzero(close.any(axis=0) | close.any(axis=1))
    if not len(rows):
        return modes
    u = modes[0].u._replace(c=np.array([modes[j].u.c for j in rows]))
    pairs = np.ix_(rows, rows)
    for _ in range(2):  # each pass leaves the squares of the overlaps
        products = clusters.gram(system, u)
        shares = products / np.diagonal(products)[:, None]
        lengths = np.sqrt(size(np.diagonal(products)))
        cosines = size(products) / lengths / lengths[:, None]
        harmless = cosines * gaps[pairs] <= _HARMLESS * doubts[pairs]
        shares = np.where(close[pairs] & harmless & (cosines < 0.01), shares, 0).T
        u = u._replace(c=u.c - np.tensordot(shares, u.c, 1))
    modes = modes.copy()
    for j, c in zip(rows, u.c, strict=True):
        own = c if is_complex(modes[j].u.c) else real(c)
        modes[j] = modes[j]._replace(u=u._replace(c=own))
    return modes


def _normalised(system: Collocation, modes: list[Mode]) -> Solution:
    """Return modes of unit norm, real and positive where they first become large."""
    _, us, _, errors, noises = zip(*modes, strict=True)
    u = us[0]._replace(c=np.array([own.c for own in us]))
    values, weights = clusters.weighted_values(system, u)
    own = values[:, :, : system.problem.named].reshape(len(modes), -1)
    sizes = size(own)
    large = sizes > sizes.max(axis=1, keepdims=True) / 100
    first = own[np.arange(len(own)), large.argmax(axis=1)]
    squares = abs((conj(values) * values * weights).sum(axis=(2, 3)))
    _require_finite_norm(system.problem, size(squares))
    factors = (abs(first) / first / squares.sum(axis=1) ** 0.5)[:, None, None]
    gains = size(factors)
    return Solution(u._replace(c=u.c * factors), gains * errors, gains * noises)


def _require_finite_norm(problem: Problem, squares: Array) -> None:
    """Raise if the integrals (M, K) of the squares reach a cut."""
    for end in problem.stretch.ends if isinstance(problem, Stretched) else ():
        if (squares[:, -end] > _UNRESOLVED**3 * squares.sum(axis=1)).any():
            raise unresolved(
                "the modes have no finite 2-norm towards {x}; factor their behaviour "
                "there out, as with u = x**p * v",
                problem.location(problem.domain[end]),
            )


def _is_real(system: Collocation, mode: Mode) -> bool:
    if not is_complex(mode.u.c):
        return True
    u, error, _ = _normalised(system, [mode])
    return bool((u._replace(c=imag(u.c)).sizes() <= error.max()).all())


def _functions(system: Collocation, modes: list[Mode], depths: Any) -> list[Pieces]:
    """Return the modes as blends, made together where their numbers are alike."""
    problem, found = system.problem, list[list[Pieces]]()
    for is_real, alike in itertools.groupby(modes, lambda mode: _is_real(system, mode)):
        while batch := list(itertools.islice(alike, _BATCH)):
            solutions, values = _normalised(system, batch), [m.value for m in batch]
            if is_real:
                u = solutions.u
                solutions = solutions._replace(u=u._replace(c=real(u.c)))
            if isinstance(problem, Stretched):
                found += unstretch.functions(problem, solutions, depths, values)
            else:
                found += as_blends(problem, solutions, values)
    if problem.named == 1:
        return [parts[0] for parts in found]
    if any(part.singular for parts in found for part in parts):
        return list(map(stack.stacked, found))
    return [sums.stacked(parts, (problem.named,)) for parts in found]

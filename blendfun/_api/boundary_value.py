"""Boundary-value and eigenvalue problems, written as on paper."""

import inspect
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from .._algebra import evaluate
from .._equations.boundary_value.problem import Conditions, Problem
from .._equations.boundary_value.solve import solution
from .._equations.boundary_value.starts import Guess
from .._equations.eigenvalues.solve import eigenpairs
from .._jets.digits import PROBES
from .._jets.sampler import Sampler
from .._numbers import arguments
from .._numbers.arithmetic import DOUBLE, Arithmetic, infer, is_number, numeric
from .._numbers.arrays import Array, finite, is_complex
from .._numbers.errors import DomainError
from .._numbers.limits import MAX_MODES, MAX_SOLVER_DPS, MAX_UNKNOWNS
from .._pieces import domains
from .blends import BlendString
from .core import Core

_POSITIONAL = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD


def solve_bvp(
    equation: Callable[..., Any],
    domain: Any,
    conditions: Any = None,
    *,
    guess: Any = None,
    tol: Any = None,
    dps: int | None = None,
) -> Any:
    """Solve a boundary-value problem: linear or not, of any order, or a system.

    Parameters
    ----------
    equation : callable
        ``equation(x, u)`` returns the residual, which the solution makes zero. For a
        system, ``equation(x, u, v, ...)`` returns a list with one for each unknown;
        for ``equation(x, *us)`` the guess or the residuals show how many there are.
        Write it with ``u.diff(k)``, operators, NumPy's and SciPy's ufuncs and blends.
        Any function of `x` alone may be a coefficient, and may jump. Nonlocal terms are
        ``u(x / 2)``, ``u.integral(0, x)``, ``u.cumsum()``, `fredholm` and `volterra`.
    domain : sequence of numbers
        The real ends, which may be infinite, and between them any points that must be
        knots.
    conditions : callable, pair of numbers or "periodic", optional
        ``conditions(u, ...)`` returns residuals made of ``u(a)``, ``u(a, k)``,
        ``u.diff(k)(a)`` and ``u.integral()``, at any points of the domain. A pair
        gives the values at the two ends; for a system, each may be a list. A singular
        end, at which the solution is to be regular, needs no condition. One at a
        singular or infinite end, such as ``u(np.inf)``, means the limit.
    guess : number, callable or blend, optional
        Where Newton's method starts on a nonlinear problem; for a system, a list of
        them. By default, smooth polynomials that meet the conditions.
    tol : float, optional
        The error allowed, relative to the largest value. By default, what the
        precision and the problem's conditioning permit.
    dps : int, optional
        Decimal digits to compute with, at most 250. By default doubles, or ``mp.dps``
        if `domain` has mpmath numbers.

    Returns
    -------
    BlendString or tuple of BlendString
        The solution, or one for each unknown of a system.

    Raises
    ------
    ResolutionError
        If there is no solution or there are many, if Newton's method fails, or if the
        solution cannot be resolved. The message says which.
    ValueError
        If the number of conditions does not match the order.

    Examples
    --------
    >>> u = bf.solve_bvp(lambda x, u: 1e-4 * u.diff(2) - x * u, (-1, 1), (1, 1))
    >>> print(f"{u(0):.11f}")
    -1.36164540639

    >>> u = bf.solve_bvp(
    ...     lambda x, u: u.diff(2) + 2 * u.diff() / x + u**5,
    ...     (0, 3),
    ...     lambda u: [u(0) - 1, u(0, 1)],
    ... )
    >>> print(f"{u(3):.12f}")
    0.500000000000
    """
    named = _unknowns(equation, "equation")
    arithmetic = _arithmetic(domain, dps)
    tol = None if tol is None else float(arguments.tolerance(tol))
    with arithmetic.working():
        points = _points(domain, arithmetic)
        count = named or _entries(guess)
        problem = _problem(equation, conditions, count, points, arithmetic)
        guesses = _guesses(guess, problem.named, DOUBLE.array(problem.window))
        results = tuple(map(BlendString._of, solution(problem, guesses, tol)))
    return results[0] if named == 1 else results


def eigs(
    operator: Callable[..., Any],
    domain: Any,
    conditions: Any = None,
    k: int = 6,
    *,
    mass: Callable[..., Any] | None = None,
    sigma: Any = None,
    tol: Any = None,
    dps: int | None = None,
) -> tuple[Array, tuple[BlendString, ...]]:
    """Solve the eigenproblem ``operator(x, u) = value * mass(x, u)``.

    Parameters
    ----------
    operator : callable
        Linear in u, and written as the equation of `solve_bvp`. For a system it is
        ``operator(x, u, v, ...)``, and each mode is a vector function.
    domain : sequence of numbers
        The real ends, which may be infinite, and between them any points that must be
        knots.
    conditions : callable, (0, 0) or "periodic", optional
        As for `solve_bvp`, but linear and homogeneous.
    k : int
        How many modes to find, at most 1000. Without `sigma` they are the smoothest:
        those at the start of the spectrum, with none skipped. For an integral operator
        they are those with the largest magnitudes.
        On an infinite domain they are the bound states.
    mass : callable, optional
        Linear in u, like `operator`. By default u itself.
    sigma : number, optional
        Find the k eigenvalues nearest to this real or complex number.
    tol : float, optional
        The error allowed in each mode, relative to its largest value.
    dps : int, optional
        Decimal digits to compute with, at most 250.

    Returns
    -------
    values : ndarray
        In ascending order of real part, and real if they all are.
    functions : tuple of BlendString
        The modes. Each has unit 2-norm, and is positive where it first becomes large.
        Those of a self-adjoint problem are orthogonal with respect to the mass.

    Raises
    ------
    ValueError
        If the problem is not linear and homogeneous, or has the wrong number of
        conditions.
    ResolutionError
        If the modes cannot be resolved, if the precision does not determine them, or if
        there are fewer than k bound states. The message then gives their number.

    Examples
    --------
    >>> levels, modes = bf.eigs(lambda x, u: -u.diff(2) + x**2 * u, (-10, 10), (0, 0))
    >>> print(levels.round(12))
    [ 1.  3.  5.  7.  9. 11.]
    >>> print(f"{modes[0](0):.12f} {np.pi**-0.25:.12f}")
    0.751125544465 0.751125544465
    """
    count = _unknowns(operator, "operator")
    taken = None if mass is None else _required(mass, "mass")
    if taken is not None and taken != (count := count or taken - 1) + 1:
        raise TypeError(
            "mass must take the same arguments as operator, as in lambda x, u: x * u"
        )
    k = arguments.integer("k", k, 1, MAX_MODES)
    if sigma is not None:
        if not is_number(sigma):
            raise TypeError(f"sigma must be a number, not {sigma!r}")
        if not np.isfinite(sigma := complex(sigma)):
            raise ValueError("sigma must be finite")
    arithmetic = _arithmetic(domain, dps)
    tol = None if tol is None else float(arguments.tolerance(tol))
    with arithmetic.working():
        points = _points(domain, arithmetic)
        mass = mass or (lambda x, *unknowns: unknowns)
        problem = _problem(operator, conditions, count, points, arithmetic, mass)
        values, modes = eigenpairs(problem, k, sigma, tol)
        values = values + 0j if is_complex(values) else values
    return arithmetic.export(values), tuple(map(BlendString._of, modes))


def _required(function: Any, name: str) -> int | None:
    """Return how many arguments a function must be given, or None if any will do."""
    if not callable(function) or isinstance(function, Core):
        remedy = "; to multiply by a blend w, pass lambda x, u: w * u"
        raise TypeError(
            f"{name} must be a function, not {type(function).__name__}"
            + remedy * (name == "mass")
        )
    if type(function) is types.FunctionType and not function.__dict__:  # quickly
        if function.__code__.co_flags & inspect.CO_VARARGS:
            return None
        return function.__code__.co_argcount - len(function.__defaults__ or ())
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return None
    return sum(p.kind in _POSITIONAL and p.default is p.empty for p in parameters)


def _unknowns(function: Any, name: str) -> int | None:
    """Return the number of unknowns, or None for a function of x and *us."""
    count = _required(function, name)
    if count is not None and count < 2:
        raise TypeError(
            f"{name} must name x and each unknown as its arguments, as in "
            "lambda x, u: u.diff(2) + u"
        )
    return count and count - 1


def _entries(given: Any) -> int | None:
    """Return the length of a list or of a vector function, or else None."""
    shape = (
        (len(given),)
        if isinstance(given, list | tuple)
        else getattr(given, "shape", ())
    )
    return shape[0] if shape else None


def _problem(
    equation: Any, conditions: Any, count: int | None, points: Array, *rest: Any
) -> Problem:
    """Return the problem; with no count of unknowns, for the only one that suits it."""
    if count is None and callable(conditions):
        count = _required(conditions, "conditions")
    if count is not None:
        return Problem(
            equation, _conditions(conditions, count, points), count, points, *rest
        )
    suited: list[Problem] = []
    complete: list[Problem] = []
    failures: list[Exception] = []
    for count in range(1, MAX_UNKNOWNS + 1):
        try:
            suited.append(_problem(equation, conditions, count, points, *rest))
        except (IndexError, TypeError, ValueError) as failure:
            failures.append(failure)
            if suited:
                break
        if len(complete := [p for p in suited if p.given == p.needed]) > 1:
            break
    if len(found := complete or suited) == 1:
        return found[0]
    raise TypeError(
        f"{'several numbers' if found else 'no number'} of unknowns would suit the "
        "equation and its conditions; name the unknowns, or pass a list with a guess "
        "for each, as in guess=[0, 0]"
    ) from next((x for x in failures if not isinstance(x, IndexError)), None)


def _arithmetic(domain: Any, dps: Any) -> Arithmetic:
    arithmetic = infer(numeric(domain, "the domain"), dps=dps).inexact
    arguments.integer("dps", arithmetic.dps or 1, 1, MAX_SOLVER_DPS)
    return arithmetic


def _points(domain: Any, arithmetic: Arithmetic) -> Array:
    points = domains.breakpoints(domain, arithmetic, infinite=True)
    if is_complex(points):
        raise DomainError(
            "the domain must be real; use a real parameter along the path"
        )
    return points


def _conditions(given: Any, count: int, points: Array) -> Conditions:
    if given is None:
        return lambda *unknowns: []
    if isinstance(given, str):
        arguments.choice("conditions given as a word", given, "periodic")
        if not finite(points).all():
            raise DomainError("a periodic problem needs a finite domain: one period")
        return "periodic"
    if callable(given):
        if _required(given, "conditions") not in (None, count):
            raise TypeError(
                f"conditions must take the {count} unknown{'s' * (count > 1)} of the "
                "equation and nothing else, as in lambda u: [u(0) - 1, u(1, 1)]"
            )
        return given  # type: ignore[no-any-return]
    ends = list(given) if isinstance(given, list | tuple | np.ndarray) else []
    if len(ends) != 2 or not all(
        is_number(end) or (np.shape(end) == (count,) and all(map(is_number, end)))
        for end in ends
    ):
        raise TypeError(
            'conditions must be a pair of end values, "periodic", or a function such '
            "as lambda u: [u(0) - 1, u(1, 1)]"
        )
    values = [[end] * count if is_number(end) else list(end) for end in ends]
    if not finite(numeric(values)).all():
        raise ValueError("the end values must be finite")
    return lambda *unknowns: [
        u(point) - value
        for point, own in zip(points[[0, -1]], values, strict=True)
        for u, value in zip(unknowns, own, strict=True)
    ]


def _guesses(given: Any, count: int, points: Array) -> list[Guess] | None:
    if given is None:
        return None
    entries = [given] * count if _entries(given) is None else list(given)
    if len(entries) != count:
        raise ValueError(
            f"the guess has {len(entries)} entries; give one number, callable or blend "
            f"for each unknown, {count} in all"
        )
    return [_guess(entry, points[0], points[-1]) for entry in entries]


def _guess(given: Any, a: float, b: float) -> Guess:
    if is_number(given):
        return Guess(lambda x: DOUBLE.number(given))
    if isinstance(given, Core) and not (given.shape or given._pieces.on_path):
        pieces = given._pieces.to(DOUBLE)
        knots = np.sort(pieces.knots)  # beyond them, the guess keeps its end values
        return Guess(lambda x: evaluate.values(pieces, x.clip(*knots[[0, -1]])), knots)
    sampler = Sampler(given, DOUBLE, a + (b - a) * PROBES) if callable(given) else None
    if sampler is None or sampler.shape:
        raise TypeError(
            "a guess must be a number, a scalar callable or a scalar blend; for a "
            "system give a list of them"
        )
    return Guess(sampler.values)

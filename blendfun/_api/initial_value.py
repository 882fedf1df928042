"""Initial value problems, whose solutions are strings of blends."""

from collections.abc import Callable
from typing import Any

from .._equations.initial_value.events import Events
from .._equations.initial_value.solve import solution
from .._equations.recording.equation import Equation
from .._numbers import arguments
from .._numbers.arithmetic import Arithmetic, infer, is_number, numeric
from .._numbers.arrays import finite
from .._numbers.errors import ResolutionError
from .._numbers.limits import MAX_ORDER, MAX_STEP_ORDER
from .._pieces import domains
from .._pieces.pieces import Pieces
from .blends import BlendString


def solve_ivp(
    fun: Callable[..., Any],
    span: Any,
    y0: Any,
    *,
    tol: Any = None,
    dps: int | None = None,
    order: int | None = None,
    args: tuple[Any, ...] = (),
    events: Any = None,
) -> BlendString:
    """Solve y' = fun(t, y) from y(span[0]) = y0, stiff or not.

    Parameters
    ----------
    fun : callable
        ``fun(t, y, *args)`` returns the derivative, in the shape of `y0`. It must have
        no memory. It is called with jets, which arithmetic, NumPy's functions,
        `scipy.special`, blends and branches all take. If it takes only numbers, as with
        `math` or SciPy's splines, it is solved from values, in doubles.
    span : sequence of numbers
        The start, any points that must be knots, and the end. They are real and run
        either way, or are the corners of a path in the complex plane.
    y0 : number or array_like
        Real or complex.
    tol : float, optional
        The error allowed in each step, relative to the size of each component there.
        By default, the precision of the numbers.
    dps : int, optional
        Decimal digits to compute with. By default doubles, or ``mp.dps`` if `span`,
        `y0` or `args` has mpmath numbers.
    order : int, optional
        The order of each piece at both ends; the method has twice that order. By
        default 15, or 0.9 `dps` if that is more. Stiff steps may use less, and steps
        from values have the order 7.
    args : tuple
        More arguments for `fun` and the events.
    events : callable or list of callables, optional
        Real functions ``event(t, y, *args)``. Each change of sign is a knot. As in
        SciPy, the attribute `terminal` ends the solution at the first one, or at that
        count of them, and `direction` counts only rises (1) or only falls (-1). A zero
        at the start of the span does not count.

    Returns
    -------
    BlendString
        With the shape of `y0`, so ``y, v = solution`` gives the components. On a real
        span its knots increase, whichever way the span runs. Its `error` follows the
        errors of the steps as the equation magnifies or damps them.

    Raises
    ------
    ResolutionError
        If the solution blows up, switches without end, or needs more than 200,000
        steps. Its `location` is the time reached, and its `solution` the part before.
    TypeError
        If `fun` or an event cannot take jets, and `dps` is given.

    Warns
    -----
    AccuracyWarning
        If the solution loses half of its digits, as an unstable or chaotic one does.

    Examples
    --------
    >>> y, v = bf.solve_ivp(lambda t, y: [y[1], -y[0]], (0, 10), [1, 0])
    >>> print(f"{y(10):.12f} {np.cos(10):.12f}")
    -0.839071529076 -0.839071529076

    >>> stiff = bf.solve_ivp(lambda t, y: -1e6 * (y - np.cos(t)), (0, 10), 0)
    >>> print(f"{stiff(10):.9f}", len(stiff.pieces) < 100)
    -0.839072073 True

    >>> def floor(t, y):
    ...     return y[0]
    >>> floor.terminal = True
    >>> fall = bf.solve_ivp(lambda t, y: [y[1], -1], (0, 9), [1, 0], events=floor)
    >>> print(f"{fall.domain[1]:.12f}")
    1.414213562373
    """
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {type(fun).__name__}")
    if not isinstance(args, tuple | list):
        raise TypeError(f"args must be a tuple, such as args=({args!r},)")
    given = numeric(y0, "y0")
    if not given.size or not finite(given).all():
        raise ValueError("y0 must be one or more finite numbers")
    constants = [x for x in args if is_number(x)]
    arithmetic = infer(numeric(span, "the span"), given, constants, dps=dps).inexact
    highest = MAX_STEP_ORDER if arithmetic.native else MAX_ORDER
    order = arithmetic.order if order is None else order
    order = arguments.integer("order", order, 1, highest)
    with arithmetic.working():
        points = domains.breakpoints(span, arithmetic, "the span", any_way=True)
        watched = Events(events)
        equation = Equation(
            fun, watched.functions, tuple(args), given.shape, arithmetic
        )
        tol = _tolerance(tol, arithmetic)
        try:
            pieces = solution(
                equation, watched, points, arithmetic.array(given), order, tol
            )
        except ResolutionError as error:
            if isinstance(error.solution, Pieces):
                error.solution = BlendString._of(error.solution)
            raise
    return BlendString._of(pieces)


def _tolerance(tol: Any, arithmetic: Arithmetic) -> Any:
    if tol is None:
        return arithmetic.accuracy
    return max(arithmetic.number(arguments.tolerance(tol)), arithmetic.accuracy)

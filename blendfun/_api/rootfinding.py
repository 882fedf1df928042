"""One root of a callable, from a starting point or a bracket."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numbers.arithmetic import infer, is_number
from .._numbers.arrays import Array, finite
from .._roots.inverse_cubic import one_root
from .core import frozen


@dataclass(frozen=True, eq=False)
class RootResult:
    """What `find_root` found.

    Attributes
    ----------
    root : number
        The root, or the point where the search stopped if it failed.
    iterates : ndarray
        The starting points and every step after them.
    converged : bool
        Whether `root` is a root.
    """

    root: Any
    iterates: Array
    converged: bool


def find_root(
    f: Callable[[Any], Any],
    x0: Any,
    x1: Any = None,
    *,
    fprime: Callable[[Any], Any] | None = None,
    dps: int | None = None,
) -> RootResult:
    """Find one root of a callable by inverse cubic iteration.

    A step costs one value and one derivative, as Newton's does, and multiplies the
    correct digits by 2.73. Once two real values differ in sign, every later step
    stays between them. Until then, steps are shortened so that ``abs(f)`` falls.

    Parameters
    ----------
    f : callable
        A scalar function, written with NumPy, `scipy.special`, mpmath or (in doubles)
        `math`.
    x0 : number
        A starting point. Make it complex to find a complex root.
    x1 : number, optional
        A second starting point, at best with the other sign of `f`.
    fprime : callable, optional
        The derivative. Without it, `f` is differentiated automatically if it uses
        ufuncs, and otherwise from two more values a step.
    dps : int, optional
        Decimal digits to compute with; by default ``mp.dps`` if a starting point is
        an mpmath number, and otherwise doubles.

    Returns
    -------
    result
        With the attributes ``root``, ``iterates`` and ``converged``. ``converged`` is
        False if no root was found, or the sign changes at a pole or a jump.

    Raises
    ------
    ValueError
        If `f` has no finite value at a starting point, or gives only doubles when
        `dps` asks for more.

    Examples
    --------
    >>> result = bf.find_root(lambda x: x**3 - 2 * x - 5, 2)
    >>> print(f"{result.root:.14f}", result.converged)
    2.09455148154233 True
    >>> bf.find_root(np.tan, 1, 2).converged
    False
    """
    for name, function in ("f", f), ("fprime", f if fprime is None else fprime):
        if not callable(function):
            raise TypeError(f"{name} must be callable, not {type(function).__name__}")
    given = [x[()] if isinstance(x, np.ndarray) else x for x in (x0, x1)]
    given = given[:1] if x1 is None else given
    if not all(map(is_number, given)):
        raise TypeError("x0 and x1 must each be one number; give a bracket as x0, x1")
    arithmetic = infer(given, dps=dps).inexact
    with arithmetic.working():
        starts = arithmetic.array(given)
        if not finite(starts).all():
            raise ValueError(f"the starting points must be finite, not {given}")
        root, steps, converged = one_root(f, fprime, starts, arithmetic)
        iterates = frozen(arithmetic.export(steps))
        return RootResult(arithmetic.export(root), iterates, converged)

"""What the special functions share: their values, and series about those values.

Doubles come from SciPy. Many digits come from gmpy2 where it has the function for
the arguments, and otherwise from mpmath.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, NotRational, special_backend
from .._numbers.arrays import Array, each, finite


def values(arithmetic: Arithmetic, name: str, *arguments: Any) -> Array:
    """Return the values of the `scipy.special` function of this name."""
    if arithmetic.exact:
        raise NotRational(f"{name} has no exact rational values")
    if arithmetic.native:
        import scipy.special

        return np.asarray(getattr(scipy.special, name)(*arguments))
    return each(special_backend().function(name, arithmetic.bits), *arguments)


def expanded(u: Any, outer: Callable[[Array, Array, int], Array], reach: Any) -> Any:
    """Return f(u), given outer(x, h, count), the series of f(x + h tau).

    A constant or linear u is such an argument itself. For any other, the series of f
    is composed with u. `reach` is a step h at which that series stays in the range of
    doubles, such as the distance to a singularity.
    """
    if u.terms.shape[1] == 1:
        return u.like(outer(u.value, 0 * u.value, 1))
    if u.terms.shape[1] == 2:
        return u.like(outer(u.value, u.terms[:, 1], u.frame.count))
    one, size = u.frame.arithmetic.one, abs(u.terms[:, 1:])
    unit = np.minimum(np.where(finite(size), size, 0).max(axis=1), reach * one)
    unit = np.where(unit > 0, unit, one)
    return u.composed(outer(u.value, unit, u.frame.count), unit)

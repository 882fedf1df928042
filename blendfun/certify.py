"""Integrals, roots, extreme values and errors, with proof.

This needs python-flint: ``pip install 'blendfun[certify]'``. `f` is a formula in
operators, NumPy's ufuncs and `scipy.special`, which may branch, or a blend. A float in
it, or as an end, means its exact value. What cannot be proved raises `NotProved`.

>>> from blendfun import certify
>>> certify.integral(lambda x: np.sin(x + np.exp(x)), 0, 8, dps=30)
[0.347400172657247807879512159119... +/- ...]
"""

from collections.abc import Callable
from typing import Any

try:
    import flint as _flint  # noqa: F401
except ImportError as _missing:
    raise ModuleNotFoundError(
        "blendfun.certify needs python-flint; install it with "
        "pip install 'blendfun[certify]'",
        name="flint",
    ) from _missing

from ._api import pickles as _pickles
from ._api.core import Core as _Core
from ._proofs import problems as _problems
from ._proofs.results import Enclosure, NotProved, Roots

__all__ = ["Enclosure", "NotProved", "error", "integral", "maximum", "minimum", "roots"]


def integral(f: Callable[[Any], Any], a: Any, b: Any, *, dps: int = 15) -> Enclosure:
    """Enclose the integral of f from a to b.

    Parameters
    ----------
    f : callable or blend
        Real and bounded. It may have kinks, jumps and cusps.
    a, b : number
        Finite and real, in either order.
    dps : int
        The radius is at most ``10**-dps`` times the integral, or at most ``10**-dps``
        if the enclosure holds 0.

    Raises
    ------
    NotProved
        At a pole or outside a function's domain, if `f` turns x into a float, or if
        the work runs out.

    Examples
    --------
    >>> from blendfun import certify
    >>> certify.integral(lambda x: 2 * np.sqrt(1 - x**2), -1, 1, dps=30)
    [3.1415926535897932384626433832... +/- ...]
    >>> 2.5 in certify.integral(lambda x: abs(x - 1), 0, 3)
    True
    """
    return _problems.integral(f, a, b, dps)


def roots(f: Callable[[Any], Any], a: Any, b: Any, *, dps: int = 15) -> Roots:
    """Enclose all the roots of f on the closed interval between a and b.

    The arguments are those of `integral`.

    Returns
    -------
    object
        `unique` lists enclosures that each hold exactly one root, a simple one.
        `undecided` lists those that could not be settled, as round a multiple root.
        No root lies outside the two, and `complete` says that nothing is undecided.

    Examples
    --------
    >>> from blendfun import certify
    >>> found = certify.roots(lambda x: np.sin(x * x) - 0.5, 0, 10)
    >>> len(found.unique), found.complete
    (32, True)
    """
    return _problems.roots(f, a, b, dps)


def maximum(f: Callable[[Any], Any], a: Any, b: Any, *, dps: int = 15) -> Enclosure:
    """Enclose the largest value of f on the closed interval between a and b.

    The arguments are those of `integral`. Beside a jump this is the supremum.

    Examples
    --------
    >>> from blendfun import certify
    >>> certify.maximum(lambda x: x * np.exp(-x), 0, 10)
    [0.367879441171442... +/- ...]
    """
    return _problems.extreme(f, a, b, dps, 1)


def minimum(f: Callable[[Any], Any], a: Any, b: Any, *, dps: int = 15) -> Enclosure:
    """Enclose the least value of f on the closed interval between a and b.

    The arguments are those of `integral`. Beside a jump this is the infimum.

    Examples
    --------
    >>> from blendfun import certify
    >>> certify.minimum(lambda x: np.exp(x) - x, -1, 2).lower > 0
    True
    """
    return _problems.extreme(f, a, b, dps, -1)


def error(
    f: Callable[[Any], Any], approximation: Any, *, rtol: float = 0.1
) -> Enclosure:
    """Enclose the largest ``abs(f - approximation)`` on the approximation's domain.

    Parameters
    ----------
    f : callable or blend
        As in `integral`.
    approximation : blend or series of numpy.polynomial
        It is taken as the exact polynomials that it stores, so the rounding of its
        evaluation is no part of the error.
    rtol : float
        The radius is at most this times the upper end.

    Examples
    --------
    >>> from blendfun import certify
    >>> certify.error(np.exp, bf.blendfun(np.exp)).upper < 1e-15
    True
    """
    stored = (
        approximation._pieces if isinstance(approximation, _Core) else approximation
    )
    return _problems.error(f, stored, rtol)


for _member in Enclosure, NotProved, Roots:
    _pickles.move_home(_member, __name__)


def __dir__() -> list[str]:
    return __all__

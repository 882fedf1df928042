"""Running a kernel on objects, with its inner loops replaced by sums of products.

A step of an interpreted loop costs several times what gmpy2 takes for its arithmetic.
Most of the time goes to a few loops that are sums of products, which NumPy, `map` and
`gmpy2.fsum` can form without the interpreter. So on objects a kernel runs as it is
written, except that those loops are replaced. Each replacement gets the loop as its
first argument, and leaves short series to it.

tests/kernels/test_on_objects.py holds each replacement against its loop.
"""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

from . import blend_sums, elementary, series_sums

REPLACEMENTS: dict[str, Callable[..., Any]] = {
    "evaluate_horner.value": blend_sums.value,
    "blend_calculus._size": blend_sums.size,
    "blend_calculus.integrals": blend_sums.integrals,
    "piece_acceptance.trim": blend_sums.trim,
    "blend_calculus._defect": blend_sums.defect,
    "blend_calculus._next_coefficient": blend_sums.next_coefficient,
    "bernstein._convert": blend_sums.bernstein_coefficients,
    "panel_nodes.exponential": elementary.exp,
    "panel_nodes.logarithm": elementary.log,
    "series_recurrences.multiply": series_sums.multiply,
    "series_recurrences.divide": series_sums.divide,
    "series_recurrences.raise_to": series_sums.raise_to,
    "series_recurrences.exponential": series_sums.exponential,
    "series_recurrences.rotation": series_sums.rotation,
    "series_recurrences.tangent": series_sums.tangent,
}
_KERNELS = __name__.partition(".")[0] + "._kernels."
_FOLDERS = _KERNELS, __name__.rsplit(".", 2)[0] + "."  # the loops, and their primitives


@functools.cache
def substituted(function: FunctionType) -> Callable[..., Any]:
    """Return a kernel or a helper, with the replacements in all that it calls."""
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        called = names.get(name)
        if isinstance(called, FunctionType) and called.__module__.startswith(_FOLDERS):
            names[name] = substituted(called)
    loop = FunctionType(function.__code__, names, argdefs=function.__defaults__)
    key = f"{function.__module__.removeprefix(_KERNELS)}.{function.__name__}"
    return functools.partial(REPLACEMENTS[key], loop) if key in REPLACEMENTS else loop

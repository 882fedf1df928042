"""The array of jets that a right-hand side gets as y.

NumPy's arrays of objects take themselves for real, and have no loops for SciPy's
functions, nor for a plain number among the jets.
"""

import functools
from typing import Any

import numpy as np

from ..._jets.jet import rule_for
from ..._numbers.arrays import each


class State(np.ndarray[Any, Any]):
    """An array of jets, with what NumPy's arrays of objects lack or get wrong."""

    @property  # type: ignore[misc]
    def real(self) -> Any:
        """The real parts."""
        return each(lambda z: z.real, self).view(State)

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        """The imaginary parts."""
        return each(lambda z: z.imag, self).view(State)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any
    ) -> Any:
        inputs = tuple(np.asarray(x) if isinstance(x, State) else x for x in inputs)
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        if method == "__call__" and not options and _needs_loop(ufunc):
            ufunc = np.frompyfunc(ufunc, ufunc.nin, ufunc.nout)
        result = getattr(ufunc, method)(*inputs, **options)
        boxed = isinstance(result, np.ndarray) and result.dtype == object
        return result.view(State) if boxed else result


@functools.cache
def _needs_loop(ufunc: np.ufunc) -> bool:
    """Tell whether a ufunc's loop for objects is missing, or fails on plain numbers."""
    name = ufunc.__name__
    operator = name in ("add", "subtract", "multiply", "divide", "negative", "power")
    return not operator and rule_for(name) is not None and "?" not in ufunc.types[-1]

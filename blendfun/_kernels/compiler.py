"""One source for every number type: numba compiles it, or Python interprets it.

A kernel is plain loops over arrays. To run on objects as well, it reads integers
from arrays with `int()`, and starts each quotient from a working number, as in
`one * j / k`. Callers pass writable C-contiguous arrays, since each other layout
would be compiled anew.

numba refreshes its disk cache when the kernel's own file changes. After editing a
helper that another file uses, delete the `__pycache__` folders.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fast-math would assume that there is no NaN.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_LOCK = threading.Lock()
_unregistered: list[Callable[..., Any]] = []


def helper(function: Function) -> Function:
    """Mark a function that kernels call."""
    _unregistered.append(function)
    return function


def inlined(function: Function) -> Function:
    """Mark a helper to be expanded in place, so that the loop around it vectorises."""
    function.__dict__["options"] = {"forceinline": True}
    return helper(function)


class kernel:
    """Wrap a loop, to be compiled unless its first argument is an object array.

    Another kernel may call the loop as `interpreted`, under a name of its own.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.interpreted = helper(function)
        self._compiled: Callable[..., Any] | None = None
        self.__doc__ = function.__doc__

    def __call__(self, *arguments: Any) -> Any:
        if arguments[0].dtype.hasobject:
            return self.interpreted(*arguments)
        return (self._compiled or self._compile())(*arguments)

    def _compile(self) -> Callable[..., Any]:
        import numba
        from numba.extending import register_jitable

        with _LOCK:
            while _unregistered:
                function = _unregistered.pop()
                register_jitable(**_OPTIONS, **vars(function).get("options", {}))(
                    function
                )
            jit: Callable[..., Any]
            try:
                jit = numba.njit(cache=True, nogil=True, **_OPTIONS)(self.interpreted)
            except RuntimeError:  # no folder can be written, so there is no cache
                jit = numba.njit(nogil=True, **_OPTIONS)(self.interpreted)
            self._compiled = jit
        return jit

"""One source for every number type: numba compiles it, or Python interprets it.

A kernel is plain loops over arrays. On objects Python always runs it (see
`on_objects`). On doubles, compiling costs about a second for each kernel and each
combination of argument types, which a short session would never win back. So a kernel
is

1. loaded, if the disk cache has it;
2. otherwise interpreted, until the work asked of it in this and earlier processes
   has cost about as much as compiling would;
3. then compiled and saved.

That never costs more than about twice the better of the two ways, and no result
depends on the way: see `interpreter` for the rules that keep the bits the same.
While another process compiles a kernel into the same cache, this one goes on
interpreting it. So processes that start together share the compiling, and none waits.

To run on objects as well, a kernel reads integers from arrays with `int()`, and starts
each quotient from a working number, as in `one * j / k`. Callers pass writable
C-contiguous arrays, since each other layout would be compiled anew.
"""

import functools
import importlib
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from .._numbers.progress import is_watched
from . import cache, interpreter
from .on_objects.substitution import substituted
from .primitives import Abandoned

Function = TypeVar("Function", bound=Callable[..., Any])

# The passes through its loops that a kernel may make before it is compiled. Empirical:
# a pass takes about a microsecond. The tests and `python -m blendfun` set this to 0.
patience: float = 1_500_000
# The passes that one call may make while another process is compiling its kernel.
deference: float = patience
_QUIET_SECONDS = 60  # waits that follow each other this closely share one notice
_NOTICE = (
    "blendfun is compiling its inner loops, which takes a few seconds, once; "
    "`python -m blendfun` compiles them all ahead."
)
last_wait = -math.inf


def helper(function: Function) -> Function:
    """Mark a function that kernels call."""
    interpreter.HELPERS.append(function)
    return function


def inlined(function: Function) -> Function:
    """Mark a helper to be expanded in place.

    The loop around it can then vectorise. Even one that cannot is about a third quicker
    if the helper's work is as small as evaluating one blend.
    """
    function.__dict__["options"] = {"forceinline": True}
    return helper(function)


def interpreted_as(stand_in: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a loop a function that Python runs more quickly on doubles, to the bit."""

    def mark(function: Function) -> Function:
        function.__dict__["stand_in"] = stand_in
        return function

    return mark


def on_lists(function: Function) -> Function:
    """Let the interpreter run a helper on Python's own floats, which is far quicker.

    Its first argument is a vector, over which it loops once and which it only reads.
    The others are numbers. It must not divide by zero, or use `**`.
    """
    function.__dict__["on_lists"] = True
    return function


class kernel:
    """Wrap a loop, whose first argument is an array of objects or of machine numbers.

    Another kernel may call the loop as `source`, under a name of its own.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.source, self.__doc__ = helper(function), function.__doc__
        self._entries: dict[str, cache.Entry] = {}
        self._dispatcher: Any = None  # numba's, which picks code by the types

    def __call__(self, *arguments: Any) -> Any:
        if arguments[0].dtype.hasobject:
            return substituted(self.source)(*arguments)
        return (self._dispatcher or self._without_code)(*arguments)

    def _without_code(self, *arguments: Any) -> Any:
        """Run a call for whose types no machine code is loaded yet."""
        # Once the main thread has ended, importing numba and SciPy can fail.
        too_late = "numba" not in sys.modules and not threading.main_thread().is_alive()
        if too_late or _is_disabled():
            return interpreter.run(self.source, arguments, math.inf)[0]
        types = _describe(arguments)
        if types not in self._entries:
            self._entries[types] = cache.Entry(self.source, types)
        entry = self._entries[types]
        if not entry.exists and entry.work < patience:
            try:
                result, work = interpreter.run(
                    self.source, arguments, patience - entry.work
                )
            except Abandoned:
                pass
            else:
                entry.add_work(work)
                return result
        importlib.import_module("numba")  # which reads its configuration file
        if _is_disabled():
            return self._without_code(*arguments)
        if deference and entry.is_claimed():
            with suppress(Abandoned):
                return interpreter.run(self.source, arguments, deference)[0]
        return self._machine_code(entry, arguments)(*arguments)

    def _machine_code(self, entry: cache.Entry, arguments: tuple[Any, ...]) -> Any:
        """Load or compile the code for the types of some arguments, and return it."""
        global last_wait
        from . import machine_code

        with machine_code.LOCK:
            if self._dispatcher is None:
                self._dispatcher = machine_code.dispatcher(
                    self.source, self._without_code
                )
            code = machine_code.load(self._dispatcher, entry, arguments)
            if code is None:
                if time.monotonic() > last_wait + _QUIET_SECONDS and is_watched():
                    print(_NOTICE, file=sys.stderr, flush=True)
                with entry.claim():
                    code = machine_code.build(self._dispatcher, entry, arguments)
                last_wait = max(last_wait, time.monotonic())
        return code


def _is_disabled() -> bool:
    """Tell whether numba is turned off, as far as is known without importing it."""
    configured = getattr(sys.modules.get("numba.core.config"), "DISABLE_JIT", False)
    return bool(configured) or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"


def _describe(value: Any) -> str:
    """Return in words what numba tells apart about arguments, without importing it."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return f"{_name(value.dtype)}[{value.ndim}{layout}{'r' * (not flags.behaved)}]"
    if isinstance(value, tuple):
        return f"{type(value).__name__}({', '.join(map(_describe, value))})"
    kind: Any = type(value)
    return _name(kind)


@functools.cache
def _name(kind: Any) -> str:
    return str(np.dtype(kind))

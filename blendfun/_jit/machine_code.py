"""Compiling, saving and loading kernels: all the use of numba, whose import is slow.

Three private names of numba are used, because its public interface has no way to keep
code elsewhere or to decline to compile: `_reduce`, `_rebuild` and `_compile_for_args`.
"""

import os
import pickle
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps
from numba.extending import register_jitable

from . import cache, interpreter, intrinsics

LOCK = global_compiler_lock
# There is no fast-math of any kind: the interpreter could not give the same bits.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_registered: set[Callable[..., Any]] = set()
intrinsics.register(_OPTIONS)
if hasattr(os, "register_at_fork"):  # a child would inherit the lock without its holder
    os.register_at_fork(
        before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release
    )


def register_helpers() -> None:
    """Let compiled code call the helpers that have been imported so far."""
    with LOCK:
        for helper in set(interpreter.HELPERS) - _registered:
            register_jitable(**_OPTIONS, **vars(helper).get("options", {}))(helper)
            _registered.add(helper)


def jit(function: Callable[..., Any]) -> Any:
    """Return numba's dispatcher for a function that may call the helpers."""
    register_helpers()
    return numba.njit(nogil=True, **_OPTIONS)(function)


def dispatcher(function: Callable[..., Any], otherwise: Callable[..., Any]) -> Any:
    """Return a dispatcher that calls `otherwise` where it would have compiled."""
    result = jit(function)
    result._compile_for_args = lambda *arguments: otherwise
    return result


def _signature(dispatcher: Any, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(dispatcher.typeof_pyval, arguments))


def _machine(dispatcher: Any, signature: tuple[Any, ...]) -> str:
    """Return all that the code depends on besides its source."""
    processor = dispatcher.targetctx.codegen().magic_tuple()
    versions = numba.__version__, llvmlite.__version__
    return str((versions, processor, numba.config.BOUNDSCHECK, signature))


def load(dispatcher: Any, entry: cache.Entry, arguments: tuple[Any, ...]) -> Any:
    """Return the code for some arguments from memory or the disk, or else None."""
    signature = _signature(dispatcher, arguments)
    if signature not in dispatcher.overloads:
        saved = entry.read(_machine(dispatcher, signature))
        if saved is None:
            return None
        dispatcher.targetctx.refresh()
        result = CompileResult._rebuild(dispatcher.targetctx, *pickle.loads(saved))
        dispatcher.add_overload(result)
    return dispatcher.overloads[signature].entry_point


def build(dispatcher: Any, entry: cache.Entry, arguments: tuple[Any, ...]) -> Any:
    """Compile the code for some arguments, save it, and return it."""
    signature = _signature(dispatcher, arguments)
    code = dispatcher.compile(signature)
    saved = dumps(dispatcher.overloads[signature]._reduce())
    entry.write(_machine(dispatcher, signature), saved)
    return code

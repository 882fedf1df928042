"""SciPy's `LowLevelCallable` as a function that Python can call.

It is a tuple whose first entry is a capsule. The capsule's name is the C signature,
its pointer is the function, and its context is the user's data.
"""

import ctypes
import sys
from array import array
from collections.abc import Callable
from typing import Any

_POINTER = ctypes.c_void_p
_SIGNATURES: dict[str, list[Any]] = {  # those that SciPy's quad takes
    "double (double)": [ctypes.c_double],
    "double (double, void *)": [ctypes.c_double, _POINTER],
    "double (int, double *)": [ctypes.c_int, _POINTER],
    "double (int, double *, void *)": [ctypes.c_int, _POINTER, _POINTER],
}


def _from_capsule(name: str, *arguments: Any) -> Any:
    types = (ctypes.py_object, ctypes.c_char_p)[: len(arguments)]
    return ctypes.PYFUNCTYPE(_POINTER, *types)((name, ctypes.pythonapi))(*arguments)


def _is_low_level(f: object) -> bool:
    return isinstance(f, getattr(sys.modules.get("scipy"), "LowLevelCallable", ()))


def as_callable(f: Any, args: tuple[Any, ...]) -> Any:
    """Return a `LowLevelCallable` as f(x, *args), and anything else as it is."""
    if not _is_low_level(f):
        return f
    types = _SIGNATURES.get(f.signature)
    if types is None or args and types[0] is ctypes.c_double:
        usable = list(_SIGNATURES)[2 if args else 0 :]
        raise TypeError(
            f"the LowLevelCallable has the signature {f.signature!r}, but "
            f"{'with args ' * bool(args)}it must have one of {usable}"
        )
    capsule = tuple.__getitem__(f, 0)
    address = _from_capsule("PyCapsule_GetPointer", capsule, f.signature.encode())
    code: Callable[..., float] = ctypes.PYFUNCTYPE(ctypes.c_double, *types)(address)
    data = [_from_capsule("PyCapsule_GetContext", capsule)] * ("void" in f.signature)

    def value(*numbers: Any, owner: Any = f) -> float:  # which keeps the code alive
        doubles = array("d", numbers)  # this refuses a jet, as `math` does
        if types[0] is ctypes.c_double:
            return code(doubles[0], *data)
        return code(len(doubles), doubles.buffer_info()[0], *data)

    return value

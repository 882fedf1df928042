"""Running a kernel on doubles in Python, with the bits that compiled code gives.

Both ways use IEEE arithmetic, and the compiler is not allowed to reorder or to fuse
operations. They would still differ in complex division, in powers and in the
elementary functions, for which NumPy and numba have different algorithms. So Python
runs a copy of each kernel in which those are numba's. The rest is up to the kernel:

- It sums in loops, since `.sum()`, `np.dot` and `@` add in another order.
- It divides and raises single numbers, never arrays.
- It applies `**` and the functions in `_ELEMENTARY` to real numbers only.
- It starts a count from an integer, since NumPy adds two booleans as a logical or.
- It takes functions from `np`, since those of `math` raise on overflow.

tests/kernels/test_same_bits.py compares the two ways on every kernel.

The copy also counts the passes through its loops, and gives up at a limit. That needs
no model of any kernel's cost.
"""

import ast
import copy
import functools
import operator
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from . import cache
from .primitives import Abandoned, c_function, meter, spend

HELPERS: list[Callable[..., Any]] = []  # every function that compiled code may run
_ELEMENTARY = "exp", "expm1", "log", "log1p", "log2", "sin", "cos", "cosh", "tanh"
_PYTHON_TYPES: dict[type, Callable[[Any], Any]] = {
    given: kind
    for kind in (int, float, complex)
    for given in (kind, np.dtype(kind).type)
}
_COPIES_PER_PASS = 256  # elements that NumPy copies in the time of one pass


def _range(*limits: Any) -> range:
    passes = range(*limits)
    spend(len(passes) + 1)
    return passes


def _divide(x: Any, y: Any) -> Any:
    """Return x / y, for complex numbers by Python's algorithm, which numba follows."""
    quotient = x / y
    if isinstance(quotient, complex):
        return np.complex128(complex(x) / complex(y))
    return quotient


def _power(x: Any, y: Any) -> Any:
    """Return x ** y: by squaring for an integer y, as numba does."""
    if isinstance(y, float):
        return c_function("pow", 2)(x, y)
    result, square, rest = type(x)(1), x, abs(operator.index(y))
    while rest:
        if rest & 1:
            result = result * square
        square, rest = square * square, rest >> 1
    return result if y >= 0 else _divide(1, result)


class _Rewriter(ast.NodeTransformer):
    """Turns the operators `/` and `**` into calls of the two functions above."""

    def _call(self, node: ast.BinOp | ast.AugAssign, x: ast.expr, y: ast.expr) -> Any:
        name, operands = "_divide" if isinstance(node.op, ast.Div) else "_power", [x, y]
        if name == "_power" and isinstance(y, ast.Constant) and y.value == 0.5:
            name, operands = "_sqrt", [x]  # as the compiler simplifies it
        function = ast.copy_location(ast.Name(name, ast.Load()), node)
        return ast.copy_location(ast.Call(function, operands, []), node)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        self.generic_visit(node)
        if isinstance(node.op, ast.Div | ast.Pow):
            return self._call(node, node.left, node.right)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        self.generic_visit(node)
        if not isinstance(node.op, ast.Div | ast.Pow):
            return node
        old = copy.copy(node.target)
        old.ctx = ast.Load()
        new = self._call(node, old, node.value)
        return ast.copy_location(ast.Assign([node.target], new), node)


@functools.cache
def _replacements() -> dict[str, Any]:
    """Return the names that mean something else in the copies."""
    numpy = types.ModuleType("numpy")
    vars(numpy).update(vars(np))
    vars(numpy).update({name: c_function(name, 1) for name in _ELEMENTARY})
    rewritten = {"_divide": _divide, "_power": _power, "_sqrt": np.sqrt}
    return {"np": numpy, "range": _range} | rewritten


@functools.cache
def _copy_of_module(name: str) -> dict[str, Any]:
    """Return the globals of a module of kernels, with copies for its helpers."""
    module = sys.modules[name]
    tree = ast.parse(cache.SOURCES[name.rpartition(".")[2]])
    own = {f.__name__: f for f in HELPERS if f.__module__ == name}
    stand_ins = {
        n: vars(f)["stand_in"] for n, f in own.items() if "stand_in" in vars(f)
    }
    functions = [
        n for n in tree.body if isinstance(n, ast.FunctionDef) and n.name in own
    ]
    for function in functions:
        function.decorator_list = []
    tree.body = [_Rewriter().visit(function) for function in functions]
    names = vars(module) | _replacements()
    exec(compile(tree, str(module.__file__), "exec"), names)
    names.update(stand_ins)
    for alias, loop in own.items():
        if "on_lists" in vars(loop):
            names[alias] = functools.partial(_on_lists, loop, names[alias])
    for alias, value in vars(module).items():
        if isinstance(value, types.FunctionType) and value in HELPERS:
            home = value.__module__
            copies = names if home == name else _copy_of_module(home)
            names[alias] = copies[value.__name__]
    return names


def _on_lists(
    loop: Callable[..., Any], general: Callable[..., Any], vector: Any, *numbers: Any
) -> Any:
    """Run a loop as it was written if its numbers are real, or else its copy."""
    plain = [_PYTHON_TYPES[type(number)](number) for number in numbers]
    if vector.dtype.kind == "c" or complex in map(type, plain):
        return general(vector, *numbers)
    spend(len(vector))
    result = loop(vector.tolist(), *plain)
    return (
        tuple(map(np.float64, result)) if type(result) is tuple else np.float64(result)
    )


def _converted(value: Any, convert: Callable[[Any], Any]) -> Any:
    """Apply `convert` to a value, or to all that nested tuples hold."""
    if not isinstance(value, tuple):
        return convert(value)
    return tuple.__new__(type(value), [_converted(item, convert) for item in value])


def _to_numpy(value: Any) -> Any:
    """Return Python's floats as NumPy's, which overflow without raising."""
    return np.array(value)[()] if type(value) in (float, complex) else value


def _to_python(value: Any) -> Any:
    """Return NumPy's scalars as Python's, which is what compiled code returns."""
    return value.item() if isinstance(value, np.generic) else value


def run(
    function: Callable[..., Any], arguments: tuple[Any, ...], limit: float
) -> tuple[Any, int]:
    """Return a kernel's result and the passes that it took, or raise `Abandoned`.

    In that case the arguments are as they were.
    """
    if not cache.SOURCES:
        raise Abandoned
    loop = _copy_of_module(function.__module__)[function.__name__]
    arrays = [a for a in arguments if isinstance(a, np.ndarray) and a.flags.writeable]
    meter.left = allowed = min(limit, sys.maxsize)
    spend(sum(array.size for array in arrays) // _COPIES_PER_PASS)
    before = [array.copy() for array in arrays]
    try:
        with np.errstate(all="ignore"):
            result = loop(*_converted(arguments, _to_numpy))
    except (Abandoned, ArithmeticError) as error:
        for array, saved in zip(arrays, before, strict=True):
            array[...] = saved
        # Python's own numbers raise on an overflow, where compiled code carries on.
        raise Abandoned from error
    return _converted(result, _to_python), int(allowed - meter.left)

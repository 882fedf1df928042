"""Elementary functions of one multiprecision number, which NumPy's do not take."""

from typing import Any

from ..._numbers.arithmetic import backend


def exp(loop: Any, x: Any) -> Any:
    """Return e^x."""
    return backend().function("exp")(x)


def log(loop: Any, x: Any) -> Any:
    """Return the natural logarithm."""
    return backend().function("log")(x)

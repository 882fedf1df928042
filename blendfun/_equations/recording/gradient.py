"""The gradient of a recorded value in the time and the state, by a backward sweep."""

from collections.abc import Callable
from typing import Any

from ..._kernels import ode_replay as op
from ..ancestry import ancestry
from .recorder import Recorded


def gradient(result: Recorded, n: int, value: Callable[[Recorded], Any]) -> list[Any]:
    """Return the derivatives in the n + 1 real inputs, which have the first serials.

    `value` gives what each node stands for: a number, or itself to record them.
    """
    weights = {result.serial: value(result.lift(1))}
    for node in reversed(ancestry([result])):
        if not node.operands or node.serial not in weights:
            continue
        weight, u, v = weights[node.serial], node.operands[0], node.operands[-1]
        if node.call:
            shares = [weight * value(node.operands[1])]
        elif node.code == op.REAL:
            shares = [weight.real]
        elif node.code == op.DIVIDE:
            shares = [weight / value(v), -weight * value(node) / value(v)]
        elif node.code in (op.ADD, op.SUBTRACT):
            shares = [weight, weight if node.code == op.ADD else -weight]
        else:
            shares = [weight * value(v), weight * value(u)]
        for source, share in zip((u, v), shares, strict=False):
            if source.length > 1:
                weights[source.serial] = weights.get(source.serial, 0) + share
    zero = value(result.lift(0))
    return [weights.get(serial, zero).real for serial in range(n + 1)]

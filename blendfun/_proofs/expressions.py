"""A real function of x as a graph of operations, with exact rational constants.

Most nodes are operations of `primitives`, which are analytic inside their domains.
Three others depend on the sign of something:

    select(g, u, v, w)    is u, v or w where g is negative, zero or positive;
    floor(g)              depends on the signs of g - n, for integers n;
    piecewise(g)          is one of a list of polynomials, by the signs of g - knot.

`smooth` removes these three, given the signs. Equal expressions are one object, so a
sign that is proved once serves wherever that expression occurs.
"""

from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

from flint import fmpq

from .polynomials import Piecewise
from .primitives import ARITHMETIC

_BRANCHING = "select", "floor", "piecewise"


class Node:
    """An operation, its operands, and a parameter that does not depend on x.

    Attributes
    ----------
    nonnegative, bound
        What the form alone shows, wherever it is defined: that it is at least 0, and a
        bound on its size or None. Balls cannot show that 1 - cos x is never negative.
    degree
        A bound on the degree if it is a polynomial in x, and else None.
    """

    def __init__(self, name: str, operands: tuple["Node", ...], parameter: Any) -> None:
        self.name, self.operands, self.parameter = name, operands, parameter
        self.branches: bool = name in _BRANCHING or any(u.branches for u in operands)
        self.nonnegative = name in ("exp", "sqrt", "power", "cosh", "sech")
        self.bound: Any = 1 if name in ("sin", "cos", "tanh") else None
        self.degree: int | None = 1 if name == "x" else None
        if name == "constant":
            self.nonnegative, self.bound = parameter >= 0, abs(parameter)
            self.degree = 0
        elif name == "polynomial" and operands[0].degree is not None:
            self.degree = operands[0].degree * max(parameter.exact.degree(), 0)
        elif name in ARITHMETIC:
            self._learn_from(*operands)

    def _learn_from(self, u: "Node", v: "Node") -> None:
        name = self.name
        if name != "subtract":
            self.nonnegative = u.nonnegative and v.nonnegative
        if name == "multiply":
            self.nonnegative |= u is v
            if u.bound is not None and v.bound is not None:
                scaled = "constant" in (u.name, v.name)
                if scaled or max(u.bound, v.bound) <= 1:
                    self.bound = u.bound * v.bound if scaled else 1
        elif name != "divide":
            self.nonnegative |= _exceeds(u, v) or name == "add" and _exceeds(v, u)
        if u.degree is not None and v.degree is not None and name != "divide":
            degrees = u.degree, v.degree
            self.degree = sum(degrees) if name == "multiply" else max(degrees)


def _exceeds(u: Node, v: Node) -> bool:
    return u.name == "constant" and v.bound is not None and u.parameter >= v.bound


_NODES: WeakValueDictionary[Any, Node] = WeakValueDictionary()


def _shared(name: str, operands: tuple[Node, ...], parameter: Any, key: Any) -> Node:
    found = _NODES.get((name, operands, key))
    if found is None:
        found = _NODES[name, operands, key] = Node(name, operands, parameter)
    return found


def constant(value: Any) -> Node:
    """Return the node of an integer or an `fmpq`."""
    value = fmpq(value)
    return _shared("constant", (), value, (value.p, value.q))


def node(name: str, *operands: Node, parameter: Any = None) -> Node:
    """Return the node of an operation. Arithmetic on constants is done exactly."""
    if name in ARITHMETIC:
        u, v = operands
        if name == "divide" and v.name == "constant":
            inverse = UNDEFINED if v is ZERO else constant(1 / v.parameter)
            return node("multiply", u, inverse)
        if u.name == v.name == "constant":
            return constant(ARITHMETIC[name](u.parameter, v.parameter))
        if v is (ONE if name == "multiply" else ZERO):
            return u
    return _shared(name, operands, parameter, parameter)


X, UNDEFINED, ZERO, ONE = node("x"), node("undefined"), constant(0), constant(1)


def smooth(
    root: Node, sign: Callable[[Node], int], guess: Callable[[Node], int]
) -> Node:
    """Return an expression with no branches that is equal to `root`.

    That holds wherever the answers of `sign` are true. `guess` proposes a floor.
    """
    done: dict[Node, Node] = {}
    stack = [root]  # a formula made by a loop can be too deep for recursion
    while stack:
        top = stack[-1]
        if top in done or not top.branches:
            done.setdefault(stack.pop(), top)
            continue
        needed = top.operands[:1] if top.name == "select" else top.operands
        if missing := [u for u in needed if u not in done]:
            stack += missing
            continue
        operands = [done[u] for u in needed]
        if top.name == "select":
            chosen = top.operands[2 + sign(operands[0])]
            if chosen in done:
                done[top] = done[chosen]
            else:
                stack.append(chosen)
        elif top.name == "floor":
            done[top] = _floor(operands[0], sign, guess(operands[0]))
        elif top.name == "piecewise":
            done[top] = _piece(operands[0], sign, top.parameter)
        else:
            done[top] = node(top.name, *operands, parameter=top.parameter)
    return done[root]


def _minus(g: Node, number: Any) -> Node:
    return node("subtract", g, constant(number))


def _floor(g: Node, sign: Callable[[Node], int], n: int) -> Node:
    while sign(_minus(g, n)) < 0:
        n -= 1
    while sign(_minus(g, n + 1)) >= 0:
        n += 1
    return constant(n)


def _piece(g: Node, sign: Callable[[Node], int], function: Piecewise) -> Node:
    knots = function.knots
    low, high = 0, len(knots) - 1
    while high - low > 1:
        middle = (low + high) // 2
        below = sign(_minus(g, knots[middle])) < 0
        low, high = (low, middle) if below else (middle, high)
    a, b = knots[low], knots[high]
    if not function.extrapolate and (sign(_minus(g, a)) < 0 or sign(_minus(g, b)) > 0):
        return UNDEFINED
    s = node("divide", _minus(g, a), constant(b - a))
    return node("polynomial", s, parameter=function.polynomials[low])
